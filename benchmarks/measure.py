"""Run one measurement in a fresh process, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import psutil


def timed(function, *arguments, **options):
    """(seconds, result)."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def resident():
    """MiB that this process holds now."""
    return psutil.Process().memory_info().rss / 2**20


def isolated(function, *arguments):
    """(result, peak MiB) of a call in a new interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments):
    result = function(*arguments)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
