import numpy as np
import pytest

from inflation_assets import boosted_forecasts
from inflation_assets.basics import months
from inflation_assets.experts import sarima
from inflation_assets.experts.design import Features, History, build_cell, first_origin, has_gaps, window_at
from inflation_assets.experts.kalman import run_filter
from inflation_assets.experts.ridge import ridge_forecasts
from inflation_assets.experts.seasonal import SAME_MONTH_MEDIAN, seasonal_forecasts
from inflation_assets.experts.tuning import choose
from inflation_assets.settings.sections import Sarima, Seasonal, Training

RATES = 0.2 + 0.3 * np.sin(np.arange(120) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.2, 120)


@pytest.mark.parametrize("constrained", [False, True])
def test_kalman_kernel_gives_statsmodels_likelihood_and_forecasts_for_every_order(constrained):
    random = np.random.default_rng(1)
    for order in Sarima().orders:
        model, forecasts = sarima.sarimax(RATES, order, constrained), np.empty(24)
        free = random.uniform(0.1, 0.7, model.k_params) * random.choice([-1, 1], model.k_params)
        expected = model.filter(free, transformed=False, cov_type="none")
        assert run_filter(sarima.state_space(model), free, forecasts) == pytest.approx(expected.llf, rel=1e-7), order
        np.testing.assert_allclose(forecasts, expected.forecast(24), atol=1e-6, err_msg=order)


def test_kalman_kernel_stays_accurate_under_an_explosive_root():
    model, free = sarima.sarimax(RATES, "101011", False), np.array([1.3, -1.2, -0.6, 0.3])
    assert run_filter(sarima.state_space(model), free, np.empty(0)) == pytest.approx(
        model.loglike(free, transformed=False)
    )


@pytest.mark.parametrize("constrained", [False, True])
def test_sarima_engines_agree(constrained):
    fast, stock = (
        sarima.univariate_forecasts(
            RATES, ["100000", "101100", "010010", "100110"], 24, constrained=constrained, engine=engine
        )
        for engine in ("fast", "statsmodels")
    )
    np.testing.assert_allclose(fast, stock, atol=1e-4)
    assert fast[:, -1] == pytest.approx(RATES[-12:].mean())


def test_seasonal_forecast_by_hand():
    rates = np.append(np.nan, np.tile(np.arange(12.0), 3))
    rates[-2:] += 3  # Two of the last six months surprise by 3, and the medians do not move.
    forecasts = seasonal_forecasts(rates, 36, Seasonal())
    assert forecasts[[0, 1, 12]] == pytest.approx([0 + 0.5, 1 + 0.5 * 0.9, 0 + 0.5 * 0.9**12])
    assert seasonal_forecasts(rates, 36, SAME_MONTH_MEDIAN).tolist() == [*range(12), *range(12)]
    assert np.isnan(seasonal_forecasts(rates, 11, Seasonal())).all()


def test_ridge_solves_the_normal_equations():
    random = np.random.default_rng(2)
    x, y = random.uniform(size=(31, 4)), random.normal(size=30)
    z = (x - x[:-1].mean(axis=0)) / x[:-1].std(axis=0)
    expected = z[-1] @ np.linalg.solve(z[:-1].T @ z[:-1] + 2 * 4 * np.eye(4), z[:-1].T @ y)
    padded = np.column_stack([x, np.ones(31), np.full(31, np.nan)])
    assert ridge_forecasts(padded[:-1], y, padded[-1], [2]) == pytest.approx([expected])


def cell_at(features, origin, horizon, lags, baseline=None):
    """Rates and features equal to their month, so that a cell shows where its numbers came from."""
    names, training = tuple(f"{column:02d}/mean" for column in range(features.shape[1])), Training(lags=lags)
    history = History(
        np.arange(200.0),
        Features.of(features.astype("f4"), names, np.arange(len(names)), np.zeros(len(names), bool)),
        0,
        baseline,
    )
    return build_cell(window_at(history, origin, horizon, training), origin, training)


