"""The ridge learner, which averages all its candidates."""

from typing import Any

import numpy as np

from inflation_assets.basics.arrays import Floats
from inflation_assets.experts.design import Cell
from inflation_assets.experts.learners.base import Recipe
from inflation_assets.experts.learners.features import FeatureLearner
from inflation_assets.experts.learners.seasonal import SeasonalLearner
from inflation_assets.experts.ridge import ridge_forecasts
from inflation_assets.settings.sections import Ridge


class RidgeLearner(FeatureLearner):
    version = 1
    summary = "Ridge regressions of what the seasonal forecast misses on some of the {sources} features, averaged."

    ridge: Ridge
    blanks_gaps: bool = False

    @classmethod
    def own_fields(cls, recipe: Recipe) -> dict[str, Any]:
        ridge = recipe.settings.ridge
        return {
            "ridge": ridge,
            "keep": len(ridge.lags) * len(ridge.penalties),
            "training": recipe.settings.training.model_copy(update={"lags": max(ridge.lags)}),
            "baseline": SeasonalLearner.make(recipe),
        }

    @property
    def candidates(self) -> list[str]:
        return [f"{lags} lags, penalty {penalty:g}" for lags in self.ridge.lags for penalty in self.ridge.penalties]

    def options(self) -> tuple[object, ...]:
        return self.candidates, *self.protocol

    def forecasts(self, cell: Cell) -> Floats:
        # The baseline is already seasonal, so the dummies are left out.
        stop = cell.lags * len(cell.names)
        spans = [slice(stop - lags * len(cell.names), stop) for lags in self.ridge.lags]
        return np.concatenate(
            [ridge_forecasts(cell.x[:, span], cell.y, cell.x_new[span], self.ridge.penalties) for span in spans]
        )
