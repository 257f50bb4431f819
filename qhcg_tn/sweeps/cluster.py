"""Run tasks on a Dask cluster. Each Dask thread hands its task to a `Worker` of its own."""

import queue
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..support import machine
from ..support.notices import warn
from .workers import Key, Task, Worker, WorkerDiedError, dismiss, pack

if TYPE_CHECKING:
    from distributed import Client, Future

_QUEUED = 2000  # tasks submitted ahead, which is enough for an adaptive cluster to grow by
_QUIET = 5.0  # seconds without workers after which the user is told
_own = threading.local()


def run_on_cluster(
    tasks: Iterable[tuple[Key, Task | None]], client: "Client", timeout: float
) -> Generator[tuple[Key, Any], None, None]:
    """As `run_locally`. It gives up once a cluster has lost all workers for `timeout` seconds."""
    import distributed

    _check_versions(client)
    running: dict[Future, Key] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    watch = _Watch(client, timeout)

    def collect() -> tuple[Key, object]:
        while True:
            try:
                future = ended.get(timeout=0.5)
                break
            except queue.Empty:
                watch.check()
        try:
            return running[future], future.result()
        except (Exception, distributed.CancelledError) as error:
            return running[future], error
        finally:
            del running[future]

    try:
        for key, task in tasks:
            while running and (not ended.empty() or len(running) >= _QUEUED):
                yield collect()
            if isinstance(packed := task and pack(task), Exception):
                yield key, packed
            elif packed:
                future = client.submit(_on_dask_worker, packed, __version__, pure=False)
                running[future] = key
                future.add_done_callback(ended.put)
        while running:
            yield collect()
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel(list(running))


class _Watch:
    """A cluster that has yet to get a worker may be in a queue for hours, so it is waited for."""

    def __init__(self, client: "Client", timeout: float) -> None:
        self.client, self.timeout = client, timeout
        self.had_workers, self.since, self.warned = bool(client.nthreads()), time.monotonic(), False

    def check(self) -> None:
        if self.client.nthreads():
            self.had_workers, self.since, self.warned = True, time.monotonic(), False
        waited = time.monotonic() - self.since
        if self.had_workers and waited > self.timeout:
            raise ConnectionError(f"the cluster has had no workers for {self.timeout:g} s")
        if waited > _QUIET and not self.warned:
            limit = f" for up to {self.timeout:g} s" if self.had_workers else ""
            notice = f"The cluster has no workers. The sweep waits{limit}; Ctrl-C ends it."
            warn(notice, RuntimeWarning)
            self.warned = True


def _check_versions(client: "Client") -> None:
    def version() -> str:  # nested, so that it travels by value to a worker that lacks this module
        try:
            return __import__("qhcg_tn").__version__
        except ImportError:
            return "no version"

    for address, found in client.run(version).items():
        if found != __version__:
            raise ImportError(_mismatch(f"the worker at {address}", found, __version__))


def _mismatch(who: str, found: str, wanted: str) -> str:
    return f"{who} has {found} of qhcg_tn, but the client has {wanted}; install the same on both"


def _on_dask_worker(packed: bytes, version: str) -> object:
    import distributed

    if version != __version__:  # this worker joined after the first check
        return ImportError(_mismatch("a worker", __version__, version))
    host = distributed.get_worker()  # it runs one task on each thread, so each task takes one core
    memory = (host.memory_manager.memory_limit or machine.total_memory()) / 2 / host.state.nthreads
    task = host.state.tasks[host.get_current_task()]
    with ThreadPoolExecutor(1) as waiter:
        for _ in range(2):  # on a shared machine a death may be another job's fault
            if not getattr(_own, "worker", None) or not _own.worker.alive:
                _own.worker = Worker()
            answer = waiter.submit(_own.worker.run, packed, 1, memory)
            while not wait([answer], timeout=0.3).done:
                if task.state not in ("executing", "resumed"):
                    dismiss([_own.worker])
                    return None
            if not isinstance(answer.result(), WorkerDiedError):
                break
    return answer.result()
