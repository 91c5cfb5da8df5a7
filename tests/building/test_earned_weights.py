"""Users' experts that are new, or have gaps, through a whole build."""

import numpy as np
import pandas as pd

from inflation_assets.assets.combination import untested
from inflation_assets.report.backtest_charts import scan_maps
from inflation_assets.report.charts import reading
from tests.support import build, month, sql

LATEST = "origin_month = '2022-06-01'"


def supply(home, **experts):
    """Each expert is a forecast, and the cells that have it."""
    queries = [
        f"SELECT '{name}' AS model, origin_month, horizon, {forecast} AS forecast "
        f"FROM forecasts WHERE model = 'seasonal' AND {cells}"
        for name, (forecast, cells) in experts.items()
    ]
    sql(home, " UNION ALL ".join(queries)).to_csv(home / "raw/desk.csv", index=False)


def too_new(warehouse):
    return untested(warehouse.table("admitted_forecasts"), warehouse.table("scan_pvalues"))


def weighted(home, where="true"):
    return set(sql(home, f"FROM weights WHERE weight > 0 AND {where}").expert)


def test_an_expert_too_new_to_test_has_no_weight_unless_it_is_named(home):
    supply(home, desk=("0.9", "origin_month >= '2022-04-01'"))
    experts = ["seasonal", "desk"]
    assert too_new(build(home, experts=experts)) == ["desk"]
    assert weighted(home) == {sql(home, "FROM about").pool.item()} == {"seasonal"}
    for names in (["desk"], ["*"]):
        assert too_new(build(home, {"scan": {"admit_untested": names}}, experts=experts)) == ["desk"]
        assert weighted(home, LATEST) == set(experts)


def test_experts_with_gaps_are_tested_and_only_the_good_one_is_used(home):
    supply(
        home,
        single=("forecast + 3", "horizon = 2"),
        quarterly=("forecast + 3", "month(origin_month) % 3 = 0"),
        oracle=("coalesce(actual, 0)", "origin_month != '2021-02-01'"),
    )
    experts = ["seasonal", "single", "quarterly", "oracle"]
    assert too_new(build(home, experts=experts)) == []
    assert weighted(home, LATEST) == weighted(home) == {"seasonal", "oracle"}
    tests = sql(home, "SELECT *, datediff('month', start_month, end_month) + 1 AS length FROM scan_tests")
    assert tests.query("test == 'occasional'").length.between(6, 12).all()
    first = tests.query("candidate == 'oracle' and test == 'overall'").as_of_month.min()
    assert weighted(home, f"origin_month < '{first}'") == {"seasonal"}
    with reading(home / "warehouse/demo/inflation.duckdb") as (query, about):
        assert {f"{name} against seasonal" for name in experts[1:]} <= set(map(str.lower, scan_maps(query, about)))

    earlier = "FROM weights WHERE origin_month <= '2021-10-01' ORDER BY ALL"
    whole = sql(home, earlier)
    build(home, experts=experts, through=month("2021-10"))
    pd.testing.assert_frame_equal(sql(home, earlier), whole, check_exact=True)


def test_the_next_in_order_stands_in_before_the_first_starts_and_while_it_sleeps(home):
    supply(
        home,
        a_first=("0.1", "origin_month >= '2022-01-01' AND horizon = 1"),
        b_second=("0.2", "true"),
        c_third=("0.3", "origin_month >= '2022-01-01'"),
    )
    build(home, experts=["a_first", "b_second", "c_third"])
    rows = sql(home, "SELECT *, origin_month >= '2022-01-01' AS is_late FROM forecasts WHERE model = 'combined'")
    assert len(rows) == len(sql(home, "FROM forecasts WHERE model = 'b_second'"))
    np.testing.assert_allclose(rows.forecast, np.where(rows.is_late & (rows.horizon == 1), 0.1, 0.2))
    assert sql(home, "FROM about").pool.item() == "a_first,b_second"
