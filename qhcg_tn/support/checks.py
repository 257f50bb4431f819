"""Argument checks. Each error names the argument, what was expected and what came."""

import math
from typing import Any

import numpy as np

from . import foreign
from .aliases import Array

# Callers find every check here, also those that are defined in files that need no NumPy.
from .memory import fits_in_memory  # noqa: F401
from .scalars import as_list, check_listing, one_of, real_number, renyi_index, whole_number  # noqa: F401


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


def numeric_array(name: str, value: Any) -> Array:
    """Return lists, sparse arrays or other libraries' objects as floats or complex, uncopied."""
    value = foreign.as_array(name, value)
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError):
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
