"""Users' feature tables, forecasts and announcements."""

import numpy as np
import pandas as pd
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.experts.seasonal import seasonal_forecasts
from inflation_assets.settings.sections import Seasonal
from tests.support import build, read, sql


def test_a_feature_table_and_ready_made_forecasts_become_experts(home):
    sql(
        home,
        "SELECT month, category AS division, value AS level "
        "FROM features WHERE source = 'micro' AND statistic = 'mean'",
    ).to_csv(home / "raw/My Prices.csv", index=False)
    oracle = (
        "SELECT 'Oracle' AS model, origin_month, horizon, coalesce(actual, 0) AS forecast "
        "FROM forecasts WHERE model = 'combined'"
    )
    sql(home, oracle).to_csv(home / "raw/survey.csv", index=False)
    warehouse = build(home, experts=["seasonal", "my_prices", "oracle"])
    assert set(+warehouse.fits) == {"my_prices", "oracle"}
    mae = (
        sql(home, "SELECT model, avg(mae) AS mae FROM accuracy WHERE period = 'all' GROUP BY 1").set_index("model").mae
    )
    assert mae["oracle"] == pytest.approx(0)
    assert mae["combined"] < mae["seasonal"]
    assert "my_prices" in mae


def test_an_expert_too_new_to_test_has_no_weight_unless_the_user_says_so(built, home):
    rows = "".join(f"desk,2022-06,{horizon},0.9\n" for horizon in (1, 2, 3))
    (home / "raw/desk.csv").write_text(f"model,origin_month,horizon,forecast\n{rows}")
    build(home)
    assert sql(home, "FROM outlook").equals(sql(built, "FROM outlook"))
    health = "SELECT detail FROM data_health WHERE subject = 'desk' AND is_warning"
    assert "too new to test, so it has no weight" in sql(home, health).detail[0]
    build(home, {"scan": {"admit_untested": ["desk"]}})
    assert (sql(home, "FROM weights WHERE expert = 'desk'").weight > 0).sum() == 3
    assert sql(home, health).detail[0] == "too new to test, but it has weight"


def test_a_pattern_that_matches_no_feature_is_a_warning(home):
    build(home, {"experts": {"oil": {"sources": ["macro"], "features": ["OIL_PRISE/*", "GBP*"]}}})
    [found] = sql(home, "FROM data_health WHERE topic = 'settings' AND is_warning").itertuples()
    assert (found.subject, found.detail.partition("/log")[0]) == (
        "experts.oil.features",
        "OIL_PRISE/* matches no feature. Did you mean OIL_PRICE",
    )


def test_an_expert_is_a_few_lines_of_settings(home):
    food = {"experts": {"food": {"sources": ["micro"], "features": ["01/*"]}}}
    assert set(+build(home, food).fits) == {"food"}
    with pytest.raises(InputError, match="needs the features 'mikro'"):
        read(home, {"experts": {"food": {"sources": ["mikro"]}}})


def test_an_announcement_counts_from_its_day_and_is_then_netted_out_of_history(built, home):
    (home / "raw/news.csv").write_text("name,known_date,effective_month,effect\nEnergy cap,2022-03-03,2022-04,1.5\n")
    build(home)
    query = "FROM forecasts WHERE origin_month < '2022-04-01' ORDER BY model, origin_month, horizon"
    before, after = sql(built, query), sql(home, query)
    moved = after.assign(effect=after.forecast - before.forecast).query("abs(effect) > 1e-12")
    # The cut-off of February's origin is the end of March.
    assert moved[["model", "horizon"]].to_numpy().tolist() == [
        [name, h] for name in before.model.unique() for h in (2, 1)
    ]
    np.testing.assert_allclose(moved.effect, 1.5)
    news = sql(home, "FROM outlook WHERE abs(from_announcements) > 0")
    assert pd.to_datetime(news.origin_month).dt.month.tolist() == [2]

    rates = sql(home, "FROM inflation ORDER BY month").monthly_rate.to_numpy(copy=True)
    rates[-3] -= 1.5
    latest = sql(home, "FROM forecasts WHERE model = 'seasonal' AND origin_month = '2022-06-01' ORDER BY horizon")
    np.testing.assert_allclose(latest.forecast, seasonal_forecasts(rates, len(rates) - 1, Seasonal())[:3])
