"""Grow the trees, in XGBoost's float32 arithmetic. Only predictions are kept, never the trees themselves."""

from typing import NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array, Mask
from inflation_assets.experts.trees.lanes import MAX_ROWS, Lanes, Sorted, in_blocks, prefix
from inflation_assets.experts.trees.search import NO_SPLIT, Moments, Search, best_split, new_search, sum_by_fours
from inflation_assets.numerics.compiled import inner_kernel, kernel
from inflation_assets.numerics.simd import lowest_bit

MAX_DEPTH = 6

PENDING = np.dtype([("low", np.int64), ("high", np.int64), ("depth", np.int64), ("has_new_row", np.int64)])


class Scratch(NamedTuple):
    gradients: Array
    rows: Array
    pending: Array  # A stack of the nodes still to grow.
    is_split: Mask  # [lane]: whether any tree has split on it.


def forecast_paths(columns: Sorted, y_train: Array, rates: Array, trees: int, is_used: Mask) -> Array:
    """The new row's forecast after each tree, as learning rates x trees. All inputs are float32.

    The columns that any tree splits on are set in `is_used`.
    """
    size, is_split = len(y_train), np.zeros(len(columns.ranks), bool)
    scratch = Scratch(np.zeros(MAX_ROWS), np.empty(size, np.int64), np.empty(MAX_DEPTH + 1, PENDING), is_split)
    mean = np.cumsum(y_train.astype(np.float64) / size)[-1]  # Summed in XGBoost's order.
    predictions = np.full((len(rates), size + 1), mean, np.float32)  # The last column is the new row.
    paths = np.empty((len(rates), trees), np.float32)
    _boost(new_search(in_blocks(columns), paths.size), scratch, y_train, rates, predictions, paths)
    is_used[columns.columns[is_split]] = True
    return paths


@kernel
def _boost(search: Search, scratch: Scratch, y: Array, rates: Array, predictions: Array, paths: Array) -> None:
    for path, rate in enumerate(rates):
        for tree in range(paths.shape[1]):
            for row in range(len(y)):
                scratch.gradients[row] = predictions[path, row] - y[row]
            sum_by_fours(scratch.gradients, search.sums)
            _add_tree(search, scratch, rate, predictions[path])
            paths[path, tree] = predictions[path, len(y)]


@inner_kernel
def _add_tree(search: Search, scratch: Scratch, rate: np.float32, predictions: Array) -> None:
    size, pending = len(scratch.rows), scratch.pending
    _push(pending, 0, _first_bits(size), _first_bits(size - 64), 0, True)
    top = 0
    while top >= 0:
        low, high = pending[top].low, pending[top].high
        depth, has_new_row = pending[top].depth, pending[top].has_new_row != 0
        moments = _list_rows(low, high, scratch.gradients, scratch.rows)
        rows = scratch.rows[: moments.size]
        winner = NO_SPLIT if depth == MAX_DEPTH else best_split(search, low, high, rows, scratch.gradients, moments)
        if winner == NO_SPLIT:
            leaf = np.float32(-moments.total / (moments.size + 1)) * rate
            for row in rows:
                predictions[row] += leaf
            if has_new_row:
                predictions[size] += leaf
            top -= 1
        else:
            cut = search.lists.splits[winner].cut
            scratch.is_split[cut // MAX_ROWS] = True
            side_low, side_high, takes_new_row = _prefix(search.lanes, cut)
            _push(pending, top, low & side_low, high & side_high, depth + 1, has_new_row and takes_new_row)
            top += 1
            _push(pending, top, low & ~side_low, high & ~side_high, depth + 1, has_new_row and not takes_new_row)


@inner_kernel
def _prefix(lanes: Lanes, cut: int) -> tuple[int, int, bool]:
    low, high = prefix(lanes, cut)
    return low, high, lanes.new_ranks[cut // MAX_ROWS] <= cut % MAX_ROWS


@inner_kernel
def _list_rows(low: int, high: int, gradients: Array, rows: Array) -> Moments:
    size, total, squares = 0, 0.0, 0.0
    for first_row, word in ((0, low), (64, high)):
        while word:
            row = first_row + lowest_bit(word)
            word &= word - 1
            rows[size] = row
            size += 1
            total += gradients[row]
            squares += gradients[row] * gradients[row]
    return Moments(size, total, squares)


@inner_kernel
def _push(pending: Array, top: int, low: int, high: int, depth: int, has_new_row: bool) -> None:
    node = pending[top]
    node.low, node.high, node.depth, node.has_new_row = low, high, depth, has_new_row


@inner_kernel
def _first_bits(count: int) -> int:
    return -1 if count >= 64 else (1 << max(count, 0)) - 1
