"""The catalogue's tables, against the public functions and the method's rules."""

import numpy as np
import pandas as pd
import pytest

from inflation_assets import boosted_forecasts, fixed_share, scan_test
from inflation_assets.basics import months
from inflation_assets.experts.sarima import univariate_forecasts
from inflation_assets.features.encoding import BASELINE
from tests.support import build, month, read, sql

TABLES = {
    "inflation": "month, cpi_index, monthly_rate",
    "features": "source, month, category, statistic, value",
    "forecasts": "model, origin_month, horizon, target_month, forecast, actual",
    "weights": "model, origin_month, horizon, expert, weight",
    "accuracy": "model, period, horizon, mae, months",
    "scan_tests": (
        "as_of_month, benchmark, candidate, test, regime, statistic, p_value, horizon, start_month, end_month"
    ),
    "rebuilt_item_indices": "month, item_id, published, rebuilt",
    "outlook": "origin_month, target_month, horizon, monthly_rate, annual_rate, annual_low_80, annual_high_80",
}


def test_the_public_tables_have_their_columns(built):
    for table, columns in TABLES.items():
        assert len(sql(built, f"SELECT {columns} FROM {table}").dropna()), table
    assert set(sql(built, "FROM scan_tests").test) == {"occasional", "overall", "pooled"}
    assert sql(built, "FROM forecasts WHERE actual IS NULL").target_month.min().isoformat() == "2022-07-01"


def test_combined_is_fixed_share_of_the_pool_admitted_at_each_origin(home):
    build(home, {"scan": {"bootstrap": "gaussian"}})  # So that the pool changes within these few months.
    rows = sql(home, "FROM forecasts WHERE horizon = 2")
    forecasts, actuals = (
        rows.pivot(index="origin_month", columns="model", values="forecast"),
        rows.groupby("origin_month").actual.first(),
    )
    pools = (
        sql(home, "SELECT DISTINCT as_of_month, pool FROM scan_tests WHERE pool IS NOT NULL")
        .set_index("as_of_month")
        .pool
    )
    assert pools.nunique() > 1
    eta = read(home).recipe.settings.combination.eta
    for at, origin in enumerate(forecasts.index):
        pool = pools[origin].split(",") if origin in pools else ["seasonal"]
        assert forecasts.combined[origin] == pytest.approx(
            fixed_share(forecasts[pool], actuals, horizon=2, eta=eta).forecasts[at]
        )


def test_a_stored_scan_test_uses_the_targets_up_to_its_month(built):
    errors = sql(built, "SELECT *, abs(forecast - actual) AS error FROM forecasts WHERE target_month <= '2022-01-01'")
    errors = errors.pivot(index="target_month", columns=["model", "horizon"], values="error")
    expected = scan_test(errors["seasonal"] - errors["micro"], draws=99, bootstrap="signs")
    where = "as_of_month = '2022-01-01' AND benchmark = 'seasonal' AND candidate = 'micro' AND test = 'occasional'"
    [row] = sql(built, f"FROM scan_tests WHERE {where}").itertuples()
    assert (row.statistic, row.p_value, row.horizon) == (expected.statistic, expected.p_value, expected.horizon)
    assert (row.start_month, row.end_month) == (errors.index[expected.start], errors.index[expected.end])


def test_the_outlooks_bands_nest_and_its_changes_add_up(built):
    rows = sql(built, "FROM outlook ORDER BY target_month, origin_month")
    banded = rows.dropna(subset="annual_low_90")
    ladder = banded[
        [
            "annual_low_90",
            "annual_low_80",
            "annual_low_50",
            "annual_rate",
            "annual_high_50",
            "annual_high_80",
            "annual_high_90",
        ]
    ]
    assert len(ladder) > 30
    assert (np.diff(ladder, axis=1) >= 0).all()
    change = rows.groupby("target_month").annual_rate.diff()
    assert change.count() > 30
    np.testing.assert_allclose(rows.filter(like="from_").sum(axis=1, skipna=False), change, atol=1e-10)
    index = sql(built, "FROM inflation").set_index("month").cpi_index
    year_before = rows.target_month.map(lambda day: index[day.replace(year=day.year - 1)])
    np.testing.assert_allclose(rows.annual_rate, 100 * (rows.cpi_index / year_before - 1))


def test_the_simulated_indices_and_cpi_follow_from_the_quotes(built):
    assert (
        sql(
            built, "SELECT max(abs(published - rebuilt)) AS gap FROM rebuilt_item_indices WHERE month > '2019-01-01'"
        ).gap.item()
        < 0.001
    )
    chained = sql(built, "FROM cpi_replication WHERE source = 'item_indices'")
    assert (chained.monthly_rate - chained.official_monthly_rate).abs().max() < 0.1  # The CPI has one decimal.


def test_the_papers_rules_give_the_papers_fits(built, home):
    paper = {"sample": {"real_time": False}, "trees": {"target": "inflation"}, "sarima": {"constrained": False}}
    warehouse = build(home, paper, experts=["univariate", "macro", "micro"])
    assert sql(home, "SELECT sum(removed) AS n FROM cleaning_counts WHERE step = 'isolated'").n.item() > 0
    assert sql(home, "FROM scan_tests").as_of_month.nunique() == 1
    wages = "SELECT value FROM features WHERE category LIKE 'AWE%' AND month = '{}'"
    assert sql(home, wages.format("2021-01-01")).equals(sql(built, wages.format("2021-02-01")))

    origin, rates = month("2022-06"), warehouse.table("inflation").frame().set_index("month").monthly_rate
    stored = (
        sql(home, "FROM tuning WHERE origin_month = '2022-06-01' AND horizon = 3")
        .set_index("model")
        .candidate_forecasts
    )
    univariate = univariate_forecasts(
        rates.loc[origin - 29 :].to_numpy(), ["100000", "000010"], 3, constrained=False, engine="statsmodels"
    )
    np.testing.assert_allclose(stored["univariate"], univariate[2], atol=1e-4)

    features = (
        warehouse.table("micro_features")
        .frame()
        .pivot(index="month", columns=["category", "statistic"], values="value")
    )
    features = features.reindex(columns=pd.MultiIndex.from_product([[f"{d:02d}" for d in range(1, 13)], BASELINE]))
    x = [
        [*features.loc[t - 1], *features.loc[t], *(months.first_day(t + 3).month == np.arange(2, 13))]
        for t in range(origin - 32, origin + 1)
    ]
    trees = boosted_forecasts(
        x[:30], rates.loc[origin - 29 :], x[-1], learning_rates=[0.1, 0.3], tree_counts=[2, 5], engine="xgboost"
    )
    np.testing.assert_array_equal(stored["micro"], trees.ravel())
