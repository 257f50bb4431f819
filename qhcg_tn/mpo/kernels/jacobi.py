"""The SVD of a tiny block by one-sided Jacobi rotations, in place and with no allocation.

Rotating two rows of M = U S V† changes only U. So pairs of rows are rotated until all are
orthogonal, and the rows are then those of S V†, in no particular order. U is never needed. For a
few rows, this takes less time than a call to LAPACK.
"""

import math

from ...support.aliases import Array
from ...support.compiled import leaf

NOISE = 1e-14  # a singular value this far below its block's largest entry is rounding


@leaf
def orthogonalise_rows(work: Array, base: int, m: int, n: int, values: Array, top: int) -> int:
    """Turn the m x n matrix at work[base:] into V†, and write its singular values to values[top:].

    Returns the rank, or -1 if an entry is not finite or the rotations do not converge.
    """
    end, scale = base + m * n, 0.0
    for j in range(base, end):
        size = abs(work[j].real) + abs(work[j].imag)
        if not size < math.inf:
            return -1
        scale = size if size > scale else scale
    if scale < 1e-300:
        return 0
    inverse = 1 / scale  # so that squares cannot underflow
    for j in range(base, end):
        work[j] *= inverse

    if _is_rank_one(work, base, m, n, values, top):
        values[top] *= scale
        return 1
    # Sweep over all pairs of rows, until none needs a rotation.
    for _ in range(30):
        rotated = False
        for first in range(m):
            for second in range(first + 1, m):
                rotated |= _rotate(work, base + first * n, base + second * n, n)
        if not rotated:
            break
    else:
        return -1

    # The norms of the rows are the singular values. Normalise those above rounding, and move them
    # up.
    rank = 0
    for i in range(m):
        square = 0.0
        for j in range(n):
            square += _square(work[base + i * n + j])
        if square > NOISE * NOISE:
            values[top + rank], inverse = math.sqrt(square) * scale, 1 / math.sqrt(square)
            for j in range(n):
                work[base + rank * n + j] = work[base + i * n + j] * inverse
            rank += 1
    return rank


@leaf
def _is_rank_one(work: Array, base: int, m: int, n: int, values: Array, top: int) -> bool:
    """If all rows are multiples of the first, as most are in the gas, finish with no rotation."""
    first = total = 0.0
    for j in range(base, base + n):
        first += _square(work[j])
    if first < 1e-4:  # too short a row to give an accurate direction
        return False
    inverse = 1 / first
    for i in range(base + n, base + m * n, n):
        overlap = 0 * work[base]
        for j in range(n):
            overlap += work[i + j] * work[base + j].conjugate()
        overlap *= inverse
        for j in range(n):
            if _square(work[i + j] - overlap * work[base + j]) > NOISE * NOISE / 16:
                return False
        total += _square(overlap)
    values[top], inverse = math.sqrt(first * (1 + total)), math.sqrt(inverse)
    for j in range(base, base + n):
        work[j] *= inverse
    return True


@leaf
def _rotate(work: Array, x: int, y: int, n: int) -> bool:
    """Make the rows at x and y orthogonal. Returns False if they already were, to rounding.

    The rotation diagonalises their Gram matrix [[xx, xy], [conj(xy), yy]]. Of its two solutions,
    tan θ = xy / (gap ± sqrt(gap² + |xy|²)) with the sign of gap = (yy - xx) / 2 is the smaller
    angle, and has no cancellation.
    """
    xx, yy, xy = 0.0, 0.0, 0 * work[x]
    for j in range(n):
        xx += _square(work[x + j])
        yy += _square(work[y + j])
        xy += work[x + j] * work[y + j].conjugate()
    needed = xx > NOISE * NOISE and yy > NOISE * NOISE and _square(xy) > 4e-31 * xx * yy
    if needed:
        gap = (yy - xx) / 2
        tangent = xy * (1 / (gap + math.copysign(math.sqrt(gap * gap + _square(xy)), gap)))
        cosine = 1 / math.sqrt(1 + _square(tangent))
        sine = cosine * tangent
        for j in range(n):
            u, v = work[x + j], work[y + j]
            work[x + j], work[y + j] = cosine * u - sine * v, sine.conjugate() * u + cosine * v
    return needed


@leaf
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
