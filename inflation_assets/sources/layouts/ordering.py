"""A mistyped date, which shows as a row out of step with an otherwise ordered series."""

from bisect import bisect_left

import numpy as np
import pandas as pd

from inflation_assets.basics.arrays import Array, Integers
from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.sheets import Sheet

FEWEST_DATES = 4
FEWEST_TO_RULE_OUT_A_SHUFFLE = 10
YEAR = 365


def check_order(sheet: Sheet, found: pd.DataFrame, by: list[str]) -> None:
    """`found` has a `date` and a `row`, in the file's order, and the columns that tell one series from another."""
    found = found.drop_duplicates([*by, "date"])
    dates, rows = found.date.to_numpy().astype("datetime64[D]"), found.row.to_numpy()
    groups = found.groupby(by, dropna=False).indices.values() if by else [np.arange(len(found))]
    # The columns of a panel share their dates, so each run of dates is checked once.
    for at in {dates[at].tobytes(): at for at in groups if len(at) >= FEWEST_DATES}.values():
        _check_series(sheet, dates[at], rows[at])


def _check_series(sheet: Sheet, dates: Array, rows: Integers) -> None:
    days = dates.astype(np.int64)
    steps = np.diff(days)
    if (steps > 0).all() or (steps < 0).all():
        _check_end(sheet, dates, rows[-1])
        _check_end(sheet, dates[::-1], rows[0])
        return
    misplaced = min(_misplaced(days), _misplaced(-days), key=len)
    gaps = np.diff(np.sort(days))
    if gaps.max() <= 1.5 * np.median(gaps) + 4:  # With no date missing, more rows astray are a block that was moved.
        is_slip = len(misplaced) <= 2 and len(days) >= FEWEST_TO_RULE_OUT_A_SHUFFLE
    else:
        is_slip = len(misplaced) <= max(1, len(days) // 10)
    if is_slip:
        # Of two neighbours in the wrong order, either could go. The slip is the one far from every other date.
        suspects = [at + shift for shift in (0, 1, -1) for at in misplaced if 0 <= at + shift < len(days)]
        loneliest = max(suspects, key=lambda at: np.abs(np.delete(days, at) - days[at]).min())
        is_lonely = np.abs(np.delete(days, loneliest) - days[loneliest]).min() > 3 * np.median(gaps) + 4
        at = loneliest if is_lonely else misplaced[-1]
        beside = " and ".join(str(dates[other]) for other in (at - 1, at + 1) if 0 <= other < len(dates))
        raise InputError(
            f"{sheet.name}, row {rows[at]}: the date {dates[at]} is out of order, next to {beside}. "
            "It is likely to be mistyped. If it is right, sort the rows by date."
        )


def _misplaced(days: Integers) -> list[int]:
    """The positions outside a longest rising subsequence."""
    ends: list[int] = []
    lengths = []
    for day in days.tolist():
        lengths.append(length := bisect_left(ends, day))
        ends[length : length + 1] = [day]
    wanted, left_out = len(ends) - 1, []
    for at in reversed(range(len(days))):
        if lengths[at] == wanted:
            wanted -= 1
        else:
            left_out.append(at)
    return left_out


def _check_end(sheet: Sheet, dates: Array, row: int) -> None:
    """A wrong year in the first or last row keeps the order, but leaves a long gap."""
    *others, gap = np.abs(np.diff(dates.astype(np.int64))).tolist()
    if gap < YEAR or gap < 4 * max(others):
        return
    distance = "a year" if gap < 1.5 * YEAR else f"{gap / YEAR:.0f} years"
    place = f"the date {dates[-1]} is {distance} from its neighbour, {dates[-2]}"
    is_wrong_year = gap % 365.25 <= max(others) + 2
    if is_wrong_year and gap > 5 * YEAR:
        raise InputError(
            f"{sheet.name}, row {row}: {place}. Its year is likely to be mistyped. If it is right, remove the row."
        )
    sheet.warn(f"row {row}: {place}. Check its year")
