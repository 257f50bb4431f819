"""A truncated SVD by way of the Gram matrix, several times faster than a full one.

Only the subspace is taken from the Gram matrix. What that subspace keeps and leaves is measured on
the block itself, so lost digits can cost efficiency but never make the error bound wrong.
"""

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, summing
from .keeping import EQUAL

GRAM_FLOOR = 1e-15  # squaring the singular values hides weights below this share


@compiled
def factor_by_gram(
    block: Array, weights: Array, cutoff: float, most: int
) -> tuple[Array, Array, Array, float]:
    """((block V)ᵀ, S, V†, squared norm left out), with `most` values or a multiplet more."""
    m, n = block.shape
    weighted, total = np.empty((m, n), block.dtype), 0.0
    for i in range(m):
        for j in range(n):
            weighted[i, j] = block[i, j] * weights[i]
        total += _squared_norm(weighted[i])
    if total < 1e-280:
        return np.empty((0, m), block.dtype), np.empty(0), np.empty((0, n), block.dtype), total

    right = _leading_rows(weighted, cutoff * total, GRAM_FLOOR * total, most)
    left = np.dot(_conjugate(right), block.T)
    values, lost = np.empty(len(right)), total
    for r in range(len(right)):
        kept = _weighted_squared_norm(left[r], weights)
        values[r], lost = np.sqrt(kept), lost - kept
    lost += 2 * GRAM_FLOOR * total  # the subtraction's rounding must not flatter us
    if lost < 1e-9 * total:  # too small to have from a subtraction
        remainder, lost = np.dot(left.T, right), 0.0
        for i in range(m):
            for j in range(n):
                remainder[i, j] -= block[i, j]
            lost += weights[i] ** 2 * _squared_norm(remainder[i])
    if len(right) < most and not lost <= 50 * cutoff * total:
        raise np.linalg.LinAlgError("the Gram matrix did not resolve this block")
    return left, values, right, lost


@compiled
def _leading_rows(matrix: Array, allowance: float, floor: float, most: int) -> Array:
    """Orthonormal rows that span the matrix but for a squared norm `allowance`, largest first."""
    if 2 * matrix.shape[0] > matrix.shape[1]:
        gram = np.dot(_conjugate(matrix).T, matrix)
        # A block of low rank is swapped for a few rows with the same Gram matrix.
        matrix = _pivoted_cholesky(gram, allowance / 2, len(gram) * 2 // 3)
        if len(matrix) == 0:
            return _leading_eigenrows(gram, allowance / 2, floor, most)
    gram = np.dot(matrix, _conjugate(matrix).T)
    return _orthonormalised(np.dot(_leading_eigenrows(gram, allowance / 2, floor, most), matrix))


@compiled
def _leading_eigenrows(gram: Array, allowance: float, floor: float, most: int) -> Array:
    weights, vectors = np.linalg.eigh(gram)
    size, dropped, skip = len(gram), 0.0, 0
    while skip < size - 1 and (dropped + weights[skip] <= allowance or weights[skip] <= floor):
        dropped += weights[skip]
        skip += 1
    count = min(size - skip, most)
    while (
        count < size - skip and weights[size - count - 1] > (1 - 4 * EQUAL) * weights[size - most]
    ):
        count += 1  # the split must see all of a multiplet to judge it
    rows = np.empty((count, size), gram.dtype)
    for r in range(len(rows)):
        for j in range(size):
            rows[r, j] = np.conj(vectors[j, size - 1 - r])
    return rows


@compiled
def _orthonormalised(rows: Array) -> Array:
    """Mend nearly orthogonal rows, the weak against the strong. Each pass squares the defect."""
    for row in rows:
        inverse = 1 / np.sqrt(_squared_norm(row))
        for j in range(len(row)):
            row[j] *= inverse
    for _ in range(6):
        change, defect = np.dot(rows, _conjugate(rows).T), 0.0
        for r in range(len(rows)):
            change[r, r] = (change[r, r] - 1) / 2
            defect += _squared_norm(change[r, : r + 1])
            for j in range(len(rows)):
                change[r, j] = (j == r) - (j <= r) * change[r, j]
        rows = np.dot(change, rows)
        if defect < 1e-16:
            return rows
    raise np.linalg.LinAlgError("the Gram matrix gave dependent rows")


@compiled
def _pivoted_cholesky(gram: Array, allowance: float, most: int) -> Array:
    """Rows R with R†R = gram up to a trace of `allowance`; none if `most` would be too few."""
    size = len(gram)
    rows, diagonal = np.empty((most, size), gram.dtype), np.empty(size)
    total = 0.0
    for j in range(size):
        diagonal[j] = gram[j, j].real
        total += diagonal[j]
    for rank in range(most):
        pivot, largest, remaining = 0, 0.0, 0.0
        for j in range(size):
            remaining += diagonal[j]
            if diagonal[j] > largest:
                pivot, largest = j, diagonal[j]
        if remaining <= allowance:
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
        inverse = 1 / np.sqrt(largest)
        for j in range(size):
            row[j] *= inverse
            diagonal[j] -= row[j].real ** 2 + row[j].imag ** 2
        diagonal[pivot] = 0.0
    return rows[:0]


@compiled
def _conjugate(matrix: Array) -> Array:
    return np.conj(matrix) if np.iscomplexobj(matrix) else matrix


@summing
def _squared_norm(vector: Array) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += vector[j].real ** 2 + vector[j].imag ** 2
    return total


@summing
def _weighted_squared_norm(vector: Array, weights: Array) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += weights[j] ** 2 * (vector[j].real ** 2 + vector[j].imag ** 2)
    return total
