"""A truncated SVD by way of the Gram matrix, as a sequence of calls to BLAS and LAPACK.

Only the subspace is taken from the Gram matrix. What that subspace keeps and leaves is measured on
the matrix itself, so lost digits can cost efficiency but never make the error bound wrong.

It is compiled because threads that return to the interpreter after each call only queue there.
Matrices lie row by row in flat arrays.
"""

import math

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, inner, leaf, summing
from . import lapack
from .blocks import BOND, COLUMN, DATA, ROW, signed
from .keeping import wanted_count
from .lapack import ADJOINT, FROM_UNIT, LEFT_SIDE, LOWER, ONE, PLAIN, RIGHT_SIDE, ZERO

GRAM_FLOOR = 1e-15  # squaring the singular values hides weights below this share
SUBTRACTION = 2e-15  # the rounding of a difference of squared norms, which must not flatter us
INDEPENDENT = 0.01  # if each row has this share outside those before it, one pass orthonormalises
SMALLEST_WEIGHT = 1e-200  # of a matrix whose small squares are still far from underflow
FAILED = -1
# cutoff; the cutoff that the caller applies later; most values; try for a low rank; need the order
Request = tuple[float, float, int, bool, bool]


@compiled
def factor_medium(
    blocks: tuple, factors: tuple, weights: Array, request: Request, large: int
) -> float:
    """Factor the blocks that are not tiny, and have under `large` entries. Returns the loss."""
    (start, row_keys, _, data), (lefts, values, rights, ranks) = blocks, factors
    lost = 0.0
    for k in range(len(ranks)):
        top, base = start[k, ROW], start[k, DATA]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - start[k, COLUMN]
        if ranks[k] >= 0 or m * n >= large:
            continue
        weighted = np.empty(m * n, data.dtype)
        for i in range(m):
            weight = weights[row_keys[top + i, BOND]]
            old, new = data[base + i * n :], weighted[i * n :]
            for j in range(n):
                new[j] = old[j] * weight
        rank, rest = _factor(weighted, m, n, (lefts[base:], values[top:], rights[base:]), request)
        if rank != FAILED:
            ranks[k], lost = rank, lost + rest
            # Each row is accurate to its own size, so its weight can be divided out again.
            for i in range(m):
                inverse, row = 1 / weights[row_keys[top + i, BOND]], lefts[base + i * rank :]
                for r in range(rank):
                    row[r] *= inverse
    return lost


@compiled
def factor_one(matrix: Array, m: int, n: int, into: tuple, request: Request) -> tuple[int, float]:
    return _factor(matrix, m, n, into, request)


@compiled
def orthonormalise(rows: Array, m: int, n: int, boost: float) -> float:
    """In place, each row against those before it. Returns the least share that was new, or 0.

    A `boost` keeps nearly dependent rows from failing, and leaves them short instead.
    """
    return _orthonormalise(rows, m, n, np.empty(m * m, rows.dtype), boost)


@compiled
def row_basis(rows: Array, m: int, n: int, tolerance: float) -> Array:
    """Orthonormal rows that span each of these but for a weight `tolerance`; none on failure."""
    gram, order = np.empty(m * m, rows.dtype), np.empty(m + 2, np.int32)
    lapack.herk((LOWER, ADJOINT, m, n, 1.0, rows, n, 0.0, gram, m))
    work = np.empty(2 * m)
    lapack.pstrf((LOWER, m, gram, m, order, order[m:], tolerance, work, order[m + 1 :]))
    rank = signed(order[m])
    basis = np.empty(rank * n, rows.dtype)
    for r in range(rank):
        old, new = rows[(order[r] - 1) * n :], basis[r * n :]
        for j in range(n):
            new[j] = old[j]
    if rank:
        lapack.trsm((RIGHT_SIDE, LOWER, ADJOINT, PLAIN, n, rank, ONE, gram, m, basis, n))
        for _ in range(3):  # the weakest rows have lost digits, and each pass squares the defect
            if _orthonormalise(basis, rank, n, gram, 0.0) > INDEPENDENT:
                return basis
    return basis[:0]


@inner
def _factor(matrix: Array, m: int, n: int, into: tuple, request: Request) -> tuple[int, float]:
    """Write matrix ≈ left right into (left, values, right). Returns the rank and weight lost."""
    (left, values, right), (cutoff, later_cutoff, most, low_rank, ordered) = into, request
    total = _squared_norm(matrix, m, n)
    if not total > SMALLEST_WEIGHT:
        return FAILED, 0.0
    rank, lost = FAILED, 0.0
    if not ordered and m <= n:  # any orthonormal rows will do, and Cholesky's are the cheapest
        gram = np.empty(m * m, matrix.dtype)
        for j in range(m * n):
            right[j] = matrix[j]
        if _orthonormalise(right, m, n, gram, 0.0) > INDEPENDENT:
            rank = m
            for i in range(m):
                for j in range(m):
                    left[i * m + j] = gram[j * m + i].conjugate() if j <= i else 0
    complete = rank != FAILED
    if not complete:
        limits = cutoff * total / 2, GRAM_FLOOR * total, most  # those of `wanted_count`
        rank, complete = _subspace(matrix, m, n, right, limits, low_rank)
        if rank == FAILED:
            return FAILED, 0.0
        lapack.gemm((ADJOINT, PLAIN, rank, m, n, ONE, right, n, matrix, n, ZERO, left, rank))

    weights = np.empty(rank)
    for r in range(rank):
        weights[r] = 0
    for i in range(m):
        row = left[i * rank :]
        for r in range(rank):
            weights[r] += row[r].real * row[r].real + row[r].imag * row[r].imag
    if not complete:
        lost = total - _squared_norm(left, m, rank) + total * SUBTRACTION
        doomed = 0.0  # what the caller will drop in any case
        for weight in weights:
            doomed += weight if weight < later_cutoff * total / 2 else 0
        if lost <= 0 or lost + doomed < 100 * SUBTRACTION * total:  # too little for a subtraction
            remainder = np.empty(m * n, matrix.dtype)
            for j in range(m * n):
                remainder[j] = -matrix[j]
            lapack.gemm((PLAIN, PLAIN, n, m, rank, ONE, right, n, left, rank, ONE, remainder, n))
            lost = _squared_norm(remainder, m, n)
        if rank < most and not lost <= 50 * cutoff * total:  # the subspace is far from the best
            return FAILED, 0.0
    for r in range(rank):
        values[r] = math.sqrt(weights[r])
    return rank, lost


