"""Kernels for the multiplier bootstraps. Each works on 32 draws at once, as blocks x months x draws."""

from typing import Any

import numpy as np

from inflation_assets.basics.arrays import Array, Floats, Integers
from inflation_assets.numerics.compiled import inner_kernel, kernel
from inflation_assets.numerics.simd import WIDTH, load, lowest_bit, repeat, store, to_bits, where

SMALLEST_DENOMINATOR = 1e-12
TIER = 2048


def draw_multipliers(generator: np.random.Generator, months: int, draws: int) -> Floats:
    """Independent normals. The last block may hold spare draws, which the kernels' callers ignore."""
    return generator.standard_normal((-(-draws // WIDTH), months, WIDTH))


@kernel
def interval_statistics(
    series: Floats, cells: Integers, min_length: int, gamma: float, flat: float
) -> tuple[Floats, Floats, Floats]:
    """T, the mean and Q of every interval, each as horizons x starts x lengths, from horizons x months.

    `cells` counts each interval's values that are not NaN. Those with a count of zero have a T of minus infinity.
    An interval is constant but for rounding, and scores zero, if its Q is at most `flat` times S^2 / L.
    """
    statistics, means, spreads = np.full(cells.shape, -np.inf), np.zeros(cells.shape), np.zeros(cells.shape)
    for horizon, start, extra in np.ndindex(cells.shape):
        count = int(cells[horizon, start, extra])
        if count:
            values, total, spread = series[horizon, start : start + min_length + extra], 0.0, 0.0
            for value in values:
                total += 0.0 if np.isnan(value) else value
            mean = total / count
            for value in values:
                spread += 0.0 if np.isnan(value) else (value - mean) ** 2
            if spread <= flat * total * mean:
                spread = 0.0
            means[horizon, start, extra], spreads[horizon, start, extra] = mean, spread
            statistics[horizon, start, extra] = _studentised(total, spread, count, gamma)
    return statistics, means, spreads


@kernel
def draws_reaching(
    series: Floats,
    cells: Integers,
    means: Floats,
    spreads: Floats,
    multipliers: Floats,
    min_length: int,
    gamma: float,
    flat: float,
    level: float,
) -> Array:
    """Whether each draw's scan statistic reaches `level`, over the intervals that have a spread about their `means`.

    The power in the denominator is the costly part. Q^gamma is concave, so it lies above its chord up to a
    small Q0 and above Q0^gamma from there on. Only draws that pass that cheap bound are settled exactly.
    """
    blocks = len(multipliers)
    reached = np.zeros(blocks, np.int64)
    totals, squares = np.empty(WIDTH), np.empty(WIDTH)
    ranked = _search_order(spreads)
    horizons, rest = np.divmod(ranked, spreads.shape[1] * spreads.shape[2])
    starts, lengths = rest // spreads.shape[2], rest % spreads.shape[2] + min_length
    counts, centres, knees = cells.ravel()[ranked], means.ravel()[ranked], 0.2 * spreads.ravel()[ranked]
    bounds = 0.999999 * level * counts ** (0.5 - gamma) * knees**gamma
    slopes = bounds / knees
    for block in range(blocks):
        for k in range(len(ranked)):
            if reached[block] == (1 << WIDTH) - 1:
                break
            total, square = _resample(series, horizons[k], starts[k], lengths[k], centres[k], multipliers, block)
            square = square - total * total * repeat(1 / counts[k])
            bound = square * repeat(slopes[k])
            bound = where(bound <= repeat(bounds[k]), bound, repeat(bounds[k]))
            open_draws = (to_bits(bound <= total) if level > 0 else (1 << WIDTH) - 1) & ~reached[block]
            if open_draws:
                store(totals, 0, total)
                store(squares, 0, square)
                reached[block] |= _settle(open_draws, totals, squares, counts[k], gamma, flat, level)
    return ((reached[:, None] >> np.arange(WIDTH)) & 1).ravel() == 1


@kernel
def _search_order(spreads: Floats) -> Array:
    """The intervals that vary. Volatile ones come first: they settle most draws, and a settled block is skipped.

    Within a tier they go by length and then by start, which the processor can foresee.
    """
    _, starts, lengths = spreads.shape
    ranked = np.argsort(-spreads.ravel())[: np.count_nonzero(spreads)]
    tiers = np.arange(len(ranked)) // TIER
    return ranked[np.argsort((tiers * lengths + ranked % lengths) * starts + ranked // lengths % starts)]


@inner_kernel
def _resample(
    series: Floats, horizon: int, start: int, length: int, centre: float, multipliers: Floats, block: int
) -> tuple[Any, Any]:
    """An interval's sum and sum of squares in each of a block's draws."""
    total = square = repeat(0.0)
    for month in range(start, start + length):
        deviation = series[np.uint64(horizon), np.uint64(month)] - centre
        if not np.isnan(deviation):
            score = load(multipliers, (block * multipliers.shape[1] + month) * WIDTH) * repeat(deviation)
            total, square = total + score, square + score * score
    return total, square


@inner_kernel
def _settle(draws: int, totals: Floats, squares: Floats, count: int, gamma: float, flat: float, level: float) -> int:
    reached = 0
    while draws:
        draw = lowest_bit(draws)
        draws &= draws - 1
        spread = squares[draw] if squares[draw] * count > flat * totals[draw] ** 2 else 0.0
        reached |= (_studentised(totals[draw], spread, count, gamma) >= level) << draw
    return reached


@inner_kernel
def _studentised(total: float, spread: float, length: int, gamma: float) -> float:
    denominator = length ** (0.5 - gamma) * spread**gamma
    return total / denominator if denominator > SMALLEST_DENOMINATOR else 0.0


@kernel
def ljung_box_statistics(series: Floats, multipliers: Floats, lags: int) -> Floats:
    """For each draw, the Ljung-Box statistic of the multiplied series, summed over horizons."""
    blocks, months, _ = multipliers.shape
    statistics = np.zeros(blocks * WIDTH)
    centred, products = np.empty(months * WIDTH), np.empty((lags + 1, WIDTH))
    for block in range(blocks):
        for values in series:
            _centre(values, multipliers[block], centred)
            for lag in range(lags + 1):
                total = repeat(0.0)
                for month in range(lag, months):
                    total = total + load(centred, month * WIDTH) * load(centred, (month - lag) * WIDTH)
                store(products, lag * WIDTH, total)
            for lag in range(1, lags + 1):
                for draw in range(WIDTH):
                    statistics[block * WIDTH + draw] += (products[lag, draw] / products[0, draw]) ** 2 / (months - lag)
    return months * (months + 2) * statistics


@inner_kernel
def _centre(values: Floats, multipliers: Floats, centred: Floats) -> None:
    total = repeat(0.0)
    for month, value in enumerate(values):
        total = total + load(multipliers, month * WIDTH) * repeat(value)
    mean = total * repeat(1 / len(values))
    for month, value in enumerate(values):
        store(centred, month * WIDTH, load(multipliers, month * WIDTH) * repeat(value) - mean)
