"""A gate's matrix: checked, and held dense or sparse."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from ...support import checks
from ...support.aliases import Array
from ...support.linalg import singular_values
from ..operators.dimensions import is_power, legs_of, warn_if_regrouped

Gate: TypeAlias = Any  # a dense array, or a SciPy sparse array where it is large and mostly zero
UNITARITY_TOLERANCE = 1e-10
_LARGEST_ALWAYS_DENSE = 25  # rows
_SPARSE_BELOW = 1 / 16  # the share of entries that are not zero


def as_gate(name: str, value: object, q: int | None = None) -> Gate:
    """Return a private copy of a unitary, on two sites unless `q` is given."""
    return check_unitary(name, gate_matrix(name, value, q))


def check_unitary(name: str, gate: Gate) -> Gate:
    sparse = scipy.sparse.issparse(gate)
    identity = scipy.sparse.eye_array(gate.shape[0]) if sparse else np.eye(len(gate))
    with np.errstate(over="ignore", invalid="ignore"):
        defect = abs(gate.conj().T @ gate - identity).max()
    if not defect <= UNITARITY_TOLERANCE:
        remedy = (
            ". If it has only lost digits, project it with qh.gates.nearest_unitary(gate), "
            "the option --nearest-unitary, or nearest_unitary = true in a study file"
        )
        raise ValueError(
            f"{name} must be unitary to {UNITARITY_TOLERANCE:g}, "
            f"but the largest entry of U†U - 1 is {defect:.2g}{remedy if defect < 0.01 else ''}"
        )
    return gate


def gate_matrix(name: str, value: Any, q: int | None = None) -> Gate:
    """Return a private copy of a finite matrix of a gate's shape, sparse where that pays."""
    matrix = value if scipy.sparse.issparse(value) else checks.as_matrix(name, value)
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    if q is not None:
        if matrix.shape != (size, size) or size < q * q or not is_power(size, q):
            raise ValueError(
                f"{name} must be a {q}^k x {q}^k matrix with k >= 2, got shape {matrix.shape}"
            )
    elif matrix.shape != (size, size) or size < 4 or math.isqrt(size) ** 2 != size:
        raise ValueError(
            f"{name} must be a q² x q² matrix with q >= 2, got shape {matrix.shape}. "
            "For a gate on more sites, use qh.circuits.staggered"
        )
    warn_if_regrouped(legs_of(value), q or math.isqrt(size))
    if size > _LARGEST_ALWAYS_DENSE:
        if scipy.sparse.issparse(matrix):
            listed = scipy.sparse.coo_array(matrix)
            values, places = checks.numeric_array(name, listed.data), listed.coords
        else:
            places = np.divmod(np.flatnonzero(matrix != 0), size)
            values = matrix[places]
        if len(values) < _SPARSE_BELOW * size**2:
            values = checks.real_if_possible(checks.finite(name, values))
            return scipy.sparse.csc_array((values, places), shape=matrix.shape)
    return checks.real_if_possible(checks.finite(name, checks.numeric_array(name, matrix))).copy()


def dense(gate: Gate) -> Array:
    return gate.toarray() if scipy.sparse.issparse(gate) else gate


def same_gate(first: Gate, second: Gate, tolerance: float = 1e-14) -> bool:
    if first.shape != second.shape:
        return False
    difference = scipy.sparse.csc_array(first) - scipy.sparse.csc_array(second)
    return bool(abs(difference).max() < tolerance)


def width_of(gate: Gate, q: int) -> int:
    return round(math.log(gate.shape[0], q))


def schmidt_values(gate: Gate, q: int) -> list[Array]:
    """The operator Schmidt values at each cut of a gate."""
    sizes = [(q**n, gate.shape[0] // q**n) for n in range(1, width_of(gate, q))]
    grouped = (dense(gate).reshape(a, b, a, b).swapaxes(1, 2).reshape(a * a, -1) for a, b in sizes)
    return list(map(singular_values, grouped))


def weakest_amplitude(gate: Gate, q: int) -> float:
    """The smallest operator Schmidt value of a gate at any cut, apart from rounding.

    For a sparse gate, the smallest non-zero entry stands in for it.
    """
    values: Array
    if scipy.sparse.issparse(gate):
        values = np.abs(gate.data)
    else:
        values = np.concatenate(schmidt_values(gate, q) or [np.ones(1)])
    return float(values[values > 1e-14 * values.max()].min())


def check_list(name: str, value: object, of: str, ordered: bool = True) -> None:
    """Refuse a name or a single matrix in place of a list, though both can be iterated over."""
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 3) == 2:
        raise TypeError(f"{name} must be a list of {of}, got {value!r:.60}")
    checks.check_listing(name, value, ordered)
