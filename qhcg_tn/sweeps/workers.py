"""Run tasks in processes of their own, so that a crash takes only its own task with it.

A worker is a plain subprocess on two pipes, rather than one of `multiprocessing`, because a Dask
worker may not start those. When its input closes, which a parent's death also does, it saves and
ends.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, TypeAlias, TypeVar

import cloudpickle

from ..support import machine
from ..support.notices import IncompleteWarning, TruncationWarning
from ..support.threads import SERIAL_ENVIRONMENT
from . import own_code

Key = TypeVar("Key")
Task: TypeAlias = Callable[[int, float], object]  # given its share of the cores and of the memory
_Message: TypeAlias = tuple[bytes, int, float]  # a packed task, with those two shares
_GRACE = 20  # seconds that a stopped worker has to write its checkpoint
_GREETING = b"qhcg_tn: replies follow\n"  # before it comes whatever Python printed as it started
# The pipes leave the standard streams, where a user's function could read a request or garble a
# reply. On Windows, loading a library also hangs while a thread waits on standard input.
_PROGRAM = f"""import gc, os, pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
os.write(replies.fileno(), {_GREETING!r})
sys.path[:] = pickle.load(requests)
gc.disable()  # imports make many objects and no garbage
from {__name__} import serve
gc.freeze()
gc.enable()
serve(requests, replies)"""


class WorkerDiedError(RuntimeError):
    """A process ended in the middle of a task."""


class Worker:
    def __init__(self) -> None:
        process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            env=os.environ | SERIAL_ENVIRONMENT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        # Python's own modules come first, or a user's signal.py or random.py would replace them.
        pickle.dump([sysconfig.get_path("stdlib"), *sys.path], process.stdin)
        self._process, self._has_greeted = process, False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and not self._process.stdin.closed

    def run(self, packed: bytes, threads: int, memory: float) -> object:
        """The task's result or its exception."""
        try:
            if not self._has_greeted:
                self._has_greeted = any(line.endswith(_GREETING) for line in self._process.stdout)
            pickle.dump((packed, threads, memory), self._process.stdin)
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            code = self._process.wait()
            cause = ", perhaps for want of memory" if code == -9 else ""
            return WorkerDiedError(f"its process died with exit code {code}{cause}")
        try:
            return pickle.loads(reply)
        except Exception as error:
            return RuntimeError(f"its answer could not be unpickled: {error!r}")

    def stop(self) -> None:
        """Closing its input tells it to save and end."""
        with suppress(OSError, ValueError):
            self._process.stdin.close()

    def wait(self) -> None:
        try:
            self._process.wait(_GRACE + 5)
        finally:
            self._process.kill()
            self._process.stdout.close()


def run_locally(
    tasks: Iterable[tuple[Key, Task | None]], workers: int
) -> Generator[tuple[Key, Any], None, None]:
    """Yield each key with its task's result or exception. Tasks are drawn only as they can start.

    A task of None has nothing to do, and gives a chance to collect those that have ended.
    """
    count = max(workers, 1)
    share = max(machine.cores() // count, 1), machine.default_memory_limit() / count
    running: dict[Future, tuple[Key, Worker]] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    idle: list[Worker] = []

    def collect() -> tuple[Key, object]:
        future = _next(ended)
        key, worker = running.pop(future)
        if worker.alive:
            idle.append(worker)
        else:
            dismiss([worker])
        return key, future.result()

    waiters = ThreadPoolExecutor(count)
    try:
        for key, task in tasks:
            packed = task and pack(task)
            while running and (not ended.empty() or (packed and len(running) == count)):
                yield collect()
            if isinstance(packed, Exception):
                yield key, packed
            elif packed:
                worker = idle.pop() if idle else Worker()
                future = waiters.submit(worker.run, packed, *share)
                running[future] = key, worker
                future.add_done_callback(ended.put)
        while running:
            yield collect()
    finally:
        dismiss([*idle, *(worker for _, worker in running.values())])
        waiters.shutdown()


def run_here(tasks: Iterable[tuple[Key, Task | None]]) -> Generator[tuple[Key, Any], None, None]:
    """As `run_locally`, but one task after another in this process."""
    for key, task in tasks:
        if task is not None:
            with warnings.catch_warnings():
                _leave_warnings_to_the_sweep()
                try:
                    outcome = task(machine.cores(), machine.default_memory_limit())
                except Exception as error:
                    outcome = _without_run(error).with_traceback(None)
            yield key, outcome


def _leave_warnings_to_the_sweep() -> None:
    """It gives these for all of its cases at once."""
    for category in (TruncationWarning, IncompleteWarning):
        warnings.simplefilter("ignore", category)


def _without_run(error: Exception) -> Exception:
    vars(error).pop("run", None)  # it may be gigabytes
    return error


def _next(ended: queue.SimpleQueue[Future]) -> Future:
    while True:
        with suppress(queue.Empty):  # on Windows, Ctrl-C is noticed only when a wait ends
            return ended.get(timeout=0.2)


def dismiss(workers: list[Worker]) -> None:
    for worker in workers:
        worker.stop()
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker.wait()


def pack(task: Task) -> bytes | Exception:
    """Tasks travel as bytes, so that one that cannot be unpacked is not taken for a crash."""
    try:
        return own_code.Packer().packed(task)
    except Exception as error:
        return TypeError(f"it cannot be sent to a worker, because pickling failed: {error!r}")


def serve(incoming: IO[bytes], replies: IO[bytes]) -> None:
    """A worker's main loop. The parent gives the warnings, and stops it on Ctrl-C."""
    _leave_warnings_to_the_sweep()
    sys.meta_path.insert(0, own_code.ImportGuard())
    requests: queue.SimpleQueue[_Message] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    try:
        while True:
            pickle.dump(_answer(*requests.get()), replies)
            replies.flush()
    except (SystemExit, BrokenPipeError):
        os._exit(128 + signal.SIGTERM)  # at once, since the listener may be holding its pipe
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)


def _listen(incoming: IO[bytes], requests: queue.SimpleQueue[_Message]) -> None:
    with suppress(Exception):
        while True:
            requests.put(pickle.load(incoming))
    # The input has closed. On SIGTERM a run with a checkpoint saves and then exits. On Windows
    # `os.kill` would skip that handler.
    signal.raise_signal(signal.SIGTERM)
    threading.Event().wait(_GRACE)
    os._exit(1)


def _answer(packed: bytes, threads: int, memory: float) -> bytes:
    try:
        try:
            task = own_code.unpacked(packed)
        except Exception as error:
            raise ImportError(f"a worker could not unpickle it: {error!r}") from None
        return cloudpickle.dumps(task(threads, memory))
    except own_code.NotCopiedError as refusal:
        return _packed_error(RuntimeError(*refusal.args))
    except Exception as error:
        return _packed_error(error)


def _packed_error(error: Exception) -> bytes:
    """Unpickling calls an exception's constructor with its text, which not every one takes."""
    error = _without_run(error)
    with suppress(Exception, own_code.NotCopiedError):
        packed = pickle.dumps(error)  # a copy of a user's class would overwrite the parent's
        if str(pickle.loads(packed)) == str(error):
            return packed
    stand_in = type(type(error).__name__, (Exception,), {})
    return cloudpickle.dumps(stand_in(str(error)))
