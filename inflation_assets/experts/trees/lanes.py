"""Sort the columns once, in the layouts that the search reads.

A lane is one scan that XGBoost would try: each column upward, then downward if it has missing values.
Missing values come last either way. A split cuts a lane after some rank, and lanes are in tie-break order.
"""

import math
from typing import NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array, Mask
from inflation_assets.experts.trees.families import NO_LANE, Families, families_of
from inflation_assets.numerics.compiled import inner_kernel, kernel
from inflation_assets.numerics.pairs import SLOTS
from inflation_assets.numerics.simd import WIDTH, load, repeat, to_bits

MAX_ROWS = 128
"""The kernel takes fewer rows than this: a set of them is two 64-bit words."""

LAST = MAX_ROWS - 1
"""The rank of a missing value."""

RANK_SHIFT = 8


class Sorted(NamedTuple):
    """A lane at a time, so that fits on subsets of the columns can share the sorting."""

    columns: Array  # [lane]
    ranks: Array  # [lane, row]: the row's place among the lane's distinct values.
    new_ranks: Array  # [lane]: the new row joins the prefix of this rank and of every later one.
    families: Families

    def only(self, columns: Mask) -> "Sorted":
        kept = columns[self.columns]
        return Sorted(self.columns[kept], self.ranks[kept], self.new_ranks[kept], self.families.only(kept))


class Lanes(NamedTuple):
    ranks: Array  # [block, row, lane in block], for vectors. Each is in the high byte of 16 bits.
    by_lane: Array  # The ranks of `Sorted`.
    new_ranks: Array
    families: Families


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def sort_columns(x_train: Array, x_new: Array, follows: Mask) -> Sorted:
    """`follows` is as in `families_of`."""
    columns = np.repeat(np.arange(len(x_new)), 1 + np.isnan(x_train).any(axis=0))
    is_downward = np.diff(columns, prepend=-1) == 0
    signs = np.where(is_downward, np.float32(-1), np.float32(1))
    values = np.ascontiguousarray(x_train.T[columns] * signs[:, None])
    ranks, new_ranks = np.full((len(columns), MAX_ROWS), LAST, np.int8), np.zeros_like(columns)
    families = families_of(values, follows)
    _rank(values, families, x_new[columns] * signs, is_downward, ranks, new_ranks)
    return Sorted(columns, ranks, new_ranks, families)


def in_blocks(lanes: Sorted) -> Lanes:
    """Spare lanes in the last block have only missing values, so they offer no split."""
    count, rows = len(lanes.ranks), len(lanes.families.months)
    blocks = aligned_zeros((-(-count // SLOTS), rows, SLOTS), np.int16)
    blocks[-1] = LAST << RANK_SHIFT
    _interleave(lanes.ranks, blocks)
    return Lanes(blocks, lanes.ranks, lanes.new_ranks, lanes.families)


@inner_kernel
def prefix(lanes: Lanes, cut: int) -> tuple[int, int]:
    """The set of rows up to a cut, which is lane * MAX_ROWS + rank."""
    start, rank = cut & -MAX_ROWS, repeat(np.int8(cut & LAST))
    low = high = 0
    for shift in range(0, 64, WIDTH):
        low |= to_bits(load(lanes.by_lane, start + shift) <= rank) << shift
        high |= to_bits(load(lanes.by_lane, start + 64 + shift) <= rank) << shift
    return low, high


@kernel
def _rank(values: Array, families: Families, news: Array, is_downward: Array, ranks: Array, new_ranks: Array) -> None:
    """A lane takes its order from its family. One that has none offers no split, and is left as if missing.

    XGBoost's thresholds sit on training values, so a new value acts as the nearest one below it.
    """
    for member in range(families.lanes.size):
        family, lag = member // SLOTS, member % SLOTS
        lane = families.lanes[family, lag]
        if lane == NO_LANE:
            continue
        new, top = news[lane], np.float32(np.nan)
        rank, at_or_before, at_or_after = -1, 0, LAST
        for place in range(families.lengths[family]):
            month = np.uint64(families.order[family, place] // SLOTS + lag)
            row = families.rows[month]
            if np.uint64(families.months[row]) == month:
                rank += values[lane, row] != top
                ranks[lane, row], top = rank, values[lane, row]
                at_or_before = rank if top <= new else at_or_before
                at_or_after = min(at_or_after, rank if top >= new else LAST)
        if is_downward[lane]:
            new_ranks[lane] = at_or_after
        else:
            is_below_last_threshold = new < top + (abs(top) + np.float32(1e-5))
            new_ranks[lane] = at_or_before if is_below_last_threshold else LAST


@kernel
def _interleave(ranks: Array, blocks: Array) -> None:
    for lane in range(len(ranks)):
        block, slot = divmod(lane, SLOTS)
        for row in range(blocks.shape[1]):
            blocks[block, row, slot] = ranks[lane, row] << RANK_SHIFT
