"""DESNZ's weekly road fuel prices."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import Kind, Reading, tidy
from inflation_assets.sources.layouts.repeats import once_each

HEADER_WITHIN = 40
FUELS = {"petrol": "ulsp", "diesel": "ulsd"}
LOWEST, HIGHEST = 20, 600


def read_pump_prices(sheet: Sheet) -> Reading | None:
    for row in range(min(HEADER_WITHIN, len(sheet.head))):
        grid = Grid(sheet, row)
        columns = {fuel: at for fuel in FUELS if (at := _price_column(grid, fuel)) is not None}
        if columns and (when := grid.find("date", "day", "week_commencing")) is not None:
            if len(columns) == len(FUELS):
                return Reading(
                    Kind.PUMP_PRICES, "weekly road fuel prices", sheet.name, _checked(grid, when, columns), grid.notes
                )
            if "pump_price" in grid.names[min(columns.values())]:
                [missing] = FUELS.keys() - columns
                raise InputError(f"{sheet.name}, row {row + 1}: there is no column of pump prices for {missing}.")
    return None


def _price_column(grid: Grid, fuel: str) -> int | None:
    """Older files put "Pump price" in the row above, and give duty and VAT the same headings further right."""
    above = grid.sheet.head[grid.header_row - 1] if grid.header_row else []
    for at, name in enumerate(grid.names):
        if FUELS[fuel] in name and "pump_price" in name and not re.search("diff|change", name):
            return at
        if name == FUELS[fuel] and any("pump price" in cell.lower() for cell in above):
            return at
        if name == fuel and "day" in grid.names:
            return at
    return None


def _checked(grid: Grid, when: int, columns: dict[str, int]) -> Iterator[pa.Table]:
    batches = list(_prices(grid, when, columns))
    if not any(len(table) for _, table in batches):
        raise InputError(f"{grid.sheet.name}: it has dates but no pump prices.")
    yield from once_each(grid, Kind.PUMP_PRICES, iter(batches), ["day"])


def _prices(grid: Grid, when: int, columns: dict[str, int]) -> Iterator[tuple[Rows, pa.Table]]:
    for rows in grid.rows(when):
        rows.learn_date_order(when)
        if grid.day_first is None and FUELS["petrol"] in grid.names[columns["petrol"]]:
            grid.day_first = True  # As DESNZ writes them. A file of one or two weeks may not show it.
        # Weeks to come may be listed ahead of their prices.
        rows = rows.only(np.array(pc.or_(*(rows.number(at).is_valid() for at in columns.values()))))
        prices = {fuel: rows.required(at, rows.number(at)) for fuel, at in columns.items()}
        for fuel, values in prices.items():
            pence = values.to_numpy()
            rows.check((pence > 0) & (pence < LOWEST / 2), f"the price of {fuel} looks like pounds. Give pence a litre")
            rows.check((pence < LOWEST) | (pence > HIGHEST), f"{fuel} is not from {LOWEST} to {HIGHEST} pence a litre")
        yield rows, tidy(Kind.PUMP_PRICES, day=rows.required(when, rows.day(when)), **prices)
