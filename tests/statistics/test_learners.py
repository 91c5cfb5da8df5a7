import subprocess
import sys

import numpy as np
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.experts.learners import LEARNERS
from inflation_assets.experts.learners.features import FeatureLearner
from inflation_assets.experts.learners.seasonal import SeasonalLearner
from tests.statistics.backtests import (
    FIRST_TARGET,
    HORIZONS,
    LAGS,
    MONTHS,
    RATES,
    VALIDATION,
    VALUES,
    WINDOW,
    backtest_of,
    fits_of,
    key_and_forecasts,
    learner_of,
    rows_of,
    settings_with,
)

EXPERTS = {
    name: {"learner": name, "sources": ["model" if kind.reads_forecasts else "macro"] * kind.takes_sources}
    for name, kind in LEARNERS.items()
} | {"own": {"learner": "sklearn.linear_model:Ridge", "sources": ["macro"]}}
every_learner = pytest.mark.parametrize("name", EXPERTS)
ORIGIN, HORIZON = CELL = 75, 3


def moved(array, where):
    array = array.copy()
    array[where] += 1
    return array


@every_learner
def test_raising_a_version_changes_the_repr_and_every_key(name, monkeypatch):
    learner = learner_of(EXPERTS[name])
    text, plan = repr(learner), backtest_of(learner).plan
    monkeypatch.setattr(type(learner), "version", learner.version + 1)
    assert repr(learner) != text
    assert plan
    assert set(plan.values()).isdisjoint(backtest_of(learner).plan.values())


def test_the_seasonal_version_is_in_the_repr_of_a_learner_that_builds_on_it(monkeypatch):
    text = repr(learner_of(EXPERTS["ridge"]))
    monkeypatch.setattr(SeasonalLearner, "version", SeasonalLearner.version + 1)
    assert repr(learner_of(EXPERTS["ridge"])) != text


@every_learner
def test_data_after_the_origin_or_long_before_it_change_neither_key_nor_forecast(name):
    # A block's measures are set against their last five years, which reach back to the start of these data.
    learner, unseen = learner_of(EXPERTS[name]), np.r_[: 0 if name == "blocks" else 24, ORIGIN + 1 : MONTHS]
    expected = key_and_forecasts(backtest_of(learner), CELL)
    assert key_and_forecasts(backtest_of(learner, moved(RATES, unseen), moved(VALUES, unseen)), CELL) == expected
    assert key_and_forecasts(backtest_of(learner, RATES[: ORIGIN + 1], VALUES[: ORIGIN + 1]), CELL) == expected


@pytest.mark.parametrize("name", ["ridge", "trees", "own"])
def test_a_key_covers_exactly_the_months_of_features_that_the_fit_sees(name):
    learner, first = learner_of(EXPERTS[name]), ORIGIN - WINDOW + 1 - HORIZON - LAGS + 1
    key, forecasts = key_and_forecasts(backtest_of(learner), CELL)
    for unseen in (first - 1, ORIGIN - LAGS, ORIGIN + 1):
        assert key_and_forecasts(backtest_of(learner, values=moved(VALUES, unseen)), CELL) == (key, forecasts)
    for seen in (first, ORIGIN - HORIZON, ORIGIN - LAGS + 1, ORIGIN):
        assert backtest_of(learner, values=moved(VALUES, (seen, 1))).plan[CELL] != key


@every_learner
def test_data_that_a_fit_sees_change_its_key_and_forecast(name):
    learner, recent = learner_of(EXPERTS[name]), [ORIGIN + HORIZON - 12, ORIGIN]
    change = {"values": moved(VALUES, recent)} if learner.reads_forecasts else {"rates": moved(RATES, recent)}
    before, after = (key_and_forecasts(backtest_of(learner, **data), CELL) for data in ({}, change))
    assert before[0] != after[0]
    assert before[1] != after[1]


@pytest.mark.parametrize(
    ("section", "change", "readers"),
    [
        ("training", {"window": 24}, "sarima trees ridge own"),
        ("training", {"validation": 3}, "sarima trees ridge own"),
        ("training", {"lags": 3}, "trees own"),
        ("training", {"clip": 1}, "trees ridge own"),
        ("training", {"retention": 0.5}, "trees ridge own"),
        ("seasonal", {"decay": 0.5}, "seasonal trees ridge own"),
        ("sarima", {"constrained": False}, "sarima"),
        ("trees", {"target": "inflation"}, "trees own"),
        ("trees", {"average_best": 2}, "trees"),
        ("trees", {"tree_counts": [3]}, "trees"),
        ("trees", {"engine": "fast", "audit_trees": 3, "audit_cells": 0}, ""),
        ("ridge", {"penalties": [1]}, "ridge"),
        ("sample", {"real_time": False}, "trees ridge own"),
        ("sample", {"periods": {"covid": ["2020-03", "2021-06"]}}, ""),
        ("experts", {"mine": {"features": ["oil/*"]}}, "trees ridge own"),
        ("combination", {"eta": 1}, ""),
    ],
)
def test_a_setting_is_in_the_repr_of_just_the_learners_that_read_it(section, change, readers):
    experts = [(name, EXPERTS[name]) for name in ("seasonal", "sarima", "trees", "ridge", "given", "own")]
    changed = [name for name, one in experts if repr(learner_of(one)) != repr(learner_of(one, {section: change}))]
    assert changed == readers.split()


