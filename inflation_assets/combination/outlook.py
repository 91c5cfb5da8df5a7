"""From monthly forecasts to what people quote: index levels, 12-month rates, bands and what changed."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.months import Month
from inflation_assets.combination.bands import COVERAGES, scored

MEASURES = ("monthly", "index", "annual")
CENTRES = {"monthly": "monthly_rate", "index": "cpi_index", "annual": "annual_rate"}
BANDS = [f"{measure}_{side}_{coverage}" for measure in MEASURES for coverage in COVERAGES for side in ("low", "high")]
CHANGES = ("annual_change", "from_surprise", "from_revisions", "from_weights", "from_announcements")


@dataclass(frozen=True)
class Vintage:
    """One origin's forecast: horizons x experts, with NaN for no forecast, and its announced changes."""

    forecasts: Floats
    weights: Floats
    announced: Floats

    @property
    def pooled(self) -> Floats:
        return _weighted(self.forecasts, self.weights)


def path_measures(known: Floats, path: Floats) -> Floats:
    """Measures x horizons for the monthly rates that follow `known`. The index is in percent above the origin's."""
    growth = np.log1p(np.concatenate([known[-11:], path]) / 100)
    annual = np.lib.stride_tricks.sliding_window_view(growth, 12).sum(axis=1)
    return np.array([path, 100 * np.expm1(np.cumsum(growth[11:])), 100 * np.expm1(annual)])


def path_errors(rates: Floats, paths: Floats) -> Floats:
    """Outturn minus forecast, as origins x measures x horizons, from paths as origins x horizons."""
    horizons = paths.shape[1]
    padded = np.append(rates, np.full(horizons, np.nan))
    errors = np.full((len(paths), len(MEASURES), horizons), np.nan)
    for origin in np.flatnonzero(np.isfinite(paths).any(axis=1)):
        known, outturns = rates[: origin + 1], padded[origin + 1 : origin + 1 + horizons]
        errors[origin] = path_measures(known, outturns) - path_measures(known, paths[origin])
    return errors


def explain_change(rates: Floats, origin: Month, old: Vintage, new: Vintage) -> dict[str, Floats]:
    """Split the change in each target's 12-month rate since last month, by horizon from the new origin.

    The old outlook becomes the new one in four substitutions, so the parts add up exactly. The last horizon
    had no forecast a month ago, and is NaN.
    """

    def shifted(values: Floats) -> Floats:
        return np.concatenate([values[1:], np.full_like(values[:1], np.nan)])

    known = rates[: origin + 1]
    expected = np.append(known[:-1], old.pooled[0] + old.announced[0])
    old_forecasts, old_weights, old_announced = shifted(old.forecasts), shifted(old.weights), shifted(old.announced)
    # An expert that has fallen asleep has revised nothing: its loss of weight is what moved the outlook.
    revised = np.where(np.isnan(new.forecasts), old_forecasts, new.forecasts)
    stages = [
        (expected, shifted(old.pooled) + old_announced),
        (known, shifted(old.pooled) + old_announced),
        (known, _weighted(revised, old_weights) + old_announced),
        (known, new.pooled + old_announced),
        (known, new.pooled + new.announced),
    ]
    annual = np.array([path_measures(past, path)[MEASURES.index("annual")] for past, path in stages])
    annual[:, np.isnan(annual).any(axis=0)] = np.nan
    return dict(zip(CHANGES, [annual[-1] - annual[0], *np.diff(annual, axis=0)], strict=True))


def outlook_at(
    origin: Month, rates: Floats, index: Floats, path: Floats, widths: Floats, vintages: Sequence[Vintage]
) -> dict[str, Floats]:
    """The outlook's columns, by horizon."""
    centres = path_measures(rates[: origin + 1], path)
    values = dict(zip(CENTRES.values(), centres, strict=True))
    for (c, coverage), (m, measure) in itertools.product(enumerate(COVERAGES), enumerate(MEASURES)):
        values[f"{measure}_low_{coverage}"] = centres[m] - widths[c, m]
        values[f"{measure}_high_{coverage}"] = centres[m] + widths[c, m]
    values |= {name: index[origin] * (1 + growth / 100) for name, growth in values.items() if "index" in name}
    return values | explain_change(rates, origin, vintages[origin - 1], vintages[origin])


def coverage_rows(
    outlooks: pd.DataFrame, outturns: pd.DataFrame, periods: Mapping[str, tuple[Month, Month]]
) -> Iterator[dict[str, Any]]:
    rows = outlooks.join(outturns.set_index("month").add_prefix("actual_"), on="target_month", how="inner")
    bands = {}
    for measure, coverage in itertools.product(MEASURES, COVERAGES):
        low, high = rows[f"{measure}_low_{coverage}"], rows[f"{measure}_high_{coverage}"]
        scores = scored(low, high, rows[f"actual_{CENTRES[measure]}"], coverage)
        bands[measure, coverage] = scores.assign(horizon=rows.horizon, target_month=rows.target_month)[low.notna()]
    every = pd.concat(bands, names=["measure", "nominal", "row"]).reset_index(["measure", "nominal"])
    for period, (first, last) in periods.items():
        some = every[every.target_month.between(first, last)].drop(columns="target_month")
        groups = some.groupby(["measure", "nominal", "horizon"])
        yield from groups.mean().assign(months=groups.size(), period=period).reset_index().to_dict("records")


def _weighted(forecasts: Floats, weights: Floats) -> Floats:
    is_used = np.nan_to_num(weights) > 0
    return np.where(is_used.any(axis=1), np.where(is_used, forecasts * weights, 0).sum(axis=1), np.nan)
