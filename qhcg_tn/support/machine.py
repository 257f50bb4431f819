"""What this process may use, with a container's or a scheduler's limits taken into account."""

import functools
import os
from contextlib import suppress
from pathlib import Path

import psutil


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def total_memory() -> float:
    """Bytes: the machine's memory, or less under a control group or `ulimit -v`."""
    limits = [psutil.virtual_memory().total, *_control_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def default_memory_limit() -> float:
    """Half of the memory, and no more than most of what is free."""
    return min(total_memory() / 2, 0.8 * psutil.virtual_memory().available)


def _control_group_limits() -> list[int]:
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
            for group in (Path(place), *Path(place).parents):
                with suppress(OSError, ValueError):
                    folder = Path("/sys/fs/cgroup", controllers, group.relative_to("/"))
                    limits.append(int((folder / name).read_text()))
    return limits
