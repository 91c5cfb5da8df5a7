"""SDMX-CSV, as the OECD, Eurostat, the ECB and others publish it."""

import numpy as np
import pandas as pd

from inflation_assets.sources.formats.grid import Grid
from inflation_assets.sources.kinds import Reading
from inflation_assets.sources.layouts.names import plain_name
from inflation_assets.sources.layouts.observations import dated_rows, observed, series_reading

BULK_SDMX = "SDMX in bulk"
MOST_OWN_SERIES = 50
_FLOW = ("dataflow", "structure_id")
_NOT_DIMENSIONS = (*_FLOW, "structure", "structure_name", "action", "last_update", "freq", "frequency", "")
_OECD_DIMENSIONS = ("ref_area", "measure", "adjustment")


def read_sdmx(grid: Grid) -> Reading | None:
    if not {"time_period", "obs_value"} <= set(grid.names):
        return None
    # Where codes come with labels, a second column may be called "Time period".
    when = _coded(grid, "time_period")
    value, dimensions = _coded(grid, "obs_value"), _dimensions(grid, when)
    flow = next((row[at] for at, name in enumerate(grid.names) if name in _FLOW for row in grid.sample if row[at]), "")
    frames, labels = [], []
    for rows in dated_rows(grid, when, skips_years=True):
        frames.append(observed(rows, when).assign(value=np.array(rows.number(value))))
        texts = {name: rows.text(at).fill_null("").to_pylist() for name, at in dimensions.items()}
        labels.append(pd.DataFrame(texts, index=range(len(rows.numbers)), dtype=object))
    codes = pd.concat(labels, ignore_index=True)
    is_oecd = flow.upper().startswith("OECD") or (not flow and {"ref_area", "measure"} <= set(dimensions))
    names = _oecd_names(codes) if is_oecd else _names(flow, codes)
    found = pd.concat(frames, ignore_index=True).assign(series=names.map(plain_name))
    layout = "OECD SDMX" if is_oecd else "Eurostat SDMX" if flow.upper().startswith("ESTAT") else "SDMX"
    if found.series.nunique() > MOST_OWN_SERIES:
        layout = BULK_SDMX
        grid.notes.append(f"it has more than {MOST_OWN_SERIES} series, so only those in macro.transforms are used")
    return series_reading(grid, layout, [found], checks_order=False)  # Servers send rows in any order.


def _coded(grid: Grid, name: str) -> int:
    return min((at for at, other in enumerate(grid.names) if other == name), key=lambda at: " " in grid.titles[at])


def _dimensions(grid: Grid, when: int) -> dict[str, int]:
    """They lie on one side of the period, and the value and its attributes on the other."""
    side = range(when) if _coded(grid, "obs_value") > when else range(when + 1, len(grid.names))
    names = {grid.names[at] for at in side if " " not in grid.titles[at]} | {*_OECD_DIMENSIONS} & {*grid.names}
    return {name: grid.names.index(name) for name in sorted(names - {*_NOT_DIMENSIONS})}


def _joined(prefix: str, codes: pd.DataFrame) -> pd.Series:
    return pd.Series(["_".join((prefix, *row)) for row in codes.to_numpy()], dtype=object)


def _oecd_names(codes: pd.DataFrame) -> pd.Series:
    """Other dimensions are added only where these three do not tell series apart."""
    usual = [name for name in _OECD_DIMENSIONS if name in codes]
    stems = names = _joined("OECD", codes[usual])
    for other in codes.columns.difference(usual):
        names = names.where(codes[other].groupby(stems).transform("nunique") == 1, names + "_" + codes[other])
    return names


def _names(flow: str, codes: pd.DataFrame) -> pd.Series:
    """The dataset and the codes of its dimensions, or the ECB's key, which is the same thing."""
    if "key" in codes:
        return codes["key"]
    return _joined(flow.split("(")[0] or "SDMX", codes.map(lambda cell: cell.split(":")[0]))
