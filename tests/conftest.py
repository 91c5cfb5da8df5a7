import os

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.publishers import Publishers
from tests.support import cli, copy_home, simulate

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A small simulated home, built once by the real command for all workers. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "built"
    with FileLock(f"{folder}.lock"):
        if not (folder / "reports").exists():
            cli("run", "--home", simulate(folder), "--profile", "demo")
    return folder


@pytest.fixture
def home(built, tmp_path):
    """A copy of it, to change."""
    return copy_home(built, tmp_path / "home")


@pytest.fixture
def server():
    with Publishers() as publishers:
        yield publishers
        publishers.shutdown()
