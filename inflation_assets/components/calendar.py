"""Which announced changes stand. An event is a name and a month, and a later row about it supersedes an earlier."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from inflation_assets.basics.arrays import Mask
from inflation_assets.basics.months import Month
from inflation_assets.components.classes import members

# Users word these two in many ways, and counting one twice would be a large error.
CAP = re.compile(r"\bofgem|\b(energy|price|tariff) (cap|guarantee)\b|^(the )?(cap|guarantee|epg)\b", re.IGNORECASE)
_VAT = re.compile(r"\bvat\b", re.IGNORECASE)
_REVISED = re.compile(r"[-(\[,:\s]*\b(revised|revision|updated?|corrected|correction|amended|final|v\d+)\b[)\]:]*")
CAP_MONTHS = 3


@dataclass(frozen=True)
class Change:
    name: str
    month: Month
    until: Month  # With `is_total`, the last month in which the classes stay where they were put.
    classes: Mask  # None of them, for an effect on the headline at large.
    percent: float | None  # On the classes, after pass-through.
    effect: float | None  # Or in points on the headline's monthly rate.
    is_total: bool  # It is the classes' whole change, not an addition to their usual one.
    is_own: bool
    row: int
    replaces: int | None = None  # The shipped row that a user's takes the place of.

    @property
    def period(self) -> int | None:
        """Months to the next reset, if it holds prices. None has been longer than six, whatever was promised."""
        return min(self.until + 1 - self.month, 6) if self.is_total and self.until > self.month else None


def standing(rows: Iterable[Any], codes: Sequence[str]) -> list[Change]:
    """From the rows known so far, in the order that they became known. A user's row outranks a shipped one."""
    return standing_among(changes_of(rows, codes), codes)


def changes_of(rows: Iterable[Any], codes: Sequence[str]) -> list[Change]:
    return [_change(row, position, codes) for position, row in enumerate(rows)]


def standing_among(changes: Iterable[Change], codes: Sequence[str]) -> list[Change]:
    events: dict[tuple[str, Month], list[Change]] = {}
    energy = members(codes, "household_energy")
    for change in sorted(changes, key=lambda one: one.is_own):
        is_cap = bool(CAP.search(change.name)) and (change.percent is None or (change.classes & energy).any())
        key = _event(change, events, CAP if is_cap else _VAT)
        earlier = events.get(key, [])
        if is_cap and change.is_own:
            change = _as_reset(change, earlier, energy)
        events[key] = _superseded(earlier, change)
    return sorted((change for event in events.values() for change in event), key=lambda one: (one.month, one.row))


def _change(row: Any, position: int, codes: Sequence[str]) -> Change:
    is_by_class = row.percent == row.percent
    return Change(
        name=row.name if isinstance(row.name, str) else "",
        month=int(row.effective_month),
        until=int(row.until_month if row.until_month == row.until_month else row.effective_month),
        classes=members(codes, row.classes if isinstance(row.classes, str) else ""),
        percent=row.percent * row.pass_through if is_by_class else None,
        effect=None if is_by_class else row.effect,
        is_total=row.basis == "total",
        is_own=not row.is_shipped,
        row=position,
    )


def _event(change: Change, events: Iterable[tuple[str, Month]], wording: re.Pattern[str]) -> tuple[str, Month]:
    key = " ".join(_REVISED.sub(" ", change.name.lower()).split()) or f"unnamed {change.row}", change.month
    if change.is_own and key not in events and wording.search(change.name):
        return next((other for other in events if other[1] == change.month and wording.search(other[0])), key)
    return key


def _as_reset(change: Change, earlier: list[Change], energy: Mask) -> Change:
    """A cap is the whole change in bills for its period. On top of a forecast of that reset, it would count twice."""
    usual = max((one.until for one in earlier if one.period), default=change.month + CAP_MONTHS - 1)
    until = change.until if change.until > change.month else usual
    return replace(change, is_total=True, until=until, classes=change.classes if change.classes.any() else energy)


def _superseded(earlier: list[Change], change: Change) -> list[Change]:
    """A row for some classes replaces the event in those. A headline effect replaces it all, and takes them on."""
    for one in earlier:
        if change.percent is None and not change.classes.any():
            change = replace(change, classes=one.classes)
        if change.is_own and (change.percent is None or (one.classes & change.classes).any()):
            change = replace(change, replaces=one.replaces if one.is_own else one.row)
    kept = [replace(one, classes=one.classes & ~change.classes) for one in earlier if one.percent is not None]
    return [change] if change.percent is None else [*(one for one in kept if one.classes.any()), change]


def clashes(changes: Sequence[Change]) -> Iterable[tuple[Change, Change]]:
    """A user's changes that are added to a shipped one for the same month and classes, and so may repeat it."""
    for own in (one for one in changes if one.is_own and one.replaces is None):
        for other in (one for one in changes if not one.is_own and one.month == own.month and one.percent):
            if (own.classes & other.classes).any() or not own.classes.any():
                yield own, other
