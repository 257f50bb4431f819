"""The checks of single numbers and words. They need no NumPy, so `qhcg --help` may import them."""

import itertools
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeGuard


def whole_number(name: str, value: object, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as an int in low..high. A float such as 1e6 counts as whole."""
    limits = ""
    if low is not None:
        limits = f" >= {low}" if high is None else f" from {low} to {high}"
    value = _scalar(value)
    problem = f"{name} must be a whole number{limits}, got {value!r:.80}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(problem)
    if not isinstance(value, int) and not float(value).is_integer():
        raise ValueError(problem)
    number = int(value)  # type: ignore[call-overload]
    if (low is not None and number < low) or (high is not None and number > high):
        raise ValueError(problem)
    return number


def real_number(name: str, value: object, low: float = -math.inf) -> float:
    """Return `value` as a finite float that is at least `low`."""
    value = _scalar(value)
    limits = "" if low == -math.inf else f" >= {low:g}"
    problem = f"{name} must be a finite real number{limits}, got {value!r:.80}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(problem)
    if not (_is_finite(value) and float(value) >= low):
        raise ValueError(problem)
    return float(value)


def renyi_index(alpha: object, name: str = "alpha") -> float:
    """Return a Rényi index: any number >= 0, infinity included."""
    return math.inf if _scalar(alpha) == math.inf else real_number(name, alpha, low=0)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r:.80}")
    return value


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(_scalar(value), Iterable) and not isinstance(_scalar(value), str)


def check_listing(name: str, value: object, ordered: bool = True) -> None:
    """Refuse a dict, whose values a loop would drop, and a set if the order matters."""
    if isinstance(value, Mapping):
        raise TypeError(
            f"{name} must be a list, got the dict {value!r:.60}; list its keys or its values"
        )
    if ordered and isinstance(value, set | frozenset) and len(value) > 1:
        raise TypeError(f"{name} must be a list, as its order matters; got the set {value!r:.60}")


def as_list(value: object, name: str, most: int = 10**7, *, ordered: bool = True) -> list[Any]:
    """Let a lone value stand for a list of one. A set will do unless it must be `ordered`."""
    if not is_list(value):
        return [_scalar(value)]
    check_listing(name, value, ordered)
    if len(listed := list(itertools.islice(value, most + 1))) > most:
        raise ValueError(f"{name} may have at most {most} values, got more")
    return listed


def proper_share(name: str, value: object) -> float:
    if not 0 < (share := real_number(name, value)) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value!r}")
    return share


def _is_finite(number: Any) -> bool:
    """`math.isfinite` overflows on a large whole number."""
    return bool(abs(number) <= sys.float_info.max)


def _scalar(value: Any) -> object:
    """Unwrap NumPy and xarray scalars, which is what looping over a dataset gives."""
    return value.item() if getattr(value, "ndim", None) == 0 else value
