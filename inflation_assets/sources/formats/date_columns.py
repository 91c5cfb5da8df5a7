"""Dates that only their whole column can settle: a two-digit year that comes first, and local midnight in UTC."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from inflation_assets.sources.formats import cells

_SHORT = re.compile(r"(\d\d)([-/.])(\d\d|[A-Za-z]{3})\2(\d\d)")
_IN_UTC = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:00(\.0+)?)? ?(Z|UTC|GMT|\+00:?(00)?)", re.IGNORECASE)
_SUMMER, _WINTER = range(3, 11), (10, 11, 12, 1, 2, 3)  # The clocks change within March and October.
_MIDNIGHTS = {"London": {"00:00": _WINTER, "23:00": _SUMMER}, "central Europe": {"23:00": _WINTER, "22:00": _SUMMER}}


def short_dates(column: Sequence[str]) -> list[str]:
    """The cells like 23-01-02."""
    return [cell for cell in column if _SHORT.fullmatch(cells.without_clock(cell))]


def year_first(cell: str) -> dt.date | None:
    if match := _SHORT.fullmatch(cells.without_clock(cell)):
        with suppress(ValueError):
            return cells.date(f"{cells.full_year(match[1])}-{match[3]}-{match[4]}", None)
    return None


def is_year_first(column: Sequence[str]) -> bool | None:
    """For distinct short dates in the file's order. None if they make as much sense either way."""
    leading = [day for cell in column if (day := year_first(cell))]
    trailing: list[dt.date] = []
    day_first = cells.is_day_first(column) is not False
    for cell in column:
        with suppress(ValueError):
            trailing += filter(None, [cells.date(cell, day_first)])
    # One impossible date may be a slip, so it decides only when nothing else does.
    lead = len(leading) - len(trailing)
    if abs(lead) > 1 or not (leading and trailing):
        return lead > 0
    for is_likely in (_is_ordered, _is_at_month_edges):
        first, last = is_likely(leading), is_likely(trailing)
        if first != last:
            return first
    return lead > 0 if lead or leading == trailing else None


def _is_ordered(days: Sequence[dt.date]) -> bool:
    return len({earlier < later for earlier, later in pairwise(days)}) <= 1


def _is_at_month_edges(days: Sequence[dt.date]) -> bool:
    return all(day.day == 1 for day in days) or all(
        day.day == calendar.monthrange(day.year, day.month)[1] for day in days
    )


def local_midnights(column: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Where a column is midnight throughout, if it is, and the local day of each stamp that falls the day before."""
    stamps = [match for cell in column if (match := _IN_UTC.fullmatch(cell))]
    for place, hours in _MIDNIGHTS.items():
        if all(int(stamp[1][5:7]) in hours.get(stamp[2], ()) for stamp in stamps):
            with suppress(ValueError):  # A day that is not in the calendar is refused later, with its row.
                return place, {
                    stamp[0]: str(dt.date.fromisoformat(stamp[1]) + dt.timedelta(days=1))
                    for stamp in stamps
                    if stamp[2] != "00:00"
                }
    return "", {}
