"""`run`, `study` and `demo`."""

import datetime as dt
import io
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from inflation_assets.assets.outputs import STUDIES
from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.cli import receipts
from inflation_assets.cli.launching import launch_for
from inflation_assets.cli.printing import health_lines, print_outlook, standing
from inflation_assets.declaring.warehouse import Warehouse
from inflation_assets.orchestration import alerts
from inflation_assets.orchestration.opening import open_warehouse
from inflation_assets.orchestration.planning import goal
from inflation_assets.orchestration.resources import resources
from inflation_assets.orchestration.updating import is_finished, update
from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.inventory import raw_paths
from inflation_assets.storage.home import Home, Launch
from inflation_assets.storage.record import Record

DEMO_SHAPLEY = {"use": ["five"], "experts": ["micro"]}


def run(home: Home, **asked: Any) -> None:
    """It leaves a receipt, unless the next run would have something to do even if nothing changed."""
    reporter = Reporter()
    with home.locked(reporter.say):
        launch, warnings = launch_for(home, asked)
        for line in warnings:
            reporter.say(line)
        today, read = dt.date.today(), receipts.inputs(home, launch)
        warehouse = _build(home, launch, reporter, show=_show)
        # The warning about an announcement still to come ends on its day, but a receipt lasts for the month.
        is_lasting = not any(day > today for day in warehouse.raw.announcements.query("~is_shipped").known_day)
        # Stamped before they are checked, so that damage is either found now or seen as a change next time.
        if read and is_lasting and (written := receipts.outputs(home, launch)) and is_finished(warehouse):
            receipts.keep(
                home, read, written, receipts.Answer(_health(warehouse), _outlook(warehouse), _closing(warehouse))
            )
        warehouse.store.hashes.save()


def study(home: Home, name: str, shapley: dict[str, Any]) -> None:
    reporter = Reporter()
    with home.locked(reporter.say):
        launch = home.last_launch()
        if launch is None:
            raise InputError(f"Nothing has been run in {home.folder} yet. A study follows `inflation-assets run`.")
        if name in ("shapley", "all"):
            launch = launch.model_copy(update={"shapley": shapley})
        _build(home, launch, reporter, name)
    tables = [table for study, some in STUDIES.items() if name in (study, "all") for table in some]
    reporter.say(f"Query the results in: {', '.join(tables)}. The report is {home.report(launch.profile)}")


def demo(home: Home, quotes: int, seed: int, through: months.Month | None) -> None:
    from inflation_assets.sources.simulation.releases import Simulation, write_releases

    reporter, simulation = Reporter(), Simulation(quotes=quotes, seed=seed)
    simulation = replace(simulation, last_month=through or simulation.last_month)
    with home.locked(reporter.say):
        last, raw = home.last_launch(), home.raw(Launch())
        if not last.is_simulated if last else raw.exists() and raw_paths(raw):
            raise InputError(
                f"{home.folder} holds real data, and simulated files never share a home with it. Use another --home."
            )
        # The simulation itself stops at `through`, unless an earlier demo wrote later months.
        has_later = any(
            months.label(simulation.last_month + 1).replace("-", "") in path.name for path in raw.rglob("*")
        )
        launch = Launch(profile="demo", through=through if has_later else None, is_simulated=True, shapley=DEMO_SHAPLEY)
        home.settings(launch)
        if last is None:
            home.record(launch)
        for _ in reporter.track(write_releases(simulation, raw), "Simulating releases", len(simulation.months)):
            pass
        _build(home, launch, reporter, "shapley", "robustness", show=_show)


def _build(
    home: Home, launch: Launch, reporter: Reporter, *studies: str, show: Callable[[Warehouse], None] | None = None
) -> Warehouse:
    settings = home.settings(launch)
    try:
        with open_warehouse(home, launch, reporter) as warehouse:
            started = time.monotonic()
            update(warehouse, goal(warehouse, *studies), resources(home), show=show)
    except KeyboardInterrupt:
        reporter.say("Stopped. Finished work is kept: run again to resume.")
        raise
    except Exception as error:
        alerts.send(settings.alerts, "failure", f"The inflation forecast failed. {error}", reporter.say)
        raise
    if (done := warehouse.workers).built.total():
        fits = ", ".join(f"{name} {count:,}" for name, count in done.fits.items() if count) or "none"
        reporter.say(
            f"Built {done.built.total():,} partitions in {time.monotonic() - started:.0f} s, "
            f"{sum(done.seconds.values()):.0f} s of it in the steps themselves. New fits: {fits}."
        )
    else:
        reporter.say(receipts.UP_TO_DATE)
    for line in _closing(warehouse) if show else ():
        reporter.say(line)
    return warehouse


def _show(warehouse: Warehouse) -> None:
    for line in _health(warehouse):
        warehouse.workers.reporter.say(line)
    print(_outlook(warehouse), end="", flush=True)


def _health(warehouse: Warehouse) -> list[str]:
    return list(health_lines(warehouse.table("data_health").frame(), most_names=3))


def _outlook(warehouse: Warehouse) -> str:
    recipe = warehouse.recipe
    outlook, parts = (warehouse.table(name).at(recipe.last_month).frame() for name in ("outlook", "component_outlook"))
    with redirect_stdout(io.StringIO()) as text:
        print_outlook(outlook, parts, recipe.launch)
    return text.getvalue()


def _closing(warehouse: Warehouse) -> list[str]:
    home, launch = warehouse.recipe.home, warehouse.recipe.launch
    lines = [f"Warning: {problem}" for problem in warehouse.table("scenario_outlook").frame("problem").problem.dropna()]
    if not launch.experiment:
        lines.append(standing(Record(home.published(launch.profile)).outlooks()))
    return [*lines, f"Report: {home.report(launch.profile)}"]
