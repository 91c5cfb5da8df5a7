"""A learner's backtest: which fits it needs, how to run them, and the real-time choice among their forecasts."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from inflation_assets.basics import months
from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.months import Month
from inflation_assets.experts.known import Known
from inflation_assets.experts.learners.base import Audited, Learner
from inflation_assets.experts.tuning import Choice, choose

if TYPE_CHECKING:
    import pandas as pd

CellAt = tuple[Month, int]
"""An origin and a horizon."""

Row = dict[str, Any]


class Backtest:
    """`rates` is indexed by month, and ends at the last origin. `tables` holds each of the learner's sources."""

    def __init__(
        self,
        learner: Learner,
        rates: Floats,
        tables: Mapping[str, pd.DataFrame],
        horizons: Iterable[int],
        first_target: Month,
        known: Known | None = None,
    ) -> None:
        # Keys hold the reprs of months and horizons, and NumPy's integers print differently.
        self.horizons, self.first_target = sorted(set(map(int, horizons))), int(first_target)
        self.learner, self.rates, self.candidates = learner, np.asarray(rates, dtype=float), learner.candidates
        self._keys: dict[tuple[int, ...], str] = {}
        self._data, self._offsets = learner.inform(self.rates, tables, known or Known.of(None, len(self.rates)))

    @property
    def feature_names(self) -> tuple[str, ...]:
        return () if self._data is None else self.learner.feature_names(self._data)

    @cached_property
    def plan(self) -> dict[CellAt, str]:
        """The key of the fit behind each cell that a forecast from the first target on could need."""
        cells = ((origin, horizon) for horizon in self.horizons for origin in self._origins(horizon))
        return {cell: self.key(cell) for cell in cells}

    def key(self, cell: CellAt) -> str:
        place = cell[:1] if self.learner.serves_all_horizons else cell
        if place not in self._keys:
            self._keys[place] = self.learner.key(*self.seen_at(cell))
        return self._keys[place]

    @cached_property
    def cells(self) -> list[CellAt]:
        """Those past the warm-up, in order."""
        return sorted(
            (origin, horizon)
            for horizon in self.horizons
            for origin in self._origins(horizon)[self._warm_up(horizon) :]
        )

    def needed(self, cells: Iterable[CellAt], *, is_thorough: bool = True) -> dict[CellAt, str]:
        """The part of the plan that the choices at these cells depend on: their horizons' fits so far.

        Only the latest realised fits matter, unless the expert slept at some of them. Then a choice that was not
        thorough reads "warming up".
        """
        is_needed, validation = np.zeros((max(self.horizons) + 1, len(self.rates)), bool), self.learner.validation
        for origin, horizon in cells:
            stop = max(origin - horizon + 1, 0)
            is_needed[horizon, origin] = True
            is_needed[horizon, 0 if is_thorough else max(stop - validation, 0) : stop] = True
        wanted = ((origin, h) for h in self.horizons for origin in self._origins(h) if is_needed[h, origin])
        return {cell: self.key(cell) for cell in wanted}

    def offset(self, cell: CellAt) -> float:
        """What is added to a cell's fit: the effects known in advance, or the incumbent's forecast."""
        return float(self._offsets[cell[0], cell[1] - 1])

    def seen_at(self, cell: CellAt) -> tuple[Month, Any]:
        """A cell's origin and view, which are all that its key and its fit are given."""
        origin, horizon = int(cell[0]), int(cell[1])
        return origin, self.learner.view(self._data, origin, horizon)

    def calls(self, cells: Iterable[CellAt]) -> Iterator[tuple[tuple[CellAt, ...], Callable[[], dict[str, list[Row]]]]]:
        """Calls that fit these cells, each tagged with its own. A call carries its data, and gives rows by key."""
        # The latest origins are the slowest, so starting there makes the time remaining err on the safe side.
        ordered = sorted({self.key(cell): cell for cell in cells}.values(), reverse=True)
        for batch in _batches(ordered, self.learner.fits_per_call):
            yield batch, partial(_fit, self.learner, {self.key(cell): self.seen_at(cell) for cell in batch})

    def choices(
        self, fits: pd.DataFrame, cells: Sequence[CellAt], *, is_thorough: bool = True
    ) -> Iterator[tuple[CellAt, Row]]:
        """What is deployed at each cell. `fits` holds the rows of the keys that are `needed` for them."""
        needed = self.needed(cells, is_thorough=is_thorough)
        rows = zip(fits.origin_month.tolist(), fits.horizon.tolist(), fits.forecasts, strict=True)
        fitted = {(origin, horizon): forecasts for origin, horizon, forecasts in rows}
        grids = {horizon: np.full((len(self.rates), len(self.candidates)), np.nan) for horizon in self.horizons}
        for origin, horizon in needed:
            if (origin, horizon) not in fitted:
                raise LookupError(f"The fit at origin {months.label(origin)}, horizon {horizon} was not given.")
            if fitted[origin, horizon] is not None:
                grids[horizon][origin] = fitted[origin, horizon] + self.offset((origin, horizon))
        for origin, horizon in cells:
            grid, stop = grids[horizon], max(origin - horizon + 1, 0)
            first = max(stop - self.learner.validation, 0)
            if not is_thorough and np.isnan(grid[first:stop]).all(axis=1).any():
                # What lies before its own window came with other cells, and may have holes.
                grid = np.where(np.arange(len(grid))[:, None] < first, np.nan, grid)
            yield (origin, horizon), self._choose(grid, origin, horizon, fitted[origin, horizon] is not None)

    def audit_call(self, cell: CellAt, draw: int) -> Callable[[], dict[int, float]]:
        """A call that gives the reference engine's forecasts for some candidates, by position, before the offset."""
        assert isinstance(self.learner, Audited)
        return partial(self.learner.audit, *self.seen_at(cell), draw)

    def coalition_call(
        self, cell: CellAt, chosen: Sequence[int], coalitions: Mapping[str, Sequence[str]]
    ) -> Callable[[], dict[str, float]]:
        """A call that gives the chosen candidates' mean forecast from each subset of the features."""
        assert isinstance(self.learner, Audited)
        return partial(
            _shifted, partial(self.learner.fit_coalitions, *self.seen_at(cell), chosen, coalitions), self.offset(cell)
        )

    def _warm_up(self, horizon: int) -> int:
        """Origins that pass before enough errors are realised to choose by."""
        return self.learner.validation and horizon + self.learner.validation - 1

    def _origins(self, horizon: int) -> range:
        if self._data is None:
            return range(0)
        wanted = self.first_target - horizon - self._warm_up(horizon)
        return range(max(wanted, self.learner.first_origin(self._data, horizon)), len(self.rates))

    def _choose(self, grid: Floats, origin: Month, horizon: int, was_fitted: bool) -> Row:
        choice = choose(grid, self.rates, origin, horizon, validation=self.learner.validation, keep=self.learner.keep)
        if choice.status == "asleep" and was_fitted and self.learner.may_fail:
            choice = Choice("every candidate failed")
        is_asleep, names = choice.status == "asleep", [self.candidates[position] for position in choice.candidates]
        return {
            "origin_month": origin,
            "horizon": horizon,
            "status": choice.status,
            "forecast": choice.forecast,
            "choice": f"mean of {len(names)}" if len(names) > 1 else next(iter(names), None),
            "validation_mae": choice.validation_mae,
            "failed_fits": 0 if is_asleep else int(np.isnan(grid[origin]).sum()),
            "chosen": choice.candidates,
            "candidate_forecasts": None if is_asleep else grid[origin],
        }


def _shifted(call: Callable[[], dict[Any, float]], offset: float) -> dict[Any, float]:
    return {label: forecast + offset for label, forecast in call().items()}


def _batches(cells: Sequence[CellAt], size: int | None) -> Iterator[tuple[CellAt, ...]]:
    """At most `size` cells of one origin, or all the cells if there is no size."""
    for _, group in itertools.groupby(cells, key=lambda cell: size and cell[0]):
        while batch := tuple(itertools.islice(group, size)):
            yield batch


def _fit(learner: Learner, seen: Mapping[str, tuple[Month, Any]]) -> dict[str, list[Row]]:
    return {
        key: [
            {"origin_month": origin, "horizon": horizon, "forecasts": forecasts}
            for horizon, forecasts in learner.fit(origin, view).items()
        ]
        for key, (origin, view) in seen.items()
    }
