"""The boosted-tree learner, with the refits that audit and explain it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from inflation_assets.basics.arrays import Floats, Mask
from inflation_assets.basics.months import Month
from inflation_assets.experts.design import Cell, Window
from inflation_assets.experts.learners.base import Recipe
from inflation_assets.experts.learners.features import FeatureLearner
from inflation_assets.experts.trees.engines import Engine, boosted_forecasts, forecasts_by_columns


class TreeLearner(FeatureLearner):
    version = 1
    summary = "Boosted trees on lags of the {sources} features, fitted on a rolling window and tuned in real time."

    learning_rates: tuple[float, ...]
    tree_counts: tuple[int, ...]
    # The engines agree and an audit only checks, so neither is part of any key.
    engine: Engine = Field(repr=False)
    audit_trees: int = Field(repr=False)

    @classmethod
    def own_fields(cls, recipe: Recipe) -> dict[str, Any]:
        trees = recipe.settings.trees
        own = trees.model_dump(include={"learning_rates", "tree_counts", "engine", "audit_trees"})
        return own | {"keep": trees.average_best}

    @property
    def candidates(self) -> list[str]:
        return [f"rate {rate:g}, {count} trees" for rate in self.learning_rates for count in self.tree_counts]

    def options(self) -> tuple[object, ...]:
        return self.candidates, *self.protocol

    def forecasts(self, cell: Cell) -> Floats:
        return next(self._grids(cell, self.learning_rates, self.tree_counts, [None])).ravel()

    def _grids(
        self, cell: Cell, rates: Sequence[float], counts: Sequence[int], subsets: Iterable[Mask | None]
    ) -> Iterator[Floats]:
        return forecasts_by_columns(cell.x, cell.y, cell.x_new, rates, counts, self.engine, subsets, cell.follows)

    def audit(self, origin: Month, view: Window, draw: int) -> dict[int, float]:
        """Stock XGBoost's forecasts, by candidate, for one learning rate and the tree counts that it fits quickly."""
        cell = self.cell(view, origin)
        assert cell is not None, "only fitted cells are audited"
        rate, most = draw % len(self.learning_rates), max(self.audit_trees, min(self.tree_counts))
        first = rate * len(self.tree_counts)
        counts = {position: count for position, count in enumerate(self.tree_counts, first) if count <= most}
        rates, sizes = [self.learning_rates[rate]], list(counts.values())
        grid = boosted_forecasts(cell.x, cell.y, cell.x_new, learning_rates=rates, tree_counts=sizes, engine="xgboost")
        return dict(zip(counts, (cell.offset + grid[0]).tolist(), strict=True))

    def fit_coalitions(
        self, origin: Month, view: Window, chosen: Sequence[int], coalitions: Mapping[str, Sequence[str]]
    ) -> dict[str, float]:
        """Refit the deployed candidates on each subset of the features. A subset with no columns sleeps."""
        cell = self.cell(view, origin)
        assert cell is not None, "only deployed cells are refitted"
        rate_of, count_of = np.divmod(chosen, len(self.tree_counts))
        rates, rate_at = np.unique(np.take(self.learning_rates, rate_of), return_inverse=True)
        counts = np.take(self.tree_counts, count_of).tolist()
        masks = {pattern: cell.columns([pattern]) for pattern in set().union(*coalitions.values())}
        subsets = {
            name: np.any([masks[pattern] for pattern in patterns], axis=0) for name, patterns in coalitions.items()
        }
        subsets = {name: columns for name, columns in subsets.items() if columns.any()}
        grids = self._grids(cell, rates.tolist(), counts, subsets.values())
        forecasts = (float((cell.offset + grid[rate_at, np.arange(len(counts))]).mean()) for grid in grids)
        return dict.fromkeys(coalitions, np.nan) | dict(zip(subsets, forecasts, strict=False))