def test_the_warm_up_is_fitted_but_the_first_cells_are_deployed():
    backtest = backtest_of(learner_of(EXPERTS["ridge"]))
    rows = rows_of(backtest)
    assert set(rows) == {(origin, h) for h in HORIZONS for origin in range(FIRST_TARGET - h, MONTHS)}
    assert {row["status"] for row in rows.values()} == {"deployed"}
    assert min(backtest.plan) == (FIRST_TARGET - 2 * HORIZON - VALIDATION + 1, HORIZON)


def test_calls_start_at_the_latest_origin_and_share_what_they_can():
    backtests = {name: backtest_of(learner_of(EXPERTS[name])) for name in LEARNERS}
    tags = {name: [tag for tag, _ in backtest.calls(backtest.plan)] for name, backtest in backtests.items()}
    assert tags["trees"][:2] == [((79, 3), (79, 1)), ((78, 3), (78, 1))]
    assert tags["sarima"][:2] == [((79, 3),), ((78, 3),)]
    assert len(tags["seasonal"]) == len(tags["given"]) == 1


@pytest.mark.parametrize("name", ["trees", "given"])
def test_a_source_with_no_data_leaves_nothing_to_fit(name):
    backtest = backtest_of(learner_of(EXPERTS[name]), values=VALUES * np.nan)
    assert (backtest.plan, backtest.cells, backtest.feature_names) == ({}, [], ())


def test_a_fit_that_is_missing_is_not_taken_for_sleep():
    backtest = backtest_of(learner_of(EXPERTS["ridge"]))
    with pytest.raises(LookupError, match="origin 1976-08, horizon 3"):
        list(backtest.choices(fits_of(backtest)[1:], backtest.cells))


def test_the_audit_and_the_full_coalition_repeat_the_fit():
    backtest = backtest_of(learner_of(EXPERTS["trees"]))
    _, forecasts = key_and_forecasts(backtest, CELL)
    assert [name for name in EXPERTS if learner_of(EXPERTS[name]).is_audited] == ["trees"]
    assert backtest.audit_call(CELL, 1)() == {2: forecasts[2], 3: forecasts[3]}
    refits = backtest.coalition_call(CELL, [3], {"all": ["*", "month"], "gas": ["gas/*"], "none": ["coal/*"]})()
    assert refits["all"] == forecasts[3] != refits["gas"]
    assert np.isnan(refits["none"])


def test_a_new_learner_takes_a_class_and_a_name(monkeypatch):
    class MedianLearner(FeatureLearner):
        version = 1
        summary = "The median training target, beside {sources}."

        def forecasts(self, cell):
            return np.array([np.median(cell.y)])

    monkeypatch.setitem(LEARNERS, "median", MedianLearner)
    learner = learner_of({"learner": "median", "sources": ["macro"]}, {"trees": {"target": "inflation"}})
    assert learner.description == "The median training target, beside macro."
    assert rows_of(backtest_of(learner))[CELL]["forecast"] == np.median(RATES[ORIGIN - WINDOW + 1 : ORIGIN + 1])


def test_making_learners_loads_no_heavy_library_and_gives_the_same_repr_in_any_process():
    experts = [*EXPERTS.values(), {"learner": "xgboost:XGBRegressor", "sources": ["macro"]}]
    program = (
        "import sys; from tests.statistics.backtests import learner_of; "
        f"print([learner_of(expert) for expert in {experts}]); "
        "print({'numba', 'xgboost', 'statsmodels', 'sklearn', 'dagster'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == [repr([learner_of(expert) for expert in experts]), "set()"]


@pytest.mark.parametrize(
    ("expert", "message"),
    [
        (
            {"learner": "forest"},
            "learner is not valid: there is no learner 'forest'. Name one of components, seasonal, ",
        ),
        ({"learner": "sklearn.svm.SVR"}, "learner is not valid: .* or module:Class"),
        ({"learner": "trees"}, "sources is not valid: 'trees' experts need sources"),
        ({"learner": "sarima", "sources": ["macro"]}, "sources is not valid: 'sarima' experts take no sources"),
        (EXPERTS["ridge"] | {"parameters": {"alpha": 1}}, "parameters is not valid: it is for a module:Class"),
        (EXPERTS["own"] | {"grid": {"alpha": []}}, "grid.alpha is not valid"),
        (EXPERTS["own"] | {"grid": {"alpha": [1]}, "parameters": {"alpha": 1}}, "grid is not valid: alpha is also"),
    ],
)
def test_an_expert_that_does_not_suit_its_learner_is_refused_with_its_file(expert, message):
    with pytest.raises(InputError, match=f"mine.toml: the setting experts.mine.{message}"):
        settings_with(expert)


def test_a_choice_from_the_latest_fits_alone_is_the_thorough_one_or_waits():
    values = VALUES.copy()
    values[60:66] = np.nan
    backtest = backtest_of(learner_of({"learner": "ridge", "sources": ["macro"]}), values=values, first_target=45)
    fits, cells = fits_of(backtest), [(50, 1), (67, 1), (75, 1)]
    thorough, quick = (dict(backtest.choices(fits, cells, is_thorough=flag)) for flag in (True, False))
    assert [row["status"] for row in quick.values()] == ["deployed", "warming up", "deployed"]
    assert thorough[67, 1]["status"] == "deployed"
    assert quick[75, 1]["validation_mae"] == thorough[75, 1]["validation_mae"]
