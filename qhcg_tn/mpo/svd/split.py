"""Join two tensors, apply a gate, and split them again block by block."""

import math
from typing import NamedTuple

from ...support.aliases import Array
from ..kernels.blocks import Blocks
from ..kernels.factors import TINY, TINY_IF_PRECISE, Factors, decompose, truncate
from ..kernels.gram import GRAM_FLOOR, factor_medium
from ..kernels.keeping import kept_count
from ..superoperator import Action
from ..tensor import Tensor
from .large_blocks import Iteration, LargeBlocks, fewest_large_entries
from .routes import Hints
from .truncation import Loss, Truncation

ROUNDING = 1e-30  # a share of the weight below this is never kept

_NO_LIMIT = 2**31 - 1


class Split(NamedTuple):
    left: Tensor
    values: Array  # singular values, descending
    right: Tensor
    loss: Loss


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
    # Blocks are factored in three classes of size. Most splits have tiny ones alone.
    finished, pending = decompose(
        left[:], right[:], gate[:2], d_left, weights, most_bytes, tiny, truncation.cutoff, limit
    )
    if finished is None:
        if pending is None:
            raise MemoryError
        blocks, factors = pending
        low_rank = action is not None and max(a, b) < 0.9 * limit  # so the cutoff sets the rank
        iteration = action and Iteration.of(action.turn, d_left > d2, shared, limit)
        lost = 0.0
        if truncation.resolution >= GRAM_FLOOR:
            request = truncation.resolution, truncation.cutoff, limit, low_rank, ordered
            lost = factor_medium(blocks, factors, weights, request, fewest_large_entries(iteration))
        if Factors(*factors).ranks.min() < 0:
            hints = Hints(truncation.cutoff, low_rank, ordered, likely_rank=max(a, b, shared))
            large = LargeBlocks(Blocks(*blocks), Factors(*factors), weights, truncation, limit)
            lost += large.factor(iteration, hints, lost)
            del large
        blocks, pending = blocks[:3], None  # frees M
        finished = truncate(blocks, factors, lost, truncation.cutoff, limit)
    first, values, second, discarded, limited = finished
    size = len(values)
    return Split(
        Tensor(*first, (a, d_left, size)),
        values,
        Tensor(*second, (size, d1 * d2 // d_left, b)),
        Loss(discarded, limited),
    )


def kept(values: Array, truncation: Truncation) -> tuple[int, Loss]:
    """How many singular values to keep, and what that loses. A zero matrix keeps one."""
    cutoff, limit = max(truncation.cutoff, ROUNDING), truncation.max_bond or 2**62
    count, dropped, limited = kept_count(values, 0.0, cutoff, limit)
    return max(count, 1), Loss(float(dropped), bool(limited))
