"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.compute import Compute
from tests.support import assert_same_results, command, simulate


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:

        def start(role, *arguments):
            options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            line = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments), *options]
            process = stack.enter_context(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", card)
        while not (card.exists() and card.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(built, cluster, tmp_path):
    from distributed import Client

    address, workers = cluster
    home = simulate(tmp_path / "home")
    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        with subprocess.Popen(command("run", "--home", home, "--profile", "demo", "--scheduler", address)) as run:
            while sum(map(bool, client.processing().values())) < 2:
                assert run.poll() is None, "the fits never reached both workers"
                time.sleep(0.01)
            workers[0].kill()
        assert run.returncode == 0
        assert len(client.nthreads()) == 1
    assert_same_results(built, home)


def without_limits(program):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output([sys.executable, "-c", program], text=True, env=environment).strip()


def test_one_worker_keeps_to_one_thread_though_a_fit_loads_scipy():
    program = """
from inflation_assets.runtime.compute import Compute
def threads():
    import scipy.linalg, threadpoolctl
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
print(*Compute(workers=1).map([("threads", threads)]))"""
    assert without_limits(program) == "('threads', 1)"


def test_the_command_keeps_blas_to_one_thread():
    program = """
import contextlib, sys, numpy, threadpoolctl
from inflation_assets.cli import main
sys.argv = ["inflation-assets", "--help"]
with contextlib.suppress(SystemExit):
    main()
import scipy.linalg
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})"""
    assert without_limits(program).splitlines()[-1] == "{1}"


def test_a_malformed_address_is_a_clear_error():
    with pytest.raises(InputError, match="scheduler at nonsense://"):
        list(Compute(scheduler="nonsense://127.0.0.1").map([(1, int)]))
