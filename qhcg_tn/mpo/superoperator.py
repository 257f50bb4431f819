"""The matrix of O -> U† O U on V ⊗ V."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ..model.circuit import Gate, dense
from ..support.aliases import Array
from ..support.checks import fits_in_memory
from ..support.linalg import snap
from .kernels.gate_loops import Sparse

_MOST_PER_COLUMN = 6  # with more non-zeros than this, a dense product is faster


class Action(NamedTuple):
    """A superoperator for the compiled loops: `dense`, unless it is empty, and then `sparse`."""

    sparse: Sparse
    dense: Array

    @classmethod
    def of(cls, matrix: Any) -> "Action":
        size = matrix.shape[0]
        if count_nonzero(matrix) > max(_MOST_PER_COLUMN, size // 16) * size:
            return cls(cls.identity(size, matrix.dtype).sparse, np.ascontiguousarray(dense(matrix)))
        listed = scipy.sparse.csc_array(matrix)
        arrays = Sparse(
            listed.indptr.astype(np.int32), listed.indices.astype(np.int32), listed.data
        )
        return cls(arrays, np.empty((0, 0), matrix.dtype))

    @staticmethod
    @functools.cache
    def identity(size: int, dtype: Any) -> "Action":
        return Action.of(scipy.sparse.eye_array(size, dtype=dtype))

    def as_complex(self) -> "Action":
        entries, matrix = (x.astype(complex, copy=False) for x in (self.sparse.values, self.dense))
        return Action(self.sparse._replace(values=entries), matrix)


def superoperator(gate: Gate, basis: Array) -> Any:
    """The d² x d² matrix, dense or sparse, whose column c is the image of basis element c."""
    d, q, _ = basis.shape
    if scipy.sparse.issparse(gate) and d > q and np.count_nonzero(basis) <= 2 * q * q:
        return _from_sparse_products(gate, basis)
    return _from_samples(gate, basis)


def count_nonzero(matrix: Any) -> int:
    return matrix.nnz if scipy.sparse.issparse(matrix) else int(np.count_nonzero(matrix))


def pivots(basis: Array) -> Array:
    """d flat positions whose entries fix an element of V, in a well-conditioned way."""
    return scipy.linalg.qr(basis.reshape(len(basis), -1), mode="r", pivoting=True)[1][: len(basis)]


def _from_samples(gate: Gate, basis: Array) -> Array:
    """An element of V ⊗ V is fixed by d² of its q⁴ entries, so compute only those."""
    d, q, _ = basis.shape
    _check_size(d, q, 64 * d**3 * max(d, q * q))
    positions = pivots(basis)
    bras, kets = (
        dense(gate[:, (q * states[:, None] + states).ravel()]).T.reshape(d * d, 1, q, q)
        for states in np.divmod(positions, q)
    )
    first = (basis.transpose(0, 2, 1) @ bras.conj()).reshape(d * d, d, q * q)
    second = (kets @ basis.transpose(0, 2, 1)).reshape(d * d, d, q * q)
    samples = (first @ second.transpose(0, 2, 1)).reshape(d, d**3)
    decode = np.linalg.inv(basis.reshape(d, -1)[:, positions].T)
    return snap((decode @ (decode @ samples).reshape(d, d, d * d)).reshape(d * d, d * d))


def _from_sparse_products(gate: Gate, basis: Array) -> Any:
    d, q, _ = basis.shape
    _check_size(d, q, 200 * max(gate.nnz, count_nonzero(basis)) ** 2)
    single = scipy.sparse.coo_array(basis.reshape(d, q * q).T / np.sqrt(q))
    pairs = scipy.sparse.kron(single, single, format="coo")
    i, j, k, m = np.unravel_index(pairs.row, (q,) * 4)
    rows = np.ravel_multi_index((i, k, j, m), (q,) * 4)
    pairs = scipy.sparse.csc_array((pairs.data, (rows, pairs.col)), pairs.shape)
    matrix = (pairs.conj().T @ scipy.sparse.kron(gate.conj().T, gate.T) @ pairs).tocsc()
    matrix = scipy.sparse.csc_array(
        (snap(matrix.data), matrix.indices, matrix.indptr), (d * d,) * 2
    )
    matrix.eliminate_zeros()
    return matrix


def _check_size(d: int, q: int, size: float) -> None:
    what = f"at q = {q} this operator spreads over {d} one-site operators, and the gate on them"
    fits_in_memory(what, size, "choose a smaller q")
