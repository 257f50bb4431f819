"""What `qhcg_tn.operators` offers; its conventions are stated there."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..support.aliases import Array, MatrixLike, OperatorLike
from ..support.checks import fits_in_memory, square_matrix, whole_number
from ..support.compiled import quimb_tensor
from .paulis import LETTERS, pauli, pauli_terms

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

_LONGEST_DENSE = 6  # sites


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


def product(factors: Iterable[MatrixLike]) -> "MatrixProductOperator":
    """A ⊗ B ⊗ ... on neighbouring sites, of any length, as a quimb MPO.

    Each factor is a q x q matrix or one-site Pauli text, so "XZZZX" works as it is.

    >>> product("X" + 100 * "Z").L
    101
    """
    if not isinstance(factors, Iterable):
        raise TypeError(f"factors must be a list of one-site operators, got {factors!r:.60}")
    matrices = [
        square_matrix(f"factors[{n}]", pauli(factor) if isinstance(factor, str) else factor)
        for n, factor in enumerate(factors)
    ]
    if len(shapes := {matrix.shape for matrix in matrices}) != 1:
        raise ValueError(f"factors must be one or more of one shape, got shapes {sorted(shapes)}")
    return mpo_from_arrays([matrix[None, None] for matrix in matrices])


def pauli_operator(text: str) -> OperatorLike:
    """As `pauli`, but an MPO if the strings are too long for a dense matrix."""
    factors, words = zip(*pauli_terms(text), strict=True)
    if len(words[0]) <= _LONGEST_DENSE:
        return pauli(text)
    fits_in_memory("this sum of strings", 64 * len(words) ** 2 * len(words[0]), "use fewer terms")
    sites = ([LETTERS[letter] for letter in letters] for letters in zip(*words, strict=True))
    arrays = [np.einsum("ab,aij->abij", np.eye(len(words)), site) for site in sites]
    arrays[0] = np.tensordot(factors, arrays[0], 1)[None]
    arrays[-1] = arrays[-1].sum(axis=1, keepdims=True)
    return mpo_from_arrays(arrays)


def mpo_from_arrays(arrays: Sequence[Array]) -> "MatrixProductOperator":
    """An open quimb MPO from arrays (left, right, row, column) whose outer bonds have size 1."""
    if len(arrays) == 1:
        return quimb_tensor().MatrixProductOperator([arrays[0][0, 0]])
    return quimb_tensor().MatrixProductOperator([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])


def species(name: str, value: int, q: int) -> int:
    """Check that a local state exists."""
    return whole_number(f"species {name} (for q = {q})", value, 0, q - 1)
