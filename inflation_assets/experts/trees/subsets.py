"""A small node has fewer ways to divide than there are lanes, so hundreds of lanes make the same split.

It is quicker to note once the first cut that makes each way, and from then on to score the ways themselves. A way is
the side that lacks the node's last row, with a bit for each of the others.
"""

import numpy as np

from inflation_assets.basics.arrays import Array
from inflation_assets.experts.trees.lanes import MAX_ROWS, RANK_SHIFT, Lanes
from inflation_assets.experts.trees.screening import Screen
from inflation_assets.numerics.compiled import inner_kernel
from inflation_assets.numerics.pairs import SLOTS, in_every_slot, load_slots
from inflation_assets.numerics.simd import count_bits, store, where

SMALL = 9
"""The most rows in such a node."""

NO_CUT = np.iinfo(np.int32).max


@inner_kernel
def ways(size: int) -> int:
    return 1 << (size - 1)


@inner_kernel
def find_first_cuts(lanes: Lanes, screen: Screen, rows: Array, cuts: Array) -> None:
    """`cuts` receives each way's first cut, or NO_CUT. The empty way's means nothing."""
    cuts[:] = NO_CUT
    everyone, unseen = in_every_slot(np.int16((1 << len(rows)) - 1)), 1
    for block in range(len(lanes.ranks)):
        start = block * lanes.ranks.shape[1]
        for entry, row in enumerate(rows):
            cut, side = load_slots(lanes.ranks, (start + row) * SLOTS), in_every_slot(np.int16(0))
            for other in rows[::-1]:
                side = side + side
                side = where(
                    load_slots(lanes.ranks, (start + other) * SLOTS) <= cut, side + in_every_slot(np.int16(1)), side
                )
            store(screen.sides, entry * SLOTS, where(in_every_slot(np.int16(len(cuts))) <= side, everyone - side, side))
        for entry, row in enumerate(rows):
            for slot in range(SLOTS):
                way = np.uint16(screen.sides[np.uint64(entry * SLOTS + slot)])
                cut = (block * SLOTS + slot) * MAX_ROWS + (lanes.ranks[block, np.uint64(row), slot] >> RANK_SHIFT)
                cuts[way] = min(cuts[way], np.int32(cut))
        while unseen < len(cuts) and cuts[unseen] != NO_CUT:
            unseen += 1
        if unseen == len(cuts):
            return


@inner_kernel
def score_ways(gradients: Array, total: float, cuts: Array, strengths: Array, by_count: Array) -> float:
    """Set the strength of each way that some lane makes, and return the highest. `by_count` is scratch."""
    size = len(gradients)
    share, highest = total / (size + 2), 0.0
    strengths[0] = -share
    for index in range(size - 1):
        by_count[index + 1] = np.sqrt((size + 2) / ((index + 2) * (size - index)))
        done = 1 << index
        for way in range(done):
            strengths[np.uint64(done + way)] = strengths[np.uint64(way)] + (gradients[index] - share)
    for way in range(1, len(cuts)):
        strength = abs(strengths[np.uint64(way)]) * by_count[np.uint64(count_bits(way))]
        strengths[np.uint64(way)] = strength = strength if cuts[np.uint64(way)] != NO_CUT else -1.0
        highest = strength if strength > highest else highest
    return highest
