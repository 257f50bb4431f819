"""Three routes to the truncated SVD of one matrix. Each measures the weight that it discards.

    by_iteration   subspace iteration, if the caller can foresee the rank
    _by_gram       from the Gram matrix, if the cutoff is above the rounding of that matrix
    by_svd         LAPACK's own, which is the slowest

All but the last return None where they do not apply or are not accurate enough. Each returns a
`Spectrum`, so that the caller can choose the rank before any singular vector is worked out. The
factors are always M V and V† for an isometry V. So however rough V is, the truncation is an
orthogonal projection, and discards exactly ‖M‖² - ‖M V‖².
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.linalg import svd
from ...support.threads import map_in_idle_threads
from ..kernels import gram
from ..kernels.gram import FAILED, GRAM_FLOOR
from ..kernels.jacobi import NOISE
from ..kernels.keeping import wanted_count

_SHARED_FROM = 10**8  # multiplications from which a product is shared between two threads
# The relative shift of the Gram matrix's diagonal in Cholesky QR. In single precision it must
# outweigh rounding. In double precision up to four passes are made, and only the second is shifted.
_BOOST = 1e-5
_BOOSTS = (0.0, 1e-12, 0.0, 0.0)


class Factored(NamedTuple):
    """matrix ≈ left right, with orthonormal rows in `right`."""

    left: Array
    values: Array  # the norms of left's columns
    right: Array
    lost: float  # squared norm left out


class Spectrum(NamedTuple):
    """A factorisation whose singular values are known, and whose vectors are made on demand."""

    weights: Array  # the leading squared singular values, to the rounding of the largest
    lost: float  # about how much weight lies beyond them
    leading: Callable[[int], Factored]  # the factors for that many of them

    def whole(self) -> Factored:
        return self.leading(len(self.weights))


class Hints(NamedTuple):
    """What the caller knows, which saves work."""

    later_cutoff: float = 0.0  # a share of the weight that the caller will drop in any case
    low_rank: bool = True  # whether the cutoff may well leave far fewer values than there are
    ordered: bool = True  # whether singular vectors are needed, or any orthonormal rows will do


def by_cheapest_route(matrix: Array, cutoff: float, most: int, hints: Hints) -> Spectrum:
    """Leave out up to the share `cutoff` of the weight, and all after the `most`-th's multiplet."""
    found = _by_gram(matrix, cutoff, most, hints) if cutoff >= GRAM_FLOOR else None
    return found or by_svd(matrix, cutoff, most)


def by_svd(matrix: Array, cutoff: float, most: int) -> Spectrum:
    _, values, rows = svd(matrix)
    weights = values**2

    def leading(count: int) -> Factored:
        right = np.ascontiguousarray(rows[:count])
        # M V equals U S, but keeps the relative accuracy of small rows, which the caller needs in
        # order to divide their Schmidt values out.
        left = matrix @ right.conj().T
        return Factored(left, values[:count], right, float(weights[count:].sum()))

    wanted = wanted_count(weights[::-1], cutoff * weights.sum(), NOISE**2 * weights[0], most)
    return Spectrum(weights[:wanted], float(weights[wanted:].sum()), leading)


def _by_gram(matrix: Array, cutoff: float, most: int, hints: Hints) -> Spectrum | None:
    """The steps of `kernels/gram.py`, with the choice of the rank left to the caller."""
    (m, n), total = matrix.shape, _weight(matrix)
    if not total > gram.SMALLEST_WEIGHT:
        return None
    if not hints.ordered and m <= n and (found := _in_any_rows(matrix)) is not None:
        return found
    eigen = gram.diagonalised(matrix.ravel(), m, n, cutoff * total / 2, hints.low_rank)
    if not len(rising := eigen[0]):
        return None

    def leading(count: int) -> Factored:
        left, right = np.empty((m, count), matrix.dtype), np.empty((count, n), matrix.dtype)
        values = np.empty(count)
        into = left.ravel(), values, right.ravel()
        request = cutoff, hints.later_cutoff, most, hints.low_rank, hints.ordered
        lost = gram.leading_factors(matrix.ravel(), (m, n, count), eigen, into, request)
        if lost == FAILED:
            return by_svd(matrix, cutoff, most).leading(count)
        return Factored(left, values, right, lost)

    wanted = wanted_count(rising, cutoff * total / 2, GRAM_FLOOR * total, most)
    return Spectrum(rising[: -wanted - 1 : -1], max(float(rising[:-wanted].sum()), 0), leading)


