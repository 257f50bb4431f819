"""What `qhcg_tn.operators` offers; its conventions are stated there."""

import math

import numpy as np

from ..support.aliases import Array, MatrixLike
from ..support.checks import fits_in_memory, one_of, square_matrix, whole_number


def ket_bra(a: int, b: int, q: int) -> Array:
    """The q x q matrix E^ab = |a><b|.

    >>> ket_bra(0, 1, q=2)
    array([[0., 1.],
           [0., 0.]])
    """
    q = whole_number("q", q, low=2)
    fits_in_memory(f"an operator with q = {q}", 64 * q**2, "choose a smaller q")
    matrix = np.zeros((q, q))
    matrix[species("a", a, q), species("b", b, q)] = 1
    return matrix


def pauli(axis: str) -> Array:
    """The 2 x 2 matrix "X", "Y" or "Z"."""
    return gell_mann(1 + "XYZ".index(one_of("axis", axis, list("XYZ"))), q=2)


def gell_mann(index: int, q: int) -> Array:
    """Generalised Gell-Mann matrix 1..q²-1: Hermitian, traceless, and tr(λ_i λ_j) = 2 δ_ij.

    The numbering is the usual one at q = 3, and gives X, Y, Z at q = 2.

    >>> gell_mann(3, q=3).diagonal()
    array([ 1., -1.,  0.])
    """
    q = whole_number("q", q, low=2)
    index = whole_number(f"index (for q = {q})", index, 1, q * q - 1)
    last = math.isqrt(index)  # the highest state involved
    first, antisymmetric = divmod(index - last**2, 2)
    upper = ket_bra(first, last, q)
    if first == last:
        return (np.diag(np.arange(q) < last) - last * upper) * math.sqrt(2 / (last * (last + 1)))
    return 1j * (upper.T - upper) if antisymmetric else upper + upper.T


def traceless(operator: MatrixLike) -> Array:
    """A square matrix less its part along the identity."""
    matrix = square_matrix("operator", operator)
    matrix = matrix - matrix[0, 0] * np.eye(len(matrix))  # a multiple of 1 then leaves exactly 0
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def species(name: str, value: int, q: int) -> int:
    """Check that a local state exists."""
    return whole_number(f"species {name} (for q = {q})", value, 0, q - 1)
