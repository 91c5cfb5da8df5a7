"""The tests that admit experts: their size, and what they make of missing cells."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inflation_assets import scan_test
from inflation_assets.evaluation import calibration, comparison
from inflation_assets.evaluation.admission import admit, enough_to_test, selection_tests
from inflation_assets.evaluation.losses import Differentials, differentials
from inflation_assets.evaluation.scan import LossPanel
from inflation_assets.settings.profiles import resolve
from inflation_assets.settings.sections import Calibration, Scan

MONTH = np.arange(120)[:, None]
GAPS = {
    "one horizon": np.tile([False, True, True], (120, 1)),
    "every third month": np.tile(MONTH % 3 > 0, 3),
    "every third origin": (MONTH - np.arange(3)) % 3 > 0,
    "one origin left out": MONTH - np.arange(3) == 50,
    "a horizon that stops": (MONTH > 20) & (np.arange(3) == 2),
}


def plain_scan(panel, gamma, fewest, multipliers=1, *, is_centred=False):
    """Over calendar intervals of 6 to 9 months, skipping what is missing."""
    best, multipliers = -np.inf, np.broadcast_to(multipliers, len(panel))
    for column in panel.T:
        for start in range(len(panel)):
            for stop in range(start + 6, min(start + 9, len(panel)) + 1):
                values = column[start:stop]
                if np.isnan(values[[0, -1]]).any() or np.isfinite(values).sum() < fewest:
                    continue
                values = (multipliers[start:stop] * (values - is_centred * np.nanmean(values)))[np.isfinite(values)]
                denominator = len(values) ** (0.5 - gamma) * ((values - values.mean()) ** 2).sum() ** gamma
                best = max(best, values.sum() / denominator if denominator > 1e-12 else 0)
    return best


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    gamma=st.sampled_from([0, 0.1, 0.5]),
    bootstrap=st.sampled_from(["gaussian", "signs"]),
    regime=st.sampled_from(["independent", "dependent"]),
    missing=st.sampled_from([[], [7], [0, 1, 2, 17], [month for month in range(19) if month % 3]]),
    shift=st.sampled_from([-2, 0, 1]),
    has_ties=st.booleans(),
)
def test_both_bootstraps_equal_the_plain_algorithm_with_gaps(seed, gamma, bootstrap, regime, missing, shift, has_ties):
    values = np.random.default_rng(seed).normal(size=(19, 2)) + shift
    values = np.sign(values) if has_ties and bootstrap == "signs" else values
    values[missing, 0] = np.nan
    panel, is_quarterly = LossPanel(values, 32, seed, bootstrap), len(missing) > 4
    result, fewest = panel.scan(6, 9, gamma, regime), 2 if is_quarterly else 6
    assert result.bootstrap == ("signs" if is_quarterly else bootstrap)
    is_centred, statistic = result.bootstrap == "gaussian", plain_scan(values, gamma, fewest)
    multipliers = getattr(panel, regime)[0].T
    draws = [
        plain_scan(values, gamma, fewest, xi if is_centred else np.sign(xi), is_centred=is_centred)
        for xi in multipliers
    ]
    assert result.statistic == pytest.approx(statistic)
    assert result.p_value == (1 + sum(draw >= statistic - 1e-9 for draw in draws)) / 33


def test_only_the_real_time_profiles_leave_the_papers_bootstrap():
    assert {resolve(name).scan.bootstrap for name in ("standard", "quick", "demo")} == {"signs"}
    assert resolve("paper").scan.bootstrap == Scan().bootstrap == scan_test(np.arange(9), draws=9).bootstrap != "signs"


def test_the_real_time_tests_hold_their_size_under_a_break_in_volatility_where_the_papers_do_not():
    values = np.random.default_rng(11).normal(size=(60, 3)) * np.where(MONTH[:60] >= 45, 6, 1)
    study, rates = Calibration(draws=99, gammas=(0.1,)), {}
    for profile in ("standard", "paper"):
        counts = calibration.count_rejections(values, 0, range(1500), resolve(profile).scan, study, is_pooled=False)
        rates[profile] = [counts[test, 0.1, "auto"] / 1500 for test in ("occasional", "overall")]
    assert 0.025 < min(rates["standard"]) <= max(rates["standard"]) <= 0.065 < rates["paper"][0]


@pytest.mark.parametrize("profile", ["standard", "paper"])
@pytest.mark.parametrize("gap", GAPS)
def test_an_expert_with_gaps_is_admitted_if_good_and_not_if_bad(gap, profile):
    scan, random = resolve(profile).scan.model_copy(update={"draws": 199}), np.random.default_rng(0)
    benchmark, noise = random.normal(size=(2, 120, 3))
    for scale, pool in ((0.1, ["old", "new"]), (5, ["old"])):
        candidate = np.where(GAPS[gap], np.nan, scale * noise)
        losses = enough_to_test(differentials(benchmark, candidate, np.zeros(120), [1, 2, 3]), scan)
        assert np.isfinite(losses.values).sum() == (~GAPS[gap]).sum()
        rows = selection_tests(losses, scan)
        assert admit(["old", "new"], {("old", "new"): rows}, scan.level, ["*"]) == pool
        assert 6 <= rows[0]["end_month"] - rows[0]["start_month"] + 1 <= 12


def test_wins_on_either_side_of_a_gap_are_not_one_interval():
    values = np.random.default_rng(1).normal(size=120)
    values[40:45], values[45:69], values[69:74] = values[40:45] + 9, np.nan, values[69:74] + 9
    closed, result = scan_test(values[np.isfinite(values)], draws=9), scan_test(values, draws=9, allow_missing=True)
    assert (closed.start, closed.end) == (40, 49)
    assert result.end == 44 or result.start == 69


@pytest.mark.parametrize(("step", "first_tested"), [(1, 48), (3, 49), (6, 91), (12, 181)])
def test_a_record_must_span_the_months_and_have_a_cell_for_each_quarter_of_them(step, first_tested):
    months = np.arange(200)
    losses = Differentials(months, [1], np.where(months % step, np.nan, months)[:, None])
    assert next(n for n in months if enough_to_test(losses.between(0, n - 1), Scan())) == first_tested


def test_a_yearly_forecaster_has_no_interval_but_can_win_overall():
    values = np.where(np.arange(200) % 12, np.nan, np.random.default_rng(2).uniform(1, 2, 200))[:, None]
    occasional, overall = selection_tests(Differentials(np.arange(200), [1], values), Scan(draws=199))
    assert (occasional["statistic"], occasional["p_value"], overall["months"]) == (0, 1, 17)
    assert overall["p_value"] < 0.05


def test_persistence_is_seen_across_gaps():
    values = np.convolve(np.random.default_rng(3).normal(size=311), np.ones(12), "valid")
    noise = 5 + np.random.default_rng(3).normal(size=300)
    for series, regime in ((values, "dependent"), (noise, "independent")):
        assert scan_test(np.where(np.arange(300) % 3, np.nan, series), draws=199, allow_missing=True).regime == regime


def test_an_untested_challenger_stays_out_unless_it_is_trusted():
    experts, tests = ["a", "b", "c", "d"], {("a", "b"): [{"p_value": 0.01}], ("a", "d"): [{"p_value": 0.5}]}
    assert admit(experts, tests, 0.05, []) == ["a", "b"]
    assert admit(experts, tests, 0.05, ["c", "d"]) == admit(experts, tests, 0.05, ["*"]) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("gap", "note"),
    list(zip(GAPS, ["do not share", "random signs", "random signs", "3 months lack", "99 months lack"], strict=True)),
)
def test_compare_uses_the_shared_cells_and_says_so(gap, note):
    errors = np.random.default_rng(4).uniform(size=(2, 120, 3))
    errors[1] = np.where(GAPS[gap], np.nan, errors[1] / 4)
    index = pd.MultiIndex.from_product(
        [["A", "B"], range(500, 620), [1, 2, 3]], names=["model", "target_month", "horizon"]
    )
    rows = pd.DataFrame({"forecast": errors.ravel(), "actual": 0.0}, index).dropna().reset_index()
    losses, notes = comparison.align(rows, "A", "B")
    result = comparison.compare(losses, "A", "B", Scan(draws=199))
    assert note in " ".join(notes)
    assert result["months"] == (~GAPS[gap]).any(axis=1).sum()
    assert max(result[test]["p_value"] for test in ("overall", "pooled")) < 0.05
    by_horizon = [row for row in result["by_horizon"] if row["test"] == "diebold_mariano"]
    assert [row["months"] for row in by_horizon] == [count for count in (~GAPS[gap]).sum(axis=0) if count]
    assert all(row["statistic"] > 0 for row in result["by_horizon"])
