"""Tables that users bring: features and the Bank's projections."""

from collections.abc import Iterator

import pyarrow as pa

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import Kind, Reading, tidy
from inflation_assets.sources.layouts import doubtful
from inflation_assets.sources.layouts.names import DATE_COLUMNS
from inflation_assets.sources.layouts.repeats import once_each


def read_features(grid: Grid) -> Reading | None:
    if grid.find("category", "division") is None or (month := grid.find(*DATE_COLUMNS)) is None:
        return None
    if queried := doubtful.list_of_records(grid, month, may_repeat=True):
        return queried
    batches = once_each(grid, Kind.FEATURES, _features(grid), ["month", "category", "statistic"])
    return Reading(Kind.FEATURES, "feature table", grid.sheet.name, batches, grid.notes)


def _features(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
    """A column for each statistic, or the long form of the `features` table."""
    what = "a feature table"
    month, category = grid.require(what, *DATE_COLUMNS), grid.require(what, "category", "division")
    statistic = grid.find("statistic")
    if statistic is not None:
        columns = [grid.require(what, "value")]
    else:
        columns = [at for at in range(len(grid.names)) if at not in (month, category) and _has_numbers(grid, at)]
    if not columns:
        raise InputError(f"{grid.sheet.name}: the header looks like {what}, but no column holds numbers.")
    for rows in grid.rows(month):
        categories = rows.required(category, rows.convert(category, _category, pa.string()))
        for at in columns:
            names = rows.text(statistic) if statistic is not None else [grid.names[at]] * len(rows.numbers)
            values = rows.measurement(at)
            yield rows, tidy(Kind.FEATURES, month=rows.month(month), category=categories, statistic=names, value=values)


def _has_numbers(grid: Grid, column: int) -> bool:
    filled = [row[column] for row in grid.sample if not cells.is_gap(row[column])]
    is_text = bool(filled) and not any(character.isdigit() for cell in filled for character in cell)
    if is_text:
        grid.notes.append(f"column {grid.titles[column]} holds text, not a statistic")
    return bool(grid.names[column]) and not is_text


def _category(cell: str) -> str | None:
    """Division 1 is the same category as 01 and 1.0."""
    try:
        number = cells.whole_number(cell.replace(",", "."), ".")
    except ValueError:
        return cell
    return None if number is None else f"{number:02d}"


def read_bank_forecasts(grid: Grid) -> Reading | None:
    if not {"vintage_quarter", "target_quarter"} & set(grid.names):
        return None
    key = ["model", "vintage_quarter", "target_quarter"]
    batches = once_each(grid, Kind.BANK_FORECASTS, _bank_forecasts(grid), key)
    return Reading(Kind.BANK_FORECASTS, "Bank of England projections", grid.sheet.name, batches, grid.notes)


def _bank_forecasts(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
    source, vintage, target, rate = (
        grid.require("the Bank of England's projections", name)
        for name in ("source", "vintage_quarter", "target_quarter", "cpi_yoy_pct")
    )
    for rows in grid.rows(vintage, lambda cell: cell[:4].isdigit() or cells.is_quarter(cell)):
        table = tidy(
            Kind.BANK_FORECASTS,
            model=rows.required(source, rows.text(source)),
            vintage_quarter=rows.convert(vintage, cells.quarter, pa.date32()),
            target_quarter=rows.convert(target, cells.quarter, pa.date32()),
            annual_rate=rows.number(rate),
        )
        yield rows, table
