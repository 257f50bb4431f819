"""A truncated SVD by way of the Gram matrix, as a sequence of calls to BLAS and LAPACK.

Only the subspace is taken from the Gram matrix. What that subspace keeps and leaves is measured on
the matrix itself, so lost digits can cost efficiency but never make the error bound wrong.
LAPACK's results are checked as in `support/linalg.py`, whose SVD takes any block that fails.

It is compiled because threads that return to the interpreter after each call only queue there.
Matrices lie row by row in flat arrays.
"""

import math

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, inner, leaf, summing
from ...support.linalg import MOST_DEFECT
from . import lapack
from .blocks import BOND, COLUMN, DATA, ROW
from .keeping import wanted_count
from .lapack import ADJOINT, FROM_UNIT, LEFT_SIDE, LOWER, ONE, PLAIN, RIGHT_SIDE, ZERO

GRAM_FLOOR = 1e-15  # squaring the singular values hides weights below this share
SUBTRACTION = 2e-15  # the rounding of a difference of squared norms, which must not flatter us
INDEPENDENT = 0.01  # if each row has this share outside those before it, one pass orthonormalises
SMALLEST_WEIGHT = 1e-200  # of a matrix whose small squares are still far from underflow
FAILED = -1
# cutoff; the cutoff that the caller applies later; most values; try for a low rank; need the order
Options = tuple[float, float, int, bool, bool]
# The rising eigenvalues of a Gram matrix, or none on failure; the eigenvectors of its tridiagonal
# form; two arrays that lead back from that form; if the vectors are left singular ones, the rows
# that they belong to; and whether those are fewer rows with nearly the same Gram matrix.
Eigen = tuple[Array, Array, Array, Array, Array, bool]


