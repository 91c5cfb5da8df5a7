"""Map pure functions over tasks: in local processes, on a Dask cluster, or in threads for Arrow and DuckDB."""

import contextlib
import importlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import loky
from threadpoolctl import threadpool_limits

from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.threads import ONE_BLAS_THREAD

Tag = TypeVar("Tag")
Value = TypeVar("Value")

MOST_THREADS = 4
"""Each thread holds a few months of quotes in memory."""

_ONE_THREAD = ONE_BLAS_THREAD | {"OMP_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Compute:
    workers: int | None = None
    scheduler: str | None = None

    @property
    def cores(self) -> int:
        return self.workers or loky.cpu_count()

    def map(self, calls: Iterable[tuple[Tag, Callable[[], Value]]]) -> Iterator[tuple[Tag, Value]]:
        """Each call's tag and value, as they finish. Calls carry their own data, so workers need no shared disk."""
        calls = iter(calls)
        first = list(itertools.islice(calls, 2))
        calls = itertools.chain(first, calls)
        if self.scheduler and first:
            yield from self._on_cluster(calls)
        elif self.cores == 1 or len(first) < 2:
            yield from _on_one_thread(calls)
        else:
            yield from self._in_processes(calls)

    def in_threads(self, function: Callable[[Tag], Value], tags: Iterable[Tag]) -> Iterator[tuple[Tag, Value]]:
        threads = min(self.cores, MOST_THREADS)
        with ThreadPoolExecutor(threads) as pool:
            yield from _as_finished(pool, ((tag, partial(function, tag)) for tag in tags), threads + 1)

    def start(self, modules: Sequence[str]) -> None:
        """Have the local workers import these now, on cores that would be idle. A failure is left to the first call."""
        if self.cores > 1 and not self.scheduler:
            pool = self._pool()
            with contextlib.suppress(BrokenExecutor):
                for _ in range(self.cores):
                    pool.submit(_import, modules)

    def _pool(self) -> Executor:
        return loky.get_reusable_executor(
            self.cores, timeout=300, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
        )

    def _in_processes(self, calls: Iterator[tuple[Tag, Callable[[], Value]]]) -> Iterator[tuple[Tag, Value]]:
        try:
            yield from _as_finished(self._pool(), calls, 4 * self.cores)
        except BrokenExecutor:
            raise InputError(
                "A worker process died, perhaps for lack of memory. Finished fits are kept: "
                "run again to resume, with fewer --workers if it recurs."
            ) from None

    def _on_cluster(self, calls: Iterator[tuple[Tag, Callable[[], Value]]]) -> Iterator[tuple[Tag, Value]]:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A scheduler is set, but Dask is not installed. Install the `dask` extra.") from None
        try:
            client = Client(self.scheduler, set_as_default=False, timeout=15)
        except (OSError, ValueError) as error:
            raise InputError(f"The Dask scheduler at {self.scheduler} cannot be reached: {error}") from None
        # The scheduler gives a dead worker's tasks to the others.
        with client, client.get_executor(pure=False) as pool:
            yield from _as_finished(pool, calls, 4 * max(2, sum(client.nthreads().values())))


def _on_one_thread(calls: Iterator[tuple[Tag, Callable[[], Value]]]) -> Iterator[tuple[Tag, Value]]:
    os.environ.update(_ONE_THREAD)  # A limit reaches only the libraries that are already loaded.
    with threadpool_limits(1):
        yield from ((tag, call()) for tag, call in calls)


def _as_finished(
    pool: Executor, calls: Iterator[tuple[Tag, Callable[[], Value]]], in_flight: int
) -> Iterator[tuple[Tag, Value]]:
    """Submit only a few calls ahead, so that their data are never all in memory at once."""
    running: dict[Future[Value], Tag] = {}
    try:
        while True:
            running |= {pool.submit(call): tag for tag, call in itertools.islice(calls, in_flight - len(running))}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
