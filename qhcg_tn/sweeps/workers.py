"""Run tasks in local processes, which end when their parent does."""

import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from typing import Any, TypeAlias, TypeVar

import cloudpickle
import psutil

from ..support import machine
from ..support.notices import IncompleteWarning, TruncationWarning

Key = TypeVar("Key")
Task: TypeAlias = Callable[[int, float], Any]  # given its share of the cores and of the memory
_THREAD_VARIABLES = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]


class WorkerDiedError(RuntimeError):
    """A process ended in the middle of a task."""


def run_locally(
    tasks: Iterable[tuple[Key, Task]], workers: int
) -> Generator[tuple[Key, Any], None, None]:
    """Yield each key with its task's result or exception. Tasks are drawn only as they can start.

    Each worker is a pool of one process, so that a crash takes only its own task with it.
    """
    import loky

    share = (
        max(machine.cores() // max(workers, 1), 1),
        machine.default_memory_limit() / max(workers, 1),
    )
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    running: dict[Future, tuple[Key, Any]] = {}
    pools: list[Any] = []

    def collect() -> tuple[Key, Any]:
        future = finished.get()
        key, pool = running.pop(future)
        if isinstance(error := future.exception(), loky.BrokenProcessPool):
            pools.remove(pool)
            return key, WorkerDiedError("its process died, perhaps for want of memory")
        return key, error or future.result()

    try:
        for key, task in tasks:
            if isinstance(packed := pack(task), Exception):
                yield key, packed
                continue
            if len(running) == workers:
                yield collect()
            idle = [pool for pool in pools if all(pool is not busy for _, busy in running.values())]
            if not idle:
                serial = dict.fromkeys(_THREAD_VARIABLES, "1")
                idle.append(
                    loky.ProcessPoolExecutor(
                        1, initializer=_settle, initargs=(os.getpid(),), env=serial
                    )
                )
                pools += idle
            future = idle[0].submit(run_packed, packed, *share)
            running[future] = key, idle[0]
            future.add_done_callback(finished.put)
        while running:
            yield collect()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def pack(task: Task) -> bytes | Exception:
    """Tasks travel as bytes, so that one that cannot be unpacked is not taken for a crash."""
    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        return TypeError(f"it cannot be sent to a worker, because pickling failed: {error!r}")


def run_packed(packed: bytes, threads: int, memory: float) -> Any:
    try:
        task = cloudpickle.loads(packed)
    except Exception as error:
        raise ImportError(
            f"a worker could not unpickle its gate or state ({error!r}); "
            "the module that defines it must be importable there"
        ) from None
    return task(threads, memory)


def _settle(parent: int) -> None:
    """The parent reports for its workers, and stops them itself on Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for category in (TruncationWarning, IncompleteWarning):
        warnings.simplefilter("ignore", category)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """A parent that is killed cannot say so."""
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
