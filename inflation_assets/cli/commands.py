"""The command line. Each command imports what it needs when it runs, so that `--help` and `query` are quick."""

import datetime as dt
import gc
import io
import os
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.progress import Reporter
from inflation_assets.runtime.threads import keep_blas_to_one_thread
from inflation_assets.settings import profiles
from inflation_assets.settings.sections import MAX_HORIZON
from inflation_assets.storage.home import DEMO_HOME, Home

app = typer.Typer(
    help="Forecast UK inflation 1 to 24 months ahead from the price quotes behind the CPI.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


HomeOption = Annotated[Path | None, _option("The home folder. By default ./data.", "DIR")]
Through = Annotated[str | None, _option("Build as if this month were the latest release.", "YYYY-MM")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="Text, a workbook, Parquet, Stata, or an archive of them.")]


class Study(StrEnum):
    SHAPLEY = "shapley"
    ROBUSTNESS = "robustness"
    CALIBRATION = "calibration"
    ALL = "all"


class Format(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"


@app.command()
def demo(
    home: Annotated[Path, typer.Option(help="The demo's own home.", metavar="DIR")] = DEMO_HOME,
    quotes: Annotated[int, typer.Option(help="Price quotes a month. The ONS collects about 120,000.")] = 6000,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the simulated economy.")] = 1,
    through: Annotated[str | None, _option("The last month to simulate. By default 2022-12.", "YYYY-MM")] = None,
) -> None:
    """Simulate ONS-format releases, build everything, and print the outlook."""
    from inflation_assets.cli import building

    building.demo(Home.at(home), quotes, seed, _month(through))


@app.command()
def run(
    home: HomeOption = None,
    raw: Annotated[Path | None, _option("The raw files. By default the last run's, or HOME/raw.", "DIR")] = None,
    profile: Annotated[
        str | None, _option("standard, quick, paper or demo. By default the last run's, or standard.", "NAME")
    ] = None,
    config: Annotated[Path | None, _option("Settings to lay over the profile and HOME/inflation.toml.", "FILE")] = None,
    experts: Annotated[str | None, _option("Only these experts, such as univariate,macro.", "NAMES")] = None,
    horizons: Annotated[str | None, _option("Only these horizons, such as 1-6,12.", "LIST")] = None,
    through: Through = None,
    as_of: Annotated[str | None, _option("Build as if this were today. It deletes nothing.", "YYYY-MM-DD")] = None,
    extra: Annotated[
        list[Path] | None, _option("A file to read besides the raw folder. May be repeated.", "FILE")
    ] = None,
    workers: Annotated[int | None, _option("Local processes. By default one for each core.", "N")] = None,
    scheduler: Annotated[str | None, _option("Send the fits to this Dask scheduler.", "ADDRESS")] = None,
) -> None:
    """Build what is missing or stale, and print the outlook.

    With --config, --experts, --horizons, --through or --as-of it is an experiment, and publishes nothing.
    """
    from inflation_assets.cli import running

    layers = [(str(config), profiles.read_layer(config))] if config else []
    if extra:
        layers.append(("--extra", {"inputs": {"extra": [str(path.resolve()) for path in extra]}}))
    for name, value in (("workers", workers), ("scheduler", scheduler)):
        layers += [] if value is None else [(f"--{name}", {"compute": {name: value}})]
    running.run(
        Home.at(home),
        profile=profile,
        raw=raw and str(raw.expanduser().resolve()),
        layers=layers,
        experts=_names(experts),
        horizons=_horizons(horizons),
        through=_month(through),
        as_of=_day(as_of),
    )


@app.command()
def study(
    name: Study,
    home: HomeOption = None,
    schemes: Annotated[str | None, _option("Shapley schemes, such as five,four,six or divisions.", "NAMES")] = None,
    of: Annotated[
        str | None, _option("The experts for Shapley values to explain, such as micro,items.", "NAMES")
    ] = None,
) -> None:
    """Run one of the paper's heavy exercises on the last run's data."""
    from inflation_assets.cli import building

    shapley = {key: _names(text) for key, text in (("use", schemes), ("experts", of)) if text is not None}
    building.study(Home.to_look_at(home), name, shapley)


@app.command()
def scenario(
    home: HomeOption = None,
    oil: Annotated[float | None, _option("A lasting shift in the dollar price of oil.", "PCT")] = None,
    gas: Annotated[float | None, _option("A lasting shift in the wholesale price of gas.", "PCT")] = None,
    sterling: Annotated[float | None, _option("A lasting shift in sterling. A fall is negative.", "PCT")] = None,
    file: Annotated[
        Path | None,
        typer.Option("--file", help="A scenario in TOML, or the name of one in HOME/scenarios.", metavar="FILE"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the path as JSON.")] = False,
    by_component: Annotated[bool, typer.Option("--by-component", help="Give a row to each component.")] = False,
) -> None:
    """Show the latest outlook under other assumptions. Nothing is stored or published."""
    from inflation_assets.cli import what_if

    shifts = {name: pct for name, pct in (("oil", oil), ("gas", gas), ("sterling", sterling)) if pct is not None}
    what_if.scenario(Home.to_look_at(home), shifts, file, as_json=as_json, by_component=by_component)


@app.command()
def withdraw(
    outlook: Annotated[int, typer.Argument(metavar="ID", help="Its outlook_id in published_outlooks.")],
    reason: Annotated[str, _option("Why. It stays in the record.", "TEXT")],
    home: HomeOption = None,
) -> None:
    """Mark a published outlook as withdrawn. It is never erased."""
    from inflation_assets.cli import withdrawing

    withdrawing.withdraw(Home.to_look_at(home), outlook, reason)


@app.command()
def ui(home: HomeOption = None, port: Annotated[int, typer.Option(min=1, max=65535, metavar="N")] = 3000) -> None:
    """Serve the Dagster web UI and run its daemon, on loopback."""
    from inflation_assets.orchestration.serving import serve

    shown = Home.to_look_at(home)
    Reporter().say(f"Serving {shown.folder} at http://127.0.0.1:{port}. Stop it with Ctrl-C.")
    raise typer.Exit(serve(shown, port))


@app.command()
def forecast(
    home: HomeOption = None,
    profile: Annotated[str | None, _option("By default the last production run's, or standard.", "NAME")] = None,
) -> None:
    """Download and forecast. The first time, print an early outlook within minutes, and then build the rest."""
    from inflation_assets.cli import downloading

    downloading.forecast(Home.at(home), profile)


@app.command()
def fetch(
    home: HomeOption = None,
    only: Annotated[str | None, _option("Only these publishers, such as desnz,ofgem.", "NAMES")] = None,
    check: Annotated[bool, typer.Option("--check", help="Only test each publisher, and say what to do.")] = False,
) -> None:
    """Download what is new from the ONS and the other publishers."""
    from inflation_assets.cli import downloading

    if check:
        downloading.check(Home.at(home))
    else:
        downloading.fetch(Home.at(home), _names(only) or [])


@app.command()
def status(home: HomeOption = None) -> None:
    """Show what is there, missing or stale."""
    from inflation_assets.cli import looking

    looking.status(Home.to_look_at(home))


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="Try 'SHOW TABLES'.")], home: HomeOption = None
) -> None:
    """Query the tables of the profile last run, and print CSV."""
    from inflation_assets.cli import looking

    looking.query(Home.to_look_at(home), sql)


