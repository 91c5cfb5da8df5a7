"""Line forecasts up with outturns. Forecasts are target months x horizons, with row t for month t."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inflation_assets.basics.arrays import Floats, Integers
from inflation_assets.basics.months import Month

Periods = Mapping[str, tuple[Month, Month]]

MONTHS_IN_QUARTER = 3


@dataclass(frozen=True)
class Differentials:
    """The benchmark's absolute error minus the candidate's, in consecutive target months. NaN where either has none."""

    months: Integers
    horizons: Sequence[int]
    values: Floats

    @property
    def shared_months(self) -> int:
        """How many have a differential at some horizon."""
        return int(np.isfinite(self.values).any(axis=1).sum())

    def between(self, first: Month, last: Month) -> "Differentials":
        kept = (self.months >= first) & (self.months <= last)
        return Differentials(self.months[kept], self.horizons, self.values[kept]).trimmed()

    def trimmed(self, fewest_cells: int = 1) -> "Differentials":
        """Without the horizons that have fewer cells, and then without the empty months at either end."""
        is_kept = np.isfinite(self.values).sum(axis=0) >= fewest_cells
        values = self.values if is_kept.all() else self.values.compress(is_kept, axis=1)
        shared = np.flatnonzero(np.isfinite(values).any(axis=1))
        rows = slice(shared[0], shared[-1] + 1) if len(shared) else slice(0)
        return Differentials(self.months[rows], list(itertools.compress(self.horizons, is_kept)), values[rows])

    def testable(self, min_months: int, fewest_cells: int) -> "Differentials | None":
        """The horizons with `fewest_cells`, if at one of them the record is long enough to test.

        It must span `min_months` calendar months, with a cell for each quarter of those. So a quarterly forecaster
        waits as long as a monthly one, and is judged on as many turns of the economy, if on fewer cells.
        """
        kept = self.trimmed(fewest_cells)
        for column in kept.values.T:
            known = np.flatnonzero(np.isfinite(column))
            if known[-1] - known[0] + 1 >= min_months and MONTHS_IN_QUARTER * len(known) >= min_months:
                return kept
        return None


def mean_over_horizons(values: Floats) -> Floats:
    """Each month's mean over the horizons that it has."""
    counts = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)


def by_target(forecasts: Floats, horizons: Sequence[int]) -> Floats:
    """From origins x horizons."""
    shifted = np.full((len(forecasts) + max(horizons), len(horizons)), np.nan)
    shifted[np.arange(len(forecasts))[:, None] + horizons, np.arange(len(horizons))] = forecasts
    return shifted


def absolute_errors(forecasts: Floats, rates: Floats) -> Floats:
    return np.abs(forecasts[: len(rates)] - rates[:, None])


def differentials(benchmark: Floats, candidate: Floats, rates: Floats, horizons: Sequence[int]) -> Differentials:
    values = absolute_errors(benchmark, rates) - absolute_errors(candidate, rates)
    # One kind of NaN, since tests are stored under the bytes of their losses.
    return Differentials(np.arange(len(values)), horizons, np.where(np.isfinite(values), values, np.nan)).trimmed()


def accuracy_rows(
    forecasts: Floats, rates: Floats, horizons: Sequence[int], periods: Periods
) -> Iterator[dict[str, Any]]:
    errors = absolute_errors(forecasts, rates)
    for period, (first, last) in periods.items():
        for horizon, column in zip(horizons, errors[first : last + 1].T, strict=True):
            if len(known := column[np.isfinite(column)]):
                rmse = np.sqrt((known**2).mean())
                yield {"period": period, "horizon": horizon, "mae": known.mean(), "rmse": rmse, "months": len(known)}


def gain_rows(
    benchmark: Floats, candidate: Floats, rates: Floats, horizons: Sequence[int], periods: Periods
) -> Iterator[dict[str, Any]]:
    """The candidate's percent reduction in MAE, on the months that the two share."""
    shared = np.where(np.isnan(benchmark + candidate), np.nan, 0)
    before, after = (accuracy_rows(model + shared, rates, horizons, periods) for model in (benchmark, candidate))
    for old, new in zip(before, after, strict=True):
        gain = 100 * (1 - new["mae"] / old["mae"]) if old["mae"] else None
        yield new | {"benchmark_mae": old["mae"], "gain": gain}
