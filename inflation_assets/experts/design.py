"""The rolling protocol: what a model fitted at one origin, for one horizon, may see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from inflation_assets.basics.arrays import Array, Floats, Integers, Mask
from inflation_assets.basics.digests import digest
from inflation_assets.basics.months import Month
from inflation_assets.settings.sections import Training

DUMMIES = "month"
NORMAL_MAD = 1.4826


@dataclass(frozen=True)
class Features:
    """Consecutive months of features. Overlapping windows share their months' digests, so each is hashed once."""

    values: Array  # Months x features, in float32. NaN marks what is missing.
    names: tuple[str, ...]  # Each feature's `category/statistic`.
    categories: Integers  # Each feature's category, or -1 if it is kept however often it is missing.
    digests: Array  # One for each month.
    can_end: Mask  # In our microdata a missing value has a meaning: no price changed. In these it has none.

    @classmethod
    def of(cls, values: Array, names: tuple[str, ...], categories: Integers, can_end: Mask) -> "Features":
        # Only what a month holds counts, so that a column first seen later changes no earlier key.
        labels, stands_alone = np.array(names, dtype=object), categories < 0
        digests = [
            digest(labels[is_known].tolist(), row[is_known], stands_alone[is_known]).encode()
            for row, is_known in zip(values, ~np.isnan(values), strict=True)
        ]
        return cls(values, names, categories, np.array(digests), can_end)

    def between(self, first: Month, last: Month) -> "Features":
        span = slice(first, last + 1)
        return Features(self.values[span], self.names, self.categories, self.digests[span], self.can_end)


@dataclass(frozen=True)
class History:
    """An expert's data. Row t of each array is month t, and NaN marks what is missing."""

    rates: Floats
    features: Features
    first_month: Month
    baseline: Floats | None  # Origins x horizons. If given, the learner is trained on what these forecasts miss.
    is_correction: bool = False  # A fit gives only the miss, so news that moves the latest baseline refits nothing.


class Window(NamedTuple):
    """All of a history that one fit sees."""

    horizon: int
    past: Features  # The lags behind the training targets.
    recent: Features  # The lags behind the forecast, which end at the origin.
    rates: Floats  # The training targets, which end at the origin.
    baseline: Floats | None  # Its forecast of each training target, and then of the new one.


@dataclass(frozen=True)
class Cell:
    """One fit. Columns are the features at each lag, oldest first, then eleven target-month dummies."""

    x: Array
    y: Floats
    x_new: Array
    offset: float  # Added to the learner's forecast.
    names: tuple[str, ...]  # The features at one lag.
    lags: int
    gaps: Mask  # The columns of series that the new row lacks.
    follows: Mask | None = None  # Whether each training row is the month after the row before.

    def without_gaps(self) -> "Cell":
        """A tree sends a missing value down one side of each split, as if it were extreme. Blank columns have none."""
        return replace(self, x=np.where(self.gaps, np.float32("nan"), self.x)) if self.gaps.any() else self

    def columns(self, patterns: Sequence[str]) -> Mask:
        return np.append(np.tile(_matching(self.names, tuple(patterns)), self.lags), [DUMMIES in patterns] * 11)


@lru_cache
def _matching(names: tuple[str, ...], patterns: tuple[str, ...]) -> Mask:
    return np.array([matches(name, patterns) for name in names], bool)


def matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def first_origin(first_month: Month, horizon: int, lags: int) -> Month:
    """The first origin with a training pair: a full set of lags, and the target that followed."""
    return first_month + lags - 1 + horizon


def window_at(history: History, origin: Month, horizon: int, training: Training) -> Window:
    """The origin must be no earlier than `first_origin`."""
    first = max(origin - training.window + 1, first_origin(history.first_month, horizon, training.lags))
    baseline = None
    if history.baseline is not None:
        forecasts = history.baseline[:, horizon - 1]
        baseline = np.append(
            forecasts[first - horizon : origin - horizon + 1], 0.0 if history.is_correction else forecasts[origin]
        )
    past = history.features.between(first - horizon - training.lags + 1, origin - horizon)
    recent = history.features.between(origin - training.lags + 1, origin)
    return Window(horizon, past, recent, history.rates[first : origin + 1], baseline)


def has_gaps(window: Window) -> bool:
    """Whether a series that the fit could learn from is missing from some of the lags behind its forecast."""
    is_missing = np.isnan(window.recent.values).any(axis=0) & window.recent.can_end
    return bool(is_missing.any()) and not np.isnan(window.past.values[:, is_missing]).all()


def build_cell(window: Window, origin: Month, training: Training) -> Cell | None:
    """The training pairs and new row, or None if the expert has nothing to go on at this origin."""
    features, lags = np.vstack([window.past.values, window.recent.values]), training.lags
    is_known, new_row = ~np.isnan(features), len(features) - 1
    y = window.rates if window.baseline is None else window.rates - window.baseline[:-1]
    rows, targets = np.arange(len(y)) + lags - 1, np.arange(origin - len(y), origin) + 1
    is_usable = np.isfinite(y) & is_known[rows].any(axis=1)
    rows, targets, y = rows[is_usable], targets[is_usable], y[is_usable]
    if not len(rows):
        return None
    kept = _retained(is_known, window.past.categories, rows, new_row, training.retention)
    if not is_known[new_row, kept].any():
        return None

    rows, targets = np.append(rows, new_row), np.append(targets, origin + window.horizon)
    stacked = features[:, kept][rows[:, None] + np.arange(1 - lags, 1)].reshape(len(rows), -1)
    gaps = np.append(np.isnan(stacked[-1]) & np.tile(window.past.can_end[kept], lags), [False] * 11)
    x = np.hstack([stacked, targets[:, None] % 12 == np.arange(1, 12)], dtype=np.float32)
    names = tuple(name for name, is_kept in zip(window.past.names, kept, strict=True) if is_kept)
    follows = np.append(False, np.diff(rows[:-1]) == 1)
    if window.baseline is None:
        return Cell(x[:-1], y, x[-1], 0.0, names, lags, gaps, follows)
    return Cell(x[:-1], tamed(y, training.clip), x[-1], window.baseline[-1], names, lags, gaps, follows)


def _retained(is_known: Mask, categories: Integers, rows: Integers, new_row: int, share: float) -> Mask:
    """Categories present at the origin and in over `share` of the training months; other features if ever seen."""
    kept = is_known[rows].sum(axis=0) > 0
    for category in np.unique(categories[categories >= 0]):
        members = categories == category
        is_present = is_known[:, members].sum(axis=1) > 0
        kept[members] &= is_present[new_row] and is_present[rows].mean() > share
    return kept


def tamed(residuals: Floats, clip: float) -> Floats:
    """Clip, so that squared loss does not chase shocks, and centre, so that the level stays the baseline's."""
    limit = clip * NORMAL_MAD * np.median(np.abs(residuals))
    clipped = np.clip(residuals, -limit, limit)
    return clipped - clipped.mean()
