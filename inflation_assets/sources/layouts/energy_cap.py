"""Ofgem's model of the energy cap. Its table of past levels has a block for each way of paying, and in it each fuel."""

import re

import pandas as pd

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import SCHEMAS, Kind, Reading
from inflation_assets.storage.tables import to_table

FUELS = {"electricity": "electricity: single", "gas": "gas"}
_PERIOD = re.compile(r"([a-z]{3})[a-z]* (\d{4}) ?[-\u2013] ?([a-z]{3})[a-z]* (\d{4})", re.IGNORECASE)


def read_energy_cap(sheet: Sheet) -> Reading | None:
    """The first block is direct debit, and its total is the year's bill at typical consumption."""
    if "historical level tables" not in sheet.name.rpartition(", sheet ")[2].lower():
        return None
    header = _find(sheet, "typical consumption")[0]
    titles, totals = sheet.head[header], sheet.head[_find(sheet, "total inc vat", header)[0]]
    bills: dict[str, dict[tuple[int, ...], float]] = {}
    for fuel, title in FUELS.items():
        bills[fuel], first = {}, _find(sheet, title)[1] + 1
        for period, total in zip(titles[first:], totals[first:], strict=True):
            if period.lower().startswith("typical"):
                break
            if (found := _PERIOD.fullmatch(period)) and (bill := cells.number(total, ".")):
                span = tuple(_month(name, year) for name, year in (found.groups()[:2], found.groups()[2:]))
                bills[fuel][span] = bill
    rows = [
        {"month": span[0], "until_month": span[1], "electricity": bill, "gas": bills["gas"][span]}
        for span, bill in bills["electricity"].items()
        if span in bills["gas"]
    ]
    if not rows:
        raise InputError(
            f"{sheet.name}, row {header + 1}: no period such as 'Oct 2024 - Dec 2024' has both fuels' bills."
        )
    return Reading(Kind.ENERGY_CAP, "Ofgem's cap model", sheet.name, [to_table(rows, SCHEMAS[Kind.ENERGY_CAP])], [])


def _find(sheet: Sheet, label: str, start: int = 0) -> tuple[int, int]:
    for number, row in enumerate(sheet.head[start:], start):
        for column, cell in enumerate(row):
            if cell.lower() == label or (label != "gas" and cell.lower().startswith(label)):
                return number, column
    raise InputError(f"{sheet.name}: it looks like Ofgem's levels of the cap, but no cell starts {label!r}.")


def _month(name: str, year: str) -> int:
    return pd.Period(f"{name} {year}", "M").ordinal
