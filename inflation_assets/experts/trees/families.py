"""Lanes that are lags of one series share its order, so one walk down the sorted series serves them all.

Families are found from the values alone. A lane that is no lag of another is a family of one.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array, Mask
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
    chains = _chains(values[offering], np.flatnonzero(follows))
    lanes = np.full((len(chains), SLOTS), NO_LANE, np.int32)
    for family, chain in enumerate(chains):
        lanes[family, : len(chain)] = offering[chain]
    # After a break, the months jump so far that no two rows share a value.
    span = max(map(len, chains), default=1)
    months = np.cumsum(np.where(follows, 1, span)) - 1
    unseen = months[-1] + 1
    rows = np.zeros(unseen + SLOTS, np.uint8)
    rows[months] = np.arange(len(months))

    series = np.full((len(chains), -(-unseen // STRIDE) * STRIDE), np.nan, np.float32)
    for lag in range(span):
        members = np.flatnonzero(lanes[:, lag] != NO_LANE)
        series[members[:, None], months - lag] = values[lanes[members, lag]]
    # In the order of time, a run of ties would often look like a strong split, and be examined for nothing.
    shuffled = np.random.default_rng(0).permutation(series.shape[1])
    order = shuffled[np.argsort(series[:, shuffled], axis=1)]
    ordered = np.take_along_axis(series, order, axis=1)
    is_known = ~np.isnan(ordered)
    order = np.ascontiguousarray(np.where(is_known, order, unseen) * SLOTS, np.uint16)
    ends_tie = np.ascontiguousarray(np.diff(ordered, append=np.nan) != 0)
    return Families(months, rows, lanes, order, ends_tie, -(-is_known.sum(axis=1) // STRIDE) * STRIDE)


def _chains(values: Array, later: Array) -> list[list[int]]:
    """Lanes in runs of at most SLOTS. In the `later` rows, each holds what the lane before it held a row earlier."""
    before, after = ([lane.tobytes() for lane in values.take(rows, axis=1)] for rows in (later - 1, later))
    holding = defaultdict(list)
    for lane, held in enumerate(after):
        holding[held].append(lane)
    # Chains start where no other leads, as far as they can. What remains is circular, or beyond a full chain.
    leading, is_free, chains = set(before), [True] * len(values), []
    for first in sorted(range(len(values)), key=lambda lane: (after[lane] in leading, -lane)):
        chain: list[int] = []
        waiting = [first]
        while waiting and len(chain) < SLOTS:
            if is_free[lane := waiting.pop()]:
                is_free[lane], waiting = False, holding[before[lane]]
                chain.append(lane)
        if chain:
            chains.append(chain)
    return chains
