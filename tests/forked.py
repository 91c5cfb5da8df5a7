"""The command's own entry point, in a new process that is forked from one with the imports done. They take 6 s."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "inflation_assets.cli.building",
        "inflation_assets.report.page",
        "inflation_assets.orchestration.event_log",
        "xgboost",
        "tests.warmed",
    ]
)


def run_forked(arguments, timeout):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = CONTEXT.Process(target=_main, args=(arguments, dict(os.environ), outputs))
        process.start()
        process.join(timeout)
        if process.is_alive():
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _main(arguments, environment, outputs):
    from inflation_assets.cli import main

    for stream, path in zip((sys.stdout, sys.stderr), outputs, strict=True):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream.fileno())
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["inflation-assets", *arguments]
    try:
        main()
    except SystemExit as stop:
        # multiprocessing would wait for the idle workers, which end when this process does.
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        sys.stdout.flush(), sys.stderr.flush()
        os._exit(1 if isinstance(stop.code, str) else stop.code or 0)
