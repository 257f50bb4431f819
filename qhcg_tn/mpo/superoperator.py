"""The matrix of O -> U† O U on V ⊗ V."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..model.checks import Array, fits_in_memory
from ..model.circuit import Gate, dense
from ..model.linalg import snap

_MOST_PER_COLUMN = 6  # with more non-zeros than this, a dense product is faster


def superoperator(gate: Gate, basis: Array) -> Any:
    """The d² x d² matrix, dense or CSC, whose column c is the image of basis element c."""
    d, q, _ = basis.shape
    if scipy.sparse.issparse(gate) and d > q and np.count_nonzero(basis) <= 2 * q * q:
        matrix = _from_sparse_products(gate, basis)
    else:
        matrix = _from_samples(gate, basis)
    if count_nonzero(matrix) <= max(_MOST_PER_COLUMN, d * d // 16) * d * d:
        return scipy.sparse.csc_array(matrix)
    return dense(matrix)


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
