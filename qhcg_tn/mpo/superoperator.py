"""The superoperator: the matrix of O -> U† O U on products of one-site basis operators."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..model.gates.maps import LocalMap
from ..model.gates.unitaries import Gate, dense, width_of
from ..support.aliases import Array, DenseOrSparse
from ..support.arrays import snap
from ..support.checks import fits_in_memory
from ..support.linalg import pivot_columns, solve
from .closure import coefficients, power

_MOST_PER_COLUMN = 6  # with more non-zeros than this, a dense product is faster


class Action(NamedTuple):
    """A superoperator for the compiled loops: `dense`, or if that is empty, `sparse`."""

    sparse: tuple[Array, Array, Array]  # the fields of a `Sparse`
    dense: Array  # flattened
    turn: float  # how far it is from the identity: the root mean square of ‖U† e U - e‖

    @classmethod
    def of(cls, matrix: DenseOrSparse) -> "Action":
        size = matrix.shape[0]
        turn = math.sqrt(max(2 - 2 * matrix.diagonal().real.mean(), 0))
        if count_nonzero(matrix) > max(_MOST_PER_COLUMN, size // 16) * size:
            return cls(cls.identity(size, matrix.dtype).sparse, dense(matrix).flatten(), turn)
        listed = scipy.sparse.csc_array(matrix)
        arrays = (listed.indptr.astype(np.int32), listed.indices.astype(np.int32), listed.data)
        return cls(arrays, np.empty(0, matrix.dtype), turn)

    @staticmethod
    @functools.cache
    def identity(size: int, dtype: np.dtype) -> "Action":
        return Action.of(scipy.sparse.eye_array(size, dtype=dtype))

    @property
    def nbytes(self) -> int:
        return self.dense.nbytes + 2 * self.sparse[-1].nbytes

    def matrix(self) -> Array:
        (starts, rows, entries), size = self.sparse, len(self.sparse[0]) - 1
        if len(self.dense):
            return self.dense.reshape(size, size)
        return scipy.sparse.csc_array((entries, rows, starts), (size, size)).toarray()

    def as_complex(self) -> "Action":
        entries, matrix = (x.astype(complex, copy=False) for x in (self.sparse[-1], self.dense))
        return Action((*self.sparse[:2], entries), matrix, self.turn)


def superoperator(gate: Gate, basis: Array, held: float = 0) -> DenseOrSparse:
    """The matrix, dense or sparse, whose column c is the image of product c of basis elements.

    `held` is the bytes that other such matrices take already.
    """
    d, q, _ = basis.shape
    width = width_of(gate, q)
    if width == 1 or isinstance(gate, LocalMap):
        what = f"this map on {d} one-site operators"
        size = 80 * (d * q * q) ** width
        fits_in_memory(what, held + size, "choose a smaller q or a narrower gate")
        products = power(basis, width)
        images = gate(products) if isinstance(gate, LocalMap) else gate.conj().T @ products @ gate
        return snap(coefficients(products, images).T)
    sparse = scipy.sparse.issparse(gate) and d > q and np.count_nonzero(basis) <= 2 * q * q
    if sparse:
        size = 200 * max(gate.nnz**2, int(np.count_nonzero(basis)) ** width)
    else:
        size = 100 * d ** (width + (width + 1) // 2) * max(d ** (width // 2), q**width)
    what = f"at q = {q} this operator spreads over {d} one-site operators, and the gate on them"
    fits_in_memory(what, held + size, 'use a smaller q, a narrower gate or engine="quimb"')
    halves = power(basis, width // 2), power(basis, width - width // 2)
    return (_from_sparse_products if sparse else _from_samples)(gate, *halves)


def bytes_of(matrix: Any) -> int:
    return 2 * matrix.data.nbytes if scipy.sparse.issparse(matrix) else matrix.nbytes


def count_nonzero(matrix: Any) -> int:
    return matrix.nnz if scipy.sparse.issparse(matrix) else int(np.count_nonzero(matrix))


def pivots(basis: Array) -> Array:
    """d flat positions whose entries fix an element of V, in a well-conditioned way."""
    return pivot_columns(basis.reshape(len(basis), -1))[: len(basis)]


def _from_samples(gate: Gate, left: Array, right: Array) -> Array:
    """The superoperator from a few entries of each image, for the bases of the gate's two halves.

    An element of a space of dimension n is fixed by its entries at n `pivots`. So only those
    entries of U† (A ⊗ B) U are computed, each from two columns of U, and a linear solve for each
    half turns them into components.
    """
    (d1, q1, _), (d2, q2, _) = left.shape, right.shape
    places, size = (pivots(left), pivots(right)), d1 * d2
    bras, kets = (
        dense(gate[:, (q2 * first[:, None] + second).ravel()]).T.reshape(size, 1, q1, q2)
        for first, second in zip(np.divmod(places[0], q1), np.divmod(places[1], q2), strict=True)
    )
    before = (left.transpose(0, 2, 1) @ bras.conj()).reshape(size, d1, -1)
    after = (kets @ right.transpose(0, 2, 1)).reshape(size, d2, -1)
    samples = (before @ after.transpose(0, 2, 1)).reshape(d1, -1)
    first, second = (
        solve(half.reshape(len(half), -1)[:, at].T, np.eye(len(half)))
        for half, at in zip((left, right), places, strict=True)
    )
    return snap((second @ (first @ samples).reshape(d1, d2, size)).reshape(size, size))


def _from_sparse_products(gate: Gate, left: Array, right: Array) -> scipy.sparse.csc_array:
    """P† (U† ⊗ Uᵀ) P in sparse matrices, whose P has the flattened products A ⊗ B as columns."""
    q1, q2 = left.shape[-1], right.shape[-1]
    first, second = (
        scipy.sparse.coo_array(half.reshape(len(half), -1).T / np.sqrt(half.shape[-1]))
        for half in (left, right)
    )
    pairs = scipy.sparse.kron(first, second, format="coo")
    i, j, k, m = np.unravel_index(pairs.row, (q1, q1, q2, q2))
    rows = np.ravel_multi_index((i, k, j, m), (q1, q2, q1, q2))
    pairs = scipy.sparse.csc_array((pairs.data, (rows, pairs.col)), pairs.shape)
    matrix = (pairs.conj().T @ scipy.sparse.kron(gate.conj().T, gate.T) @ pairs).tocsc()
    entries = snap(matrix.data)
    matrix = scipy.sparse.csc_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    matrix.eliminate_zeros()
    return matrix
