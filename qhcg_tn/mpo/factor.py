"""Factor one large dense block through quimb: by SVD, or faster where the cutoff allows."""

from typing import TYPE_CHECKING, Any

import numpy as np
from quimb.tensor.decomp import array_split, register_split_driver

from ..model.checks import Array
from .blocks import NOISE
from .tensor import compiled

if TYPE_CHECKING:
    from .split import Truncation

# A Gram matrix squares the singular values, so it cannot see weights below this share.
_GRAM_FLOOR = 1e-15


def factor(
    block: Array, weights: Array, truncation: "Truncation"
) -> tuple[Array, Array, Array, float]:
    """Return ((block V)ᵀ, S, V†, squared norm left out) for diag(weights) block ≈ U S V†."""
    weighted = weights[:, None] * block
    scale = np.abs(weighted).max()
    if scale < 1e-150:  # its weight would underflow
        return block[:0], np.zeros(0), block[:0], 0.0
    if truncation.resolution >= _GRAM_FLOOR:
        try:
            return _factor_by_gram(block, weights, weighted / scale, truncation)
        except np.linalg.LinAlgError:
            pass
    # quimb retries with gesvd if gesdd fails to converge.
    _, values, right = array_split(weighted, "svd", absorb=None, cutoff=0.0, cutoff_mode="rsum2")
    rank = np.count_nonzero(values > NOISE * values[0])
    return right[:rank].conj() @ block.T, values[:rank], right[:rank], 0.0


def _factor_by_gram(
    block: Array, weights: Array, weighted: Array, truncation: "Truncation"
) -> tuple[Array, Array, Array, float]:
    """Take only the subspace from the Gram matrix; measure what it keeps and leaves directly."""
    _, _, right = array_split(
        weighted, "qhcg:gram", "VH", truncation.max_bond, truncation.resolution, "rsum2"
    )
    left = right.conj() @ block.T
    values = np.linalg.norm(left * weights, axis=1)
    remainder = left.T @ right
    remainder -= block
    remainder *= weights[:, None]
    lost = np.vdot(remainder, remainder).real
    if len(values) != truncation.max_bond and lost > 50 * truncation.resolution * (values @ values):
        raise np.linalg.LinAlgError("the Gram matrix did not resolve this block")
    return left, values, right, lost


@register_split_driver("qhcg:gram", default_absorb="VH")
def _leading_rows(
    matrix: Array, absorb: Any, max_bond: int, cutoff: float
) -> tuple[None, None, Array]:
    """Orthonormal rows that span all but a share `cutoff` of the matrix, largest first."""
    if 2 * len(matrix) > matrix.shape[1]:
        gram = matrix.conj().T @ matrix
        # A block of low rank is swapped for a few rows with the same Gram matrix.
        matrix = _pivoted_cholesky(gram, cutoff / 2, len(gram) * 2 // 3)
        if not len(matrix):
            return None, None, _leading_eigenvectors(gram, max_bond, cutoff).conj().T
    rows = _leading_eigenvectors(matrix @ matrix.conj().T, max_bond, cutoff).conj().T @ matrix
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    # The weakest rows are only roughly orthogonal; mend them against the stronger ones.
    return None, None, np.linalg.inv(np.linalg.cholesky(rows @ rows.conj().T)) @ rows


def _leading_eigenvectors(gram: Array, max_bond: int, cutoff: float) -> Array:
    weights, vectors = np.linalg.eigh(gram)
    total = weights.sum()
    wanted = (weights.cumsum() > cutoff / 2 * total) & (weights > _GRAM_FLOOR * total)
    count = np.count_nonzero(wanted)
    return vectors[:, ::-1][:, : min(count, max_bond) if max_bond > 0 else count].copy()


@compiled
def _pivoted_cholesky(gram: Array, cutoff: float, most: int) -> Array:
    """Rows R with R†R = gram up to a share `cutoff` of its trace; none if `most` are too few."""
    size = len(gram)
    rows, diagonal = np.empty((most, size), gram.dtype), np.empty(size)
    total = 0.0
    for j in range(size):
        diagonal[j] = gram[j, j].real
        total += diagonal[j]
    for rank in range(most):
        pivot, remaining = 0, 0.0
        for j in range(size):
            remaining += diagonal[j]
            if diagonal[j] > diagonal[pivot]:
                pivot = j
        if remaining <= cutoff * total:
            return rows[:rank]
        # A low rank shows early as a falling remainder. Without that, stop wasting time.
        if 4 * rank > size and remaining > 1e-4 * total:
            break
        row = rows[rank]
        for j in range(size):
            row[j] = gram[pivot, j]
        for earlier in range(rank):
            other = rows[earlier]
            share = np.conj(other[pivot])
            for j in range(size):
                row[j] -= share * other[j]
        inverse = 1 / np.sqrt(diagonal[pivot])
        for j in range(size):
            row[j] *= inverse
            diagonal[j] -= row[j].real ** 2 + row[j].imag ** 2
        diagonal[pivot] = 0.0
    return rows[:0]
