"""Find the split that XGBoost would choose, while scoring very few.

Strength (see `screening`) is the size of a linear function of the gradients. So if today's gradients are
c times a snapshot plus a remainder, no split is stronger than |c| times its strength then, plus the
`_reach` of the remainder. Approximations only ever rule splits out: the choice uses XGBoost's arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array
from inflation_assets.experts.trees.lanes import MAX_ROWS, Lanes
from inflation_assets.experts.trees.resorting import MEDIUM, resort_node, scale_to_bytes
from inflation_assets.experts.trees.screening import (
    Screen,
    collect_hits,
    new_screen,
    round_gradients,
    scale_to_halves,
    screen_node,
)
from inflation_assets.experts.trees.shortlists import NOT_LISTED, Shortlists, find_node, list_hits, new_shortlists
from inflation_assets.experts.trees.subsets import SMALL, find_first_cuts, score_ways, ways
from inflation_assets.numerics.compiled import inner_kernel
from inflation_assets.numerics.simd import count_bits, lowest_bit

MIN_GAIN = np.float32(1e-6)
NO_SPLIT = -1

ROUNDING = 2e-4
"""Allowance for float32 error, as a share of the gradients' reach. The error itself is under a fifth of it."""

MARGIN, SMALL_MARGIN = 0.05, 0.12
"""How far below the best split a shortlist goes, on the same scale. They set speed, never the result."""

TRUST = 0.92
"""A new node's screening starts from this share of the usual best. If that is too high, it is screened again."""

FEW = 12
"""Rows that are quicker to add one by one than four at a time."""


class Search(NamedTuple):
    lanes: Lanes
    screen: Screen
    lists: Shortlists
    sums: Array  # [four rows, set of them]: the sum of their gradients.
    usual: Array  # [size of node // 8]: a low estimate of the best split, as a share of the reach.


class Moments(NamedTuple):
    size: int
    total: float
    squares: float


