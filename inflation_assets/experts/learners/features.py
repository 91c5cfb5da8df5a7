"""What learners share that regress on lags of features, with a fit for each origin and horizon."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.months import Month
from inflation_assets.experts.design import (
    Cell,
    Features,
    History,
    Window,
    build_cell,
    first_origin,
    has_gaps,
    window_at,
)
from inflation_assets.experts.known import Known
from inflation_assets.experts.learners.base import Fit, Learner, Recipe
from inflation_assets.experts.learners.seasonal import SeasonalLearner
from inflation_assets.settings.sections import Training

if TYPE_CHECKING:
    import pandas as pd


class FeatureLearner(Learner[History, Window], ABC):
    features: tuple[str, ...]
    training: Training
    real_time: bool
    baseline: SeasonalLearner | None  # If there is one, the learner is trained on what it misses.
    blanks_gaps: bool = True  # Unless it takes a missing value as the mean.

    @abstractmethod
    def forecasts(self, cell: Cell) -> Floats | None:
        """Each candidate's forecast for `cell.x_new`, from `cell.x` and `cell.y`. None puts the expert to sleep."""

    @classmethod
    def own_fields(cls, recipe: Recipe) -> dict[str, Any]:
        """The fields that a learner adds, or sets in its own way."""
        return {}

    @classmethod
    def make(cls, recipe: Recipe) -> Self:
        settings = recipe.settings
        shared: dict[str, Any] = {
            "sources": recipe.expert.sources,
            "features": recipe.expert.features,
            "training": settings.training,
            "validation": settings.training.validation,
            "real_time": settings.sample.real_time,
            "baseline": SeasonalLearner.make(recipe) if settings.trees.target == "seasonal_residual" else None,
        }
        return cls(**shared | cls.own_fields(recipe))

    @property
    def candidates(self) -> list[str]:
        return [type(self).__name__]

    @property
    def protocol(self) -> tuple[object, ...]:
        """The settings that turn a window into a cell."""
        return self.training.lags, self.training.model_dump(exclude={"validation", "lags"})

    def prepare(self, rates: Floats, tables: Mapping[str, pd.DataFrame]) -> History | None:
        if (laid := self._laid_out(tables, len(rates))) is None:
            return None
        return History(rates, *laid, self.baseline.prepare(rates, {}) if self.baseline else None)

    def inform(self, rates: Floats, tables: Mapping[str, pd.DataFrame], known: Known) -> tuple[History | None, Floats]:
        """It learns the incumbent's miss at its own horizon."""
        if known.incumbent is None or self.baseline is None:
            return self.prepare(rates - known.realised, tables), known.ahead
        if (laid := self._laid_out(tables, len(rates))) is None:
            return None, known.ahead
        return History(rates, *laid, known.incumbent, is_correction=True), known.incumbent

    def _laid_out(self, tables: Mapping[str, pd.DataFrame], months: int) -> tuple[Features, Month] | None:
        from inflation_assets.experts.columns import side_by_side  # Workers only fit, and start sooner without pandas.

        own = [(source, tables[source]) for source in self.sources]
        return side_by_side(own, self.features, months, real_time=self.real_time, retention=self.training.retention)

    def feature_names(self, data: History) -> tuple[str, ...]:
        return data.features.names

    def first_origin(self, data: History, horizon: int) -> Month:
        return first_origin(data.first_month, horizon, self.training.lags)

    def view(self, data: History, origin: Month, horizon: int) -> Window:
        return window_at(data, origin, horizon, self.training)

    def key_parts(self, view: Window) -> tuple[object, ...]:
        horizon, past, recent, *arrays = view
        # Only the fits that blanking changes are marked, so that stored ones without gaps still serve.
        blanked = ["gaps blanked"] * (self.blanks_gaps and has_gaps(view))
        return horizon, self.options_digest, past.digests, recent.digests, *arrays, *blanked

    def cell(self, view: Window, origin: Month) -> Cell | None:
        cell = build_cell(view, origin, self.training)
        return cell.without_gaps() if cell and self.blanks_gaps else cell

    def fit(self, origin: Month, view: Window) -> Fit:
        cell = self.cell(view, origin)
        if cell is None or (forecasts := self.forecasts(cell)) is None:
            return {view.horizon: None}
        return {view.horizon: cell.offset + forecasts}
