"""What this process may use, with a container's or a scheduler's limits taken into account."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

_ROOT = Path("/")


def cores() -> int:
    """Those that this process may run on, or fewer under a container's CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_cpu_quotas()])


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
    for folder in _control_groups():
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_bytes()))
    return limits


@functools.cache
def _cpu_quotas() -> list[int]:
    quotas = []
    for folder in _control_groups():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = b" ".join((folder / name).read_bytes() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


def _control_groups() -> list[Path]:
    """This process's groups and those above them, in both versions of Linux's layout."""
    folders = []
    with suppress(OSError, ValueError):
        for line in os.fsdecode((_ROOT / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, place = line.split(":", 2)
            for group in (Path(place), *Path(place).parents):
                folders.append(_ROOT / "sys/fs/cgroup" / controllers / group.relative_to("/"))
    return folders
