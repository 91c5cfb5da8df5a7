import datetime as dt
import json
import re
from unittest import mock
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
from filelock import FileLock

from inflation_assets.assets import panel
from inflation_assets.basics.errors import InputError
from inflation_assets.declaring.warehouse import Warehouse
from inflation_assets.orchestration import automation, sensors
from inflation_assets.orchestration.definitions import build_definitions
from inflation_assets.orchestration.instance import open_instance
from inflation_assets.orchestration.updating import STAGE_TAG
from inflation_assets.sources.downloads.memory import Memory
from inflation_assets.storage.home import Home
from tests.publishers import as_real
from tests.support import CHECKOUT, build, cli, copy_home, edit_csv, month, simulate, sql

STAGES = ["read_files", "prepare_months", "fit_experts", "make_outlook", "latest_outlook"]


@pytest.fixture
def instance(home, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    with open_instance(Home.at(home)) as opened:
        yield opened


@pytest.fixture(scope="module")
def built_as_real(built, tmp_path_factory):
    """The same data, without the label that says they are simulated."""
    folder = tmp_path_factory.mktemp("real")
    for path in (built / "raw").rglob("*.csv"):
        (target := folder / path.relative_to(built)).parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(as_real(path))
    (folder / "inflation.toml").write_text((built / "inflation.toml").read_text())
    build(folder, experts=["seasonal"])
    return folder


@pytest.fixture
def real_home(built_as_real, tmp_path, server):
    """A copy of that, with a webhook."""
    folder = copy_home(built_as_real, tmp_path / "real")
    with (folder / "inflation.toml").open("a") as settings:
        settings.write(f'alerts = {{ webhook = "{server.address}/hook" }}\n{server.settings()}')
    return folder


def test_the_graph_has_its_lineage_partitions_and_descriptions(tmp_path):
    definitions = build_definitions(Home.at(tmp_path))
    dg.Definitions.validate_loadable(definitions)
    assets = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    chain = [
        "raw_files",
        "price_quotes",
        "cleaned_panel",
        "micro_features",
        "micro_cache",
        "combined_forecasts",
        "admitted_forecasts",
        "outlook",
        "catalogue",
        "report",
    ]
    for upstream, name in zip(chain, chain[1:], strict=False):  # noqa: RUF007
        assert dg.AssetKey(upstream) in {dep.asset_key for dep in assets[name].deps}
    assert all(spec.description for spec in assets.values())
    assert assets["micro_cache"].partitions_def.has_partition_key("24|2005-01")
    assert assets["cleaned_panel"].partitions_def.has_partition_key("1996-02")
    assert definitions.resolve_schedule_def("look_for_release").default_status is dg.DefaultScheduleStatus.STOPPED
    assert (CHECKOUT / "workspace.yaml").read_text() == (
        CHECKOUT / "inflation_assets/orchestration/workspace.yaml"
    ).read_text()


def test_every_partition_has_its_parents_so_any_backfill_can_launch(tmp_path):
    graph = build_definitions(Home.at(tmp_path)).resolve_asset_graph()
    orphaned = {}
    for child in graph.asset_nodes:
        for parent in map(graph.get, child.parent_keys):
            if (ours := child.partitions_def) and (theirs := parent.partitions_def):
                first = ours.subset_with_partition_keys([ours.get_first_partition_key()])
                mapping = graph.get_partition_mapping(child.key, parent.key)
                mapped = mapping.get_upstream_mapped_partitions_result_for_partitions(first, ours, theirs)
                orphaned[child.key.path[0], parent.key.path[0]] = mapped.required_but_nonexistent_partition_keys
    assert ("admitted_forecasts", "combined_forecasts") in orphaned
    assert {edge: keys for edge, keys in orphaned.items() if keys} == {}


def test_every_asset_names_a_sensor_and_describes_its_columns(tmp_path):
    repository = build_definitions(Home.at(tmp_path)).get_repository_def()
    jobs = [repository.get_job(target.job_name) for sensor in repository.sensor_defs for target in sensor.targets]
    assert {
        key for job in jobs for key in job.asset_layer.executable_asset_keys
    } == repository.assets_defs_by_key.keys()
    for asset in repository.asset_graph.asset_nodes:
        assert "file" in asset.kinds or all(one.description for one in asset.metadata["dagster/column_schema"].columns)


def test_a_run_is_recorded_with_its_profile_checks_and_plots(instance):
    assert [run.job_name for run in instance.get_runs(ascending=True)] == STAGES
    assert len(instance.get_materialized_partitions(dg.AssetKey("micro_cache"))) == 27 * 3
    assert {run.tags["profile"] for run in instance.get_runs()} == {"demo"}
    check = instance.get_latest_asset_check_evaluation_record(
        dg.AssetCheckKey(dg.AssetKey("micro_cache"), "matches_xgboost")
    )
    assert re.search("same forecasts in [234] ", check.event.dagster_event.asset_check_evaluation_data.description)
    report = instance.get_latest_materialization_event(dg.AssetKey("report")).asset_materialization
    assert "![fan chart](data:image/png" in report.metadata["fan chart"].value


def materialise(folder, instance, name, key=None):
    job = build_definitions(Home.at(folder)).resolve_implicit_global_asset_job_def()
    result = job.execute_in_process(instance=instance, asset_selection=[dg.AssetKey(name)], partition_key=key)
    return {label: entry.value for label, entry in result.asset_materializations_for_node(name)[0].metadata.items()}


def verdict(instance, name, check):
    return instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(dg.AssetKey(name), check)).evaluation


