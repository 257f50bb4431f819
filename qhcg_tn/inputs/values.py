"""Checks and labels for the values of settings. None of them needs NumPy."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ..support import scalars

Value = TypeVar("Value")
FARTHEST_SITE = 10**18


def optional(check: Callable[[object], Value]) -> Callable[[object], Value | None]:
    return lambda value: None if value is None else check(value)


def whole(name: str, low: int | None = None) -> Callable[[object], int]:
    return lambda value: scalars.whole_number(name, value, low)


def chain(sites: object) -> range | None:
    """An open chain, or None for the infinite one. Text such as "1..10" includes both ends."""
    if isinstance(sites, str):
        if sites.strip().lower() == "infinite":
            return None
        if not (ends := re.fullmatch(r"\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*", sites)):
            raise ValueError(f"sites must be like '1..10', or 'infinite'; got {sites!r:.60}")
        sites = range(int(ends[1]), int(ends[2]) + 1)
    if sites is None or (isinstance(sites, range) and sites.step == 1 and sites[1:]):
        for end in (sites[0], sites[-1]) if sites is not None else ():
            scalars.whole_number("each end of sites", end, -FARTHEST_SITE, FARTHEST_SITE)
        return sites
    raise ValueError(
        f"sites must be a range of two or more neighbouring sites, such as range(1, 11); "
        f"got {sites!r:.60}"
    )


def chain_name(sites: range | None) -> str:
    return "infinite" if sites is None else f"{sites[0]}..{sites[-1]}"


def probabilities(ensemble: object) -> tuple[float, ...]:
    shares = scalars.as_list(ensemble, "ensemble")
    return tuple(scalars.real_number("each of ensemble", x) for x in shares)


def ensemble_name(shares: Iterable[float] | None) -> str:
    return "uniform" if shares is None else ",".join(f"{share:.15g}" for share in shares)


def holds_lists(ensemble: object) -> bool:
    """Whether this is a list of ensembles, rather than the probabilities of one."""
    return any(map(scalars.is_list, scalars.as_list(ensemble, "ensemble", ordered=False)))


def size_in_bytes(memory_limit: object) -> float:
    if isinstance(memory_limit, str):
        pattern = r"\s*(\d+\.?\d*(?:e\d+)?)\s*(?:([kmgt])(i?))?b?\s*"
        if not (size := re.fullmatch(pattern, memory_limit.lower())):
            raise ValueError(f"memory_limit must be a size such as '8 GiB', got {memory_limit!r}")
        memory_limit = float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2] or " ")
    return scalars.real_number("memory_limit, in bytes,", memory_limit, low=1024)
