import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inflation_assets import fixed_share
from inflation_assets.combination.fixed_share import ETA_GRID, pool_paths, varying_eta_paths
from inflation_assets.combination.regret import best_sequence_losses


def plain_fixed_share(forecasts, actuals, horizon, eta, alpha):
    """Each forecast replays all the losses known when it was made."""
    experts, combined = forecasts.shape[1], []
    for target, row in enumerate(forecasts):
        weights = np.full(experts, 1 / experts)
        for past in range(target - horizon + 1):
            weights = (1 - alpha) * weights + alpha / experts
            if not np.isnan(actuals[past] + combined[past]):
                losses = [abs(actuals[past] - (combined[past] if np.isnan(f) else f)) for f in forecasts[past]]
                weights = weights * np.exp(-eta * np.array(losses))
            weights /= weights.sum()
        for _ in range(horizon):
            weights = (1 - alpha) * weights + alpha / experts
        awake = ~np.isnan(row)
        combined.append(np.average(row[awake], weights=weights[awake]) if awake.any() else np.nan)
    return combined


@given(
    seed=st.integers(0, 10**6),
    experts=st.integers(1, 5),
    horizon=st.integers(1, 30),
    eta=st.sampled_from([0, 0.5, 3]),
    alpha=st.sampled_from([0, 0.02, 1]),
    gaps=st.sampled_from([0, 0.3]),
)
def test_equals_the_plain_algorithm(seed, experts, horizon, eta, alpha, gaps):
    random = np.random.default_rng(seed)
    values = np.where(random.random((25, experts + 1)) < gaps, np.nan, random.normal(size=(25, experts + 1)))
    result = fixed_share(values[:, 1:], values[:, 0], horizon=horizon, eta=eta, alpha=alpha)
    np.testing.assert_allclose(
        result.forecasts, plain_fixed_share(values[:, 1:], values[:, 0], horizon, eta, alpha), atol=1e-12
    )
    assert not result.weights[np.isnan(values[:, 1:])].any()


def test_weights_in_exact_fractions():
    losses = [[0, 1, 4], [4, 1, 0], [1, 0, 1], [0, 0, 0]]
    expected = [
        [1 / 3, 1 / 3, 1 / 3],
        [457 / 750, 241 / 750, 26 / 375],
        [7778 / 48255, 55273 / 96510, 25681 / 96510],
        [114359 / 910698, 627305 / 910698, 84517 / 455349],
    ]
    np.testing.assert_allclose(fixed_share(losses, np.zeros(4), horizon=1, eta=np.log(2), alpha=0.1).weights, expected)


def test_no_share_is_exponential_weighting_and_no_weight_falls_below_the_share():
    forecasts = np.tile([0.0, 1.0], (50, 1))
    assert fixed_share(forecasts, np.zeros(50), horizon=1, alpha=0).weights[4, 1] == pytest.approx(1 / (1 + np.exp(2)))
    assert fixed_share(forecasts, np.zeros(50), horizon=1, eta=50).weights.min() == pytest.approx(0.01)


def test_an_explosive_forecast_neither_overflows_nor_is_ruined_for_good():
    result = fixed_share([[1e6, 0], [0, 2e6], [1, 2]], [0, 0, 0], horizon=1, alpha=0)
    assert result.forecasts[2] == 1


def test_a_pool_ignores_experts_outside_it():
    values = np.random.default_rng(0).normal(size=(30, 4))
    paths = pool_paths(values[:, None, 1:], values[:, 0], np.array([[True, False, True]]), 3, 0.5, 0.02)
    np.testing.assert_allclose(paths.forecasts[:, 0], fixed_share(values[:, [1, 3]], values[:, 0], horizon=3).forecasts)


def test_the_varying_rate_waits_for_60_errors_then_moves_one_step_a_month():
    forecasts, actuals = np.tile([0.0, 0.3], (90, 1)), np.zeros(90)
    path = varying_eta_paths(forecasts[:, None], actuals, np.ones((1, 2), bool), 2, 0.5, 0.02).forecasts[:, 0]
    for target, eta in ((60, 0.5), (61, 0.55), (63, 0.65), (89, ETA_GRID[-1])):
        assert path[target] == pytest.approx(fixed_share(forecasts, actuals, horizon=2, eta=eta).forecasts[target])


def test_best_sequences_equal_a_search_of_all_of_them():
    losses = np.random.default_rng(1).random((7, 3))
    totals = [
        (np.count_nonzero(np.diff(path)), losses[range(7), path].sum())
        for path in itertools.product(range(3), repeat=7)
    ]
    expected = [min(total for switches, total in totals if switches <= most) for most in range(4)]
    assert best_sequence_losses(losses, 3) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"horizon": 0}, {"horizon": 1, "alpha": 2}, {"horizon": 1, "eta": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="must be"):
        fixed_share([[1, 2]], [1], **options)
