"""Four routes to the truncated SVD of one matrix. Each measures the weight that it leaves out.

    by_iteration   from the leading rows, if the caller can foresee the rank
    _by_sketch     from a few sums of the rows, if the rank is far below the matrix's size
    _by_gram       from the Gram matrix, if the cutoff is above what squaring hides
    by_svd         LAPACK's own, which is the slowest

All but the last return None where they do not apply or are not accurate enough.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...support.aliases import Array
from ...support.linalg import svd
from ..kernels import gram
from ..kernels.gram import FAILED, GRAM_FLOOR, factor_one, orthonormalise, row_basis
from ..kernels.jacobi import NOISE
from ..kernels.keeping import wanted_count

_SKETCH_FLOOR = 5e-17  # share of the heaviest sum of rows below which the others add nothing
_BOOST = 1e-5  # of a Gram matrix's diagonal, which outweighs single precision's rounding
_BOOSTS = (0.0, 1e-12, 0.0, 0.0)  # in double precision, where a pass that fails changes nothing


class Factored(NamedTuple):
    """matrix ≈ left right, with orthonormal rows in `right`."""

    left: Array
    values: Array  # the norms of left's columns
    right: Array
    lost: float  # squared norm left out


class Hints(NamedTuple):
    """What the caller knows, which saves work."""

    later_cutoff: float = 0.0  # a share of the weight that the caller will drop in any case
    low_rank: bool = True  # whether the cutoff may well leave far fewer values than there are
    ordered: bool = True  # whether singular vectors are needed, or any orthonormal rows will do
    likely_rank: int | None = None


def by_cheapest_route(matrix: Array, cutoff: float, most: int, hints: Hints) -> Factored:
    """Drop a share `cutoff` of the weight, and all values after the multiplet of the `most`-th."""
    for route in (_by_sketch, _by_gram) if cutoff >= GRAM_FLOOR else ():
        if (found := route(matrix, cutoff, most, hints)) is not None:
            return found
    return by_svd(matrix, cutoff, most)


def by_svd(matrix: Array, cutoff: float, most: int) -> Factored:
    _, values, right = svd(matrix)
    weights = values[::-1] ** 2
    count = wanted_count(weights, cutoff * weights.sum(), NOISE**2 * weights[-1], most)
    right = np.ascontiguousarray(right[:count])
    # Not U S, whose small rows would be inaccurate beside their own size.
    return Factored(matrix @ right.conj().T, values[:count], right, float(weights[:-count].sum()))


def _by_gram(matrix: Array, cutoff: float, most: int, hints: Hints) -> Factored | None:
    (m, n), side = matrix.shape, min(matrix.shape)
    left, right = np.empty(m * side, matrix.dtype), np.empty(side * n, matrix.dtype)
    values = np.empty(side)
    request = cutoff, hints.later_cutoff, most, hints.low_rank, hints.ordered
    rank, lost = factor_one(matrix.ravel(), m, n, (left, values, right), request)
    if rank == FAILED:
        return None
    left, right = left[: m * rank].reshape(m, rank), right[: rank * n].reshape(rank, n)
    return Factored(left, values[:rank], right, lost)


def by_iteration(
    matrix: Array, size: int, cutoff: float, most: int, rounds: int, single: bool
) -> Factored | None:
    """The best factors in a subspace that is iterated from the first `size` rows.

    The subspace is found in single precision, and what it keeps is measured in double. Unless
    `single`, so is the last product, whose rounding would otherwise stay in the result. The
    idea of a subspace little larger than the bond is that of arXiv:2212.09782.
    """
    (m, n), total = matrix.shape, math.fsum(_row_weights(matrix))
    if not total > gram.SMALLEST_WEIGHT:
        return None
    rough = np.empty(matrix.shape, np.complex64 if np.iscomplexobj(matrix) else np.float32)
    np.multiply(matrix, total**-0.5, out=rough, casting="same_kind")
    rows = rough[:size].copy()
    for to_go in reversed(range(rounds)):
        if not orthonormalise(rows.ravel(), size, n, _BOOST):
            return None
        images = (rows.conj() @ rough.T).conj()
        if not orthonormalise(images.ravel(), size, m, _BOOST):
            return None
        rows = images @ (rough if single or to_go else matrix)
    del rough, images
    rows = rows.astype(matrix.dtype, copy=False)
    for boost in _BOOSTS:  # one pass is enough, unless the matrix has a lower rank than `size`
        if orthonormalise(rows.ravel(), size, n, boost) > gram.INDEPENDENT:
            return _within(rows, matrix, cutoff, most, total)
    return None


def _by_sketch(matrix: Array, cutoff: float, most: int, hints: Hints) -> Factored | None:
    """At a low rank, a few fixed pseudo-random sums of the rows span what all of them do."""
    if hints.likely_rank is None or not hints.low_rank:
        return None
    size = int(1.2 * hints.likely_rank) + 20
    if min(matrix.shape) < 2.5 * size:
        return None
    mixed = (_mixer(size, len(matrix)) @ matrix.view(float)).view(matrix.dtype)
    floor = _SKETCH_FLOOR * _row_weights(mixed).max()
    rows = row_basis(mixed.ravel(), size, matrix.shape[1], floor).reshape(-1, matrix.shape[1])
    if not len(rows):
        return None
    found = _within(rows, matrix, cutoff, most, math.fsum(_row_weights(matrix)))
    # What it misses must be small beside what may be dropped anyway.
    is_close = found and found.lost < hints.later_cutoff / 20 * np.sum(found.values**2)
    return found if is_close else None


def _within(rows: Array, matrix: Array, cutoff: float, most: int, total: float) -> Factored | None:
    """The best factors inside the span of some orthonormal rows."""
    inside = _by_gram(matrix @ rows.conj().T, cutoff, most, Hints(low_rank=False, later_cutoff=1))
    if inside is None:
        return None
    kept = math.fsum(_row_weights(inside.left))
    lost = max(total - kept, 0) + gram.SUBTRACTION * total
    return Factored(inside.left, inside.values, inside.right @ rows, lost)


@functools.lru_cache(8)
def _mixer(size: int, count: int) -> scipy.sparse.csr_array:
    """Adds each of `count` rows, with random signs, to three of `size` sums."""
    random = np.random.default_rng(0)
    evenly = random.permutation(size)[np.arange(count) % size]
    targets = np.concatenate([evenly, *(random.permutation(count) % size for _ in range(2))])
    entries = random.choice([-1.0, 1.0], targets.size) * random.uniform(0.5, 1.5, targets.size)
    return scipy.sparse.csr_array((entries, (targets, np.tile(np.arange(count), 3))), (size, count))


def _row_weights(matrix: Array) -> Array:
    return np.vecdot(matrix, matrix).real