def new_search(lanes: Lanes, trees: int) -> Search:
    screen = new_screen(lanes, 1 << SMALL)
    return Search(lanes, screen, new_shortlists(screen, trees), np.zeros((MAX_ROWS // 4, 16)), np.zeros(MAX_ROWS // 8))


@inner_kernel
def sum_by_fours(gradients: Array, sums: Array) -> None:
    """Fill `Search.sums`, once for each tree."""
    for four in range(len(sums)):
        for bit in range(4):
            for members in range(1 << bit):
                sums[four, (1 << bit) + members] = sums[four, members] + gradients[4 * four + bit]


@inner_kernel
def best_split(search: Search, low: int, high: int, rows: Array, gradients: Array, moments: Moments) -> int:
    """The position in `search.lists.splits` of the node's split, or NO_SPLIT if it is a leaf."""
    if moments.size < 2 or _reach(moments) * (1 + ROUNDING) < _strength_needed(moments, MIN_GAIN):
        return NO_SPLIT
    is_small = len(rows) <= SMALL
    node = find_node(search.lists, low, high, len(rows), len(search.screen.hits), ways(len(rows)) if is_small else 0)
    snapshot = search.lists.snapshots[node.snapshot : node.snapshot + len(rows)]
    margin, band, is_renewed = SMALL_MARGIN if is_small else MARGIN, len(rows) // 8, False
    while True:
        if node.cutoff == NOT_LISTED:
            needed = _strength_needed(moments, MIN_GAIN) / _reach(moments)
            needed = needed if is_small else max(needed, TRUST * search.usual[band])
        else:
            winner, gain, is_certain = _try_shortlist(search, node, snapshot, rows, gradients, moments)
            if is_certain and not is_renewed:
                return winner
            needed = _strength_needed(moments, gain) / _reach(moments)
            if is_certain:
                search.usual[band] = min(needed, search.usual[band] + (needed - search.usual[band]) / 4)
                return winner
        _renew_shortlist(search, node, snapshot, rows, gradients, moments, needed, margin)
        margin, is_renewed = 2 * margin, True


@inner_kernel
def _renew_shortlist(
    search: Search,
    node: Any,
    snapshot: Array,
    rows: Array,
    gradients: Array,
    moments: Moments,
    needed: float,
    margin: float,
) -> None:
    """The list goes `margin` below the best split, or below `needed` if that is more. Both are shares of the reach."""
    lanes, screen, lists = search.lanes, search.screen, search.lists
    if len(rows) <= SMALL:
        cuts = lists.cuts[node.cuts : node.cuts + ways(len(rows))]
        if node.cutoff == NOT_LISTED:
            find_first_cuts(lanes, screen, rows, cuts)
        for index, row in enumerate(rows):
            snapshot[index] = gradients[row]
        strongest, reach = score_ways(snapshot, moments.total, cuts, screen.strengths, screen.by_row), _reach(moments)
        node.cutoff, hits = max(max(strongest, needed * reach) - margin * reach, 0.0), 0
        for way in range(1, len(cuts)):
            strength = screen.strengths[np.uint64(way)]
            screen.hits[np.uint64(hits)], screen.strengths[np.uint64(hits)] = cuts[np.uint64(way)], strength
            hits += strength >= node.cutoff
    else:
        is_medium, reach = len(rows) <= MEDIUM, _reach(moments)
        scale = scale_to_bytes(rows, gradients, moments.total) if is_medium else scale_to_halves(len(rows), reach)
        share = round_gradients(screen, rows, gradients, moments.total, scale, snapshot)
        reach *= scale
        if is_medium:
            node.cutoff, hits = resort_node(lanes, screen, rows, share, needed * reach, margin * reach)
        else:
            cutoff, kept = screen_node(lanes.families, screen, rows, share, needed * reach, margin * reach)
            node.cutoff, hits = cutoff, collect_hits(lanes, screen, cutoff, kept)
    list_hits(lanes, screen, lists, node, len(rows), hits)


@inner_kernel
def _try_shortlist(
    search: Search, node: Any, snapshot: Array, rows: Array, gradients: Array, moments: Moments
) -> tuple[int, Any, bool]:
    """The best listed split, its gain, and whether every unlisted one is sure to be worse."""
    splits = search.lists.splits
    scale, drift = _drift(snapshot, rows, gradients, moments)
    winner, best_gain = NO_SPLIT, MIN_GAIN
    needed = _strength_needed(moments, best_gain) - drift
    for position in range(node.first, node.stop):
        split = splits[position]
        if scale * split.strength < needed:
            continue
        gain = _exact_gain(split, gradients, search.sums, moments)
        if gain > best_gain or (gain == best_gain and winner != NO_SPLIT and split.cut < splits[winner].cut):
            winner, best_gain = position, gain
            needed = _strength_needed(moments, best_gain) - drift
    if winner != NO_SPLIT:
        # Tried first next time, the winner rules out most of the others at once.
        _swap(splits[winner], splits[node.first])
        winner = node.first
    return winner, best_gain, node.cutoff == 0 or scale * node.cutoff < needed


@inner_kernel
def _drift(snapshot: Array, rows: Array, gradients: Array, moments: Moments) -> tuple[float, float]:
    """Fit the gradients as c times the snapshot. Returns |c|, and what the remainder can add to a strength."""
    total = squares = cross = 0.0
    for index, row in enumerate(rows):
        old = np.float64(snapshot[index])
        total += old
        squares += old * old
        cross += old * gradients[row]
    mean_weight = (1 - 0.5 / moments.size) / moments.size
    scale = (cross - mean_weight * total * moments.total) / (squares - mean_weight * total * total)
    remainder = Moments(
        moments.size, moments.total - scale * total, moments.squares - 2 * scale * cross + scale * scale * squares
    )
    return abs(scale), _reach(remainder) + ROUNDING * _reach(moments)


@inner_kernel
def _reach(moments: Moments) -> float:
    """No split is stronger than this: the centred gradients' length, plus what their mean adds through lambda."""
    mean = moments.total / moments.size
    return np.sqrt(max(moments.squares - mean * moments.total, 0.0)) + 0.71 * abs(mean)


@inner_kernel
def _strength_needed(moments: Moments, gain: Any) -> float:
    return np.sqrt(gain + moments.total**2 / ((moments.size + 1) * (moments.size + 2)))


@inner_kernel
def _exact_gain(split: Any, gradients: Array, sums: Array, moments: Moments) -> Any:
    count, side = _side(split, gradients, sums)
    both = _leaf_score(side, count) + _leaf_score(moments.total - side, moments.size - count)
    return both - _leaf_score(moments.total, moments.size)


@inner_kernel
def _leaf_score(total: float, count: int) -> Any:
    return np.float32(total * total) / np.float32(count + 1)


@inner_kernel
def _side(split: Any, gradients: Array, sums: Array) -> tuple[int, float]:
    """How many rows are on the split's smaller side, and the sum of their gradients."""
    count, total = count_bits(split.low) + count_bits(split.high), 0.0
    if count > FEW:
        low, high, other = split.low, split.high, 0.0
        for four in range(0, 16, 2):
            total += sums[four, low & 15] + sums[four + 1, low >> 4 & 15]
            other += sums[16 + four, high & 15] + sums[17 + four, high >> 4 & 15]
            low, high = low >> 8, high >> 8
        return count, total + other
    for first_row, word in ((0, split.low), (64, split.high)):
        while word:
            total += gradients[first_row + lowest_bit(word)]
            word &= word - 1
    return count, total


@inner_kernel
def _swap(one: Any, other: Any) -> None:
    one.low, other.low = other.low, one.low
    one.high, other.high = other.high, one.high
    one.strength, other.strength = other.strength, one.strength
    one.cut, other.cut = other.cut, one.cut
