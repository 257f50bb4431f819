"""A truncated SVD by way of the Gram matrix, as a sequence of calls to BLAS and LAPACK.

For an m x n matrix M = U S V†, the steps are:

1. Form the smaller of M†M and M M†, and find its eigenvalues S² (`_diagonalised`).
2. Choose the rank from those eigenvalues.
3. Work out only that many rows of V† (`_leading_rows`).
4. Form M V, and measure the discarded weight ‖M - M V V†‖² (`_leading_factors`).

This is faster than an SVD, but squaring loses the weights below about 1e-15 ‖M‖². So only the
subspace V is taken from the Gram matrix. The singular values and the discarded weight are measured
on M itself, and lost digits can cost efficiency but never make the error bound wrong. LAPACK's
results are checked as in `support/linalg.py`, whose SVD takes any block that fails.

It is compiled so that a thread need not wait for the interpreter's lock after each call. Matrices
lie row by row in flat arrays. Fortran sees their transposes, so C = A B is asked for as Cᵀ = Bᵀ Aᵀ.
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
SUBTRACTION = 2e-15  # relative rounding of a difference of squared norms; added to such a loss
# One pass of Cholesky QR is accurate if each row has this share of its weight outside the span of
# the rows before it.
INDEPENDENT = 0.01
SMALLEST_WEIGHT = 1e-200  # below this ‖M‖², the Gram matrix is too close to underflow
FAILED = -1
# (The share of ‖M‖² that may be left unresolved; the cutoff that the caller will apply afterwards;
# the largest rank; whether to try `_few_rows`; whether V must hold singular vectors, or may be any
# isometry.)
Options = tuple[float, float, int, bool, bool]
# (The ascending eigenvalues of a Gram matrix, or none on failure; the eigenvectors of its
# tridiagonal form; the Householder reflectors of that form and their factors tau, as `hetrd` leaves
# them; the matrix R if the Gram matrix is R R†, and else nothing; whether `_few_rows` was used.)
Eigen = tuple[Array, Array, Array, Array, Array, bool]


@compiled
def factor_medium(
    blocks: tuple, factors: tuple, weights: Array, request: Options, large: int
) -> float:
    """Factor the blocks that are not yet done and have under `large` entries.

    The arrays are as in `factors.py`, and `weights` are the Schmidt values of the left bond. A
    block that fails keeps the rank -1. Returns the discarded weight.
    """
    (start, row_keys, _, data), (lefts, values, rights, ranks) = blocks, factors
    lost = 0.0
    for k in range(len(ranks)):
        top, base = start[k, ROW], start[k, DATA]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - start[k, COLUMN]
        if ranks[k] >= 0 or m * n >= large:
            continue
        # Multiply each row by its Schmidt value, so that singular values are Schmidt values too.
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
            # Row i of the left factor is (weight x row i of M) V, with a small relative error.
            # So dividing by the weight is safe however small that is, and leaves M V.
            for i in range(m):
                inverse, row = 1 / weights[row_keys[top + i, BOND]], lefts[base + i * rank :]
                for r in range(rank):
                    row[r] *= inverse
    return lost


@compiled
def diagonalised(matrix: Array, m: int, n: int, negligible: float, low_rank: bool) -> Eigen:
    """`_diagonalised`, for calls from Python."""
    return _diagonalised(matrix, m, n, negligible, low_rank)


@compiled
def leading_factors(
    matrix: Array, shape: tuple[int, int, int], eigen: Eigen, into: tuple, request: Options
) -> float:
    """`_leading_factors`, for calls from Python."""
    return _leading_factors(matrix, shape, eigen, into, request)


@compiled
def orthonormalise(rows: Array, m: int, n: int, gram: Array, boost: float) -> float:
    """Orthonormalise the m rows in place, by Cholesky QR: rows rows† = L L†, and rows <- L⁻¹ rows.

    Returns the smallest share of a row's weight that lay outside the rows before it, or 0 on
    failure. The Gram matrix's diagonal is multiplied by 1 + `boost`. Nearly dependent rows then
    come out with norms below 1, where they would have failed. The upper triangle of `gram`, which
    has m² entries, gets L†.
    """
    return _orthonormalise(rows, m, n, gram, boost)


@inner
def _factor(matrix: Array, m: int, n: int, into: tuple, request: Options) -> tuple[int, float]:
    """Write M V, S and V† to the three arrays `into`. Returns the rank and the discarded weight."""
    (left, values, right), (cutoff, _, most, low_rank, ordered) = into, request
    total = _squared_norm(matrix, m, n)
    if not total > SMALLEST_WEIGHT:
        return FAILED, 0.0
    if not ordered and m <= n:  # any isometry will do, and M = L Q by Cholesky QR is the cheapest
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
    """As `eigh` of the smaller Gram matrix, but the eigenvectors stay in the tridiagonal basis.

    Transforming them back is costly, so `_leading_rows` does it only for those that are kept. With
    `low_rank`, M is first replaced by `_few_rows`, which leaves out about the weight `negligible`.
    """
    rows, count, shortened = matrix, m, low_rank and 2 * m > n
    if shortened:
        rows, count = _few_rows(matrix, m, n, negligible / math.sqrt(n))
    size = n if count >= n else count
    gram = np.empty(size * size, matrix.dtype)

    if count >= n:  # R†R, whose eigenvectors are the right singular vectors
        lapack.herk((LOWER, PLAIN, n, count, 1.0, rows, n, 0.0, gram, n))
    else:  # R R†, whose eigenvectors are the left ones
        lapack.herk((LOWER, ADJOINT, count, n, 1.0, rows, n, 0.0, gram, count))

    # The sizes of LAPACK's three workspaces: of the matrix's type, real and integer.
    space, reals, whole = 64 * (size + 65), 1 + 4 * size + size * size, 3 + 5 * size
    work, tau = np.empty(space, gram.dtype), np.empty(size, gram.dtype)
    weights, beside, vectors = np.empty(size), np.empty(size), np.empty(size * size)
    real_work, info = np.empty(reals), np.empty(2 + whole, np.int32)
    trace = 0.0
    for i in range(size):
        trace += gram[i * size + i].real
    # Reduce to a real tridiagonal matrix, with the diagonal `weights` and the off-diagonal
    # `beside`. Then diagonalise that by divide and conquer, which puts the eigenvalues in
    # `weights`.
    lapack.hetrd((LOWER, size, gram, size, weights, beside, tau, work, space, info[1:]))
    lapack.stedc(
        (FROM_UNIT, size, weights, beside, vectors, size, real_work, reals, info[2:], whole, info)
    )
    # The eigenvalues must sum to the trace. NaN fails this check too.
    excess = -trace
    for weight in weights:
        excess += weight
    is_sound = info[0] == 0 and info[1] == 0 and abs(excess) <= MOST_DEFECT * trace
    rows = rows if count < n else gram[:0]
    return weights[: size if is_sound else 0], vectors, gram, tau, rows, shortened


@inner
def _leading_factors(
    matrix: Array, shape: tuple[int, int, int], eigen: Eigen, into: tuple, request: Options
) -> float:
    """As `_factor`, for `shape` = (m, n, rank). Returns the discarded weight, or FAILED."""
    (m, n, rank), (left, values, right), (cutoff, later_cutoff) = shape, into, request[:2]
    if not _leading_rows(eigen, n, rank, right):
        return FAILED
    # left = M V = U S, so the norms of its columns are the singular values.
    lapack.gemm((ADJOINT, PLAIN, rank, m, n, ONE, right, n, matrix, n, ZERO, left, rank))
    _column_norms(left, m, rank, values)
    weights, shortened, total = eigen[0], eigen[-1], _squared_norm(matrix, m, n)
    # Singular vectors make the columns of M V orthogonal, but for what `_few_rows` has left out.
    if not _defect(left, m, rank, values) <= (MOST_DEFECT + cutoff * rank) * total:
        return FAILED
    if rank == n or (rank == m and not shortened):
        return 0.0

    # V is an isometry, so ‖M - M V V†‖² = ‖M‖² - ‖M V‖². Add what rounding may have taken from
    # that.
    lost = total - _squared_norm(left, m, rank) + total * SUBTRACTION
    # The weight that the caller's cutoff will discard in any case, and that of the eigenvalues
    # beyond the rank, which is the least that can be lost.
    cut_later = optimal = 0.0
    for value in values[:rank]:
        cut_later += value * value if value * value < later_cutoff * total / 2 else 0
    for weight in weights[: len(weights) - rank]:
        optimal += weight
    # If rounding would be over 1% of all that is discarded, form the residual M V V† - M instead.
    if lost <= 0 or lost + cut_later < 100 * SUBTRACTION * total:
        remainder = np.empty(m * n, matrix.dtype)
        for j in range(m * n):
            remainder[j] = -matrix[j]
        lapack.gemm((PLAIN, PLAIN, n, m, rank, ONE, right, n, left, rank, ONE, remainder, n))
        lost = _squared_norm(remainder, m, n)
    # Losing far more than the eigenvalues predict means that the subspace is wrong.
    is_near_best = lost <= 2 * optimal + 50 * cutoff * total
    return lost if is_near_best else FAILED


@inner
def _leading_rows(eigen: Eigen, n: int, rank: int, right: Array) -> bool:
    """Put the `rank` leading rows of V† in `right`. Returns whether they came out orthonormal."""
    weights, vectors, gram, tau, rows, _ = eigen
    size, space = len(weights), 64 * (len(weights) + 65)
    chosen = np.empty(rank * size, gram.dtype) if len(rows) else right
    for r in range(rank):
        row, vector = chosen[r * size :], vectors[(size - 1 - r) * size :]
        for j in range(size):
            row[j] = vector[j]
    # Apply the Householder reflectors, to take these eigenvectors out of the tridiagonal basis.
    work, info = np.empty(space, gram.dtype), np.empty(1, np.int32)
    lapack.unmtr(
        (LEFT_SIDE, LOWER, PLAIN, size, rank, gram, size, tau, chosen, size, work, space, info)
    )
    if info[0] != 0:
        return False
    if not len(rows):
        return _defect(right, rank, n, weights[:0]) <= MOST_DEFECT
    # They are left singular vectors U of R. Then U†R = S V†, and orthonormalising takes out S.
    lapack.gemm((PLAIN, PLAIN, n, rank, size, ONE, rows, n, chosen, size, ZERO, right, n))
    return _orthonormalise(right, rank, n, chosen, 0.0) > INDEPENDENT


@inner
def _defect(matrix: Array, m: int, n: int, norms: Array) -> float:
    """The root mean square of M†M x - norms² x for a fixed x, or with no `norms`, of M M† x - x.

    It vanishes if the columns are orthogonal with those norms, or if the rows are orthonormal. It
    costs two products with a vector, where the whole Gram matrix would cost one of matrices.
    """
    size, first, second = (n, ADJOINT, PLAIN) if len(norms) else (m, PLAIN, ADJOINT)
    x, image = np.empty(size, matrix.dtype), np.empty(m + n - size, matrix.dtype)
    for i in range(size):
        x[i] = 1 + (i * 89 & 255) / 256  # irregular numbers between 1 and 2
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
    """A matrix R with R†R ≈ M†M and as few rows as M's numerical rank, and that number.

    R is the pivoted Cholesky factor of M†M, which stops when no diagonal entry of the remainder
    exceeds `tolerance`. It has M's singular values and V, and leaves a smaller eigenproblem.
    """
    # `order` takes the n pivots, which count from 1, then the rank, and then LAPACK's `info`.
    gram, order = np.empty(n * n, matrix.dtype), np.empty(n + 2, np.int32)
    lapack.herk((LOWER, PLAIN, n, m, 1.0, matrix, n, 0.0, gram, n))
    lapack.pstrf((LOWER, n, gram, n, order, order[n:], tolerance, np.empty(2 * n), order[n + 1 :]))
    if order[n + 1] < 0:  # a positive `info` only says that the rank is below n
        return matrix, m
    count = order[n] if order[n] < m else m
    rows = np.empty(count * n, matrix.dtype)
    for r in range(count):
        for j in range(n):
            rows[r * n + order[j] - 1] = gram[r * n + j] if j >= r else 0
    return rows, count


@inner
def _orthonormalise(rows: Array, m: int, n: int, gram: Array, boost: float) -> float:
    """See `orthonormalise`. The share of row i that is new is L[i, i]² / ‖row i‖²."""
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
    """By Kahan's compensated sum over the rows, since a plain sum gathers too much rounding."""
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
