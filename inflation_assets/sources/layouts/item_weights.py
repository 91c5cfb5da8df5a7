"""A table of items' weights, for the years before the ONS's item indices."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics import months
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import Kind, Reading, tidy
from inflation_assets.sources.layouts.repeats import once_each

WHAT = "item weights"
WEIGHTS, DATES = ("cpi_weight", "coicop_weight", "weight"), ("month", "index_date", "date", "year")


def read_item_weights(grid: Grid) -> Reading | None:
    names = set(grid.names)
    if "item_id" not in names or not names & {*WEIGHTS} or names & {"all_gm_index", "cpi_index", "price", "coicop4_id"}:
        return None
    batches = once_each(grid, Kind.ITEM_WEIGHTS, _weights(grid), ["month", "item_id"])
    return Reading(Kind.ITEM_WEIGHTS, WHAT, grid.sheet.name, batches, grid.notes)


def _weights(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
    item, weight, when = grid.require(WHAT, "item_id"), grid.require(WHAT, *WEIGHTS), grid.require(WHAT, *DATES)
    is_yearly = grid.names[when] == "year"
    for rows in grid.rows(item, lambda cell: cell[-1:].isdigit() and " " not in cell):
        if is_yearly:  # A year's basket starts in February.
            years = rows.required(when, rows.whole(when)).to_numpy()
            rows.check((years < 1970) | (years > 2199), "the year is not one such as 2003")
            starts = months.to_dates(12 * (years - 1970) + 1)
        else:
            starts = rows.month(when)
        weights = rows.number(weight)
        rows.check(pc.less(weights, 0).fill_null(False), "a weight is negative")
        yield rows, tidy(Kind.ITEM_WEIGHTS, month=starts, item_id=rows.identifier(item), cpi_weight=weights)
