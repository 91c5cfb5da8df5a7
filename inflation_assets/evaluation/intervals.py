"""Which runs of calendar months are scanned, when some cells are missing. Series are horizons x months."""

import numpy as np

from inflation_assets.basics.arrays import Floats, Integers


def scanned_cells(series: Floats, shortest: int, longest: int) -> Integers:
    """The cells in each interval, as horizons x starts x lengths. Zero where an interval is not scanned.

    An interval needs as many cells as the shortest has months. In a sparse panel few have, and two are enough.
    """
    cells = _cells(series, shortest, longest)
    is_lenient = shortest == series.shape[1] or is_sparse(series, shortest, longest)
    return np.where(cells >= (2 if is_lenient else shortest), cells, 0)


def is_sparse(series: Floats, shortest: int, longest: int) -> bool:
    """Whether, at some horizon, half or more of the intervals have fewer cells than the shortest has months."""
    if shortest >= series.shape[1] or not np.isnan(series).any():
        return False
    cells = _cells(series, shortest, longest)
    return bool((2 * (cells >= shortest).sum(axis=(1, 2)) <= (cells > 0).sum(axis=(1, 2))).any())


def _cells(series: Floats, shortest: int, longest: int) -> Integers:
    """An interval starts and ends on a cell, unless it is the whole sample. Any other only repeats a shorter one."""
    months, is_known = series.shape[1], ~np.isnan(series)
    starts = np.arange(months - shortest + 1)[:, None]
    stops = starts + np.arange(shortest, longest + 1)
    fits, stops = stops <= months, stops.clip(max=months)
    totals = np.cumulative_sum(is_known, axis=1, dtype=np.int64, include_initial=True)
    has_ends = (is_known[:, starts] & is_known[:, stops - 1]) | (shortest == months)
    return np.ascontiguousarray((totals[:, stops] - totals[:, starts]) * (fits & has_ends))