@compiled
def factor_medium(
    blocks: tuple, factors: tuple, weights: Array, request: Options, large: int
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
        if rank == FAILED:
            for i in range(m):
                values[top + i] = 0
        else:
            ranks[k], lost = rank, lost + rest
            # Each row is accurate to its own size, so its weight can be divided out again.
            for i in range(m):
                inverse, row = 1 / weights[row_keys[top + i, BOND]], lefts[base + i * rank :]
                for r in range(rank):
                    row[r] *= inverse
    return lost


@compiled
def diagonalised(matrix: Array, m: int, n: int, negligible: float, low_rank: bool) -> Eigen:
    return _diagonalised(matrix, m, n, negligible, low_rank)


@compiled
def leading_factors(
    matrix: Array, shape: tuple[int, int, int], eigen: Eigen, into: tuple, request: Options
) -> float:
    return _leading_factors(matrix, shape, eigen, into, request)


@compiled
def orthonormalise(rows: Array, m: int, n: int, gram: Array, boost: float) -> float:
    """In place, each row against those before it. Returns the least share that was new, or 0.

    A `boost` keeps nearly dependent rows from failing, and leaves them short instead. The upper
    triangle of `gram`, which has m² entries, gets Cholesky's factor.
    """
    return _orthonormalise(rows, m, n, gram, boost)


@inner
def _factor(matrix: Array, m: int, n: int, into: tuple, request: Options) -> tuple[int, float]:
    """Write matrix ≈ left right into (left, values, right). Returns the rank and weight lost."""
    (left, values, right), (cutoff, _, most, low_rank, ordered) = into, request
    total = _squared_norm(matrix, m, n)
    if not total > SMALLEST_WEIGHT:
        return FAILED, 0.0
    if not ordered and m <= n:  # any orthonormal rows will do, and Cholesky's are the cheapest
        gram = np.empty(m * m, matrix.dtype)
        for j in range(m * n):
            right[j] = matrix[j]
        if _orthonormalise(right, m, n, gram, 0.0) > INDEPENDENT:
            for i in range(m):
                for j in range(m):
                    left[i * m + j] = gram[j * m + i].conjugate() if j <= i else 0
            _column_norms(left, m, m, values)
            return m, 0.0
    eigen = _diagonalised(matrix, m, n, cutoff * total / 2, low_rank)
    if not len(eigen[0]):
        return FAILED, 0.0
    rank = wanted_count(eigen[0], cutoff * total / 2, GRAM_FLOOR * total, most)
    lost = _leading_factors(matrix, (m, n, rank), eigen, into, request)
    return (FAILED, 0.0) if lost == FAILED else (rank, lost)


@inner
def _diagonalised(matrix: Array, m: int, n: int, negligible: float, low_rank: bool) -> Eigen:
    """As `eigh` of the smaller Gram matrix, but the vectors are not yet transformed back."""
    rows, count, shortened = matrix, m, low_rank and 2 * m > n
    if shortened:
        rows, count = _few_rows(matrix, m, n, negligible / math.sqrt(n))
    size = n if count >= n else count
    gram = np.empty(size * size, matrix.dtype)
    if count >= n:
        lapack.herk((LOWER, PLAIN, n, count, 1.0, rows, n, 0.0, gram, n))
    else:
        lapack.herk((LOWER, ADJOINT, count, n, 1.0, rows, n, 0.0, gram, count))

    space, reals, whole = 64 * (size + 65), 1 + 4 * size + size * size, 3 + 5 * size  # for LAPACK
    work, reflectors = np.empty(space, gram.dtype), np.empty(size, gram.dtype)
    weights, beside, vectors = np.empty(size), np.empty(size), np.empty(size * size)
    real_work, info = np.empty(reals), np.empty(2 + whole, np.int32)
    trace = 0.0
    for i in range(size):
        trace += gram[i * size + i].real
    lapack.hetrd((LOWER, size, gram, size, weights, beside, reflectors, work, space, info[1:]))
    lapack.stedc(
        (FROM_UNIT, size, weights, beside, vectors, size, real_work, reals, info[2:], whole, info)
    )
    excess = -trace
    for weight in weights:
        excess += weight
    is_sound = info[0] == 0 and info[1] == 0 and abs(excess) <= MOST_DEFECT * trace
    rows = rows if count < n else gram[:0]
    return weights[: size if is_sound else 0], vectors, gram, reflectors, rows, shortened


@inner
def _leading_factors(
    matrix: Array, shape: tuple[int, int, int], eigen: Eigen, into: tuple, request: Options
) -> float:
    """As `_factor`, at the rank that is last in `shape`. Returns the weight lost, or FAILED."""
    (m, n, rank), (left, values, right), (cutoff, later_cutoff) = shape, into, request[:2]
    if not _leading_rows(eigen, n, rank, right):
        return FAILED
    lapack.gemm((ADJOINT, PLAIN, rank, m, n, ONE, right, n, matrix, n, ZERO, left, rank))
    _column_norms(left, m, rank, values)
    weights, shortened, total = eigen[0], eigen[-1], _squared_norm(matrix, m, n)
    # Singular vectors make the columns of M V orthogonal, but for what `_few_rows` has left out.
    if not _defect(left, m, rank, values) <= (MOST_DEFECT + cutoff * rank) * total:
        return FAILED
    if rank == n or (rank == m and not shortened):
        return 0.0

    lost = total - _squared_norm(left, m, rank) + total * SUBTRACTION
    doomed = foreseen = 0.0  # what the caller will drop in any case, and what the rank leaves out
    for value in values[:rank]:
        doomed += value * value if value * value < later_cutoff * total / 2 else 0
    for weight in weights[: len(weights) - rank]:
        foreseen += weight
    if lost <= 0 or lost + doomed < 100 * SUBTRACTION * total:  # too little for a subtraction
        remainder = np.empty(m * n, matrix.dtype)
        for j in range(m * n):
            remainder[j] = -matrix[j]
        lapack.gemm((PLAIN, PLAIN, n, m, rank, ONE, right, n, left, rank, ONE, remainder, n))
        lost = _squared_norm(remainder, m, n)
    is_near_best = lost <= 2 * foreseen + 50 * cutoff * total
    return lost if is_near_best else FAILED


@inner
def _leading_rows(eigen: Eigen, n: int, rank: int, right: Array) -> bool:
    """Put the leading right singular vectors in `right`. Returns whether that worked."""
    weights, vectors, gram, reflectors, rows, _ = eigen
    size, space = len(weights), 64 * (len(weights) + 65)
    chosen = np.empty(rank * size, gram.dtype) if len(rows) else right
    for r in range(rank):
        row, vector = chosen[r * size :], vectors[(size - 1 - r) * size :]
        for j in range(size):
            row[j] = vector[j]
    work, info = np.empty(space, gram.dtype), np.empty(1, np.int32)
    lapack.unmtr(
        (
            LEFT_SIDE,
            LOWER,
            PLAIN,
            size,
            rank,
            gram,
            size,
            reflectors,
            chosen,
            size,
            work,
            space,
            info,
        )
    )
    if info[0] != 0:
        return False
    if not len(rows):
        return _defect(right, rank, n, weights[:0]) <= MOST_DEFECT
    lapack.gemm((PLAIN, PLAIN, n, rank, size, ONE, rows, n, chosen, size, ZERO, right, n))
    return _orthonormalise(right, rank, n, chosen, 0.0) > INDEPENDENT


@inner
def _defect(matrix: Array, m: int, n: int, norms: Array) -> float:
    """The typical entry of M†M x - norms² x for a fixed x, or with no `norms`, of M M† x - x.

    It vanishes if the columns are orthogonal with those norms, or if the rows are orthonormal.
    """
    size, first, second = (n, ADJOINT, PLAIN) if len(norms) else (m, PLAIN, ADJOINT)
    x, image = np.empty(size, matrix.dtype), np.empty(m + n - size, matrix.dtype)
    for i in range(size):
        x[i] = 1 + (i * 89 & 255) / 256
    lapack.gemv((first, n, m, ONE, matrix, n, x, 1, ZERO, image, 1))
    for i in range(size if len(norms) else 0):
        x[i] *= norms[i] * norms[i]
    lapack.gemv((second, n, m, ONE, matrix, n, image, 1, -ONE, x, 1))
    return math.sqrt(_row_weight(x, size) / size)


@leaf
def _column_norms(matrix: Array, m: int, n: int, norms: Array) -> None:
    for j in range(n):
        norms[j] = 0
    for i in range(m):
        row = matrix[i * n :]
        for j in range(n):
            norms[j] += row[j].real * row[j].real + row[j].imag * row[j].imag
    for j in range(n):
        norms[j] = math.sqrt(norms[j])


@inner
def _few_rows(matrix: Array, m: int, n: int, tolerance: float) -> tuple[Array, int]:
    """Rows with the same Gram matrix, up to `tolerance` on its diagonal, by pivoted Cholesky."""
    gram, order = np.empty(n * n, matrix.dtype), np.empty(n + 2, np.int32)
    lapack.herk((LOWER, PLAIN, n, m, 1.0, matrix, n, 0.0, gram, n))
    lapack.pstrf((LOWER, n, gram, n, order, order[n:], tolerance, np.empty(2 * n), order[n + 1 :]))
    if order[n + 1] < 0:  # its `info`, which is 1 at any low rank
        return matrix, m
    count = order[n] if order[n] < m else m
    rows = np.empty(count * n, matrix.dtype)
    for r in range(count):
        for j in range(n):
            rows[r * n + order[j] - 1] = gram[r * n + j] if j >= r else 0
    return rows, count


@inner
def _orthonormalise(rows: Array, m: int, n: int, gram: Array, boost: float) -> float:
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
        if not share > 0:
            return 0.0
        least = least if share > least else share
    # The caller takes such rows as orthonormal, unless it has asked for a rough pass.
    is_final = least > INDEPENDENT and boost < MOST_DEFECT
    return 0.0 if is_final and not _defect(rows, m, n, before[:0]) <= MOST_DEFECT else least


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
