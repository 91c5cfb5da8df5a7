"""Lanes that are lags of one series share its order, so one walk down the sorted series serves them all.

Families are found from the values alone. A lane that is no lag of another is a family of one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array, Mask
from inflation_assets.numerics.compiled import kernel
from inflation_assets.numerics.pairs import SLOTS

STRIDE = 12
"""Places that are walked between checks."""

NO_LANE = -1


class Families(NamedTuple):
    """In a row, the lane at lag l holds its series' value of l months before the row's month."""

    months: Array  # [row]
    rows: Array  # [month]: the row, where there is one.
    lanes: Array  # [family, lag]
    order: Array  # [family, place]: SLOTS times the month. After the last value comes a month that no row sees.
    ends_tie: Array  # [family, place]: whether the next value differs.
    lengths: Array  # [family]: the places with values, rounded up to whole strides.

    def only(self, is_kept: Mask) -> "Families":
        """With these lanes alone, numbered afresh."""
        lanes = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, NO_LANE), NO_LANE).astype(np.int32)[self.lanes]
        some = (lanes != NO_LANE).any(axis=1)
        return Families(self.months, self.rows, lanes[some], self.order[some], self.ends_tie[some], self.lengths[some])


def families_of(values: Array, follows: Mask) -> Families:
    """`values` is lanes x rows, and `follows` says which rows are the month after the row before.

    A lane with one value throughout, or none, offers no split, and joins no family.
    """
    offering = np.flatnonzero((values != values[:, :1]).any(axis=1) & ~np.isnan(values).all(axis=1))
    lanes = _chains(values, offering, np.flatnonzero(follows))
    # After a break, the months jump so far that no two rows share a value.
    span = max((lanes != NO_LANE).any(axis=0).sum(), 1)
    months = np.cumsum(np.where(follows, 1, span)) - 1
    unseen = months[-1] + 1
    rows = np.zeros(unseen + SLOTS, np.uint8)
    rows[months] = np.arange(len(months))

    series = np.full((len(lanes), -(-unseen // STRIDE) * STRIDE), np.nan, np.float32)
    _join(values, lanes, months, series)
    shuffled = _shuffled(series.shape[1])
    order = shuffled[np.argsort(series[:, shuffled], axis=1)]
    ordered = np.take_along_axis(series, order, axis=1)
    is_known = ~np.isnan(ordered)
    order = np.ascontiguousarray(np.where(is_known, order, unseen) * SLOTS, np.uint16)
    ends_tie = np.ascontiguousarray(np.diff(ordered, append=np.nan) != 0)
    return Families(months, rows, lanes, order, ends_tie, -(-is_known.sum(axis=1) // STRIDE) * STRIDE)


@cache
def _shuffled(months: int) -> Array:
    """In the order of time, a run of ties would often look like a strong split, and be examined for nothing."""
    return np.random.default_rng(0).permutation(months)


def _chains(values: Array, offering: Array, later: Array) -> Array:
    """Lanes in runs of at most SLOTS. In the `later` rows, each holds what the lane before it held a row earlier."""
    some, width, numbers = values[offering], len(later) * values.itemsize, dict[bytes, int]()
    before, after = (
        np.array(
            [numbers.setdefault(held[at * width : (at + 1) * width], len(numbers)) for at in range(len(some))], int
        )
        for held in (some.take(rows, axis=1).tobytes() for rows in (later - 1, later))
    )
    is_leading = np.zeros(len(numbers), bool)
    is_leading[before] = True
    # Chains start where no other leads, as far as they can. What remains is circular, or beyond a full chain.
    firsts = np.argsort(np.arange(0, -len(some), -1) + len(some) * is_leading[after])
    chains = np.full((len(some), SLOTS), NO_LANE, np.int32)
    scratch = np.full(len(numbers), NO_LANE), np.empty(len(some), int), np.ones(len(some), bool)
    return chains[: _link(offering, before, after, firsts, *scratch, chains)]


@kernel
def _link(
    lanes: Array, before: Array, after: Array, firsts: Array, holder: Array, other: Array, is_free: Array, chains: Array
) -> int:
    """Fill the chains, and count them. Lanes that hold the same form a list, from `holder` and on through `other`."""
    for at in range(len(lanes)):
        other[at], holder[after[at]] = holder[after[at]], at
    count = 0
    for first in firsts:
        at, length = first, 0
        while at != NO_LANE and is_free[at] and length < SLOTS:
            chains[count, length], is_free[at], wanted = lanes[at], False, before[at]
            while holder[wanted] != NO_LANE and not is_free[holder[wanted]]:
                holder[wanted] = other[holder[wanted]]
            at, length = holder[wanted], length + 1
        count += length > 0
    return count


@kernel
def _join(values: Array, lanes: Array, months: Array, series: Array) -> None:
    for family in range(len(lanes)):
        for lag in range(SLOTS):
            if lanes[family, lag] != NO_LANE:
                for row in range(len(months)):
                    series[family, months[row] - lag] = values[lanes[family, lag], row]
