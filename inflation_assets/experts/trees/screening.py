"""Score every split of a node approximately, 32 lanes at a time, in 16-bit arithmetic.

Take a node of m rows whose gradients sum to G, and a side of k rows whose gradients sum to L. With
U = L - G (k + 1) / (m + 2), XGBoost's gain is

    (m + 2) U^2 / ((k + 1) (m - k + 1))  -  G^2 / ((m + 1) (m + 2)).

Only the first term depends on the split. Its square root is the split's *strength*. A *score* is a
strength in whole numbers: |U| times a weight that is looked up from k.
"""

from typing import Any, NamedTuple

import numpy as np

from inflation_assets.arrays import Array
from inflation_assets.compiled import inner_kernel
from inflation_assets.experts.trees.lanes import MAX_ROWS, Lanes, aligned_zeros
from inflation_assets.simd import WIDTH, load, look_up, lowest_bit, multiply_high, repeat, store, to_bits, where

WALK_FROM = 24
"""Comparing all pairs of a node's rows is quicker below this size, and walking the sorted lanes above it."""

SCORE_ERROR = 3
"""A score is rounded down three times: in the offset, the weight and their product."""


class Screen(NamedTuple):
    steps: Array  # [row]: what the row adds to U. Odd in the node and zero outside, so its last bit counts rows.
    weights: Array  # [min(k, m - k)]: 65535 / sqrt((k + 1) (m - k + 1) / (m + 1)).
    scores: Array  # [block, entry, lane in block]: an entry is a row of the node, or a place in the lane.
    best: Array  # [1 + block, lane in block]: the lane's highest score. Row 0 is the highest over blocks.
    hits: Array  # The cuts that `collect_hits` found, each as lane * MAX_ROWS + rank.
    by_row: Array  # Scratch for one value a row.


def new_screen(lanes: Lanes) -> Screen:
    blocks, rows, _ = lanes.ranks.shape
    return Screen(
        steps=aligned_zeros((MAX_ROWS,), np.int16),
        weights=aligned_zeros((2 * WIDTH,), np.int16),
        scores=aligned_zeros((blocks * rows * WIDTH,), np.int16),
        best=aligned_zeros(((1 + blocks) * WIDTH,), np.int16),
        hits=np.zeros(blocks * rows * WIDTH, np.int32),
        by_row=np.zeros(rows),
    )


