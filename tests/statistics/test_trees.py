from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from inflation_assets import boosted_forecasts
from inflation_assets.experts.trees import boosting
from inflation_assets.experts.trees.engines import forecasts_by_columns
from inflation_assets.experts.trees.families import NO_LANE, families_of


def assert_engines_agree(x, y, rates, counts):
    fast, stock = (
        boosted_forecasts(x[:-1], y, x[-1], learning_rates=rates, tree_counts=counts, engine=engine)
        for engine in ("fast", "xgboost")
    )
    np.testing.assert_array_equal(fast, stock)


@settings(max_examples=250)
@given(
    rows=st.integers(1, 120),
    columns=st.integers(1, 40),
    levels=st.sampled_from([2, 5, 1000]),
    gaps=st.sampled_from([0, 0.1, 0.8]),
    decimals=st.sampled_from([0, 1, 8]),
    scale=st.sampled_from([1e-3, 0.3, 100]),
    seed=st.integers(0, 10**6),
)
@example(rows=127, columns=33, levels=1000, gaps=0.1, decimals=8, scale=0.3, seed=0)
@example(rows=128, columns=3, levels=1000, gaps=0.1, decimals=8, scale=0.3, seed=0)
@example(rows=64, columns=32, levels=5, gaps=0, decimals=1, scale=0.3, seed=0)
def test_kernel_equals_xgboost_with_ties_and_gaps(rows, columns, levels, gaps, decimals, scale, seed):
    random = np.random.default_rng(seed)
    x = random.integers(-levels, levels, (rows + 1, columns + 3)).astype(float)
    x[random.random(x.shape) < gaps * random.integers(0, 2, x.shape[1])] = np.nan
    x[:-1, 0], x[:-1, 1], x[:, -1] = 1.0, np.nan, -x[:, 2]  # Constant, all missing, and a mirror image.
    x[-1] *= random.choice([1, 0.51, 5])  # The new row falls on, between and beyond training values.
    y = scale * np.round(random.standard_t(3, rows), decimals) + random.choice([0, 5])
    assert_engines_agree(x, y, [0.03, 0.3, 1.0], [1, 5, 25])


def lagged(series, months, lags):
    return series[months[:, None] + np.arange(lags)].reshape(len(months), -1)


@settings(max_examples=120)
@given(
    rows=st.integers(20, 127),
    lags=st.sampled_from([2, 12, 16, 19]),
    levels=st.sampled_from([2, 8, 1000]),
    gaps=st.sampled_from([0, 0.02, 0.5]),
    skipped=st.sampled_from([0, 1, 6]),
    is_told=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_kernel_equals_xgboost_on_lags_that_share_a_walk(rows, lags, levels, gaps, skipped, is_told, seed):
    random = np.random.default_rng(seed)
    series = random.integers(-levels, levels, (rows + skipped + lags, 5)).astype(float)
    series[random.random(series.shape) < gaps * random.integers(0, 2, 5)] = np.nan
    series[:, 3], series[:, 4] = series[:, 0], np.arange(len(series)) % 3  # A copy, and a series that repeats.
    months = np.sort(random.choice(rows + skipped + 1, rows + 1, replace=False))
    x, y = lagged(series, months, lags), random.standard_t(2, rows).round(random.choice([0, 8]))
    subsets = [None, np.append(True, random.random(5 * lags - 1) < 0.5)]
    follows = np.append(False, np.diff(months[:-1]) == 1) if is_told else None
    fast, stock = (
        list(forecasts_by_columns(x[:-1], y, x[-1], [0.02, 0.5], [1, 15], engine, subsets, follows))
        for engine in ("fast", "xgboost")
    )
    np.testing.assert_array_equal(fast, stock)


def test_each_series_is_one_family_even_across_a_missing_month():
    months = np.delete(np.arange(61), 20)
    x = lagged(np.random.default_rng(0).normal(size=(72, 3)), months, 12)
    x = np.hstack([x, months[:, None] % 12 == np.arange(1, 12), np.ones((60, 1))], dtype=np.float32)
    families = families_of(x.T, np.append(False, np.diff(months) == 1))
    members = sorted(sorted(lanes[lanes != NO_LANE].tolist()) for lanes in families.lanes)
    assert members == [*(list(range(first, 36, 3)) for first in range(3)), list(range(36, 47))]


def test_columns_that_never_vary_leave_the_mean():
    assert_engines_agree(np.tile([1.0, np.nan], (41, 1)), np.arange(40.0) % 7, [0.3], [3])


def test_kernel_equals_xgboost_over_long_paths():
    """Shortlists are reused for hundreds of trees here, and the high rate runs until nothing is left to fit."""
    random = np.random.default_rng(1)
    x = random.normal(size=(121, 40))
    assert_engines_agree(
        x, np.round(x[:-1, 0] / 4 + random.standard_t(3, 120) / 4, 1), [0.001, 0.01, 0.3], [1000, 50, 400]
    )


def test_kernel_equals_xgboost_after_its_memory_of_nodes_fills():
    random = np.random.default_rng(2)
    assert_engines_agree(random.normal(size=(121, 3)), 1e6 * random.normal(size=120), np.linspace(0.02, 0.3, 24), [250])


@pytest.mark.parametrize("seed", range(6))
def test_subsets_that_lack_only_unused_columns_share_a_fit(seed):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(13, 25)).round(1), random.normal(size=12)
    x[:, 20:] = x[:, :5]  # Copies lose every tie, until their originals are taken away.
    subsets = [np.repeat([members >> group & 1 for group in range(5)], 5) > 0 for members in range(1, 32)]
    with mock.patch.object(boosting, "forecast_paths", wraps=boosting.forecast_paths) as fitting:
        fast, stock = (
            list(forecasts_by_columns(x[:-1], y, x[-1], [0.01, 0.3], [1, 3], engine, subsets))
            for engine in ("fast", "xgboost")
        )
    np.testing.assert_array_equal(fast, stock)
    assert fitting.call_count <= 31 - 8


def test_kernel_equals_xgboost_on_many_blocks_of_lanes_and_on_subsets_of_them():
    random = np.random.default_rng(3)
    x, y = random.normal(size=(61, 300)).round(1), random.normal(size=60)
    x[random.random(x.shape) < 0.005] = np.nan
    subsets = [None, random.random(300) < 0.3, np.arange(300) == 7]
    fast, stock = (
        list(forecasts_by_columns(x[:-1], y, x[-1], [0.05], [10, 60], engine, subsets))
        for engine in ("fast", "xgboost")
    )
    np.testing.assert_array_equal(fast, stock)


def test_one_split_by_hand():
    # The mean is 5. The right leaf holds two residuals of 5, so it adds 0.5 x 10 / (2 + 1).
    forecast = boosted_forecasts([[0], [0], [1], [1]], [0, 0, 10, 10], [1], learning_rates=[0.5], tree_counts=[1])
    assert forecast == pytest.approx(np.array([[5 + 5 / 3]]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y_train": [1, 2, 3]}, "shapes"),
        ({"x_new": [1, 2]}, "shapes"),
        ({"y_train": [1, np.nan]}, "finite"),
        ({"x_new": [np.inf]}, "finite"),
        ({"learning_rates": [0]}, "learning rates"),
        ({"tree_counts": []}, "tree counts"),
        ({"engine": "quick"}, "engine"),
    ],
)
def test_bad_arguments_are_explained(change, message):
    arguments = {"x_train": [[1], [2]], "y_train": [1, 2], "x_new": [1], "learning_rates": [0.1], "tree_counts": [1]}
    with pytest.raises(ValueError, match=message):
        boosted_forecasts(**arguments | change)
