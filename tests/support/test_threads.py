"""Work that is shared out among threads."""

import threading
import types
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qhcg_tn.support import threads
from qhcg_tn.support.threads import map_in_idle_threads, map_in_threads, serial_blas


class SharedBlas:
    user_api, internal_api, num_threads = "blas", "openblas", 8

    def set_num_threads(self, count):
        self.num_threads = count


class Mkl(SharedBlas, threading.local):
    internal_api = "mkl"


class OpenMpBlas(SharedBlas, threading.local):
    threading_layer = "openmp"


@pytest.fixture(params=[SharedBlas, Mkl, OpenMpBlas])
def blas(request, monkeypatch):
    found = types.SimpleNamespace(lib_controllers=[request.param()])
    monkeypatch.setattr(threads, "_controller", lambda: found)
    return found.lib_controllers[0]


def test_blas_is_serial_in_every_thread_that_works(blas):
    meeting = threading.Barrier(2, timeout=20)

    def part(_):
        meeting.wait()
        return blas.num_threads

    with serial_blas():
        found = map_in_threads(lambda parts: map_in_idle_threads(part, parts), [[0, 1], []], 2)
    assert (found, blas.num_threads) == ([[1, 1], []], 8)


def test_overlapping_users_each_get_serial_blas_and_then_their_own_setting(blas):
    second = serial_blas()
    with ThreadPoolExecutor(1) as other:
        with serial_blas():
            other.submit(second.__enter__).result()
        during = other.submit(lambda: blas.num_threads).result()
        other.submit(second.__exit__, None, None, None).result()
        after = other.submit(lambda: blas.num_threads).result()
    assert (during, after, blas.num_threads) == (1, 8, 8)


def test_an_idle_thread_helps_with_the_parts_of_an_item():
    meeting = threading.Barrier(2, timeout=20)  # which only two threads at once can pass

    def part(n):
        meeting.wait()
        return n * n

    found = map_in_threads(lambda parts: map_in_idle_threads(part, parts), [[2, 3], []], 2)
    assert found == [[4, 9], []]


def test_parts_that_nobody_helped_with_are_not_kept():
    busy = threading.Event()

    def item(has_parts):
        if not has_parts:
            return busy.wait(20)
        array = np.zeros(3)
        alive = weakref.ref(array)
        map_in_idle_threads(len, [array, array])
        del array
        is_freed = alive() is None
        busy.set()
        return is_freed

    assert map_in_threads(item, [False, True], 2) == [True, True]


@pytest.mark.parametrize("failing", range(6))
def test_a_failure_of_any_part_is_raised(failing):
    def part(n):
        if n == failing:
            raise MemoryError
        return n

    with pytest.raises(MemoryError):
        map_in_threads(lambda parts: map_in_idle_threads(part, parts), [[0, 1, 2], [3, 4, 5]], 2)
