"""The kernel of Nakamura and Steinsson's sale filter."""

from inflation_assets.basics.arrays import Floats, Integers
from inflation_assets.numerics.compiled import inner_kernel, kernel


@kernel
def regular_prices(prices: Floats, when: Integers, bounds: Integers, rebound: int, distinct: int, ahead: int) -> Floats:
    regular = prices.copy()
    for spell in range(len(bounds) - 1):
        stop = bounds[spell + 1]
        for row in range(bounds[spell] + 1, stop):
            if prices[row] >= regular[row - 1]:
                continue
            stop_ahead, peak = min(row + 1 + ahead, stop), row + 1
            kinds, is_rebound = 0, False
            for later in range(row + 1, min(row + 1 + rebound, stop)):
                is_rebound |= prices[later] == regular[row - 1] and when[later] <= when[row] + rebound
            for later in range(row + 1, stop_ahead):
                kinds += not _recurs(prices, later, stop_ahead)
                peak = later if prices[later] > prices[peak] else peak
            if is_rebound:
                regular[row] = regular[row - 1]
            elif 0 < kinds < distinct and _recurs(prices, peak, stop):
                regular[row] = prices[peak]
    return regular


@inner_kernel
def _recurs(prices: Floats, row: int, stop: int) -> bool:
    later = row + 1
    while later < stop and prices[later] != prices[row]:
        later += 1
    return later < stop
