"""The same forecasts, as people and libraries lay them out."""

import json

import numpy as np
import pandas as pd
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.cli.comparing import compare
from inflation_assets.settings.sections import Scan
from tests.reading.tables import found_in, lines, workbook

ORIGINS = pd.period_range("2021-01", periods=20, freq="M")
RANDOM = np.random.default_rng(3)
ACTUALS = pd.Series(RANDOM.normal(0.3, 0.3, 23).round(2), pd.period_range("2021-01", periods=23, freq="M"))
LONG = pd.DataFrame(
    [
        (model, origin, horizon, origin + horizon, round(RANDOM.normal(0.3, 0.2), 2), ACTUALS[origin + horizon])
        for model in "AB"
        for origin in ORIGINS
        for horizon in (1, 2)
    ],
    columns=["model", "origin_month", "horizon", "target_month", "forecast", "actual"],
)
WIDE = LONG.pivot(index=["origin_month", "horizon", "target_month", "actual"], columns="model", values="forecast")
WIDE = WIDE.reset_index()


def ends(periods):
    return pd.PeriodIndex(periods).end_time.date


def bank(**columns):
    usual = {"date": ends(LONG.target_month), "vintage_date": ends(LONG.origin_month + 1), "variable": "cpi"}
    return pd.DataFrame(
        usual | {"source": LONG.model, "frequency": "M", "forecast_horizon": LONG.horizon - 1} | columns
    )


def bank_levels():
    index = 120 * (1 + ACTUALS / 100).cumprod()
    growth = (1 + LONG.forecast / 100).groupby([LONG.model, LONG.origin_month]).cumprod()
    outturns = {"date": ends(index.index), "variable": "cpi", "frequency": "M", "value": index.to_numpy()}
    paths = bank(value=growth * LONG.origin_month.map(index))
    return pd.concat([paths, paths.assign(variable="gdp"), pd.DataFrame(outturns)])


def bank_main_table():
    table = bank(metric="pop", value_forecast=LONG.forecast / 100).rename(
        columns={"vintage_date": "vintage_date_forecast"}
    )
    latest = table.assign(vintage_date_outturn="2024-06-30", value_outturn=LONG.actual / 100)
    return pd.concat(
        [latest, latest.assign(vintage_date_outturn="2023-06-30", value_outturn=0.5), latest.assign(metric="yoy")]
    )


LAYOUTS = {
    "wide": WIDE.drop(columns="target_month"),
    "wide_by_target": WIDE.drop(columns="origin_month").assign(comment="checked"),
    "statsforecast": pd.DataFrame(
        {"unique_id": "cpi", "ds": ends(WIDE.target_month), "cutoff": ends(WIDE.origin_month), "y": WIDE.actual}
        | {"A": WIDE.A, "A-lo-80": WIDE.A - 1, "A-hi-80": WIDE.A + 1, "B": WIDE.B}
    ),
    "with_horizon_0": pd.concat([LONG, LONG.assign(horizon=0, target_month=LONG.origin_month)]),
    "bank_rates": bank(value=LONG.forecast, actual=LONG.actual),
    "bank_by_vintage": bank(value=LONG.forecast, actual=LONG.actual).drop(columns="forecast_horizon"),
    "bank_levels": bank_levels(),
    "bank_main_table": bank_main_table(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_forecasts(layout, tmp_path):
    key = ["model", "origin_month", "horizon"]
    expected = found_in(tmp_path, LONG.to_csv(index=False)).rows.drop(columns="row")
    found = found_in(tmp_path, LAYOUTS[layout].to_csv(index=False))
    pd.testing.assert_frame_equal(found.rows.drop(columns="row").sort_values(key, ignore_index=True), expected)
    assert found.rows.row.min() == 2
    assert not found.warnings


def test_compare_leaves_out_horizon_0_with_a_note(tmp_path, capsys):
    results = []
    for table in (LONG, LAYOUTS["with_horizon_0"]):
        table.to_csv(tmp_path / "file.csv", index=False)
        compare(tmp_path / "file.csv", "A", "B", Scan(), as_json=True, calibrate=False)
        results.append(json.loads(capsys.readouterr().out))
    assert "horizon 0 is left out (80 rows)" in results[1].pop("notes")[0]
    assert results[1] == {name: value for name, value in results[0].items() if name != "notes"}


def test_forecasts_shown_as_percents(tmp_path):
    rows = [["model", "origin_month", "horizon", "forecast", "actual"], ["desk", "2024-01", 1, 0.008, "0.6%"]]
    assert found_in(tmp_path, workbook(rows, ["D2"])).rows[["forecast", "actual"]].to_numpy().tolist() == [[0.8, 0.6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("origin_month,horizon,A", "2024-01,0,0.2"), "no forecasts at a horizon of 1 month or more"),
        (lines("origin_month,horizon,A", "2024-01,-1,0.2"), "row 2: the target is before the origin"),
        (lines("origin_month,horizon,actual", "2024-01,1,0.2"), "or a column for each model"),
        (lines("unique_id,ds,cutoff,A", "cpi,2024-02,2024-01,1", "gdp,2024-03,2024-02,1"), "row 3: a second unique_id"),
        (bank(value=0.2, frequency="Q").to_csv(index=False), "must be monthly"),
        (bank(value=0.02, metric="yoy").to_csv(index=False), "needs pop or levels"),
        (bank(value=0.2, variable=LONG.model).to_csv(index=False), "Keep the rows of one"),
    ],
    ids=range(7),
)
def test_what_is_refused_is_told_what_was_expected(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        found_in(tmp_path, content)
