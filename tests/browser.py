"""Headless Chromium, which can reach nothing but loopback, and ways to wait for a server there."""

import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import sync_playwright

from tests.support import command

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
ASSETS = """{ assetNodes {
    assetKey { path } groupName staleStatus partitionStats { numMaterialized numPartitions }
    assetChecksOrError { ... on AssetChecks { checks { name executionForLatestMaterialization { status } } } } } }"""
PATIENCE = 240
"""Seconds after which something has hung. It is no measure of speed."""


def eventually(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(1)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def open_page(width=1366, height=768):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=OFFLINE) as browser:
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE)
        yield page


class Served:
    """The real webserver and daemon, started by `inflation-assets ui`."""

    def __init__(self, home, instance):
        self.home, self.instance, self.port = home, instance, free_port()
        self.address = f"http://127.0.0.1:{self.port}"

    def start(self):
        self.ui = subprocess.Popen(command("ui", "--home", self.home, "--port", self.port))
        eventually(lambda: is_listening(self.port))

    def stop(self):
        self.ui.send_signal(signal.SIGINT)
        assert self.ui.wait(PATIENCE) == 0
        assert not is_listening(self.port)

    def ask(self, query, **variables):
        reply = httpx.post(
            f"{self.address}/graphql", json={"query": query, "variables": variables}, trust_env=False, timeout=PATIENCE
        )
        return reply.json()["data"]

    def assets(self):
        nodes = self.ask(ASSETS)["assetNodes"]
        return {node["assetKey"]["path"][0]: node for node in nodes if not node["groupName"].startswith("studies")}

    def is_all_current(self):
        """Nothing is missing or "Unsynced", and nothing is marked as out of date."""
        return all(
            node["staleStatus"] == "FRESH"
            and len(set((node["partitionStats"] or {}).values())) <= 1
            and {"name": "is_up_to_date", "executionForLatestMaterialization": {"status": "SUCCEEDED"}}
            in node["assetChecksOrError"]["checks"]
            for node in self.assets().values()
        )

    def runs_after(self, earlier):
        """Those that followed the first so many, once all have ended."""

        def ended():
            runs = self.instance.get_runs(ascending=True)[earlier:]
            return all(run.is_finished for run in runs) and runs

        return eventually(ended)
