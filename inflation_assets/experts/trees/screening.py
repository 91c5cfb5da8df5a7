"""Find the splits of a node that are near its best, a family of lanes at a time, in whole numbers.

Take a node of m rows whose gradients sum to G, and a side of k rows whose gradients sum to L. With
U = L - G (k + 1) / (m + 2), XGBoost's gain is

    (m + 2) U^2 / ((k + 1) (m - k + 1))  -  G^2 / ((m + 1) (m + 2)).

Only the first term depends on the split. Its square root is the split's *strength*. That is at least 2h sqrt(m + 2)
just when the point (U, h (2k - m)) is no nearer to zero than h (m + 2). Each row moves the point by a fixed step.
So with h, the *pace*, set from the cutoff, a lane is a walk, and only the places where it leaves a circle matter.
"""

from typing import Any, NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array
from inflation_assets.experts.trees.families import NO_LANE, STRIDE, Families
from inflation_assets.experts.trees.lanes import MAX_ROWS, Lanes, aligned_zeros
from inflation_assets.numerics.compiled import inner_kernel
from inflation_assets.numerics.pairs import SLOTS, as_floats, in_every_slot, largest, load_slots, squared_lengths
from inflation_assets.numerics.simd import lowest_bit, store, to_bits, where

LARGEST_EXCESS = 30_000
"""U is scaled to stay below this, so that it fits the high half of a word. The count takes the low half."""

ERROR = 2
"""In a strength, on that scale. U's start is rounded by a half, and a negative low half borrows one from it."""

NEVER = np.iinfo(np.int32).max


class Screen(NamedTuple):
    excesses: Array  # [row of the node]: what it adds to U.
    steps: Array  # [month]: how its row moves the point, or zero if the node has none.
    table: Array  # [month of a series, lag]: the step of the row that holds that value.
    points: Array  # [kept, lag]: where the walks were, at each place where one was outside the circle.
    squares: Array  # [kept, lag]: their strengths, squared.
    places: Array  # [kept]: the family and the place.
    hits: Array  # The cuts that `collect_hits` found, each as lane * MAX_ROWS + rank.
    strengths: Array  # The most that each hit's can be.
    # Scratch for smaller nodes: a value for each row, and vectors for each.
    by_row: Array
    sides: Array
    keys: Array
    low_bytes: Array
    limits: Array


def new_screen(lanes: Lanes, fewest_hits: int) -> Screen:
    rows, months = len(lanes.families.months), len(lanes.families.rows)
    most_hits, most_kept = max(len(lanes.by_lane) * rows, fewest_hits), lanes.families.order.size + 1
    return Screen(
        excesses=np.empty(rows, np.int32),
        steps=np.zeros(months, np.int32),
        table=aligned_zeros((months - SLOTS + 1, SLOTS), np.int32),
        points=np.empty((most_kept, SLOTS), np.int32),
        squares=np.empty((most_kept, SLOTS), np.float32),
        places=np.empty((most_kept, 2), np.uint32),
        hits=np.empty(most_hits, np.int32),
        strengths=np.empty(most_hits),
        by_row=np.zeros(rows),
        sides=aligned_zeros((MAX_ROWS * SLOTS,), np.int16),
        keys=aligned_zeros((MAX_ROWS, SLOTS), np.int16),
        low_bytes=aligned_zeros((MAX_ROWS, SLOTS), np.int16),
        limits=aligned_zeros((MAX_ROWS, SLOTS), np.int16),
    )


@inner_kernel
def scale_to_halves(size: int, reach: float) -> float:
    """No strength is above `reach`, and so no U is above reach sqrt(m + 2) / 2."""
    return 2 * LARGEST_EXCESS / (reach * np.sqrt(size + 2))


@inner_kernel
def round_gradients(screen: Screen, rows: Array, gradients: Array, total: float, scale: float, rounded: Array) -> float:
    """Set the excesses, and return G / (m + 2) on their scale.

    `rounded` receives the gradients that the excesses stand for exactly.
    """
    share, twice = total / (len(rows) + 2), 0
    for index, row in enumerate(rows):
        screen.excesses[index] = excess = int(np.rint((gradients[row] - share) * scale))
        twice += excess
    for index in range(len(rows)):
        rounded[index] = screen.excesses[index] + twice / 2
    return twice / 2


