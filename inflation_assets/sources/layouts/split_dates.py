"""Tables that give the year in one column, and the month or quarter in another."""

import re
from collections.abc import Iterator

import pyarrow as pa

from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.formats.text import Block

_PART_OF_YEAR = re.compile(r"[MQ]?\d\d?([.,]0+)?|[A-Z]{3,9}\.?", re.IGNORECASE)


def with_whole_dates(grid: Grid) -> Sheet | None:
    """The sheet with one column of dates in place of those, so that any layout can read it."""
    if "year" not in grid.names or "date" in grid.names or (part := grid.find("month", "quarter", "period")) is None:
        return None
    year = grid.names.index("year")
    below = [row[part] for row in grid.sample if row[part] and row[year][:1].isdigit()][:3]
    if not below or not all(map(_PART_OF_YEAR.fullmatch, below)):
        return None
    return grid.sheet.with_blocks(_joined(grid, year, part))


def _joined(grid: Grid, year: int, part: int) -> Iterator[Block]:
    day = grid.find("day")
    spent = {year, day, grid.find("quarter")} - {part}
    number, last_year, seen = 0, "", set[tuple[str, str]]()
    for block in grid.sheet.blocks:
        block = block + [pa.nulls(len(block[0]), pa.string())] * (len(grid.names) - len(block))
        columns = [block[at].to_pylist() if at is not None else [""] * len(block[0]) for at in (year, part, day)]
        dates: list[str | None] = []
        for written in zip(*columns, strict=True):
            this_year, this_part, this_day = (re.sub(r"[.,]0*$", "", cells.clean(cell or "")) for cell in written)
            if number <= grid.header_row or not this_part:
                dates.append("month" if number == grid.header_row else written[1] or written[0])
            elif this_year[:1].isalpha():  # A total or a note.
                dates.append(this_year)
            else:
                # A year may be written once, beside its first month. A month that comes round again needs its own.
                if this_year:
                    seen = seen if this_year == last_year else set()
                    last_year = this_year
                elif (this_part, this_day) not in seen:
                    this_year = last_year
                seen.add((this_part, this_day))
                if grid.names[part] == "quarter" and this_part.isdigit():
                    this_part = f"Q{this_part}"
                dates.append("-".join(filter(None, (this_year, re.sub(r"^[Mm](?=\d)", "", this_part), this_day))))
            number += 1
        yield [pa.array(dates, pa.string()) if at == part else one for at, one in enumerate(block) if at not in spent]
