"""The CPI's class indices and weights, from the ONS's detailed reference tables and from MM23.

Tables move between editions, so they are found by title, and series by CDID. CPIH has CDIDs of its own.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.months import Month
from inflation_assets.sources.cpi_classes import CLASS_CODES, CODE_OF_INDEX, CODE_OF_WEIGHT
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows, looks_like_date
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import CPI_SERIES, SCHEMAS, Kind, Reading
from inflation_assets.sources.layouts.observations import monthly_reading
from inflation_assets.sources.layouts.series import MM23, REFERENCE_TABLES, YEAR_OR_QUARTER, ons_grid
from inflation_assets.storage.tables import to_table

JANUARY_WEIGHTS_FROM = 2017
TITLE_WITHIN = 15
FEWEST_WEIGHTS = 10  # With as many class weights, an ONS file is MM23 or a cut of it, not a choice of predictors.
FEWEST_BULK_SERIES = 500
MOST_OWN_SHEETS = 10  # A smaller workbook with such a title is likely to be a table of series that a user keeps.

_THREE_DECIMALS = r"\b.*\b(3|three)[ -]?(d\.?p|decimal)"
_MARKS = re.compile(r"\[[^\]]*\]|\((note|[rp]\))[^)]*\)?|[*†‡]", re.IGNORECASE)
_CDID = re.compile(r"(?!CDID|NAME|NOTE|DATE|YEAR|CODE)([A-Z][A-Z\d]{3})[\d, ]*")
_WEIGHT_SET = re.compile(r"((?:19|20)\d\d)[\d,. ]*?(jan[a-z]*|feb[a-z]*\W*(?:to)?\W*dec[a-z]*)?[\d, ]*")


def read_class_tables(name: str, sheets: Sequence[Sheet]) -> list[Reading]:
    for sheet in sheets:
        if _is_titled(sheet, rf"\bcpi{_THREE_DECIMALS}") and (found := _reference_tables(sheet, sheets)):
            return found
    titles = (rf"\bcpih?{_THREE_DECIMALS}", r"\bcpih?\W+(detailed (indices|figures)|weights\W+\d{4} to)")
    printed = [sheet for sheet in sheets if len(sheets) > MOST_OWN_SHEETS or sheet.mentions("back to content")]
    if any(_is_titled(sheet, title) for sheet in printed for title in titles):
        raise InputError(
            f"{name}: it looks like the ONS's detailed reference tables, but has no table titled "
            f"'CPI: Detailed indices to 3 dp' with the series {CPI_SERIES}. CPIH cannot stand in for the CPI."
        )
    return [reading for sheet in sheets for reading in _mm23(sheet)]


def _is_titled(sheet: Sheet, pattern: str) -> bool:
    """A title has its row almost to itself, unlike a column's heading."""
    rows = (row for row in sheet.head[:TITLE_WITHIN] if sum(map(bool, row)) <= 4)
    return any(re.search(pattern, " ".join(cell.lower().split())) for row in rows for cell in row)


def _unmarked(cell: str) -> str:
    return " ".join(_MARKS.sub(" ", cell).split())


def _cdid(cell: str) -> str:
    match = _CDID.fullmatch(_unmarked(cell).upper())
    return match[1] if match else ""


def _number(cell: str, mark: cells.DecimalMark) -> float | None:
    return cells.number(_unmarked(cell).removeprefix(":"), mark)


