"""Spread a layer's gates over threads, with BLAS held to one thread meanwhile."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be limited)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_holders: list[object] = []
_limit = ExitStack()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def serial_blas() -> Iterator[None]:
    """The setting is process-wide, so of overlapping users the last to leave restores it."""
    token = object()
    try:
        with _lock:
            _holders.append(token)
            if len(_holders) == 1:
                _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield
    finally:
        with _lock:
            _holders[:] = [holder for holder in _holders if holder is not token]
            if not _holders:
                _limit.close()


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
