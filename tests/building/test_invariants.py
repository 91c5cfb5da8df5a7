"""The five invariants, in order."""

import datetime as dt
import os
import re
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

from inflation_assets.declaring.partitions import Grain
from tests.support import (
    assert_same_results,
    build,
    cli,
    command,
    edit_csv,
    month,
    read,
    simulate,
    snapshot,
    sql,
)

CUT = month("2021-10")


def scramble_after_the_cut(raw):
    """Change every later input, and add a series, an expert and an announcement that start later."""
    random, code = np.random.default_rng(0), 202110
    for path in (*raw.glob("quotes/*"), *raw.glob("indices/*")):
        if int(path.stem[-6:]) > code:

            def scramble(frame):
                for column in {"PRICE", "ALL_GM_INDEX", "COICOP_WEIGHT"} & set(frame):
                    frame[column] *= random.uniform(0.8, 1.2, len(frame))
                if "SHOP_CODE" in frame:
                    frame["SHOP_CODE"] = frame.SHOP_CODE.clip(lower=4)  # New collisions.
                return frame

            edit_csv(path, scramble)
    for name, later in (
        ("cpi/d7bt.csv", r'^("(?:2021 NOV|2021 DEC|2022 \w+)",")([\d.]+)'),
        ("macro/macro_panel.csv", r"^((?:2021-1[12]|2022-\d\d),)([\d.]+)"),
    ):
        text, changes = re.subn(
            later, lambda found: f"{found[1]}{float(found[2]) + 1:.1f}", (raw / name).read_text(), flags=re.MULTILINE
        )
        assert changes == 8
        (raw / name).write_text(text)
    (raw / "late_series.csv").write_text("month,AAA\n2021-11,1\n2021-12,3\n2022-01,2\n")
    (raw / "late_expert.csv").write_text("model,origin_month,horizon,forecast\nsurvey,2021-11,1,0.5\n")
    (raw / "late_news.csv").write_text("known_date,effective_month,effect\n2021-12-01,2022-01,1\n")


def test_later_inputs_change_nothing_stored_for_an_origin(built, home):
    scramble_after_the_cut(home / "raw")
    before, after = read(built), build(home)
    for name in before.ancestors("outlook"):
        if before.declared[name].grain is not Grain.WHOLE:
            known = {part: key for part, key in before.keys(name).items() if part[0] <= CUT}
            assert {part: key for part, key in after.keys(name).items() if part[0] <= CUT} == known, name

    # Equal keys would hide a leak, so the values must also come out the same from nothing.
    fresh = home.parent / "fresh"
    fresh.mkdir()
    (home / "inflation.toml").rename(fresh / "inflation.toml")
    build(fresh, raw=str(home / "raw"))
    for query in (
        "FROM features WHERE month <= '2021-10-01'",
        "SELECT * EXCLUDE (actual) FROM forecasts WHERE origin_month <= '2021-10-01'",
        "FROM weights WHERE origin_month <= '2021-10-01'",
        "FROM scan_tests WHERE as_of_month <= '2021-10-01'",
        "FROM outlook WHERE origin_month <= '2021-10-01'",
    ):
        old, new = (sql(folder, f"{query} ORDER BY ALL") for folder in (built, fresh))
        assert len(old)
        pd.testing.assert_frame_equal(old, new, check_exact=True)
    assert not sql(built, "FROM outlook").equals(sql(fresh, "FROM outlook"))


def test_month_by_month_on_two_workers_equals_all_at_once_on_one(built, tmp_path):
    for last in ("2021-12", "2022-01", "2022-02", "2022-06"):
        build(
            simulate(tmp_path, last_month=month(last)),
            {"compute": {"workers": 2}},
            horizons=[2] if last == "2021-12" else None,
        )
    assert_same_results(built, tmp_path)


