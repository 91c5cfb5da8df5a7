"""What a finished run prints, kept with a fingerprint of all that could change it.

A receipt only ever says that nothing has changed. Any doubt leaves the question to the warehouse's keys.
"""

import datetime as dt
import stat
import sys
import sysconfig
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from inflation_assets.basics.digests import digest
from inflation_assets.basics.errors import InputError
from inflation_assets.experts.learners import make_learner
from inflation_assets.storage.files import read_json, write_json
from inflation_assets.storage.home import Home, Launch

UP_TO_DATE = "Everything is up to date: nothing was built, and nothing was fitted."
_PACKAGE = Path(__file__).parents[1]


class Answer(NamedTuple):
    health: list[str]
    outlook: str
    closing: list[str]


def answer_for(home: Home, launch: Launch) -> Answer | None:
    """The last run's, if this one would find everything as that left it. It needs the home's lock."""
    match read_json(_path(home)):
        case {"fingerprint": str(noted), "answer": [health, outlook, closing]}:
            answer = Answer(health, outlook, closing)
            if (read := inputs(home, launch)) and (written := outputs(home, launch)):
                return answer if noted == digest(read, written, answer) else None
    return None


def keep(home: Home, read: str, written: str, answer: Answer) -> None:
    write_json(_path(home), {"fingerprint": digest(read, written, answer), "answer": list(answer)})


def inputs(home: Home, launch: Launch) -> str | None:
    """What a run reads. Take it before the run, so that a file that arrives meanwhile counts as a change."""
    try:
        settings = home.settings(launch)
        # A learner's repr holds the text of a user's modules, and the versions of the libraries that they import.
        learners = [make_learner(one, settings, home.folder) for one in settings.experts.values() if one.enabled]
        extra = [Path(name).expanduser() for name in settings.inputs.extra]
        files = _stamps(home.raw(launch), *extra, home.scenarios, _PACKAGE)
    except (InputError, OSError):
        return None
    # A first run finds out whether the data are simulated, and notes it among its outputs.
    options = launch.model_dump_json(exclude={"is_simulated"})
    # Whether the data are late turns on the month. A run whose warnings turn on the day leaves no receipt.
    month = dt.date.today().replace(day=1)
    return digest(month, home.folder, options, settings.model_dump_json(), learners, files, _installation())


def outputs(home: Home, launch: Launch) -> str | None:
    """What a run leaves, and the next would check."""
    results = home.warehouse(launch.profile), home.report(launch.profile), *sorted(home.cache.glob("parsed-*"))
    records = home.dagster / "announced" / launch.profile, home.folder / "active.json", home.folder / "production.json"
    try:
        return digest(_stamps(*results, *records))
    except OSError:
        return None


def _path(home: Home) -> Path:
    return home.cache / "receipt.json"


def _installation() -> tuple[object, ...]:
    """Installing or removing any library changes the time of the folder that holds them."""
    libraries = Path(sysconfig.get_path("purelib"))
    return sys.executable, sys.version, version("inflation-assets"), libraries.exists() and libraries.stat().st_mtime_ns


def _stamps(*places: Path) -> list[tuple]:
    return [stamp for place in places if place.is_symlink() or place.exists() for stamp in _walk(place)]


def _walk(path: Path) -> Iterator[tuple]:
    """Links are followed, as they are in a raw folder. A file's ctime moves even if its mtime is set back."""
    status = path.stat()
    if not stat.S_ISDIR(status.st_mode):
        yield str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return
    yield str(path), status.st_mode
    for child in sorted(path.iterdir(), key=str):
        if child.name != "__pycache__" or not child.is_relative_to(_PACKAGE):
            yield from _walk(child)
