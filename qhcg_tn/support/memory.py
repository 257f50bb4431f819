"""The check made before each large allocation, against the memory limit of the current run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .machine import total_memory

_SMALL = 2**24  # bytes that are always allowed, being little beside what Python itself holds
_limit: ContextVar[float | None] = ContextVar("memory_limit", default=None)


class OverLimitError(ValueError, MemoryError):
    """Before a run it is a bad argument. During one it stops the run, as MemoryError does."""


@contextmanager
def limited(limit: float | None) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)


def fits_in_memory(what: str, size: float, advice: str) -> None:
    """Refuse at once a `size` in bytes over the run's limit, or else over half of the machine's."""
    if (limit := _limit.get()) is None:
        allowed, whose = total_memory() / 2, "allowed on this machine"
    else:
        allowed, whose = min(limit, total_memory()), "allowed by memory_limit"
    if size > max(allowed, _SMALL):
        raise OverLimitError(
            f"{what} would need {in_bytes(size)} of memory, over the {in_bytes(allowed)} {whose}; "
            + advice
        )


def in_bytes(size: float) -> str:
    return f"{size / 2**20:.3g} MiB" if size < 1e9 else f"{min(size, 1e300) / 2**30:.3g} GiB"
