"""In a node of few rows, it is quicker to sort those rows afresh in every lane than to walk past all the others.

A row's key is its rank and then what it adds to U (see `screening`), so the gradients are sorted along with it.
"""

import numpy as np

from inflation_assets.basics.arrays import Array
from inflation_assets.experts.trees.lanes import MAX_ROWS, RANK_SHIFT, Lanes
from inflation_assets.experts.trees.screening import Screen
from inflation_assets.numerics.compiled import inner_kernel
from inflation_assets.numerics.pairs import SLOTS, in_every_slot, load_slots
from inflation_assets.numerics.simd import lowest_bit, store, to_bits
from inflation_assets.numerics.sorting import sort_rows

MEDIUM = 24
"""The most rows in such a node."""

LOW_BYTE = (1 << RANK_SHIFT) - 1
EVERY_SLOT = (1 << SLOTS) - 1
BIAS = 128
"""Added to each excess, so that the low byte is never negative."""

ROUNDING = 1e-3
"""Allowance for floating-point error in a strength, on the scale of the excesses."""


@inner_kernel
def scale_to_bytes(rows: Array, gradients: Array, total: float) -> float:
    share, widest = total / (len(rows) + 2), 0.0
    for row in rows:
        widest = max(widest, abs(gradients[row] - share))
    return (BIAS - 1) / widest


@inner_kernel
def resort_node(
    lanes: Lanes, screen: Screen, rows: Array, share: float, needed: float, gap: float
) -> tuple[float, int]:
    """List the cuts that reach a cutoff, `gap` below the highest strength or `needed`. Returns it and their number."""
    size, keys, weights = len(rows), screen.keys, screen.by_row
    for place in range(size - 1):
        weights[place] = np.sqrt((size + 2) / ((place + 2) * (size - place)))
    cutoff, count, used = max(needed - gap, 0.0), 0, -1.0
    for at in range(size, MEDIUM):
        store(keys, at * SLOTS, in_every_slot(np.int16(np.iinfo(np.int16).max)))
    for index in range(size):
        store(screen.low_bytes, index * SLOTS, in_every_slot(np.int16(screen.excesses[index] + BIAS)))
    for block in range(len(lanes.ranks)):
        if cutoff > used:
            used = cutoff
            _set_limits(screen, size, share, cutoff - ROUNDING)
        _sort_keys(lanes, screen, block, rows)
        total, low_byte = in_every_slot(np.int16(0)), in_every_slot(np.int16(LOW_BYTE))
        for place in range(size - 1):
            key = load_slots(keys, place * SLOTS)
            total = total + (key & low_byte)
            low, high = load_slots(screen.limits, 2 * place * SLOTS), load_slots(screen.limits, (2 * place + 1) * SLOTS)
            is_passed = ((low <= total) & (total <= high)) | (load_slots(keys, (place + 1) * SLOTS) <= (key | low_byte))
            slots = to_bits(is_passed) ^ EVERY_SLOT
            if slots:
                store(screen.sides, 0, total)
                while slots:
                    slot = lowest_bit(slots)
                    slots &= slots - 1
                    strength = abs(screen.sides[np.uint64(slot)] - BIAS * (place + 1) - share) * weights[place]
                    rank = keys[np.uint64(place), np.uint64(slot)] >> RANK_SHIFT
                    screen.hits[np.uint64(count)] = (block * SLOTS + slot) * MAX_ROWS + rank
                    screen.strengths[np.uint64(count)] = strength + ROUNDING
                    cutoff, count = max(cutoff, strength - gap), count + 1
    hits = 0
    for at in range(count):
        screen.hits[np.uint64(hits)], screen.strengths[np.uint64(hits)] = screen.hits[at], screen.strengths[at]
        hits += screen.strengths[at] >= cutoff
    return cutoff, hits


@inner_kernel
def _set_limits(screen: Screen, size: int, share: float, cutoff: float) -> None:
    """For each place, the lowest and highest sums of low bytes that fall short of the cutoff."""
    for place in range(size - 1):
        centre, room = BIAS * (place + 1) + share, cutoff / screen.by_row[place]
        store(screen.limits, 2 * place * SLOTS, in_every_slot(np.int16(np.ceil(centre - room))))
        store(screen.limits, (2 * place + 1) * SLOTS, in_every_slot(np.int16(np.floor(centre + room))))


@inner_kernel
def _sort_keys(lanes: Lanes, screen: Screen, block: int, rows: Array) -> None:
    start = block * lanes.ranks.shape[1]
    for index, row in enumerate(rows):
        key = load_slots(lanes.ranks, (start + row) * SLOTS) | load_slots(screen.low_bytes, index * SLOTS)
        store(screen.keys, index * SLOTS, key)
    if len(rows) <= 12:
        sort_rows(screen.keys, 12)
    elif len(rows) <= 16:
        sort_rows(screen.keys, 16)
    else:
        sort_rows(screen.keys, MEDIUM)
