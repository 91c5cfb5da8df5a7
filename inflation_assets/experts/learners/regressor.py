"""A user's own learner: any class with scikit-learn's `fit` and `predict`, named as "module:Class"."""

import inspect
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np
from pydantic import Field

from inflation_assets.basics import months
from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.months import Month
from inflation_assets.experts.design import Cell, Window, build_cell
from inflation_assets.experts.learners.base import Fit, Recipe
from inflation_assets.experts.learners.features import FeatureLearner
from inflation_assets.experts.user_code import Code, find_code, import_from

SEED = 0
FEW_PAIRS = 24
"""A backtest starts from one training pair. With fewer than these, or half the window, a class may refuse to fit."""


class _FitError(Exception):
    """A user's `fit` or `predict` went wrong."""


class RegressorLearner(FeatureLearner):
    version = 1
    summary = "on lags of the {sources} features, fitted on a rolling window"
    takes_parameters = True
    may_fail = True

    class_name: str
    parameters: dict[str, Any]
    grid: dict[str, list[Any]]
    code: Code
    setting: str = Field(repr=False)

    @classmethod
    def own_fields(cls, recipe: Recipe) -> dict[str, Any]:
        expert = recipe.expert
        with _blaming(f"{recipe.setting}.learner", f"{expert.learner} cannot be imported"):
            code = find_code(expert.learner.partition(":")[0], recipe.search_path)
        return {
            "class_name": expert.learner,
            "parameters": dict(sorted(expert.parameters.items())),
            "grid": dict(sorted(expert.grid.items())),
            "code": code,
            "setting": recipe.setting,
        }

    @property
    def description(self) -> str:
        return f"{self.class_name} {super().description}{' and tuned in real time' if self.grid else ''}."

    @property
    def candidates(self) -> list[str]:
        names = [", ".join(f"{name} {value}" for name, value in point.items()) for point in self._grid_points()]
        return names if self.grid else [self.class_name]

    def options(self) -> tuple[object, ...]:
        return self.class_name, self.code, self.parameters, self.grid, *self.protocol

    def fit(self, origin: Month, view: Window) -> Fit:
        try:
            return super().fit(origin, view)
        except _FitError as error:
            raise InputError(
                f"The setting {self.setting}.learner cannot be used: {self.class_name} failed at origin "
                f"{months.label(origin)}, horizon {view.horizon}, {error}. Check it, and {self._parameters_setting}."
            ) from error

    def cell(self, view: Window, origin: Month) -> Cell | None:
        """Gaps are blanked later, for the models that take missing values."""
        return build_cell(view, origin, self.training)

    def forecasts(self, cell: Cell) -> Floats | None:
        forecasts = []
        for point in self._grid_points():
            model = self._new_model(self.parameters | point)
            try:
                forecasts.append(_fit_and_predict(model, cell))
            except (Exception, SystemExit) as error:
                if len(cell.y) < min(FEW_PAIRS, self.training.window // 2):
                    return None
                raise _FitError(f"on {len(cell.y)} training pairs ({_cause(error)})") from error
        return np.where(np.isfinite(forecasts), forecasts, np.nan)

    @property
    def _parameters_setting(self) -> str:
        return f"{self.setting}.parameters" + (f" or {self.setting}.grid" if self.grid else "")

    def _grid_points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())]

    def _new_model(self, parameters: dict[str, Any]) -> Any:
        module, _, name = self.class_name.partition(":")
        with _blaming(f"{self.setting}.learner", f"{self.class_name} cannot be imported"):
            build = getattr(import_from(self.code, module), name)
        with _blaming(self._parameters_setting, f"{self.class_name} cannot be made from {parameters}"):
            # A model may alter the lists that it is given, and the next fit must not see that.
            given = deepcopy(parameters)
            if "random_state" in inspect.signature(build).parameters:
                given.setdefault("random_state", SEED)
            model = build(**given)
            # Some take it through **kwargs, and only their `get_params` tells.
            if "random_state" not in given and "random_state" in getattr(model, "get_params", dict)():
                model.set_params(random_state=SEED)
        if not (hasattr(model, "fit") and hasattr(model, "predict")):
            raise InputError(
                f"The setting {self.setting}.learner cannot be used: {self.class_name} needs both fit and predict."
            )
        return model


def _fit_and_predict(model: Any, cell: Cell) -> float:
    x = np.vstack([(cell.without_gaps() if _takes_missing_values(model) else cell).x, cell.x_new]).astype(float)
    is_missing = np.isnan(x)
    counts = (~is_missing[:-1]).sum(axis=0)
    if not _takes_missing_values(model):
        x = np.where(is_missing, np.nansum(x[:-1], axis=0) / counts.clip(1), x)
    x[:, counts == 0] = 0  # Nothing can be learnt from these, and some that take NaN refuse a whole column of it.
    model.fit(x[:-1], cell.y.copy())
    predicted = np.asarray(model.predict(x[-1:]))
    if predicted.size != 1:
        raise ValueError(f"predict gave {predicted.size} numbers for one row")
    return float(predicted.item())


def _takes_missing_values(model: Any) -> bool:
    try:
        return model.__sklearn_tags__().input_tags.allow_nan
    except AttributeError:
        return False


@contextmanager
def _blaming(setting: str, problem: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"The setting {setting} cannot be used: {problem} ({_cause(error)}).") from error


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}"