def _in_any_rows(matrix: Array) -> Spectrum | None:
    """M = L Q by Cholesky QR, with nothing discarded. None if the rows are nearly dependent."""
    rows, triangle = matrix.copy(), np.empty((len(matrix),) * 2, matrix.dtype)
    if _orthonormalise(rows, 0.0, triangle) <= gram.INDEPENDENT:
        return None
    triangle = np.triu(triangle)
    weights = _row_weights(triangle)
    return Spectrum(weights, 0.0, lambda _: Factored(triangle.conj().T, weights**0.5, rows, 0.0))


def by_iteration(
    matrix: Array, first: Array, cutoff: float, most: int, products: int, single: bool
) -> Spectrum | None:
    """A truncated SVD by subspace iteration, as in a randomised SVD but from a chosen start.

    1. Start with the rows `first` of M if the number of `products` is even, and with those columns
       if it is odd, so that the last product leaves vectors in the row space.
    2. Orthonormalise the vectors and multiply them by M† or M, in turn. Each product scales a
       singular direction by its singular value, and so turns the span towards the leading ones.
    3. Orthonormalise them accurately to Q, and factor the narrow matrix M Q† (`_within`).

    Step 2 runs in single precision, and step 3 in double. Unless `single`, the last product is in
    double too, since its rounding stays in the result. The idea of a subspace little larger than
    the bond is that of arXiv:2212.09782.
    """
    if not (total := _weight(matrix)) > gram.SMALLEST_WEIGHT:
        return None
    # A copy of norm 1, so that it fits the range of single precision.
    rough = np.empty(matrix.shape, np.complex64 if np.iscomplexobj(matrix) else np.float32)
    np.multiply(matrix, total**-0.5, out=rough, casting="same_kind")
    rows = np.ascontiguousarray(rough.take(first, 1).T.conj()) if products % 2 else rough[first]
    for to_go in reversed(range(products)):
        if not _orthonormalise(rows, _BOOST):
            return None
        if to_go % 2:  # rows M†, without a conjugated copy of M
            rows = _product(rows.conj(), rough.T).conj()
        else:
            rows = _product(rows, rough if single or to_go else matrix)
    del rough
    rows = rows.astype(matrix.dtype, copy=False)
    for boost in _BOOSTS:  # one pass is enough, unless the subspace exceeds the matrix's rank
        if _orthonormalise(rows, boost) > gram.INDEPENDENT:
            return _within(rows, matrix, cutoff, most, total)
    return None


def _within(rows: Array, matrix: Array, cutoff: float, most: int, total: float) -> Spectrum | None:
    """The best factors with V† in the span of the orthonormal `rows` Q.

    If M Q† ≈ (M Q† W) W†, then V† = W† Q. The discarded weight is ‖M‖² - ‖M V‖², where `total` is
    ‖M‖², with a margin for the rounding of that difference.
    """
    # The inner loss is not used, and this `later_cutoff` spares the work of measuring it finely.
    hints = Hints(low_rank=False, later_cutoff=1.0)
    if (inside := _by_gram(_product(matrix, rows.conj().T), cutoff, most, hints)) is None:
        return None

    def beyond(kept: float) -> float:
        return max(total - kept, 0) + gram.SUBTRACTION * total

    def leading(count: int) -> Factored:
        left, values, turn, _ = inside.leading(count)
        return Factored(left, values, _product(turn, rows), beyond(_weight(left)))

    return Spectrum(inside.weights, beyond(math.fsum(inside.weights)), leading)


def _product(first: Array, second: Array) -> Array:
    """A large product is computed in two halves, so that an idle thread can take one."""
    if first.size * second.shape[1] < _SHARED_FROM:
        return first @ second
    result = np.empty((len(first), second.shape[1]), np.result_type(first, second))
    halves = [slice(len(first) // 2), slice(len(first) // 2, None)]
    map_in_idle_threads(lambda rows: np.matmul(first[rows], second, out=result[rows]), halves)
    return result


def _orthonormalise(rows: Array, boost: float, triangle: Array | None = None) -> float:
    m, n = rows.shape
    room = np.empty(m * m, rows.dtype) if triangle is None else triangle.ravel()
    return gram.orthonormalise(rows.ravel(), m, n, room, boost)


def _weight(matrix: Array) -> float:
    return math.fsum(_row_weights(matrix).tolist())


def _row_weights(matrix: Array) -> Array:
    return np.vecdot(matrix, matrix).real