def test_one_partition_builds_what_it_needs_and_empty_ones_say_why(home, instance):
    simulate(home, last_month=month("2022-07"))
    materialise(home, instance, "raw_files")
    assert materialise(home, instance, "micro_cache", "02|2022-07")["built in this run"] == 1
    [needed] = instance.get_runs(dg.RunsFilter(job_name="prepare_months"), limit=1)
    assert {dg.AssetKey("cleaned_panel"), dg.AssetKey("micro_features")} <= needed.asset_selection
    assert "2022-07" in instance.get_materialized_partitions(dg.AssetKey("cleaned_panel"))
    assert verdict(instance, "cleaned_panel", "weights_sum_to_one").target_materialization_data.run_id == needed.run_id
    assert "out of date for 2022-07" in verdict(instance, "micro_cache", "is_up_to_date").description
    assert "warm-up" in materialise(home, instance, "scan_pvalues", "2020-04")["nothing to do"]


def test_an_unreleased_partition_says_so(real_home):
    with dg.DagsterInstance.ephemeral() as instance:
        assert "not released" in materialise(real_home, instance, "seasonal_cache", "02|2022-08")["nothing to do"]


def test_a_failed_blocking_check_stops_the_button_and_a_single_asset(home, instance):
    simulate(home, last_month=month("2022-07"))
    update = build_definitions(Home.at(home)).resolve_job_def("update")
    with mock.patch.object(panel, "abs", lambda _: 1.0, create=True), pytest.raises(dg.Failure, match="weights_sum"):
        update.execute_in_process(instance=instance)
    assert not verdict(instance, "cleaned_panel", "weights_sum_to_one").passed
    with mock.patch.object(panel, "abs", lambda _: 1.0, create=True), pytest.raises(InputError, match="weights_sum"):
        materialise(home, instance, "report")
    for name in ("cleaned_panel", "micro_features", "outlook"):
        assert "2022-07" not in instance.get_materialized_partitions(dg.AssetKey(name))
    assert sql(home, "FROM about").latest_month.tolist() == [dt.date(2022, 6, 1)]


def test_marks_of_what_is_out_of_date_stay_until_it_is_known_to_be_current(home, instance):
    definitions = build_definitions(Home.at(home))

    def marked():
        for check in definitions.resolve_sensor_def("mark_out_of_date")(context).asset_events:
            instance.report_runless_asset_event(check)
        return {name for name in names if not verdict(instance, name, "is_up_to_date").passed}

    names = {"raw_files", "price_quotes", "cleaned_panel", "micro_cache", "outlook", "seasonal_cache"}
    with dg.build_sensor_context(instance=instance) as context:
        assert marked() == set()
        edit_csv(max(home.glob("raw/quotes/*202206*")), lambda rows: rows.assign(PRICE=rows.PRICE * 1.1))
        assert marked() == names - {"seasonal_cache"}
        assert "out of date for 2022-06" in verdict(instance, "price_quotes", "is_up_to_date").description
        (home / "raw/empty.csv").touch()
        assert marked() == names - {"seasonal_cache"}
        assert "empty.csv: the file is empty" in verdict(instance, "raw_files", "is_up_to_date").description


