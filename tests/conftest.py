import gc
import os

import pytest
from filelock import FileLock
from hypothesis import settings

from inflation_assets.runtime.threads import keep_blas_to_one_thread
from tests.publishers import Publishers
from tests.support import WHOLE, build, cli, copy_home, simulate

# As the command does.
keep_blas_to_one_thread()
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Long files go first, so that no worker is left alone with one at the end."""
    folders = ("released", "operating", "building", "reading", "statistics")
    items.sort(key=lambda item: folders.index(item.path.parent.name) if item.path.parent.name in folders else 0)


def once_for_all_workers(tmp_path_factory, name, make):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(f"{folder}.lock"):
        if not (folder / "reports").exists():
            make(folder)
    return folder


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A small simulated home, built once by the real command. Tests must not change it."""
    return once_for_all_workers(
        tmp_path_factory, "built", lambda folder: cli("run", "--home", simulate(folder), "--profile", "demo")
    )


@pytest.fixture(scope="session")
def with_classes(tmp_path_factory):
    """The same with the component files and a named scenario, built without Dagster's runs."""

    def make(folder):
        (simulate(folder, WHOLE) / "scenarios").mkdir()
        (folder / "scenarios/dear_oil.toml").write_text('description = "<b>Oil</b> up by half"\noil = 50\n')
        build(folder).build("report")

    return once_for_all_workers(tmp_path_factory, "with_classes", make)


@pytest.fixture
def home(built, tmp_path):
    """A copy of it, to change."""
    return copy_home(built, tmp_path / "home")


@pytest.fixture
def server():
    with Publishers() as publishers:
        yield publishers
        publishers.shutdown()