def _reference_tables(sheet: Sheet, sheets: Sequence[Sheet]) -> list[Reading]:
    top = next((at for at, row in enumerate(sheet.head[:TITLE_WITHIN]) if CPI_SERIES in map(_cdid, row)), None)
    if top is None or not any(CODE_OF_INDEX.get(_cdid(cell)) in CLASS_CODES for cell in sheet.head[top]):
        return []
    columns = {at: cdid for at, cell in enumerate(sheet.head[top]) if (cdid := _cdid(cell))}
    labels = [at for at in range(len(sheet.head[top])) if at not in columns]
    headline = next(at for at, cdid in columns.items() if cdid == CPI_SERIES)
    dated = (
        (number, at)
        for number, row in enumerate(sheet.head[top + 1 :], top + 1)
        for at in labels
        if re.match(r"\d", row[headline]) and looks_like_date(_unmarked(row[at]))
    )
    first, when = next(dated, (None, 0))
    if first is None:
        raise InputError(f"{sheet.name}: no column of months was found beside the indices.")
    # Headings are filled in, so that a column of notes at the right is not taken for an unquoted comma.
    grid = Grid(sheet, first - 1, [title or f"{at + 1}" for at, title in enumerate(sheet.head[top])])
    grid.text_columns.update(labels)
    found = pd.concat(
        [_values(rows, when, columns) for rows in grid.rows(when, lambda cell: looks_like_date(_unmarked(cell)))]
    )
    indices = _class_indices(grid, found, decimals=3)
    # The suffix keeps these apart from the official series, which have one decimal.
    readings = [
        monthly_reading(grid, REFERENCE_TABLES, found.assign(series=found.series + "_3DP")),
        _reading(Kind.CLASS_INDICES, REFERENCE_TABLES, grid, indices),
    ]
    readings = [replace(reading, is_simulated=sheet.mentions("simulated")) for reading in readings]
    titled = [other for other in sheets if _is_titled(other, r"\bcpi\b.*\bweights")]
    weights = max(titled, key=lambda other: _weight_column(other)[0], default=None)
    if weights is None or not _weight_column(weights)[0]:
        readings[-1].notes.append("no table titled 'CPI Weights' holds the classes' weights")
        return readings
    return [*readings, _workbook_weights(weights, int(indices.month.max()))]


def _values(rows: Rows, when: int, columns: Mapping[int, str]) -> pd.DataFrame:
    rows.learn_date_order(when)
    dates = rows.convert(when, lambda cell: cells.date(_unmarked(cell), rows.grid.day_first), pa.date32())
    values = np.array([_numbers(rows, at) for at in columns], dtype=float)
    column, row = np.nonzero(~np.isnan(values))
    return pd.DataFrame(
        {
            "series": pa.array(columns.values(), pa.string()).take(column).to_pandas(),
            "date": rows.required(when, dates).to_numpy(zero_copy_only=False)[row],
            "value": values[column, row],
            "row": rows.numbers[row],
        }
    )


def _numbers(rows: Rows, at: int) -> np.ndarray:
    """MM23 has millions of cells, so plain numbers and blanks are left to Arrow."""
    column, mark = rows.block[at], rows.grid.decimal_mark()
    if mark != "," and pc.all(pc.match_substring_regex(column, r"^(-?\d+(\.\d+)?)?$")).as_py():
        values = pc.if_else(pc.equal(column, ""), None, column).cast(pa.float64())
    else:
        values = rows.convert(at, lambda cell: _number(cell, mark), pa.float64())
    return values.to_numpy(zero_copy_only=False)


def _class_indices(grid: Grid, found: pd.DataFrame, decimals: int) -> pd.DataFrame:
    found = found[found.series.isin(CODE_OF_INDEX)]
    indices = pd.DataFrame(
        {
            "month": found.date.to_numpy().astype("datetime64[M]").astype(np.int64),
            "class_code": found.series.map(CODE_OF_INDEX),
            "cpi_index": found.value,
            "decimals": decimals,
            "row": found.row,
        }
    )
    if CPI_SERIES not in set(found.series) or not indices.class_code.isin(CLASS_CODES).any():
        raise InputError(
            f"{grid.sheet.name}: it lacks monthly values of the CPI ({CPI_SERIES}) or of its classes (such as D7D5). "
            "Is it cut short? CPIH cannot stand in for the CPI."
        )
    for bad in indices[indices.cpi_index <= 0].head(1).itertuples():
        raise InputError(f"{grid.sheet.name}, row {bad.row}: the index of {bad.class_code} is not above zero.")
    if missing := sorted(set(CODE_OF_INDEX.values()) - set(indices.class_code)):
        grid.notes.append(f"no index for {len(missing)} classes or aggregates, such as {', '.join(missing[:5])}")
    return _once_each(grid, indices, "cpi_index")