@inner_kernel
def screen_node(lanes: Lanes, screen: Screen, rows: Array, offset: Any) -> float:
    """Score the node and return about the highest strength."""
    size = len(rows)
    for count in range(min(size // 2 + 1, len(screen.weights))):
        screen.weights[count] = int(65535 * np.sqrt((size + 1) / ((count + 1) * (size - count + 1))))
    highest = repeat(np.int16(0))
    for block in range(len(lanes.ranks)):
        if size < WALK_FROM:
            best = _compare_pairs(lanes.ranks, screen, block, rows, offset)
        else:
            best = _walk_lanes(lanes.order, screen, block, size, offset)
        store(screen.best, (block + 1) * WIDTH, best)
        highest = _larger(best, highest)
    store(screen.best, 0, highest)
    top = 0
    for score in screen.best[:WIDTH]:
        top = max(top, score)
    return top * _strength_per_score(size)


@inner_kernel
def collect_hits(lanes: Lanes, screen: Screen, rows: Array, cutoff: float) -> int:
    """List the cuts that may have reached a strength in the last screening, and return their number."""
    blocks, all_rows, _ = lanes.ranks.shape
    is_walked = len(rows) >= WALK_FROM
    entries = all_rows if is_walked else len(rows)
    floor = repeat(np.int16(min(cutoff / _strength_per_score(len(rows)) - SCORE_ERROR, 32767)))
    count = 0
    for block in range(blocks):
        if not to_bits(floor <= load(screen.best, (block + 1) * WIDTH)):
            continue
        for entry in range(entries):
            slots = to_bits(floor <= load(screen.scores, (block * entries + entry) * WIDTH))
            while slots:
                slot = lowest_bit(slots)
                slots &= slots - 1
                row = lanes.order[block, entry, slot] % MAX_ROWS if is_walked else rows[entry]
                rank = lanes.ranks[block, row, slot]
                screen.hits[count] = (block * WIDTH + slot) * MAX_ROWS + rank
                count += rank < MAX_ROWS
    return count


@inner_kernel
def round_gradients(steps: Array, rows: Array, gradients: Array, rounded: Array) -> Any:
    """Set the steps, scaled so that no partial sum leaves 16 bits, and return G / (m + 2) on that scale.

    `rounded` receives the gradients that the steps stand for exactly.
    """
    total = 0.0
    for row in rows:
        total += gradients[row]
    share = total / (len(rows) + 2)
    rises = falls = 0.0
    for row in rows:
        rises += max(gradients[row] - share, 0.0)
        falls += max(share - gradients[row], 0.0)
    scale = 32000 / max(rises, falls)
    steps[:] = 0
    offset = 0.0
    for row in rows:
        steps[row] = int(np.floor((gradients[row] - share) * scale)) | 1
        offset += steps[row] / 2
    for index, row in enumerate(rows):
        rounded[index] = steps[row] + offset
    return np.int16(offset)


@inner_kernel
def _compare_pairs(ranks: Array, screen: Screen, block: int, rows: Array, offset: Any) -> Any:
    """For each row, sum the rows that rank no higher."""
    size, start = len(rows), block * ranks.shape[1]
    weights = load(screen.weights, 0)
    best = nothing = repeat(np.int16(0))
    for entry in range(size):
        cut = load(ranks, (start + rows[entry]) * WIDTH)
        excess, count = nothing - repeat(offset), nothing
        for row in rows:
            step = where(load(ranks, (start + row) * WIDTH) <= cut, repeat(screen.steps[np.uint64(row)]), nothing)
            excess = excess + step
            count = count + (step & repeat(np.int16(1)))
        smaller = _smaller(count, repeat(np.int16(size)) - count)
        score = multiply_high(_larger(excess, nothing - excess), look_up(weights, smaller))
        store(screen.scores, (block * size + entry) * WIDTH, score)
        best = _larger(score, best)
    return best


@inner_kernel
def _walk_lanes(order: Array, screen: Screen, block: int, size: int, offset: Any) -> Any:
    """Keep running sums down each lane. Rows outside the node add nothing."""
    low_steps, high_steps = _load_table(screen.steps, 0), _load_table(screen.steps, 2 * WIDTH)
    weights = _load_table(screen.weights, 0)
    best = count = nothing = repeat(np.int16(0))
    excess = nothing - repeat(offset)
    for place in range(block * order.shape[1], (block + 1) * order.shape[1]):
        rows = load(order, place * WIDTH)
        step = where(_lacks(rows, 2 * WIDTH), _look_up_64(low_steps, rows), _look_up_64(high_steps, rows))
        excess = excess + step
        count = count + (step & repeat(np.int16(1)))
        weight = _look_up_64(weights, _smaller(count, repeat(np.int16(size)) - count))
        score = where(_lacks(rows, MAX_ROWS), multiply_high(_larger(excess, nothing - excess), weight), nothing)
        store(screen.scores, place * WIDTH, score)
        best = _larger(score, best)
    return best


@inner_kernel
def _strength_per_score(size: int) -> float:
    return np.sqrt((size + 2) / (size + 1))


@inner_kernel
def _load_table(table: Array, start: int) -> tuple[Any, Any]:
    return load(table, start), load(table, start + WIDTH)


@inner_kernel
def _look_up_64(table: tuple[Any, Any], positions: Any) -> Any:
    return where(_lacks(positions, WIDTH), look_up(table[0], positions), look_up(table[1], positions))


@inner_kernel
def _smaller(left: Any, right: Any) -> Any:
    return where(left <= right, left, right)


@inner_kernel
def _lacks(numbers: Any, bit: int) -> Any:
    return (numbers & repeat(np.int16(bit))) <= repeat(np.int16(0))


@inner_kernel
def _larger(left: Any, right: Any) -> Any:
    return where(left <= right, right, left)
