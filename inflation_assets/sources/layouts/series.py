"""Time series: the CPI, macro panels, and the downloads of the ONS, Bank of England, FRED, OECD and World Bank."""

import re
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd
import pyarrow as pa

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, looks_like_date
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import CPI_SERIES, SCHEMAS, Kind, Reading, numbered

REFERENCE_TABLES = "ONS detailed reference tables"
MM23 = "ONS MM23"
PINK_SHEET = "World Bank Pink Sheet"
SDMX = "OECD SDMX"
BULK_LAYOUTS = (REFERENCE_TABLES, MM23, PINK_SHEET, SDMX)
"""These hold far more series than anyone means as predictors."""

DATE_COLUMNS = ("month", "date", "observation_date", "sasdate", "time_period", "period", "time")
YEAR_OR_QUARTER = r"\d{4}(\.0)?( ?Q[1-4])?"
_CPI_NAMES = ("CPI", "CPI_INDEX", "CPI_ALL_D7BT")
_VINTAGE = re.compile(r"(.+)_((?:19|20)\d{6})")


def read_ons_series(sheet: Sheet) -> Reading | None:
    if (grid := ons_grid(sheet)) is None:
        return None
    when = grid.names.index("cdid")
    columns = _series_columns(grid, when)
    return series_reading(grid, "ONS time series", _wide(grid, when, columns, skip=YEAR_OR_QUARTER))


def ons_grid(sheet: Sheet) -> Grid | None:
    """Lines of metadata, then years, quarters and months in the column headed CDID."""
    for index, row in enumerate(sheet.head[:15]):
        names = [cells.column_name(cell) for cell in row]
        if "cdid" in names and sum(map(bool, row)) >= 2 and not sheet.mentions("back to contents"):
            when = names.index("cdid")
            dated = (at for at in range(index, len(sheet.head)) if re.match(r"\d|\w+\W\d+$", sheet.head[at][when]))
            return Grid(sheet, next(dated, len(sheet.head)) - 1, row)
    return None


def read_pink_sheet(sheet: Sheet) -> Reading | None:
    """Names are spread over the rows between the titles and the first month, with units among them."""
    first = next((at for at, row in enumerate(sheet.head) if re.fullmatch(r"\d{4}M\d\d", row[0])), None)
    if first is None or not sheet.mentions("pink sheet"):
        return None
    above = zip(*(row[1:] for row in sheet.head[:first] if not row[0]), strict=True)
    titles = ["month", *(next((cell for cell in column if cell and cell[0] != "("), "") for column in above)]
    grid = Grid(sheet, first - 1, titles)
    columns = {at: f"WB_{_series_name(title)}" for at, title in enumerate(titles) if at and title}
    return series_reading(grid, PINK_SHEET, _wide(grid, 0, columns))


def read_sdmx(grid: Grid) -> Reading | None:
    if not {"time_period", "obs_value"} <= set(grid.names):
        return None
    return series_reading(grid, SDMX, _sdmx(grid))


def read_series_table(grid: Grid) -> Reading | None:
    """A column of dates beside columns of numbers, with FRED-MD's row of transform codes or without."""
    when = grid.find(*DATE_COLUMNS)
    if when is None and sum(map(bool, grid.titles[1:])) and not any(map(_is_number, grid.titles)):
        below = [row[0] for row in grid.sample[:3] if row[0] and not _is_transform_row(row)]
        when = 0 if below and not grid.titles[0] and all(map(looks_like_date, below)) else None
    if when is None or not any(looks_like_date(row[when]) for row in grid.sample[:4]):
        return None
    columns = _series_columns(grid, when)
    codes = next((row for row in grid.sample[:4] if _is_transform_row(row)), None)
    transforms = {name: _transform(grid, name, codes[at]) for at, name in columns.items()} if codes else {}
    layout = "FRED-MD-style panel" if codes else "table of series"
    return series_reading(grid, layout, _wide(grid, when, columns), transforms) if columns else None


def _series_columns(grid: Grid, when: int) -> dict[int, str]:
    columns = {}
    for at, title in enumerate(grid.titles):
        filled = [row[at] for row in grid.sample if row[at].lower() not in cells.MISSING and row[when][:1].isalnum()]
        if at != when and title and filled and not any(re.search(r"\d", cell) for cell in filled):
            grid.notes.append(f"column {title} holds text, not a series")
        elif at != when and title:
            columns[at] = _series_name(title)
    return columns


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell))