@inner_kernel
def screen_node(
    families: Families, screen: Screen, rows: Array, share: float, needed: float, gap: float
) -> tuple[float, int]:
    """Walk every lane. Returns a cutoff, `gap` below about the highest strength or `needed`, and the places kept."""
    size, cutoff, kept, pace = len(rows), max(needed - gap, 0.0), 0, 0
    per_pace = 2 * np.sqrt(size + 2)
    screen.steps[:] = 0
    for family in range(len(families.lanes)):
        # Where the cutoff is too low for any pace, every place counts as outside.
        fastest = int((cutoff - ERROR) / per_pace)
        if not pace or fastest > pace + 1:
            pace = max(fastest, 1)
            _set_steps(families, screen, rows, pace)
        radius, start = pace * (size + 2), np.int32((-int(share) << 16) - pace * size)
        is_lane = in_every_slot(np.int32(NO_LANE + 1)) <= load_slots(families.lanes, family * SLOTS)
        limits = where(is_lane, in_every_slot(np.int32(radius**2 * (fastest > 0))), in_every_slot(np.int32(NEVER)))
        first, kept = kept, _walk(families, screen, family, start, limits, kept)
        if kept > first:
            best = _score(families, screen, first, kept, limits, radius, pace * per_pace)
            cutoff = max(cutoff, best - gap)
    return cutoff, kept


@inner_kernel
def _set_steps(families: Families, screen: Screen, rows: Array, pace: int) -> None:
    for index, row in enumerate(rows):
        screen.steps[np.uint64(families.months[row])] = (screen.excesses[index] << 16) + 2 * pace
    for month in range(len(screen.table)):
        store(screen.table, month * SLOTS, load_slots(screen.steps, month))


@inner_kernel
def _walk(families: Families, screen: Screen, family: int, start: Any, limits: Any, kept: int) -> int:
    """Keep each place at which a lane is outside the circle. A stride that has one is walked again to find it."""
    order, point = families.order[family], in_every_slot(start)
    for first in range(0, families.lengths[family], STRIDE):
        again, farthest = point, in_every_slot(np.int32(0))
        for step in range(STRIDE):
            point = point + load_slots(screen.table, order[np.uint64(first + step)])
            distances = squared_lengths(point)
            farthest = where(farthest <= distances, distances, farthest)
        if to_bits(limits <= farthest):
            for place in range(first, first + STRIDE):
                again = again + load_slots(screen.table, order[np.uint64(place)])
                store(screen.points, kept * SLOTS, again)
                screen.places[np.uint64(kept), 0], screen.places[np.uint64(kept), 1] = family, place
                kept += to_bits(limits <= squared_lengths(again)) != 0
    return kept


@inner_kernel
def _score(families: Families, screen: Screen, first: int, stop: int, limits: Any, radius: int, edge: float) -> float:
    """Set these places' squares, and return the highest strength of a true cut. `edge` is the circle's strength."""
    best = zero = in_every_slot(np.float32(0))
    for at in range(first, stop):
        point = load_slots(screen.points, at * SLOTS)
        distances, excesses = squared_lengths(point), squared_lengths(point & in_every_slot(np.int32(-1 << 16)))
        room = in_every_slot(np.int32(radius**2)) - distances + excesses
        squares = as_floats(excesses) / as_floats(room) * in_every_slot(np.float32(edge**2))
        squares = where(limits <= distances, squares, in_every_slot(np.float32(-1)))
        store(screen.squares, at * SLOTS, squares)
        family, place = screen.places[np.uint64(at), 0], screen.places[np.uint64(at), 1]
        squares = squares if families.ends_tie[family, place] else zero
        best = where(squares <= best, best, squares)
    return np.sqrt(largest(best))


@inner_kernel
def collect_hits(lanes: Lanes, screen: Screen, cutoff: float, kept: int) -> int:
    """List the cuts that may have reached the cutoff in the last screening, and return their number."""
    floor, families, count = in_every_slot(np.float32(max(cutoff - ERROR, 0.0) ** 2)), lanes.families, 0
    for at in range(kept):
        family, place = screen.places[at, 0], screen.places[at, 1]
        start = families.order[family, place]
        # A lag whose row is outside the node only repeats the cut before.
        has_row = in_every_slot(np.int32(1)) <= (load_slots(screen.table, start) & in_every_slot(np.int32(0xFFFF)))
        lags = to_bits(floor <= load_slots(screen.squares, at * SLOTS)) & to_bits(has_row)
        while lags:
            lag = np.uint64(lowest_bit(lags))
            lags &= lags - 1
            lane, row = families.lanes[family, lag], families.rows[np.uint64(start // SLOTS) + lag]
            screen.hits[np.uint64(count)] = lane * MAX_ROWS + lanes.by_lane[np.uint64(lane), row]
            screen.strengths[np.uint64(count)] = np.sqrt(screen.squares[at, lag]) + ERROR
            count += 1
    return count