def test_a_new_month_builds_only_its_own_partitions(home):
    warehouse = build(simulate(home, last_month=month("2022-07")))
    assert {part[0] for parts in warehouse.built.values() for part in parts if part} == {month("2022-07")}
    assert warehouse.fits == {"seasonal": 3, "univariate": 1, "macro": 3, "micro": 3, "items": 3, "pass_through": 3}


def test_a_revision_refits_only_what_can_see_it_and_the_first_forecast_is_kept(home):
    def revise(frame):
        return frame.assign(PRICE=frame.PRICE * np.linspace(0.8, 1.2, len(frame)))

    first = sql(home, "FROM first_forecasts")
    edit_csv(home / "raw/quotes/upload-pricequotes202204.csv", revise)
    warehouse = build(home)
    assert warehouse.built["cleaned_panel"] == [(month("2022-04"),), (month("2022-05"),)]
    assert +warehouse.fits == {"micro": 3 * 3}
    pd.testing.assert_frame_equal(sql(home, "FROM first_forecasts"), first)
    revised = set(sql(home, "FROM forecast_revisions WHERE revision <> 0").model)
    assert {"micro"} <= revised <= {"micro", "combined"}


@pytest.mark.parametrize(
    "change",
    [
        {"settings": {"combination": {"eta": 9}, "scan": {"admit_untested": ["*"]}}},
        {"settings": {"trees": {"average_best": 2, "engine": "xgboost"}}},
        {"experts": ["macro", "micro"], "horizons": [2]},
        {"through": month("2022-01")},
    ],
)
def test_settings_downstream_of_the_fits_refit_nothing_and_delete_nothing(built, home, change):
    assert not +build(home, **change).fits
    assert not sql(home, "FROM forecasts").equals(sql(built, "FROM forecasts"))
    assert set(build(home).built) <= {"catalogue", "published_outlooks"}
    assert_same_results(built, home)


def test_a_second_run_builds_and_writes_nothing(home):
    cli("run", "--home", home)  # The copy's catalogue points at the original's files.
    before = snapshot(home / "warehouse")
    assert "nothing was built, and nothing was fitted" in cli("run", "--home", home).stderr
    assert snapshot(home / "warehouse") == before


def test_a_build_killed_again_and_again_ends_with_the_same_tables(built, tmp_path):
    raw = snapshot(simulate(tmp_path) / "raw")
    for sign in (
        "cache/parsed-*/*/*.parquet",
        "dagster/**/*.db",
        "warehouse/*/cleaned_panel/*",
        "warehouse/*/macro_fits/*",
        "warehouse/*/accuracy/*",
    ):
        with subprocess.Popen(
            command("run", "--home", tmp_path, "--profile", "demo", "--workers", 2), stderr=subprocess.DEVNULL
        ) as run:
            while run.poll() is None and not any(tmp_path.glob(sign)):
                time.sleep(0.005)
            os.kill(run.pid, signal.SIGKILL)
        assert run.returncode == -signal.SIGKILL, sign
    assert "New fits: none" in cli("run", "--home", tmp_path, "--profile", "demo").stderr
    assert_same_results(built, tmp_path)
    assert snapshot(tmp_path / "raw") == raw
    assert not list((tmp_path / "warehouse").rglob(".partial*"))


def test_every_quote_is_accounted_for_and_simulated_data_say_so(built):
    counts = sql(built, "SELECT step, sum(removed)::INT AS n FROM cleaning_counts GROUP BY 1").set_index("step").n
    raw, kept = (len(sql(built, f"SELECT month FROM {table}")) for table in ("price_quotes", "cleaned_panel"))
    assert raw == 480 * 42 == kept + counts.sum()
    assert (counts[["region", "validity", "duplicate"]] > 0).all()
    assert sql(built, "FROM about")[["is_simulated", "latest_month"]].to_numpy().tolist() == [
        [True, dt.date(2022, 6, 1)]
    ]
    assert "SIMULATED" in cli("status", "--home", built).stdout
    assert "Simulated data" in (built / "reports/demo.html").read_text()