@app.command()
def export(
    tables: Annotated[list[str] | None, typer.Argument(help="By default the main results.", show_default=False)] = None,
    home: HomeOption = None,
    format: Annotated[Format, typer.Option(help="One workbook, or a CSV file for each table.")] = Format.XLSX,
    to: Annotated[Path | None, _option("The folder to write to. By default HOME/reports.", "DIR")] = None,
) -> None:
    """Save tables for a spreadsheet. By default, the first sheet has components down and months across."""
    from inflation_assets.cli import exporting

    exporting.export(Home.to_look_at(home), tables or (), format, to)


@app.command()
def paper(
    home: HomeOption = None,
    to: Annotated[Path | None, _option("The folder to write to. By default one in HOME/reports.", "DIR")] = None,
) -> None:
    """Write the paper's tables and figures from the last run, as a page and as LaTeX."""
    from inflation_assets.cli import exhibiting

    exhibiting.paper(Home.to_look_at(home), to)


@app.command()
def inspect(
    file: File, rows: Annotated[bool, typer.Option("--rows", help="Print it as read, as tidy CSV.")] = False
) -> None:
    """Say what a file is."""
    from inflation_assets.cli import inspecting

    (inspecting.print_rows if rows else inspecting.describe)(file)


@app.command()
def compare(
    file: File,
    benchmark: Annotated[str, _option("The model to beat.", "A")],
    candidate: Annotated[str, _option("The model that may beat it.", "B")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    gamma: Annotated[float, typer.Option(min=0, max=0.5, help="The degree of studentisation.")] = 0.1,
    draws: Annotated[int, typer.Option(min=19, help="Bootstrap draws.")] = 4999,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Also simulate the tests' size, and recommend a gamma.")
    ] = False,
) -> None:
    """Test whether, when and at which horizon one forecast beats another."""
    from inflation_assets.cli import comparing
    from inflation_assets.settings.sections import Scan

    comparing.compare(
        file, benchmark, candidate, Scan(gamma=gamma, draws=draws, seed=seed), as_json=as_json, calibrate=calibrate
    )


def _month(text: str | None) -> months.Month | None:
    return None if text is None else months.parse(text)


def _day(text: str | None) -> dt.date | None:
    try:
        return None if text is None else dt.datetime.strptime(text.strip(), "%Y-%m-%d").date()
    except ValueError:
        raise InputError(
            f"--as-of has {text!r}, which is not a day. Write it as YYYY-MM-DD, such as 2022-04-13."
        ) from None


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _horizons(text: str | None) -> list[int] | None:
    if text is None:
        return None
    horizons: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_HORIZON:
            raise InputError(f"--horizons has {part!r}. Give horizons from 1 to {MAX_HORIZON}, such as 1-6,12.")
        horizons.update(range(first, last + 1))
    return sorted(horizons)


def main() -> None:
    gc.set_threshold(200_000)  # Imports and keys make millions of small objects, and hardly any cycles.
    keep_blas_to_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="inflation-assets")
    except InputError as error:
        sys.exit(f"Error: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if (cause := _disk_trouble(error)) is None:
            raise
        sys.exit(f"Error: {cause}. Finished work is kept: put that right, and run again to resume.")
    finally:
        gc.freeze()  # Or Python would search them all again on its way out.


def _disk_trouble(error: BaseException | None) -> str | None:
    """A full or unwritable disk, however deep in a library it was met."""
    seen: list[BaseException] = []
    while error and error not in seen:  # Dagster's chains of causes can loop.
        seen.append(error)
        if isinstance(error, OSError):
            return f"{error.filename or 'A file'} could not be written or read: {error.strerror or error}"
        if type(error).__module__ == "sqlite3" and type(error).__name__ in ("OperationalError", "DatabaseError"):
            return f"Dagster's history in the home's dagster folder could not be written or read: {error}"
        error = error.__cause__ or error.__context__
    return None
