"""Time series that are named in their rows: long tables, and tables with dates across the top, such as Eurostat's."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows, looks_like_period
from inflation_assets.sources.kinds import Reading
from inflation_assets.sources.layouts import doubtful
from inflation_assets.sources.layouts.names import (
    LAST_PRICE,
    PERIOD_COLUMNS,
    VALUE_COLUMNS,
    check_not_a_rate,
    holds_dates,
    holds_text,
    is_figure,
    numeric_columns,
    plain_name,
    series_name,
)
from inflation_assets.sources.layouts.observations import YEAR, dated_rows, observed, series_reading
from inflation_assets.sources.layouts.sdmx import BULK_SDMX, MOST_OWN_SERIES

_SERIES_COLUMNS = (
    *("series", "series_id", "series_code", "ticker", "security", "symbol", "mnemonic", "cdid", "code", "unique_id"),
    *("variable", "indicator", "series_name", "id", "name"),
)
_FLAGS = re.compile(r"(?<=[\d:]) *[a-z]{1,4}$| *@[A-Z]$")


def read_long_table(grid: Grid) -> Reading | None:
    """A row for each date and series."""
    if not {*_SERIES_COLUMNS} & {*grid.names} or (when := grid.find(*PERIOD_COLUMNS)) is None:
        return None
    dated = [row for row in grid.sample if looks_like_period(row[when])]
    labels = (at for name in _SERIES_COLUMNS if (at := grid.find(name)) is not None)
    label = next((at for at in labels if _names_series(grid.names[at], [row[at] for row in dated])), None)
    if label is None:
        return None
    value = grid.find(*VALUE_COLUMNS)
    repeats = len({row[when] for row in dated}) < len({(row[when], row[label]) for row in dated})
    if value is None and not repeats:
        return None
    if grid.names[label] in ("id", "name", "code") and (
        queried := doubtful.list_of_records(grid, when, may_repeat=True)
    ):
        return queried
    columns = numeric_columns(grid, when, label, grid.find("field"))
    if value is not None and grid.names[value] in ("value", "obs_value") and value in columns:
        grid.notes += [f"column {grid.titles[at]} is not the value" for at in columns if at != value]
        columns = [value]
    if not columns:
        return None
    return doubtful.undated_forecasts(grid, columns) or series_reading(
        grid, "long table of series", _long(grid, when, label, columns)
    )


def _names_series(title: str, column: Sequence[str]) -> bool:
    """A ticker noted once beside a series, or a row's number, is not the name of each row's series."""
    is_filled = 2 * sum(map(bool, column)) > len(column)
    return is_filled and (holds_text(column) or (title != "id" and not all(map(is_figure, filter(None, column)))))


def _long(grid: Grid, when: int, label: int, columns: Sequence[int]) -> Iterator[pd.DataFrame]:
    for rows in dated_rows(grid, when):
        dates, titles = observed(rows, when), rows.required(label, rows.text(label)).to_pylist()
        fields = rows.convert(grid.find("field"), cells.column_name, pa.string()).fill_null("").to_pylist()
        for at in columns:
            suffix = "" if len(columns) == 1 or grid.names[at] in LAST_PRICE else grid.names[at]
            full = [
                " ".join(filter(None, (title, "" if field in LAST_PRICE else field, suffix)))
                for title, field in zip(titles, fields, strict=True)
            ]
            yield dates.assign(series=_named(rows, full, at), value=np.array(rows.measurement(at)))


def _named(rows: Rows, titles: Sequence[str], value: int) -> list[str]:
    for row, title, cell in zip(rows.numbers, titles, rows.block[value].to_pylist(), strict=True):
        if "%" in title + cell:
            check_not_a_rate(f"{rows.grid.sheet.name}, row {row}", title, [cell])
    names = {title: series_name(title) for title in set(titles)}
    return [names[title] for title in titles]


def read_dates_across(grid: Grid) -> Reading | None:
    """A row for each series, and a column for each date."""
    eurostat = next((at for at, title in enumerate(grid.titles) if re.search(r"\\time", title, re.IGNORECASE)), None)
    if eurostat is None and not {*_SERIES_COLUMNS} & {*grid.names}:
        return None
    columns = [at for at, title in enumerate(grid.titles) if holds_dates([title])]
    if not columns or (eurostat is None and 2 * len(columns) <= len(grid.titles)):
        return None
    label = grid.require("series with dates across", *_SERIES_COLUMNS) if eurostat is None else eurostat
    grid.notes += [
        f"column {title} is not a date"
        for at, title in enumerate(grid.titles)
        if title and at != label and at not in columns and not re.fullmatch(YEAR, title)
    ]
    frames = list(_across(grid, label, columns, is_eurostat=eurostat is not None))
    layout = "table of series, with dates across" if eurostat is None else "Eurostat TSV"
    if eurostat is not None and len({name for frame in frames for name in frame.series.unique()}) > MOST_OWN_SERIES:
        layout = BULK_SDMX
        grid.notes.append(f"it has more than {MOST_OWN_SERIES} series, so only those in macro.transforms are used")
    return series_reading(grid, layout, frames)


def _across(grid: Grid, label: int, columns: Sequence[int], *, is_eurostat: bool) -> Iterator[pd.DataFrame]:
    header = Rows(
        Grid(grid.sheet, grid.header_row, ["of dates"]),
        [pa.array([grid.titles[at] for at in columns])],
        np.full(len(columns), grid.header_row + 1),
    )
    dates, mark = observed(header, 0), grid.decimal_mark()
    for rows in grid.rows(label, lambda cell: False):
        titles = rows.required(label, rows.text(label)).to_pylist()
        if is_eurostat:
            names = [_eurostat_name(grid.titles[label], title) for title in titles]
            values = [rows.convert(at, lambda cell: _unflagged(cell, mark), pa.float64()) for at in columns]
        else:
            names, values = _named(rows, titles, columns[-1]), [rows.measurement(at) for at in columns]
        size = len(columns)
        yield dates.iloc[np.tile(np.arange(size), len(names))].assign(
            series=np.repeat(np.array(names, object), size),
            value=np.column_stack([np.array(column) for column in values]).ravel(),
            row=np.repeat(rows.numbers, size),
        )


def _unflagged(cell: str, mark: cells.DecimalMark) -> float | None:
    """Letters after a value, as in "101.2 p", say that it is provisional, estimated and so on."""
    return cells.number(_FLAGS.sub("", cell), mark)


def _eurostat_name(heading: str, key: str) -> str:
    dimensions = re.sub(r"\\time\w*", "", heading.lower()).split(",")
    codes = sorted(zip(dimensions, key.split(","), strict=False))
    return plain_name("_".join(["ESTAT", *(code for dimension, code in codes if dimension != "freq")]))
