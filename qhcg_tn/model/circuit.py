"""A checked brick-wall circuit: one gate repeated, or a function of (layer, site)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..support.checks import finite, fits_in_memory, numeric_array, real_if_possible, whole_number

Gate = Any  # a dense array, or a SciPy sparse array where the gate is large and mostly zero
UNITARITY_TOLERANCE = 1e-10
_LARGEST_ALWAYS_DENSE = 25


class Circuit:
    """Hands out unitary gates of one size. A function is asked once for each place."""

    def __init__(self, source: Any) -> None:
        self.function: Callable[[int, int], Any] | None = source if callable(source) else None
        if self.function is None:
            self.first_gate = as_gate("gate", source)
        else:
            self.first_gate = as_gate("gate(layer=0, site=0)", self.function(0, 0))
        self.q = check_local_dimension(math.isqrt(self.first_gate.shape[0]))

    def gate(self, layer: int, site: int) -> Gate:
        """The gate of `layer` on sites (site, site + 1)."""
        if self.function is None or (layer, site) == (0, 0):
            return self.first_gate
        name = f"gate(layer={layer}, site={site})"
        gate = as_gate(name, self.function(layer, site))
        if gate.shape != self.first_gate.shape:
            raise ValueError(
                f"{name} must have the first gate's shape {self.first_gate.shape}, got {gate.shape}"
            )
        return gate

    def resembles(self, other: "Circuit") -> bool:
        """Whether both are fixed or both vary, and they begin with the same gate."""
        if (self.function is None, self.q) != (other.function is None, other.q):
            return False
        first, second = map(scipy.sparse.csc_array, (self.first_gate, other.first_gate))
        return bool(abs(first - second).max() < 1e-12)


def check_local_dimension(q: Any) -> int:
    """Finding the local basis takes arrays of q³ entries, even for a sparse gate."""
    q = whole_number("q", q, low=2)
    fits_in_memory(f"a circuit with q = {q}", 100 * q**3, "choose a smaller q")
    return q


def as_gate(name: str, value: Any) -> Gate:
    """Return a private copy of a q² x q² unitary, or say why `value` is not one."""
    gate = two_site_matrix(name, value)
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


def two_site_matrix(name: str, value: Any) -> Gate:
    """Return a private copy of a finite q² x q² matrix, sparse where that pays."""
    matrix = value if scipy.sparse.issparse(value) else numeric_array(name, value)
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    if matrix.shape != (size, size) or size < 4 or math.isqrt(size) ** 2 != size:
        raise ValueError(f"{name} must be a q² x q² matrix with q >= 2, got shape {matrix.shape}")
    if size > _LARGEST_ALWAYS_DENSE:
        if scipy.sparse.issparse(matrix):
            listed = scipy.sparse.coo_array(matrix)
            values, places = numeric_array(name, listed.data), listed.coords
        else:
            places = np.divmod(np.flatnonzero(matrix != 0), size)
            values = matrix[places]
        if len(values) < size**2 / 16:
            values = real_if_possible(finite(name, values))
            return scipy.sparse.csc_array((values, places), shape=matrix.shape)
    return real_if_possible(finite(name, numeric_array(name, matrix))).copy()


def dense(gate: Gate) -> Any:
    return gate.toarray() if scipy.sparse.issparse(gate) else gate
