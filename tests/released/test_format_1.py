"""A home built by the released code, 89c079f, opens under today's and loses nothing."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import duckdb
import pandas as pd
import pytest

from tests.support import CHECKOUT, cli

RELEASE = "89c079f"
EXPERTS = {"seasonal", "univariate", "macro", "micro", "items", "pass_through"}
CATALOGUE = Path("warehouse", "demo", "inflation.duckdb")

# The libraries' engines spare compiling the release's kernels, which takes longer than these few fits.
SETTINGS = """
horizons = [1, 2]
training = { window = 24, validation = 2 }
sarima = { orders = ["100000"], engine = "statsmodels" }
trees = { learning_rates = [0.3], tree_counts = [2, 3], engine = "xgboost" }
ridge = { lags = [2], penalties = [10] }
scan = { draws = 19, min_months = 6 }
outlook = { min_errors = 4 }
shapley.schemes.five.groups = { prices = ["*/*"], month_dummies = ["month"] }
compute = { workers = 1 }

[sample]
history_start = "2013-01"
quotes_start = "2015-06"
first_target = "2016-07"
"""

# The release admitted experts as the paper does. Today's real-time profiles do so only if they are asked to.
PUBLISHED_ADMISSION = SETTINGS.replace("scan = { ", 'scan = { bootstrap = "gaussian", admit_untested = ["*"], ')

# These clocks are 26 hours apart, so a forecast that was published again would show another day.
RELEASE_ZONE, TODAYS_ZONE = "WEST12", "EAST-14"

WORDS = "data_health"
"""The one table that may change: it holds findings in words."""


def unpack_release(folder):
    archive = ["git", "-C", CHECKOUT, "archive", RELEASE, "inflation_assets"]
    done = shutil.which("git") and subprocess.run(archive, capture_output=True, check=False)
    if not done or done.returncode:
        cause = done.stderr.decode().strip() if done else "git is not installed"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the released code, {RELEASE}, is not at hand: {cause}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        for member in files:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
    return folder


def build_with_release(code, home):
    """A month with a Shapley study, then a second month, which leaves the study dated."""
    released = {"cwd": code, "env": os.environ | {"PYTHONPATH": str(code), "TZ": RELEASE_ZONE}}
    # Only the release has this module, so today's code cannot have been found in its place.
    subprocess.run([sys.executable, "-c", "import inflation_assets.months"], check=True, **released)
    (home / "inflation.toml").write_text(f'{SETTINGS}last_month = "2017-01"')
    cli("demo", "--home", home, "--quotes", 240, "--through", "2017-02", **released)
    (home / "inflation.toml").write_text(SETTINGS)
    cli("run", "--home", home, **released)


def tables_of(home):
    with duckdb.connect() as database:
        database.execute(f"ATTACH '{home / CATALOGUE}' AS catalogue (READ_ONLY); USE catalogue")
        names = [name for (name,) in database.execute("SHOW TABLES").fetchall()]
        return {name: database.sql(f"FROM {name}").to_arrow_table() for name in names}


def finished_runs(home):
    """The id of every run, each of which must still have its log."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DAGSTER_HOME", str(home / "dagster"))
        with dg.DagsterInstance.get() as instance:
            runs = {record.dagster_run.run_id for record in instance.get_run_records()}
            for run in runs:
                assert instance.get_records_for_run(run, of_type=dg.DagsterEventType.RUN_SUCCESS).records, run
    return runs


def look_at(home):
    return SimpleNamespace(
        fits={path.relative_to(home): path.read_bytes() for path in home.glob("warehouse/demo/*_fits/*")},
        tables=tables_of(home),
        status=cli("status", "--home", home).stdout,
        query=cli("query", "SELECT latest_month FROM about", "--home", home).stdout,
        runs=finished_runs(home),
    )


@pytest.fixture(scope="module")
def upgrade(tmp_path_factory):
    home = tmp_path_factory.mktemp("format_1")
    build_with_release(unpack_release(tmp_path_factory.mktemp("release")), home)
    catalogue, before = (home / CATALOGUE).read_bytes(), look_at(home)
    (home / "inflation.toml").write_text(PUBLISHED_ADMISSION)
    today = os.environ | {"TZ": TODAYS_ZONE}
    reports = [cli("run", "--home", home, env=today).stderr]
    if (home / CATALOGUE).read_bytes() == catalogue:
        # Comparing the release's file with itself would show nothing.
        (home / CATALOGUE).unlink()
        reports.append(cli("run", "--home", home, env=today).stderr)
    return SimpleNamespace(home=home, before=before, reports=reports, after=look_at(home))


def assert_kept(upgrade, name):
    old = upgrade.before.tables[name]
    columns = [column for column in old.column_names if column != "format_version"]
    frames = []
    for table in (old, upgrade.after.tables[name]):
        with duckdb.connect() as database:
            frames.append(database.from_arrow(table.select(columns)).order("ALL").to_arrow_table().to_pandas())
    pd.testing.assert_frame_equal(*frames, check_exact=True, obj=name)


def test_nothing_is_refitted(upgrade):
    for report in upgrade.reports:
        assert "New fits: none" in report or "nothing was fitted" in report
    assert {path.parent.name for path in upgrade.before.fits} == {f"{name}_fits" for name in EXPERTS}
    assert upgrade.after.fits == upgrade.before.fits


def test_status_and_query_work_before_and_after(upgrade):
    for seen in (upgrade.before, upgrade.after):
        assert "2017-02" in seen.status
        assert seen.query.split() == ["latest_month", "2017-02-01"]
    assert "Everything is up to date" in upgrade.after.status


def test_results_are_the_same(upgrade):
    tables = upgrade.before.tables
    assert set(tables["forecasts"]["model"].to_pylist()) == {*EXPERTS, "combined"}
    assert all(len(tables[name]) for name in ("outlook", "weights", "tuning", "scan_tests", "accuracy", "features"))
    for name in sorted(set(tables) - {WORDS}):
        assert_kept(upgrade, name)


def test_first_published_forecasts_are_kept_whole(upgrade):
    origins = upgrade.before.tables["first_forecasts"]["origin_month"].to_pylist()
    assert {f"{origin:%Y-%m}" for origin in origins} == {"2017-01", "2017-02"}
    assert_kept(upgrade, "first_forecasts")


def test_the_study_is_kept_with_its_date(upgrade):
    [study] = upgrade.after.tables["studies"].to_pylist()
    assert (study["name"], f"{study['as_of_month']:%Y-%m}") == ("shapley_values", "2017-01")
    assert len(upgrade.before.tables["shapley_values"])
    assert_kept(upgrade, "shapley_values")


def test_the_run_history_is_kept(upgrade):
    assert "inflation_assets.orchestration.event_log" in (upgrade.home / "dagster" / "dagster.yaml").read_text()
    assert upgrade.before.runs
    assert upgrade.before.runs <= upgrade.after.runs