def test_runs_that_died_are_ended_and_only_the_launcher_is_retried(home, instance, monkeypatch):
    monkeypatch.setattr(sensors, "SECONDS_TO_LOCK", dict.fromkeys(sensors.SECONDS_TO_LOCK, -1))
    definitions, status = build_definitions(Home.at(home)), dg.DagsterRunStatus
    stage = {STAGE_TAG: "fit_experts", "dagster/max_retries": "0"}
    runs = [
        instance.create_run_for_job(definitions.resolve_job_def("update"), status=state, tags=tags)
        for state, tags in [
            (status.STARTING, {}),
            (status.STARTED, {}),
            (status.STARTED, stage),
            (status.CANCELING, {}),
        ]
    ]
    anothers = instance.create_run_for_job(dg.GraphDefinition("anothers").to_job(), status=status.STARTED)
    sensor = definitions.resolve_sensor_def("resume_stopped_runs")
    with dg.build_sensor_context(instance=instance) as context:
        with FileLock(home / ".lock"):
            assert sensor(context).skip_message == "No run has been stopped."
        assert sensor(context).skip_message == "Ended 4 stopped runs."
    runs = [instance.get_run_by_id(run.run_id) for run in runs]
    assert [run.status for run in runs] == [status.FAILURE] * 3 + [status.CANCELED]
    assert [run.tags.get("dagster/will_retry") for run in runs] == ["true", "true", "false", None]
    assert instance.get_run_by_id(anothers.run_id).status is status.STARTED


def test_the_sensor_asks_for_an_update_once_for_each_change(home, instance, monkeypatch):
    monkeypatch.setattr(sensors, "SETTLE_SECONDS", 0)
    cli("run", "--home", home)
    definitions = build_definitions(Home.at(home))
    sensor = definitions.resolve_sensor_def("raw_files_changed")
    with dg.build_sensor_context(instance=instance) as context:
        assert sensor(context).skip_message == "Everything is up to date."
        simulate(home, last_month=month("2022-07"))
        assert isinstance(sensor(context), dg.RunRequest)
        assert sensor(context).skip_message == "No raw file has changed."
    assert definitions.resolve_job_def("study_calibration").execute_in_process(instance=instance).success
    assert sql(home, "FROM studies").as_of_month.unique().tolist() == [dt.date(2022, 7, 1)]
    with dg.build_sensor_context(instance=instance) as context:
        assert sensor(context).skip_message == "Everything is up to date."
        materialise(home, instance, "regular_price_moments")
        assert isinstance(sensor(context), dg.RunRequest)


def test_after_an_experiment_the_sensor_still_publishes_the_production_recipe(home, instance, monkeypatch):
    monkeypatch.setattr(sensors, "SETTLE_SECONDS", 0)

    def tick():
        with dg.build_sensor_context(instance=instance) as context:
            return build_definitions(Home.at(home)).resolve_sensor_def("raw_files_changed")(context)

    build(home, experts=["univariate"], through=month("2022-03"))
    assert "nothing new to publish" in tick().skip_message
    build(simulate(home, last_month=month("2022-07")), experts=["univariate"])
    assert isinstance(tick(), dg.RunRequest)
    assert build_definitions(Home.at(home)).resolve_job_def("update").execute_in_process(instance=instance).success
    about = sql(home, "FROM about").iloc[0]
    assert (about.experts.split(",")[0], about.isna().experiment) == ("seasonal", True)
    assert sql(home, "FROM published_outlooks WHERE horizon = 1 ORDER BY 1").origin_month.tolist() == [
        dt.date(2022, 6, 1),
        dt.date(2022, 7, 1),
    ]