def _once_each(grid: Grid, found: pd.DataFrame, value: str) -> pd.DataFrame:
    found = found.drop_duplicates(["month", "class_code", value])
    for clash in found[found.duplicated(["month", "class_code"])].head(1).itertuples():
        raise InputError(
            f"{grid.sheet.name}, row {clash.row}: {clash.class_code} has a second, different value "
            f"for {months.label(clash.month)}. Keep one of them."
        )
    return found


def _reading(kind: Kind, layout: str, grid: Grid, found: pd.DataFrame) -> Reading:
    table = to_table(found, SCHEMAS[kind])
    sheet = grid.sheet
    warnings = sheet.warnings if kind == Kind.CLASS_INDICES else []
    return Reading(kind, layout, sheet.name, [table], list(grid.notes), sheet.mentions("simulated"), warnings)


def _weight_column(sheet: Sheet) -> tuple[int, int]:
    """How many classes' CDIDs the column with most of them has, and its position."""
    columns = enumerate(zip(*sheet.head, strict=True))
    return max((len(CODE_OF_WEIGHT.keys() & map(_cdid, column)), at) for at, column in columns)


def _workbook_weights(sheet: Sheet, last: Month) -> Reading:
    key = _weight_column(sheet)[1]
    first = next(at for at, row in enumerate(sheet.head) if _cdid(row[key]) in {"CHZQ", *CODE_OF_WEIGHT})
    grid = Grid(sheet, first - 1, [title or f"{at + 1}" for at, title in enumerate(_headings(sheet.head[:first]))])
    sets = {at: span for at, title in enumerate(grid.titles) if (span := _months_headed(title, last))}
    if not sets:
        raise InputError(f"{sheet.name}: no column of weights is headed by a year, such as '2024 Feb-Dec'.")
    grid.notes += [
        f"column {title!r} is not a year's weights"
        for at, title in enumerate(grid.titles)
        if at not in sets and re.search(r"20\d\d", title)
    ]
    found, seen = [], 0
    for block in sheet.blocks:
        rows = Rows(grid, block, np.arange(seen + 1, seen + len(block[0]) + 1))
        seen += len(block[0])
        rows = rows.only(np.array(rows.convert(key, lambda cell: _cdid(cell) in CODE_OF_WEIGHT, pa.bool_())))
        codes = [CODE_OF_WEIGHT[_cdid(cell)] for cell in rows.text(key).to_pylist()]
        for at, span in sets.items():
            weights = zip(codes, _numbers(rows, at), rows.numbers, strict=True)
            found += [(month, *weight) for weight in weights for month in span]
    return _weights_reading(grid, REFERENCE_TABLES, found)


def _headings(above: Sequence[Sequence[str]]) -> list[str]:
    """A year and its part may share a cell, or the part may be under a year that spans two columns."""
    years = [sum(bool(_months_headed(cell, 0)) for cell in row) for row in above] or [0]
    if not max(years):
        return []
    top = int(np.argmax(years))
    headings, year = [], ""
    for cell, *below in zip(*above[top:], strict=True):
        part = next((text for text in below if re.match("jan|feb", text, re.IGNORECASE)), "")
        year = cell or (year if part else "")
        headings.append(" ".join(f"{year} {part}".split()))
    return headings


