"""The Bank of England's Projections Databank: a row for each report, and a column for each quarter."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics import months
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import Kind, Reading, numbered, tidy

_FOOTNOTE = re.compile(r" ?\([a-z]\)$")


def read_databank(sheet: Sheet) -> Reading | None:
    if not re.search(r", sheet '\d+\. ?CPI inflation ?'$", sheet.name, re.IGNORECASE):
        return None
    for number, row in enumerate(sheet.head[:20]):
        if sum(map(cells.is_quarter, row[1:])) >= 5:
            grid = Grid(sheet, number)
            layout = "Bank of England Projections Databank"
            return Reading(Kind.BANK_FORECASTS, layout, sheet.name, _projections(grid), grid.notes)
    return None


def _published(cell: str) -> object:
    try:
        return cells.date(_FOOTNOTE.sub("", cell), True)
    except ValueError:
        return None


def _projections(grid: Grid) -> Iterator[pa.Table]:
    """Each row also has the quarters before its report, which are outturns."""
    targets = {at: cells.quarter(title) for at, title in enumerate(grid.titles) if at and cells.is_quarter(title)}
    for rows in grid.rows(0, lambda cell: _published(cell) is not None):
        published = months.from_dates(rows.required(0, rows.convert(0, _published, pa.date32())))
        vintages = months.to_dates(published - published % 3)
        for at, target in targets.items():
            table = tidy(
                Kind.BANK_FORECASTS,
                model=["mpr"] * len(vintages),
                vintage_quarter=vintages,
                target_quarter=[target] * len(vintages),
                annual_rate=rows.number(at),
            )
            is_projected = pc.field("annual_rate").is_valid() & (pc.field("vintage_quarter") <= target)
            yield numbered(table, rows.numbers).filter(is_projected)