def test_the_schedule_follows_the_calendar_the_pump_weeks_and_failures(real_home):
    def asked(when):
        schedule = build_definitions(Home.at(real_home)).resolve_schedule_def("look_for_release")
        time = dt.datetime.fromisoformat(when).replace(tzinfo=ZoneInfo("Europe/London"))
        with dg.build_schedule_context(scheduled_execution_time=time) as context:
            config = getattr(schedule(context), "run_config", None)
        return config and config["ops"]["download_what_is_new"]["config"]["publishers"]

    assert [bool(asked(f"2022-{day} 07:02")) for day in ("07-25", "08-12", "08-15")] == [False, False, True]
    (real_home / "raw/dates.csv").write_text("month,release_date\n2022-07,2022-08-17\n")
    (real_home / "raw/pump.csv").write_text("day,petrol,diesel\n2022-08-08,175,187\n")
    build(real_home, experts=["seasonal"])
    assert asked("2022-08-15 12:02") is asked("2022-08-16 08:02") is None
    assert asked("2022-08-16 10:02") == ["desnz", "ofgem"]
    assert {"ons", "boe", "desnz"} < set(asked("2022-08-17 07:02"))
    Memory(real_home / "raw").note_publisher("fred", has_failed=True)
    assert asked("2022-08-15 12:02") == ["fred"]


def alert(definitions, instance, run):
    [failure] = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_FAILURE)
    context = dg.build_run_status_sensor_context("alert_on_failure", failure.dagster_event, instance, run)
    definitions.resolve_sensor_def("alert_on_failure")(context.for_run_failure())


def test_the_webhook_hears_of_a_new_forecast_old_data_and_failures(real_home, server):
    cli("run", "--home", real_home, "--experts", "seasonal")
    assert not server.asked("/hook")
    for _ in range(2):
        cli("run", "--home", real_home)
    (real_home / "raw/news.csv").write_text("known_date,effective_month,effect\n2022-07-20,2022-07,0.5\n")
    cli("run", "--home", real_home)
    definitions = build_definitions(Home.at(real_home))
    with dg.DagsterInstance.ephemeral() as instance:
        [check] = (
            definitions.resolve_job_def("check_freshness")
            .execute_in_process(instance=instance)
            .get_asset_check_evaluations()
        )
        assert not check.passed

        (real_home / "raw/empty.csv").touch()
        cli("run", "--home", real_home, fails=True)
        result = definitions.resolve_job_def("update").execute_in_process(instance=instance, raise_on_error=False)
        alert(definitions, instance, result.dagster_run)

    posts = [json.loads(request.body) for request in server.asked("/hook")]
    assert [post["event"] for post in posts] == ["forecast", "forecast", "stale", "failure", "failure"]
    assert (posts[0]["origin_month"], len(posts[0]["outlook"])) == ("2022-06", 3)
    told = float(re.search(r"We forecast ([\d.]+)%", posts[0]["text"])[1])
    assert told == pytest.approx(posts[0]["outlook"][0]["annual_rate"], abs=0.006)
    assert re.search(
        r"July 2022 is due .* That is \+0\.5\d points .* New since then: announced changes", posts[1]["text"]
    )
    assert all("empty.csv: the file is empty" in post["text"] for post in posts[3:])


def test_a_failure_that_outlasts_its_retries_is_told_once_with_its_cause(real_home, server, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    monkeypatch.setattr(automation, "RETRIES", dg.RetryPolicy(max_retries=1))
    definitions = build_definitions(Home.at(real_home))
    update = definitions.resolve_job_def("update")
    with open_instance(Home.at(real_home)) as instance:
        with mock.patch.object(Warehouse, "build", side_effect=OSError("No space left on device")):
            update.execute_in_process(instance=instance, raise_on_error=False)
        instance.report_run_failed(instance.create_run_for_job(update), "It died, and will be retried.")
        failed = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]), ascending=True)
        assert [run.job_name for run in failed] == ["update", "read_files", "read_files", "update"]
        for run in failed:
            alert(definitions, instance, run)
    [post] = server.asked("/hook")
    assert json.loads(post.body)["text"] == "The job update failed. OSError: No space left on device"


def test_the_fetch_job_downloads(server, tmp_path):
    (tmp_path / "inflation.toml").write_text(server.settings())
    assert build_definitions(Home.at(tmp_path)).resolve_job_def("fetch").execute_in_process().success
    assert len(list(tmp_path.glob("raw/*/*.*"))) > 20
