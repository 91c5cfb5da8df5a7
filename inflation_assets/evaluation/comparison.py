"""The project's tests on anyone's forecast table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.evaluation.admission import pooled_test, selection_tests
from inflation_assets.evaluation.classical import classical_rows
from inflation_assets.evaluation.intervals import is_sparse
from inflation_assets.evaluation.losses import Differentials
from inflation_assets.settings.sections import Scan

FEWEST_MONTHS = 12
MOST_GAPS = 6
PUBLISHED = Scan()


def align(rows: pd.DataFrame, benchmark: str, candidate: str) -> tuple[Differentials, list[str]]:
    """The loss differentials of two models in a forecast table, and notes on what had to be left out."""
    for name in (benchmark, candidate):
        if name not in set(rows.model):
            raise InputError(f"there is no model {name!r}. The models are {', '.join(sorted(set(rows.model)))}.")
    if benchmark == candidate:
        raise InputError("the benchmark and the candidate are the same model.")
    rows = rows[rows.model.isin([benchmark, candidate])]
    outturns = rows.groupby("target_month").actual
    for month in outturns.max().index[outturns.max() - outturns.min() > 1e-9][:1]:
        raise InputError(f"the rows for the target {months.label(month)} disagree on the actual value.")
    if rows.actual.isna().all():
        raise InputError("the column `actual` is missing or empty, so there is nothing to score against.")

    errors = rows.assign(error=(rows.forecast - rows.target_month.map(outturns.min())).abs())
    before, after = (
        errors[errors.model == name].pivot(index="target_month", columns="horizon", values="error")
        for name in (benchmark, candidate)
    )
    shared = (before - after).dropna(how="all")
    calendar = np.arange(shared.index.min(), shared.index.max() + 1) if len(shared) else np.arange(0)
    every = Differentials(calendar, shared.columns.tolist(), shared.reindex(calendar).to_numpy(float)).trimmed()
    if not (losses := every.testable(FEWEST_MONTHS, PUBLISHED.min_length)):
        raise InputError(
            f"there are too few months: the two models share {every.shared_months} with an outturn, and the tests "
            f"need {PUBLISHED.min_length} or more at one horizon, which span at least {FEWEST_MONTHS}."
        )
    return losses, list(_notes(set(rows.horizon), every, losses))


def _notes(horizons: set[int], every: Differentials, losses: Differentials) -> Iterator[str]:
    if unshared := sorted(horizons - set(every.horizons)):
        yield f"Horizons left out, as the models do not share them: {', '.join(map(str, unshared))}."
    if short := sorted(set(every.horizons) - set(losses.horizons)):
        yield f"Horizons left out, with under {PUBLISHED.min_length} shared months: {', '.join(map(str, short))}."
    is_shared = np.isfinite(losses.values)
    if len(gaps := losses.months[~is_shared.any(axis=1)]):
        runs = months.runs(gaps)
        listed = months.spans(gaps[gaps <= runs[:MOST_GAPS][-1][1]]) + (", and others" if runs[MOST_GAPS:] else "")
        yield f"Gaps with nothing to test, which still count towards an interval's length: {listed}."
    if partial := (is_shared.any(axis=1) & ~is_shared.all(axis=1)).sum():
        yield f"{partial} months lack some horizons, and are tested on those that they have."
    if is_sparse(losses.values.T, PUBLISHED.min_length, PUBLISHED.max_length):
        yield "Intervals hold too few forecasts for the paper's bootstrap, so the occasional test draws random signs."


def compare(losses: Differentials, benchmark: str, candidate: str, settings: Scan) -> dict[str, Any]:
    tests = {
        row.pop("test"): _labelled(row) for row in (*selection_tests(losses, settings), pooled_test(losses, settings))
    }
    return {
        "benchmark": benchmark,
        "candidate": candidate,
        "summary": _sentence(losses, tests, benchmark, candidate, settings.level),
        "months": losses.shared_months,
        "horizons": losses.horizons,
        **tests,
        "by_horizon": [_labelled(row) for row in classical_rows(losses, settings.max_length)],
    }


def _labelled(row: dict[str, Any]) -> dict[str, Any]:
    """Fit for JSON: months as text, and null for what is undefined."""
    return {
        name: months.label(value) if name.endswith("_month") else None if value != value else value
        for name, value in row.items()
    }


def _sentence(losses: Differentials, tests: dict[str, Any], benchmark: str, candidate: str, level: float) -> str:
    if not np.nan_to_num(losses.values).any():
        return f"{candidate} does not beat {benchmark}: their errors are identical."
    occasional, overall, wins = tests["occasional"], tests["overall"], []
    if occasional["p_value"] <= level:
        when = f"from {occasional['start_month']} to {occasional['end_month']}"
        wins.append(f"{when} at horizon {occasional['horizon']} (p = {occasional['p_value']:.2g})")
    if overall["p_value"] <= level:
        wins.append(f"over the whole sample at horizon {overall['horizon']} (p = {overall['p_value']:.2g})")
    if wins:
        return f"{candidate} beats {benchmark} {', and '.join(wins)}."
    least, most = np.nanmin(losses.values, axis=0), np.nanmax(losses.values, axis=0)
    if ((most - least < 1e-12) & (least > 1e-12)).any():
        return f"{candidate} errs less than {benchmark} by the same amount every month, which leaves no noise to test."
    return (
        f"There is no evidence at the {level:.0%} level that {candidate} beats {benchmark} at any horizon, "
        f"either in an episode (p = {occasional['p_value']:.2g}) "
        f"or over the whole sample (p = {overall['p_value']:.2g})."
    )
