"""Join two tensors, apply a gate, and split them again block by block."""

import math
from typing import NamedTuple

import numpy as np

from ..support.aliases import Array
from ..support.compiled import quimb_tensor
from .driver import register_driver
from .kernels.blocks import BOND, Blocks
from .kernels.factors import TINY, TINY_IF_PRECISE, Factors, decompose, truncate
from .kernels.gram import GRAM_FLOOR, LARGE, factor_medium
from .large import Factored, Hints, by_svd
from .superoperator import Action
from .tensor import Tensor
from .truncation import Truncation

_NO_LIMIT = 2**31 - 1


class Split(NamedTuple):
    left: Tensor
    values: Array  # singular values, descending
    right: Tensor
    discarded: float  # squared norm dropped
    limited: bool  # whether max_bond dropped more than the cutoff would have


def split(
    left: Tensor,
    right: Tensor,
    action: Action | None,
    d_left: int,
    weights: Array,
    truncation: Truncation,
    most_bytes: float = math.inf,
    ordered: bool = True,
) -> Split:
    """Write M = action (left right) as (M V) V†, where diag(weights) M ≈ U S V†.

                |      |
                [action]                       |        |
    weights --left---right--   ≈   weights ---M V------V†---

    This is Hastings' form (arXiv:0903.3253): nothing is divided by a small Schmidt value. The new
    left tensor has a physical index of size `d_left`. Unless `ordered`, any isometry V will do. If
    M needs over `most_bytes`, this raises `MemoryError` before allocating it.
    """
    (a, d1, shared), (_, d2, b) = left.shape, right.shape
    gate = action or Action.identity(d1 * d2, left.values.dtype)
    if not left.values.dtype == right.values.dtype == gate.dense.dtype:
        left, right, gate = left.astype(complex), right.astype(complex), gate.as_complex()
    limit = min(truncation.max_bond or _NO_LIMIT, _NO_LIMIT)
    tiny = TINY if truncation.resolution >= GRAM_FLOOR else TINY_IF_PRECISE
    job = (a, d1, d2, b), shared, d_left, weights, most_bytes, tiny, truncation.cutoff, limit
    finished, pending = decompose(left[:3], right[:3], gate[:], job)
    if finished is None:
        if pending is None:
            raise MemoryError
        blocks, factors = pending
        low_rank = action is not None and max(a, b) < 0.9 * limit
        lost = 0.0
        if truncation.resolution >= GRAM_FLOOR:
            request = truncation.resolution, truncation.cutoff, limit, low_rank, ordered
            lost = factor_medium(blocks, factors, weights, request)
        if Factors(*factors).ranks.min() < 0:
            alone = len(Factors(*factors).ranks) == 1  # then no symmetry's multiplets are in sight
            hints = Hints(truncation.cutoff, low_rank, ordered, alone, max(a, b, shared))
            lost += _factor_large(
                Blocks(*blocks), Factors(*factors), weights, truncation, limit, hints
            )
        blocks, pending = blocks[:3], None  # frees M
        finished = truncate(blocks, factors, lost, truncation.cutoff, limit)
    first, values, second, discarded, limited = finished
    size = len(values)
    return Split(
        Tensor(*first, (a, d_left, size)),
        values,
        Tensor(*second, (size, d1 * d2 // d_left, b)),
        discarded,
        limited,
    )


def _factor_large(
    blocks: Blocks,
    factors: Factors,
    weights: Array,
    truncation: Truncation,
    limit: int,
    hints: Hints,
) -> float:
    """Factor the blocks that the compiled loops left. Returns the weight lost."""
    row_weights, start, lost = weights[blocks.row_keys[:, BOND], None], blocks.start.tolist(), {}

    def factor(k: int, most: int) -> None:
        (top, _, base, _), (bottom, _, end, _) = start[k : k + 2]
        matrix = blocks.data[base:end].reshape(bottom - top, -1)
        left, values, right, lost[k] = _factor_block(matrix, truncation.resolution, most, hints)
        # Each row of `left` is accurate to its own size, so the weight can be divided out again.
        np.divide(
            left,
            row_weights[top:bottom],
            out=factors.lefts[base : base + left.size].reshape(left.shape),
        )
        factors.rights[base : base + right.size] = right.ravel()
        factors.values[top:bottom] = 0
        factors.values[top : top + len(values)], factors.ranks[k] = values, len(values)

    # A block seldom gets much more than its share of a limit, so first ask for no more than that.
    shares = {}
    for k in np.flatnonzero(factors.ranks < 0).tolist():
        (top, _, base, _), (bottom, _, end, _) = start[k : k + 2]
        rows = blocks.data[base:end].reshape(bottom - top, -1)
        rows *= row_weights[top:bottom]
        shares[k] = min(limit, 16 + int(1.3 * limit * (bottom - top) / len(row_weights)))
        factor(k, shares[k])
    for k, share in shares.items():
        if share < limit and factors.ranks[k] >= share:
            last = factors.values[start[k][0] + factors.ranks[k] - 1]
            if (
                np.count_nonzero(factors.values > 1.001 * last) < limit
            ):  # its next value might count
                factor(k, limit)
    return sum(lost.values())


def _factor_block(matrix: Array, cutoff: float, most: int, hints: Hints) -> Factored:
    if matrix.size < LARGE:  # it needs more digits than the Gram matrix has
        return by_svd(matrix, cutoff, most)
    info: dict = {}
    left, _, right = quimb_tensor().decomp.array_split(
        matrix, register_driver(), "left", most, cutoff, "rsum2", info=info, hints=hints
    )
    return Factored(left, info["values"], right, info["error"] ** 2)
