"""Left alone with the real daemon, or on a team's PostgreSQL server."""

import datetime as dt
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from inflation_assets.basics import months
from inflation_assets.orchestration import sensors
from inflation_assets.orchestration.definitions import build_definitions
from inflation_assets.orchestration.instance import open_instance
from inflation_assets.storage.home import Home
from tests.browser import Served, eventually, free_port
from tests.publishers import pump_prices
from tests.support import CHECKOUT, RESULTS, assert_same_results, build, cli, month, simulate, slow, sql

RELEASE_DAYS = {"2022-07": dt.date(2022, 8, 17), "2022-08": dt.date(2022, 9, 14), "2022-09": dt.date(2022, 10, 19)}
LAUNCH = """mutation($config: RunConfigData) { launchRun(executionParams: { runConfigData: $config, selector: {
    repositoryLocationName: "inflation_assets", repositoryName: "__repository__", jobName: "fetch" } })
    { ... on LaunchRunSuccess { run { id } } } }"""


def tick(served, day, hour):
    """The daemon's clock cannot be wound on, so the schedule is asked here, and its request goes to the real queue."""
    when = dt.datetime.combine(day, dt.time(hour, 2), ZoneInfo("Europe/London"))
    with dg.build_schedule_context(scheduled_execution_time=when) as context:
        request = build_definitions(Home.at(served.home)).resolve_schedule_def("look_for_release")(context)
    if isinstance(request, dg.RunRequest):
        run_id = served.ask(LAUNCH, config=request.run_config)["launchRun"]["run"]["id"]
        eventually(lambda: served.instance.get_run_by_id(run_id).is_finished)
        assert served.instance.get_run_by_id(run_id).is_success
    return isinstance(request, dg.RunRequest)


@slow
def test_three_months_of_releases_end_with_the_tables_of_a_rebuild(server, tmp_path):
    source, home = simulate(tmp_path / "source", has_components=True), tmp_path / "home"
    future = simulate(tmp_path / "future", has_components=True, last_month=month("2022-09")) / "raw"
    server.release_days = {f"{months.first_day(month(at)):%B %Y}": day for at, day in RELEASE_DAYS.items()}
    server.publish_release(source / "raw")
    home.mkdir()
    (home / "inflation.toml").write_text((source / "inflation.toml").read_text() + server.settings())
    cli("forecast", "--home", home, "--profile", "demo")

    def has_caught_up(origin, monday):
        held = sql(home, "SELECT latest_month, (SELECT max(day) FROM pump_prices) AS day FROM about").iloc[0]
        return (held.latest_month, held.day) == (months.first_day(month(origin)), monday) and not Home.at(
            home
        ).is_busy()

    with mock.patch.dict(os.environ), open_instance(Home.at(home)) as instance:
        served, origin = Served(home, instance), "2022-06"
        served.start()
        try:
            assert not tick(served, dt.date(2022, 8, 1), 10)
            for week in range(12):
                monday = dt.date(2022, 8, 1) + dt.timedelta(weeks=week)
                server.publish_pump_prices(pump_prices(future, monday))
                assert tick(served, monday + dt.timedelta(1), 10)
                if week == 4:  # With that week's update still to come.
                    served.stop()
                    served.start()
                for released in [at for at, day in RELEASE_DAYS.items() if day == monday + dt.timedelta(2)]:
                    simulate(source, has_components=True, last_month=month(origin := released))
                    server.publish_release(source / "raw", released.replace("-", ""), monday)
                    server.publish_pump_prices(pump_prices(future, monday))
                    assert tick(served, RELEASE_DAYS[released], 7)
                if week == 4 or monday + dt.timedelta(2) in RELEASE_DAYS.values():
                    eventually(lambda: has_caught_up(origin, monday))  # noqa: B023
                    assert not tick(served, monday + dt.timedelta(3), 7)
            assert all(run.is_success for run in served.runs_after(0) if run.job_name == "fetch")
        finally:
            served.stop()

    (rebuilt := tmp_path / "rebuilt").mkdir()
    shutil.copy(home / "inflation.toml", rebuilt)
    build(rebuilt, raw=str(home / "raw"))
    assert_same_results(home, rebuilt, (*RESULTS, "component_outlook", "pump_prices"))
    published = sql(home, "FROM published_outlooks WHERE horizon = 1")
    assert published.origin_month.nunique() == 4 < len(published)


@pytest.fixture
def postgres():
    """A server of this test's own. It refuses to run as root."""
    if not (programs := sorted(Path("/usr/lib/postgresql").glob("*/bin"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Debian's postgresql package is not installed")
    owner, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, **owner)
        Path(folder, "password").write_text("sesame")

        def run(program, *arguments):
            environment = os.environ | {"PGPASSWORD": "sesame"}
            subprocess.run([programs[-1] / program, *arguments], cwd=folder, env=environment, check=True, **owner)

        run("initdb", "-D", "data", "-U", "dagster", "--pwfile", "password", "-A", "scram-sha-256", "--no-sync")
        run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
        try:
            run("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", "dagster", "dagster")
            yield port
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def test_the_documented_postgresql_instance_takes_an_update_and_the_sensor(home, postgres, monkeypatch):
    documented = re.search(r"```yaml\n(storage:.*?)```", (CHECKOUT / "docs/operations.md").read_text(), re.DOTALL)[1]
    settings = home / "dagster/dagster.yaml"
    storage = documented.replace("hostname: HOST", f"hostname: 127.0.0.1\n      port: {postgres}")
    settings.write_text(re.sub(r"event_log_storage:\n( .*\n)+", storage, settings.read_text()))
    shutil.rmtree(home / "dagster/announced")
    for name, value in {"DAGSTER_PG_PASSWORD": "sesame", "DAGSTER_HOME": ""}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(sensors, "SETTLE_SECONDS", 0)

    assert "micro_cache" not in cli("run", "--home", home).stderr
    with open_instance(Home.at(home)) as instance, dg.build_sensor_context(instance=instance) as context:
        assert type(instance.event_log_storage).__name__ == "PostgresEventLogStorage"
        assert len(instance.get_materialized_partitions(dg.AssetKey("micro_cache"))) == 27 * 3
        definitions = build_definitions(Home.at(home))
        sensor = definitions.resolve_sensor_def("raw_files_changed")
        assert sensor(context).skip_message == "Everything is up to date."
        simulate(home, last_month=month("2022-07"))
        assert definitions.resolve_job_def(sensor(context).job_name).execute_in_process(instance=instance).success
        assert "03|2022-07" in instance.get_materialized_partitions(dg.AssetKey("micro_cache"))
        assert all(run.is_success for run in instance.get_runs())
    assert sql(home, "FROM about").latest_month.tolist() == [dt.date(2022, 7, 1)]