def _months_headed(heading: str, last: Month) -> range | None:
    """A footnote's number may be joined to the year, as in "20243 Jan"."""
    text = re.sub(r"^([a-z].*?)\W*(\d{4}[\d, ]*)$", r"\2 \1", _unmarked(heading).lower())
    if not (match := _WEIGHT_SET.fullmatch(re.sub(r"[()]", "", text))):
        return None
    year, part = int(match[1]), (match[2] or "")[:3]
    january = months.parse(f"{year}-01")
    # An edition that ends in January can have no later set, however it heads the column.
    if part == "jan" or (not part and last == january and year >= JANUARY_WEIGHTS_FROM):
        return range(january, january + 1)
    return range(january + (part == "feb" or year >= JANUARY_WEIGHTS_FROM), january + 12)


def _weights_reading(grid: Grid, layout: str, found: Sequence[tuple[Month, str, float, int]]) -> Reading:
    weights = pd.DataFrame(found, columns=["month", "class_code", "weight", "row"]).dropna()
    for bad in weights[~weights.weight.between(0, 1000)].head(1).itertuples():
        raise InputError(f"{grid.sheet.name}, row {bad.row}: the weight of {bad.class_code} is not from 0 to 1000.")
    return _reading(Kind.CLASS_WEIGHTS, layout, grid, _once_each(grid, weights, "weight"))


def _mm23(sheet: Sheet) -> list[Reading]:
    if (grid := ons_grid(sheet)) is None:
        return []
    when = grid.names.index("cdid")
    columns = {at: cdid for at, title in enumerate(grid.titles) if (cdid := _cdid(title))}
    weighted = {at: CODE_OF_WEIGHT[cdid] for at, cdid in columns.items() if cdid in CODE_OF_WEIGHT}
    titles = (cell for row in sheet.head[: grid.header_row + 1] for cell in row)
    price_series = sum(bool(re.search(r"\b(CPIH?|RPI)\b", title)) for title in titles)
    if len(weighted) < FEWEST_WEIGHTS and price_series < FEWEST_BULK_SERIES:
        return []
    yearly, monthly = zip(*_mm23_rows(grid, when), strict=True)
    found = pd.concat([_values(rows, when, columns) for rows in monthly], ignore_index=True)
    indices = _class_indices(grid, found, decimals=1)
    is_cpi, last = found.series == CPI_SERIES, int(indices.month.max())
    weights = [
        (month, code, weight, number)
        for rows in yearly
        for at, code in weighted.items()
        for year, weight, number in zip(rows.text(when).to_pylist(), _numbers(rows, at), rows.numbers, strict=True)
        for month in _mm23_months(year[:4], last)
    ]
    if not weights:
        grid.notes.append("it has no yearly weights of the classes")
    readings = [
        monthly_reading(grid, MM23, found[is_cpi]),
        replace(monthly_reading(grid, MM23, found[~is_cpi]), kind=Kind.BULK_SERIES),
        _reading(Kind.CLASS_INDICES, MM23, grid, indices),
        *([_weights_reading(grid, MM23, weights)] if weights else []),
    ]
    return [replace(reading, is_simulated=sheet.mentions("simulated")) for reading in readings]


def _mm23_rows(grid: Grid, when: int) -> Iterator[tuple[Rows, Rows]]:
    """Each batch's years, and its months."""

    def matching(rows: Rows, pattern: str) -> np.ndarray:
        return np.array(rows.convert(when, lambda cell: bool(re.fullmatch(pattern, cell.upper())), pa.bool_()))

    for rows in grid.rows(
        when, lambda cell: bool(re.fullmatch(YEAR_OR_QUARTER, cell.upper())) or looks_like_date(cell)
    ):
        yield rows.only(matching(rows, r"\d{4}(\.0)?")), rows.only(~matching(rows, YEAR_OR_QUARTER))


def _mm23_months(year: str, last: Month) -> range:
    """Until February's index is out, the year's figure cannot be February's set, so it is left out."""
    january = months.parse(f"{year}-01")
    first = january + (int(year) >= JANUARY_WEIGHTS_FROM)
    return range(first, january + 12) if first <= last else range(0)
