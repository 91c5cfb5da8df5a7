"""What a series is called, and which headings and columns name none."""

import re
from collections.abc import Iterable

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, looks_like_period
from inflation_assets.sources.kinds import CPI_SERIES

DATE_COLUMNS = ("month", "date", "observation_date", "sasdate", "time_period", "period", "time")
PERIOD_COLUMNS = (
    *DATE_COLUMNS,
    *("dates", "quarter", "day", "week", "week_ending", "ds", "datetime", "timestamp", "year_month", "yyyymm"),
)
LAST_PRICE = ("px_last", "last_price")
VALUE_COLUMNS = ("value", "values", "obs_value", *LAST_PRICE, "close", "last", "price", "level", "y")
"""These say what a number is, but not what it is of."""

_CPI_NAMES = ("CPI", "CPI_INDEX", "CPI_ALL_D7BT", CPI_SERIES)


def plain_name(title: str) -> str:
    return cells.column_name(title).upper()


def series_name(title: str) -> str:
    # The Bank's web export ends a long description with the series code.
    if len(title) > 40 and (code := re.search(r"\s([a-z]{3}[a-z0-9]{3,6})$", title, re.IGNORECASE)):
        title = code[1] if re.search(r"\s\s\w+$", title) else title
    name = plain_name(title)
    return CPI_SERIES if name in _CPI_NAMES else name


def check_not_a_rate(place: str, title: str, below: Iterable[str] = ()) -> None:
    """Without its % sign, the heading of an inflation rate would be that of the index."""
    if series_name(title) == CPI_SERIES and any("%" in cell for cell in (title, *below)):
        raise InputError(
            f"{place}: {title!r} holds percents, but is named as the CPI, which must be the index (2015 = 100). "
            "Rename it, say to CPI_RATE, to use it as a predictor, or remove it."
        )


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)? ?%?", cell))


def is_frequency(label: str, cell: str) -> bool:
    """Whether they are a line of metadata such as "Period, M", which would pass for a header."""
    return label == "period" and bool(re.fullmatch(r"c?[dwmqya]|daily|weekly|monthly|quarterly|yearly", cell.lower()))


def holds_text(column: Iterable[str]) -> bool:
    """Whether its cells are words or codes. One that starts with a figure makes it a column of numbers."""
    filled = [cell for cell in column if not cells.is_gap(cell)]
    return bool(filled) and not any(re.search(r"^\W*\d|\s\d+[.,]\d+$", cell) for cell in filled)


def holds_dates(column: Iterable[str]) -> bool:
    filled = [cell for cell in column if not cells.is_gap(cell)][:5]
    return bool(filled) and all(looks_like_period(cell) and not is_figure(cell) for cell in filled)


def numeric_columns(grid: Grid, when: int, *others: int | None, what: str = "a series") -> list[int]:
    """The headed columns but these. Those of text or dates are passed over with a note."""
    rows = [row for row in grid.sample if row[when][:1].isalnum()]
    dated = [row for row in rows if any(map(str.isdigit, row[when]))]
    columns = []
    for at, title in enumerate(grid.titles):
        if at == when or at in others or not title:
            continue
        if holds_text(row[at] for row in dated):
            grid.notes.append(f"column {title} holds text, not {what}")
        elif holds_dates(row[at] for row in dated):
            grid.notes.append(f"column {title} holds dates, not {what}")
        else:
            columns.append(at)
    return columns
