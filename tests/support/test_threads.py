"""Work that is shared out among threads."""

import threading
import weakref

import numpy as np
import pytest

from qhcg_tn.support.threads import map_in_idle_threads, map_in_threads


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