def test_a_cell_pairs_each_target_with_features_known_a_horizon_earlier():
    cell = cell_at(np.arange(200.0)[:, None], 150, 5, lags=12)
    assert cell.y.tolist() == list(range(31, 151))
    assert cell.x[-1].tolist() == [*range(134, 146), *(np.arange(1, 12) == 150 % 12)]
    assert cell.x_new.tolist() == [*range(139, 151), *(np.arange(1, 12) == 155 % 12)]


def test_the_papers_warm_up_makes_2007_the_first_target_at_horizon_24():
    assert first_origin(months.parse("1996-03"), 24, 12) + 24 + 47 + 24 == months.parse("2007-01")


def test_a_category_must_be_in_over_95_percent_of_training_months_and_at_the_origin():
    features = np.ones((200, 4))
    features[50:55, 1], features[50:56, 2], features[150, 3] = np.nan, np.nan, np.nan
    assert cell_at(features, 150, 1, lags=1).names == ("00/mean", "01/mean")
    features[150] = np.nan
    assert cell_at(features, 150, 1, lags=1) is None


def test_residual_targets_are_clipped_and_centred():
    residuals = np.tile([1.0, -1.0], 100)
    residuals[100] = 50
    baseline = (np.arange(200.0) + 1 - np.roll(residuals, -1))[:, None]
    cell = cell_at(np.ones((200, 1)), 150, 1, lags=1, baseline=baseline)
    assert (np.ptp(cell.y), cell.y.mean(), cell.offset) == pytest.approx((1 + 2 * 1.4826, 0, baseline[150, 0]))


def test_tuning_uses_only_realised_errors_and_ties_go_first():
    forecasts = np.tile([2.0, 1.0, -1.0], (10, 1))
    forecasts[8:, 0] = 0  # Perfect, but not yet realised at horizon 2.
    choice = choose(forecasts, np.zeros(10), 9, 2, validation=3, keep=1)
    assert (choice.candidates, choice.forecast, choice.validation_mae) == ((1,), 1, 1)
    assert choose(forecasts, np.zeros(10), 9, 2, validation=3, keep=2).forecast == 0
    assert choose(forecasts, np.zeros(10), 3, 2, validation=3, keep=1).status == "warming up"


def test_tuning_skips_failed_fits_and_months_asleep():
    forecasts = np.tile([0.0, 1.0], (10, 1))
    forecasts[6:9] = np.nan
    assert choose(forecasts, np.zeros(10), 8, 1, validation=3, keep=1).status == "asleep"
    assert choose(forecasts, np.zeros(10), 9, 1, validation=3, keep=1).candidates == (0,)
    forecasts[9, 0] = np.nan
    assert choose(forecasts, np.zeros(10), 9, 1, validation=3, keep=1).candidates == (1,)


@pytest.mark.parametrize("missing", [slice(-2, None), slice(-2, -1)])
def test_a_series_that_has_ended_or_has_a_gap_is_not_read_as_an_extreme(missing):
    driver = np.random.default_rng(0).normal(size=200)
    values = np.column_stack([driver, np.ones(200)]).astype("f4")
    rates, training = np.append([0, 0], 5.0 * (driver[:-2] > 1)), Training(lags=2)

    def forecast(cell):
        return boosted_forecasts(cell.x, cell.y, cell.x_new, learning_rates=[0.3], tree_counts=[20]).item()

    def window(can_end):
        features = Features.of(values, ("a/x", "b/x"), np.full(2, -1), np.full(2, can_end))
        return window_at(History(rates, features, 0, None), 199, 1, training)

    assert not has_gaps(window(can_end=True))
    values[missing, 0] = np.nan
    assert (has_gaps(window(can_end=True)), has_gaps(window(can_end=False))) == (True, False)
    cell = build_cell(window(can_end=True), 199, training)
    assert forecast(cell) > 4.9
    assert forecast(cell.without_gaps()) < 2.5
