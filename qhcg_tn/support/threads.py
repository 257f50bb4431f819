"""Spread a layer's gates over threads, with BLAS held to one thread meanwhile."""

import collections
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be limited)
from threadpoolctl import LibController, ThreadpoolController

from .interrupts import safe_point

Item = TypeVar("Item")
Result = TypeVar("Result")

# The environment of a process with one BLAS thread. Apple's Accelerate obeys nothing else.
SERIAL_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_own = threading.local()  # in a thread of `map_in_threads`, the size of its pool as `threads`
_holders: list[object] = []  # a token for each `serial_blas` block that is open
_lowered: list[tuple[LibController, int]] = []  # each process-wide limit, with what it was


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread for the calling thread.

    With MKL and OpenMP the limit belongs to the thread. Otherwise it is process-wide, and if
    several threads are inside this block, the last to leave puts back the old limit.
    """
    token = object()
    own: list[tuple[LibController, int]] = []
    try:
        with _lock:
            _holders.append(token)
            for library in _controller().lib_controllers:
                if library.user_api == "blas" and (count := library.num_threads) != 1:
                    (own if _is_limited_per_thread(library) else _lowered).append((library, count))
                    _set_threads(library, 1)
        yield
    finally:
        with _lock:
            _holders[:] = [holder for holder in _holders if holder is not token]
            while own:
                _set_threads(*own.pop())
            while _lowered and not _holders:
                _set_threads(*_lowered.pop())


def _is_limited_per_thread(library: LibController) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8 on, no other thread could change it back while this one lives.
    getattr(library, "clear_controlling_thread", lambda: None)()


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """The results in order. A deferred Ctrl-C is raised between items, and cancels the rest."""
    check = safe_point()

    def work(item: Item) -> Result:
        check()
        return function(item)

    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    futures = []
    try:
        for item in items:
            futures.append(_submit(functools.partial(work, item), threads))
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def _submit(call: Callable[[], Result], threads: int) -> Future[Result]:
    """A process-wide limit that the caller holds covers the pool's threads already."""
    needs_own = any(map(_is_limited_per_thread, _controller().lib_controllers))
    return _pool(threads).submit(serial_blas()(call) if needs_own else call)


@functools.lru_cache(1)
def _pool(threads: int) -> ThreadPoolExecutor:
    """The pool is reused, since starting threads takes as long as a small layer."""
    return ThreadPoolExecutor(threads, "qhcg_tn", lambda: setattr(_own, "threads", threads))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has no threads


def map_in_idle_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """A map nested in `map_in_threads`, such as over the blocks of one large gate.

    The caller works through a queue of the items, and any thread of the pool that falls idle joins
    in. The caller never waits for a thread that has not begun, so this cannot deadlock.
    """
    if (threads := getattr(_own, "threads", 1)) == 1 or len(items) < 2:
        return [function(item) for item in items]
    # The pool keeps even a cancelled call for a while. So the items are reached only through this
    # queue, which is emptied at the end to free their arrays.
    waiting = collections.deque(enumerate(functools.partial(function, item) for item in items))
    results: dict[int, Result] = {}

    def work() -> None:
        while True:
            try:
                n, call = waiting.popleft()
            except IndexError:
                return
            results[n] = call()

    helpers = [_submit(work, threads) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
        wait(begun := [helper for helper in helpers if not helper.cancel()])
    for helper in begun:
        helper.result()
    return [results.pop(n) for n in range(len(items))]
