"""Argument checks. Each error names the argument, what was expected and what came."""

import itertools
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from . import foreign
from .aliases import Array
from .machine import total_memory


def whole_number(name: str, value: Any, low: int | None = None, high: int | None = None) -> int:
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


def whole_numbers(name: str, values: Any, low: int | None = None) -> Array:
    """Return a scalar or array of whole numbers as an int64 array of the same shape."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold whole numbers, got {values!r:.80}")
    wrong = ~(np.abs(array) < 2**53) | (array != np.round(array))
    if low is not None:
        wrong |= array < low
    if wrong.any():
        limits = "" if low is None else f" >= {low}"
        raise ValueError(f"{name} must hold whole numbers{limits}, got {array[wrong].flat[0]}")
    return array.astype(np.int64)


def real_number(name: str, value: Any, low: float = -math.inf) -> float:
    """Return `value` as a finite float that is at least `low`."""
    value = _scalar(value)
    limits = "" if low == -math.inf else f" >= {low:g}"
    problem = f"{name} must be a finite real number{limits}, got {value!r:.80}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(problem)
    if not (math.isfinite(value) and float(value) >= low):
        raise ValueError(problem)
    return float(value)


def renyi_index(alpha: Any, name: str = "alpha") -> float:
    """Return a Rényi index: any number >= 0, infinity included."""
    return math.inf if _scalar(alpha) == math.inf else real_number(name, alpha, low=0)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r:.80}")
    return value


def as_list(value: Any, name: str = "a list", most: int = 10**7) -> list[Any]:
    """Let a lone value stand for a list of one."""
    value = _scalar(value)
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if len(listed := list(itertools.islice(value, most + 1))) > most:
        raise ValueError(f"{name} may have at most {most} values, got more")
    return listed


def numeric_array(name: str, value: Any) -> Array:
    """Return lists, sparse arrays or other libraries' objects as floats or complex, uncopied."""
    value = foreign.as_array(name, value)
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biufc" or value is None:
        raise TypeError(f"{name} must be a rectangular array of numbers, got {value!r:.80}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def as_matrix(name: str, value: Any) -> Array:
    """As `numeric_array`, with legs (out 1, ..., out n, in 1, ..., in n) joined."""
    array = numeric_array(name, value)
    by_legs = array.ndim > 2 and array.ndim % 2 == 0 and len(set(array.shape)) == 1
    return array.reshape((len(array) ** (array.ndim // 2),) * 2) if by_legs else array


def finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must have finite entries, got NaN or infinity")
    return array


def square_matrix(name: str, value: Any) -> Array:
    """Return a finite square matrix as a new array, which is real if its entries are."""
    matrix = as_matrix(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 2:
        raise ValueError(f"{name} must be a square matrix, 2 x 2 or more; got shape {matrix.shape}")
    return real_if_possible(finite(name, matrix)).copy()


def nonzero(name: str, array: Array) -> Array:
    if not array.any():
        raise ValueError(f"{name} must not be the zero operator, which has no Schmidt spectrum")
    return array


def sites_covered(name: str, matrix: Array, q: int) -> int:
    """The number of neighbouring sites on which a square matrix acts."""
    count = round(math.log(len(matrix), q))
    if q**count != len(matrix):
        raise ValueError(
            f"{name} must be {q} x {q}, or {q}^n x {q}^n on n sites, to match q = {q}; "
            f"got shape {matrix.shape}"
        )
    return count


def real_if_possible(array: Array) -> Array:
    return array.real if np.iscomplexobj(array) and not array.imag.any() else array


def fits_in_memory(what: str, size: float, advice: str) -> None:
    """Refuse at once a request whose `size` in bytes is over half of the machine's memory."""
    allowed = total_memory() / 2
    if size > allowed:
        raise ValueError(
            f"{what} would need {in_gib(size)} of memory, over the {in_gib(allowed)} allowed "
            f"on this machine; {advice}"
        )


def in_gib(size: float) -> str:
    return f"{min(size, 1e300) / 2**30:.3g} GiB"


def _scalar(value: Any) -> Any:
    """Unwrap NumPy and xarray scalars, which is what looping over a dataset gives."""
    return value.item() if getattr(value, "ndim", None) == 0 else value
