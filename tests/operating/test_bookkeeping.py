"""The short cuts in a run's bookkeeping give what the long way would."""

import datetime as dt
import json
import os
import shutil
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.storage.event_log import SqlEventLogStorage

from inflation_assets.cli import building, receipts
from inflation_assets.cli.launching import launch_for
from inflation_assets.orchestration.definitions import build_definitions
from inflation_assets.orchestration.event_log import PooledEventLog
from inflation_assets.orchestration.event_rows import rows_of
from inflation_assets.orchestration.instance import open_instance
from inflation_assets.storage.home import Home
from tests.publishers import Handler
from tests.support import cli, copy_home

NEWS = "known_date,effective_month,effect\n2022-07-20,2022-07,0.5\n"


def answer(folder, **asked):
    home = Home.at(folder)
    return receipts.answer_for(home, launch_for(home, {"layers": []} | asked)[0])


def run(folder):
    building.run(Home.at(folder))


def leave_receipt(folder):
    """For the home as it stands, without the cost of a run."""
    home = Home.at(folder)
    launch = launch_for(home, {})[0]
    receipts.keep(home, receipts.inputs(home, launch), receipts.outputs(home, launch), receipts.Answer([], "", []))
    assert answer(folder)


def flip_a_byte(path):
    """Its size and mtime stay as they were."""
    status, data = path.stat(), path.read_bytes()
    path.write_bytes(data[:20] + bytes([data[20] ^ 1]) + data[21:])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def append(path, text):
    path.parent.mkdir(exist_ok=True)
    with path.open("a") as file:
        file.write(text)


def test_a_run_with_nothing_to_do_prints_the_same_without_dagster_or_pandas(home):
    append(home / "scenarios/broken.toml", "oil = ")
    assert "Built" in cli("run", "--home", home).stderr
    quick = cli("run", "--home", home, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    lines = quick.stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time")}
    assert "inflation_assets.cli.receipts" in imported and not {"dagster", "pandas"} & imported

    (home / "cache/receipt.json").unlink()
    full = cli("run", "--home", home)
    assert "nothing was built" in full.stderr and "broken.toml" in full.stderr and "Inflation outlook" in full.stdout
    assert quick.stdout == full.stdout
    assert [line for line in lines if not line.startswith("import time")] == full.stderr.splitlines()

    flip_a_byte(min(home.glob("warehouse/demo/outlook/*.parquet")))
    mended = cli("run", "--home", home)
    assert "A damaged file was set aside" in mended.stderr and mended.stdout == full.stdout
    assert answer(home)
    cli("withdraw", 1, "--reason", "a slip", "--home", home)
    assert answer(home) is None


CHANGES = {
    "a raw file is edited": lambda home: flip_a_byte(min(home.glob("raw/**/*.csv"))),
    "a raw file arrives": lambda home: append(home / "raw/more/news.csv", NEWS),
    "a raw file goes": lambda home: min(home.glob("raw/**/*.csv")).unlink(),
    "the record of downloads changes": lambda home: append(home / "raw/.downloads.jsonl", "\n"),
    "an extra file is edited": lambda home: flip_a_byte(home / "extra.csv"),
    "a setting changes": lambda home: append(home / "inflation.toml", "[combination]\neta = 0.25\n"),
    "a scenario arrives": lambda home: append(home / "scenarios/oil.toml", "oil = 10"),
    "a learner's import is edited": lambda home: append(home / "own_helper.py", "SIZE = 2\n"),
    "a parsed file is damaged": lambda home: flip_a_byte(min(home.glob("cache/parsed-*/*/*.parquet"))),
    "a result goes": lambda home: min(home.glob("warehouse/demo/accuracy/*.parquet")).unlink(),
    "a check's verdict goes": lambda home: min(home.glob("warehouse/demo/*/checked.json")).unlink(),
    "the catalogue is damaged": lambda home: flip_a_byte(home / "warehouse/demo/inflation.duckdb"),
    "the report goes": lambda home: (home / "reports/demo.html").unlink(),
    "Dagster's history goes": lambda home: shutil.rmtree(home / "dagster"),
    "the receipt is edited": lambda home: (path := home / "cache/receipt.json").write_text(
        json.dumps(json.loads(path.read_text()) | {"answer": [[], "9.9", []]})
    ),
    "the receipt is damaged": lambda home: (home / "cache/receipt.json").write_text('{"answer": 1}'),
}


def test_any_change_voids_the_receipt(home, tmp_path, monkeypatch):
    append(home / "extra.csv", NEWS)
    append(home / "own_helper.py", "SIZE = 1\n")
    append(home / "own_model.py", "import own_helper\n")
    append(
        home / "inflation.toml",
        f"inputs.extra = ['{home / 'extra.csv'}']\n"
        "experts.own = { learner = 'own_model:Model', sources = ['macro'] }\n",
    )
    for name, change in CHANGES.items():
        leave_receipt(home)
        change(home)
        assert answer(home) is None, name

    leave_receipt(home)
    for asked in ({"profile": "quick"}, {"horizons": [1]}, {"through": 628}, {"is_early": True}):
        assert answer(home, **asked) is None, asked
    assert answer(copy_home(home, tmp_path / "copy")) is None
    assert answer(home)
    first = dt.date.today().replace(day=1)
    for days, lasts in ((0, True), (27, True), (31, False), (-1, False)):
        today = partial(first.__add__, dt.timedelta(days))
        monkeypatch.setattr(receipts, "dt", SimpleNamespace(date=SimpleNamespace(today=today)))
        assert bool(answer(home)) == lasts, days


def test_a_warning_that_will_lapse_leaves_no_receipt(home, capsys):
    day = dt.date.today() + dt.timedelta(2)
    append(home / "raw/news.csv", f"known_date,effective_month,effect\n{day},{day:%Y-%m},0.5\n")
    run(home)
    assert "still to come" in capsys.readouterr().err and answer(home) is None


@contextmanager
def meanwhile(change):
    """Make a change in the middle of a run, once it has printed the outlook."""
    show = building._show
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(building, "_show", lambda warehouse: (show(warehouse), change()))
        yield


def test_no_receipt_outlasts_a_ui_run_an_unheard_alert_or_a_change_during_the_run(home, server):
    leave_receipt(home)
    with open_instance(Home.at(home)) as instance:  # The copy's catalogue is out of date.
        build_definitions(Home.at(home)).resolve_job_def("update").execute_in_process(instance=instance)
    assert answer(home) is None

    append(home / "inflation.toml", f'alerts = {{ webhook = "{server.address}/hook" }}\n')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Handler, "do_POST", lambda handler: handler.answer(500, b""))
        run(home)
    assert answer(home) is None
    run(home)
    assert len(server.asked("/hook")) == 1 and answer(home)

    for change in (
        lambda: append(home / "raw/README.md", "Arrived late."),
        lambda: flip_a_byte(min(home.glob("warehouse/demo/cleaned_panel/*.parquet"))),
    ):
        with meanwhile(change):
            run(home)
        assert answer(home) is None


