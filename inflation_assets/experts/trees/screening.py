"""Score every split of a node approximately, 32 lanes at a time, in 16-bit arithmetic.

Take a node of m rows whose gradients sum to G, and a side of k rows whose gradients sum to L. With
U = L - G (k + 1) / (m + 2), XGBoost's gain is

    (m + 2) U^2 / ((k + 1) (m - k + 1))  -  G^2 / ((m + 1) (m + 2)).

Only the first term depends on the split. Its square root is the split's *strength*, and a *score* here
is the first term without its factor m + 2.
"""

from typing import Any, NamedTuple

import numpy as np

from inflation_assets.arrays import Array
from inflation_assets.compiled import inner_kernel
from inflation_assets.experts.trees.lanes import MAX_ROWS, Lanes, aligned_zeros
from inflation_assets.simd import WIDTH, load, lowest_bit, look_up, repeat, store, to_bits, to_float, where

WALK_FROM = 28
"""Comparing all pairs of a node's rows is quicker below this size, and walking the sorted lanes above it."""


class Screen(NamedTuple):
    steps: Array  # [row]: what the row adds to U. Odd in the node and zero outside, so its last bit counts rows.
    scores: Array  # [block, entry, lane in block]: an entry is a row of the node, or a place in the lane.
    best: Array  # [1 + block, lane in block]: the lane's highest score. Row 0 is the highest over blocks.
    hits: Array  # The cuts that `collect_hits` found, each as lane * MAX_ROWS + rank.
    by_row: Array  # Scratch for one value a row.


def new_screen(lanes: Lanes) -> Screen:
    blocks, rows, _ = lanes.ranks.shape
    return Screen(
        steps=aligned_zeros((MAX_ROWS,), np.int16),
        scores=aligned_zeros((blocks * rows * WIDTH,), np.float32),
        best=aligned_zeros(((1 + blocks) * WIDTH,), np.float32),
        hits=np.zeros(blocks * rows * WIDTH, np.int32),
        by_row=np.zeros(rows),
    )


@inner_kernel
def screen_node(lanes: Lanes, screen: Screen, rows: Array, gradients: Array, rounded: Array) -> float:
    """Score the node and return the highest score. `rounded` receives the rescaled gradients really used."""
    offset = _round_gradients(screen.steps, rows, gradients, rounded)
    highest = repeat(np.float32(0))
    for block in range(len(lanes.ranks)):
        if len(rows) < WALK_FROM:
            best = _compare_pairs(lanes.ranks, screen.steps, screen.scores, block, rows, offset)
        else:
            best = _walk_lanes(lanes.order, screen.steps, screen.scores, block, len(rows), offset)
        store(screen.best, (block + 1) * WIDTH, best)
        highest = _larger(best, highest)
    store(screen.best, 0, highest)
    top = 0.0
    for score in screen.best[:WIDTH]:
        top = max(top, score)
    return top


@inner_kernel
def collect_hits(lanes: Lanes, screen: Screen, rows: Array, lowest_score: float) -> int:
    """List the cuts that reached a score in the last screening, and return their number."""
    blocks, all_rows, _ = lanes.ranks.shape
    is_walked = len(rows) >= WALK_FROM
    entries = all_rows if is_walked else len(rows)
    floor = repeat(np.float32(lowest_score))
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
def _round_gradients(steps: Array, rows: Array, gradients: Array, rounded: Array) -> Any:
    """Scale the gradients so that no partial sum leaves 16 bits. Returns G / (m + 2) on that scale."""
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
    return np.float32(offset)


@inner_kernel
def _compare_pairs(ranks: Array, steps: Array, scores: Array, block: int, rows: Array, offset: Any) -> Any:
    """For each row, sum the rows that rank no higher."""
    size, start = len(rows), block * ranks.shape[1]
    best = repeat(np.float32(0))
    for entry in range(size):
        cut = load(ranks, (start + rows[entry]) * WIDTH)
        total = count = repeat(np.int16(0))
        for row in rows:
            is_inside = load(ranks, (start + row) * WIDTH) <= cut
            total = where(is_inside, total + repeat(steps[row]), total)
            count = where(is_inside, count + repeat(np.int16(1)), count)
        score = _score(total, count, size, offset)
        store(scores, (block * size + entry) * WIDTH, score)
        best = _larger(score, best)
    return best


@inner_kernel
def _walk_lanes(order: Array, steps: Array, scores: Array, block: int, size: int, offset: Any) -> Any:
    """Keep running sums down each lane. Rows outside the node add nothing."""
    first, second = load(steps, 0), load(steps, WIDTH)
    third, fourth = load(steps, 2 * WIDTH), load(steps, 3 * WIDTH)
    best = nothing = repeat(np.float32(0))
    total = count = repeat(np.int16(0))
    for place in range(block * order.shape[1], (block + 1) * order.shape[1]):
        rows = load(order, place * WIDTH)
        low = where(_lacks(rows, WIDTH), look_up(first, rows), look_up(second, rows))
        high = where(_lacks(rows, WIDTH), look_up(third, rows), look_up(fourth, rows))
        step = where(_lacks(rows, 2 * WIDTH), low, high)
        total = total + step
        count = count + (step & repeat(np.int16(1)))
        score = where(_lacks(rows, MAX_ROWS), _score(total, count, size, offset), nothing)
        store(scores, place * WIDTH, score)
        best = _larger(score, best)
    return best


@inner_kernel
def _score(total: Any, count: Any, size: int, offset: Any) -> Any:
    excess = to_float(total) - repeat(offset)
    balance = (count + repeat(np.int16(1))) * (repeat(np.int16(size + 1)) - count)
    return excess * excess / to_float(balance)


@inner_kernel
def _lacks(numbers: Any, bit: int) -> Any:
    return (numbers & repeat(np.int16(bit))) <= repeat(np.int16(0))


@inner_kernel
def _larger(left: Any, right: Any) -> Any:
    return where(left <= right, right, left)