@inner
def _subspace(
    matrix: Array, m: int, n: int, right: Array, limits: tuple, low_rank: bool
) -> tuple[int, bool]:
    """Put the leading right singular vectors in `right`. Returns how many, and if that is all."""
    rows, count, shortened = matrix, m, low_rank and 2 * m > n
    if shortened:
        rows, count = _few_rows(matrix, m, n, limits[0] / math.sqrt(n))
    size = n if count >= n else count
    gram, vectors = np.empty(size * size, matrix.dtype), right
    if count >= n:
        lapack.herk((LOWER, PLAIN, n, count, 1.0, rows, n, 0.0, gram, n))
    else:
        lapack.herk((LOWER, ADJOINT, count, n, 1.0, rows, n, 0.0, gram, count))
        vectors = np.empty(size * size, matrix.dtype)
    rank = _leading_eigenrows(gram, size, vectors, limits)
    if rank != FAILED and count < n:
        lapack.gemm((PLAIN, PLAIN, n, rank, count, ONE, rows, n, vectors, count, ZERO, right, n))
        if not _orthonormalise(right, rank, n, gram, 0.0) > INDEPENDENT:
            rank = FAILED
    return rank, rank == n or (rank == m and not shortened)


@inner
def _few_rows(matrix: Array, m: int, n: int, tolerance: float) -> tuple[Array, int]:
    """Rows with the same Gram matrix, up to `tolerance` on its diagonal, by pivoted Cholesky."""
    gram, order = np.empty(n * n, matrix.dtype), np.empty(n + 2, np.int32)
    lapack.herk((LOWER, PLAIN, n, m, 1.0, matrix, n, 0.0, gram, n))
    lapack.pstrf((LOWER, n, gram, n, order, order[n:], tolerance, np.empty(2 * n), order[n + 1 :]))
    count = order[n] if order[n] < m else m
    rows = np.empty(count * n, matrix.dtype)
    for r in range(count):
        for j in range(n):
            rows[r * n + order[j] - 1] = gram[r * n + j] if j >= r else 0
    return rows, count


@inner
def _leading_eigenrows(gram: Array, n: int, rows: Array, limits: tuple) -> int:
    """As `eigh`, but vectors that nobody needs are not transformed back, which saves half."""
    space, real_space = 64 * (n + 65), 1 + 4 * n + n * n  # the workspaces that LAPACK asks for
    work, reflectors = np.empty(space, gram.dtype), np.empty(n, gram.dtype)
    weights, beside, vectors = np.empty(n), np.empty(n), np.empty(n * n)
    real_work, info = np.empty(real_space), np.empty(4 + 5 * n, np.int32)
    lapack.hetrd((LOWER, n, gram, n, weights, beside, reflectors, work, space, info))
    lapack.stedc(
        (
            FROM_UNIT,
            n,
            weights,
            beside,
            vectors,
            n,
            real_work,
            real_space,
            info[1:],
            3 + 5 * n,
            info,
        )
    )
    if info[0] != 0:
        return FAILED
    count = wanted_count(weights, limits[0], limits[1], limits[2])
    for r in range(count):
        row, vector = rows[r * n :], vectors[(n - 1 - r) * n :]
        for j in range(n):
            row[j] = vector[j]
    lapack.unmtr(
        (LEFT_SIDE, LOWER, PLAIN, n, count, gram, n, reflectors, rows, n, work, space, info)
    )
    return count


@inner
def _orthonormalise(rows: Array, m: int, n: int, gram: Array, boost: float) -> float:
    """Returns the least share of a row's weight that was new. `gram` gets Cholesky's factor."""
    lapack.herk((LOWER, ADJOINT, m, n, 1.0, rows, n, 0.0, gram, m))
    before, info, least = np.empty(m), np.empty(1, np.int32), 1.0
    for i in range(m):
        before[i] = gram[i * m + i].real
        gram[i * m + i] *= 1 + boost
    lapack.potrf((LOWER, m, gram, m, info))
    if info[0] != 0:
        return 0.0
    lapack.trsm((RIGHT_SIDE, LOWER, ADJOINT, PLAIN, n, m, ONE, gram, m, rows, n))
    for i in range(m):
        share = gram[i * m + i].real * gram[i * m + i].real / before[i]
        least = least if share > least else share
    return least


@leaf
def _squared_norm(matrix: Array, m: int, n: int) -> float:
    """By Kahan's sum over the rows, because one long sum would gather too much rounding."""
    total = lag = 0.0
    for i in range(m):
        term = _row_weight(matrix[i * n :], n) - lag
        total, lag = total + term, (total + term - total) - term
    return total


@summing
def _row_weight(row: Array, n: int) -> float:
    total = 0.0
    for j in range(n):
        total += row[j].real * row[j].real + row[j].imag * row[j].imag
    return total