def _is_transform_row(row: list[str]) -> bool:
    return any(cells.column_name(cell) == "transform" for cell in row)


def _transform(grid: Grid, name: str, cell: str) -> int | None:
    if cell and not re.fullmatch(r"[1-7]([.,]0+)?([eE]\+?0+)?", cell):
        raise InputError(f"{grid.sheet.name}: the transform row has {cell!r} for {name}. Codes run from 1 to 7.")
    return int(cell[0]) if cell else None


def _series_name(title: str) -> str:
    # The Bank's web export ends a long description with the series code.
    if len(title) > 40 and (code := re.search(r"\s([a-z]{3}[a-z0-9]{3,6})$", title, re.IGNORECASE)):
        title = code[1] if re.search(r"\s\s\w+$", title) else title
    name = cells.column_name(title).upper()
    return CPI_SERIES if name in _CPI_NAMES else name


def _wide(grid: Grid, when: int, columns: Mapping[int, str], skip: str | None = None) -> Iterator[pd.DataFrame]:
    def is_skipped(cell: str) -> bool:
        return bool(skip and re.fullmatch(skip, cell, re.IGNORECASE))

    for rows in grid.rows(when, lambda cell: is_skipped(cell) or looks_like_date(cell)):
        rows = rows.only(~rows.convert(when, is_skipped, pa.bool_()).to_numpy(zero_copy_only=False))
        dates = rows.date(when).to_numpy(zero_copy_only=False)
        for at, name in columns.items():
            values = rows.number(at).to_numpy(zero_copy_only=False)
            yield pd.DataFrame({"series": name, "date": dates, "value": values, "row": rows.numbers})


def _sdmx(grid: Grid) -> Iterator[pd.DataFrame]:
    when, value = grid.require(SDMX, "time_period"), grid.require(SDMX, "obs_value")
    parts = [grid.names.index(name) for name in ("ref_area", "measure", "adjustment") if name in grid.names]
    for rows in grid.rows(when):
        labels = zip(["OECD"] * len(rows.numbers), *(rows.text(at).to_pylist() for at in parts), strict=True)
        yield pd.DataFrame(
            {
                "series": [_series_name("_".join(filter(None, label))) for label in labels],
                "date": rows.date(when).to_numpy(zero_copy_only=False),
                "value": rows.number(value).to_numpy(zero_copy_only=False),
                "row": rows.numbers,
            }
        )


def series_reading(
    grid: Grid, layout: str, frames: Iterable[pd.DataFrame], transforms: Mapping[str, int | None] | None = None
) -> Reading:
    def batches() -> Iterator[pa.Table]:
        found = pd.concat(frames, ignore_index=True).dropna(subset="value")
        if found.empty:
            raise InputError(f"{grid.sheet.name}: it has no monthly or daily values.")
        yield _dated(grid, _first_releases(found), transforms or {})

    return Reading(Kind.SERIES, layout, grid.sheet.name, batches(), grid.notes)


def _first_releases(found: pd.DataFrame) -> pd.DataFrame:
    """ALFRED gives a column for each vintage. Keep what each date was first published as."""
    bare = {name: match[1] for name in found.series.unique() if (match := _VINTAGE.fullmatch(name))}
    if not bare:
        return found
    found = found.sort_values("series", kind="stable")
    return found.assign(series=found.series.replace(bare)).drop_duplicates(["series", "row"])


def _dated(grid: Grid, found: pd.DataFrame, transforms: Mapping[str, int | None]) -> pa.Table:
    found = found.drop_duplicates(["series", "date", "value"])
    for clash in found[found.duplicated(["series", "date"])].head(1).itertuples():
        raise InputError(
            f"{grid.sheet.name}, row {clash.row}: {clash.series} has a second, different value "
            f"for {clash.date:%Y-%m-%d}. Keep one of them."
        )
    found = found.assign(month=found.date.to_numpy().astype("datetime64[M]"))
    is_daily = found.duplicated(["series", "month"]).groupby(found.series).transform("any")
    for bad in found[(found.series == CPI_SERIES) & (is_daily | (found.value <= 0))].head(1).itertuples():
        raise InputError(f"{grid.sheet.name}, row {bad.row}: the CPI must be one positive index value a month.")
    found = found.assign(day=found.date.dt.day.where(is_daily), transform=found.series.map(transforms).astype(float))
    schema = SCHEMAS[Kind.SERIES]
    return numbered(pa.Table.from_pandas(found[schema.names], preserve_index=False).cast(schema), found.row)
