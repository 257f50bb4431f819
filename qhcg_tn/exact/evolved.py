"""O(t) from the smaller tMPA, as an operator to measure on."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from ..model.gates.ensemble import background, checked_ensemble
from ..model.operators.geometry import light_cone
from ..mpo.chain import Chain, Scale
from ..mpo.operator import Operator
from ..mpo.tensor import Tensor, contract
from ..support import checks
from ..support.aliases import Array, DenseOrSparse, MatrixLike
from ..support.arrays import power_of_two, snap
from .parts import Parts, one_site_operator
from .solutions import tmpa

_UNREACHED = 1e-36  # a state whose weight is estimated below this is left out
_MOST_WORK = 1.2e13  # operations for the canonical form; about half an hour


def operator(
    operator: MatrixLike, t: int, density: float | None = None, *, q: int | None = None
) -> Operator:
    """The exact O(t) of the hardcore gas, with the methods of `run.operator`.

    The `operator`, `t`, `density` and `q` are as in `schmidt`.

    >>> from qhcg_tn import ket_bra
    >>> round(operator(ket_bra(1, 2, q=3), t=10).osee(cut=0), 6)
    1.95229
    """
    matrix, exponent = power_of_two(one_site_operator(operator, q))
    t, parts = checks.whole_number("t", t, 0, 2**63), Parts.of(matrix, q=len(matrix))
    _refuse_if_endless(parts, t)
    ensemble = checked_ensemble(parts.q, density=density)

    def canonical() -> Chain:
        ansatz, basis = tmpa(matrix, t, q=len(matrix)), _basis(parts)
        duals = basis * background(parts.q, ensemble)  # these give the components of A times it
        left, a, b = (_in_basis(x, duals) for x in (ansatz.left[:, :, None], ansatz.a, ansatz.b))
        tensors = [left, *[a, b] * t][: max(2 * t, 1)]
        tensors[-1] = contract(tensors[-1], Tensor.from_dense(ansatz.right[:, None, None]))
        return Chain.from_tensors(basis, _reached(tensors), 1 - t, Scale(1.0, exponent), ensemble)

    return Operator(canonical, t, parts.q, light_cone(t), 0.0)


def _refuse_if_endless(parts: Parts, t: int) -> None:
    """Canonicalisation costs bond³ a site, unless the Schmidt matrix is diagonal."""
    bond = (1 + parts.ladders) * min(t / 2 + 1, 20 + 15 * (t / parts.q) ** 0.5)
    work = 1e4 * t * t if parts.label_only else 50 * t * bond**3
    if work > _MOST_WORK:
        raise ValueError(
            f"exact.operator at t = {t} would take about {work:.0e} operations for this operator, "
            "too many to finish; exact.osee and the closed forms reach much further"
        )


def _basis(parts: Parts) -> Array:
    """Orthonormal one-site operators that span O(t). Three suffice if O conserves particles."""
    q = parts.q
    if not parts.conserves_particles:
        checks.fits_in_memory(f"all one-site operators at q = {q}", 32 * q**4, "lower q")
        return np.sqrt(q) * np.eye(q * q).reshape(-1, q, q)
    basis = np.zeros((3, q, q), parts.label.dtype)
    basis[0, 0, 0], basis[1, 1:, 1:], basis[2, 1:, 1:] = 1, np.eye(q - 1), parts.label
    sizes = np.linalg.norm(basis, axis=(1, 2))
    return basis[sizes > 1e-15] * (np.sqrt(q) / sizes[sizes > 1e-15])[:, None, None]


def _in_basis(matrices: DenseOrSparse, basis: Array) -> Tensor:
    """From M[r, s, i, j] to the tensor T[i, n, j] = Σ_rs conj(basis[n, r, s]) M[r, s, i, j] / q."""
    q, _, rows, columns = matrices.shape
    listed = scipy.sparse.coo_array(matrices)
    r, s, i, j = listed.coords
    # Only the pairs (i, j) that occur become columns: there are too many to hold them all.
    pairs, column = np.unique(i.astype(np.int64) * columns + j, return_inverse=True)
    by_unit = scipy.sparse.csr_array((listed.data, (r * q + s, column)), (q * q, len(pairs)))
    result = (scipy.sparse.csr_array(basis.reshape(-1, q * q).conj() / q) @ by_unit).tocoo()
    values = snap(result.data, 1e-16)
    index = np.column_stack([pairs[result.col] // columns, result.row, pairs[result.col] % columns])
    return Tensor.from_entries(index[values != 0], values[values != 0], (rows, len(basis), columns))


def _reached(tensors: list[Tensor]) -> list[Tensor]:
    """Drop the bond states whose share of the squared norm is negligible.

    The share is estimated as the product of the diagonals of the left and right environments, with
    interference between paths left out. Of the t levels, that keeps a band of order √t.
    """
    distinct = {id(tensor): tensor for tensor in tensors}
    entries = {key: tensor.entries() for key, tensor in distinct.items()}

    def spread(tensor: Tensor, weights: Array, old: int, new: int) -> Array:
        index, values = entries[id(tensor)]
        arriving = weights[index[:, old]] * abs(values) ** 2
        return np.bincount(index[:, new], arriving, tensor.shape[new])

    from_right = [np.ones(1)]
    for tensor in reversed(tensors):
        from_right.append(spread(tensor, from_right[-1], 2, 0))
    total, from_left = from_right.pop().item(), np.ones(1)
    kept_left, result = np.ones(1, bool), []
    for tensor in tensors:
        from_left = spread(tensor, from_left, 0, 2)
        kept_right = from_left * from_right.pop() > _UNREACHED * total
        index, values = entries[id(tensor)]
        kept = kept_left[index[:, 0]] & kept_right[index[:, 2]]
        rows, physical, columns = index[kept].T
        # Number the states that are kept consecutively.
        rows, columns = (np.cumsum(kept_left) - 1)[rows], (np.cumsum(kept_right) - 1)[columns]
        shape = (int(kept_left.sum()), tensor.shape[1], int(kept_right.sum()))
        index = np.column_stack([rows, physical, columns])
        result.append(Tensor.from_entries(index, values[kept], shape))
        kept_left = kept_right
    return result
