"""Time series with a column each: the CPI, macro panels, and the downloads of the ONS, the Bank, FRED and others."""

import re

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, looks_like_period
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import Reading
from inflation_assets.sources.layouts import doubtful
from inflation_assets.sources.layouts.names import (
    PERIOD_COLUMNS,
    VALUE_COLUMNS,
    check_not_a_rate,
    is_frequency,
    numeric_columns,
    series_name,
)
from inflation_assets.sources.layouts.observations import by_column, series_reading
from inflation_assets.sources.layouts.sdmx import BULK_SDMX

REFERENCE_TABLES = "ONS detailed reference tables"
MM23 = "ONS MM23"
PINK_SHEET = "World Bank Pink Sheet"
BULK_LAYOUTS = (REFERENCE_TABLES, MM23, PINK_SHEET, BULK_SDMX)
"""These hold far more series than anyone means as predictors."""

YEAR_OR_QUARTER = r"\d{4}(\.0)?( ?Q[1-4])?"
_CALENDAR = ("year", "quarter", "month", "week", "day")


def read_ons_series(sheet: Sheet) -> Reading | None:
    if (grid := ons_grid(sheet)) is None or {*PERIOD_COLUMNS} & {*grid.names}:
        return None
    when = grid.names.index("cdid")
    return series_reading(grid, "ONS time series", by_column(grid, when, _series_columns(grid, when), skips_years=True))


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
    columns = {at: f"WB_{series_name(title)}" for at, title in enumerate(titles) if at and title}
    return series_reading(grid, PINK_SHEET, by_column(grid, 0, columns))


def read_series_table(grid: Grid) -> Reading | None:
    """A column of dates beside columns of numbers, with FRED-MD's row of transform codes or without."""
    if (when := _date_column(grid)) is None or not (columns := _series_columns(grid, when)):
        return None
    if queried := doubtful.undated_forecasts(grid, columns) or doubtful.list_of_records(grid, when):
        return queried
    if len(columns) == 1 and grid.names[at := min(columns)] in VALUE_COLUMNS:
        grid.sheet.warn(
            f"column {grid.titles[at]} does not say what it is of, and is merged with any other of that name. "
            "Head it with the series' name"
        )
    codes = next((row for row in grid.sample[:4] if _is_transform_row(row)), None)
    transforms = {name: _transform(grid, name, codes[at]) for at, name in columns.items()} if codes else {}
    layout = "FRED-MD-style panel" if codes else "table of series"
    return series_reading(grid, layout, by_column(grid, when, columns), transforms)


def _date_column(grid: Grid) -> int | None:
    for name in PERIOD_COLUMNS:
        if (when := grid.find(name)) is not None and any(looks_like_period(row[when]) for row in grid.sample[:4]):
            others = [title for at, title in enumerate(grid.titles) if title and at != when]
            return None if all(is_frequency(name, title) for title in others) else when
    if sum(map(bool, grid.titles[1:])) and not grid.titles[0] and not any(map(_is_number, grid.titles)):
        below = [row[0] for row in grid.sample[:3] if row[0] and not _is_transform_row(row)]
        return 0 if below and all(map(looks_like_period, below)) else None
    return None


def _series_columns(grid: Grid, when: int) -> dict[int, str]:
    calendar = [at for at, name in enumerate(grid.names) if name in _CALENDAR and at != when]
    grid.notes += [f"column {grid.titles[at]} is part of the date, not a series" for at in calendar]
    columns = numeric_columns(grid, when, *calendar)
    for at in columns:
        check_not_a_rate(f"{grid.sheet.name}, column {at + 1}", grid.titles[at], (row[at] for row in grid.sample))
    return {at: series_name(grid.titles[at]) for at in columns}


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell))


def _is_transform_row(row: list[str]) -> bool:
    return any(cells.column_name(cell) == "transform" for cell in row)


def _transform(grid: Grid, name: str, cell: str) -> int | None:
    if cell and not re.fullmatch(r"[1-7]([.,]0+)?([eE]\+?0+)?", cell):
        raise InputError(f"{grid.sheet.name}: the transform row has {cell!r} for {name}. Codes run from 1 to 7.")
    return int(cell[0]) if cell else None