def test_a_range_of_events_gives_the_rows_that_dagster_would(tmp_path):
    cells = dg.MultiPartitionsDefinition({axis: dg.StaticPartitionsDefinition(list("123")) for axis in "ab"})
    awkward = {"plain": {"note": '"partition": "1|1"'}, "nested": {"note": dg.MetadataValue.json({"partition": "1|1"})}}

    def make(name):
        @dg.asset(name=name, partitions_def=cells, backfill_policy=dg.BackfillPolicy.single_run())
        def one(context):
            context.add_asset_metadata({"only here": 1}, partition_key="2|2")
            return dg.MaterializeResult(metadata=awkward[name])

        return one

    tags = {"dagster/asset_partition_range_start": "1|1", "dagster/asset_partition_range_end": "3|3"}
    with dg.DagsterInstance.ephemeral() as instance:
        run_id = dg.materialize(list(map(make, awkward)), instance=instance, tags=tags).run_id
        events = [one for one in instance.all_logs(run_id) if one.dagster_event and one.dagster_event.asset_key]
    log, serialised = PooledEventLog(str(tmp_path)), []
    rows = list(rows_of(events, lambda event: serialised.append(event) or log._event_to_row(event)))
    assert rows == list(map(log._event_to_row, events))
    assert len(serialised) < len(events) / 2
    log.dispose()


def test_planned_checks_are_stored_as_dagster_would(home):
    planned = dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED
    with open_instance(Home.at(home)) as instance:
        events = [event for one in instance.get_runs() for event in instance.all_logs(one.run_id, planned)]
    stored = []
    for owner in (PooledEventLog, SqlEventLogStorage):
        log = PooledEventLog(str(home / owner.__name__))
        for number, event in enumerate(events[::5]):
            owner._store_asset_check_evaluation_planned(log, event, number)
        with log.index_connection() as connection:
            rows = connection.exec_driver_sql("SELECT * FROM asset_check_executions").mappings()
            stored.append([{**row, "create_timestamp": None} for row in rows])
        log.dispose()
    assert stored[0] == stored[1] and any(row["partition"] for row in stored[0])
