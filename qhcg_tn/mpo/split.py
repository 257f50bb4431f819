"""Join two tensors, apply a gate, and split them again block by block."""

from typing import Any, NamedTuple

import numpy as np

from ..support.aliases import Array
from ..support.compiled import compiled
from .kernels.blocks import ROW_BOND, Blocks, Entries, Legs
from .kernels.factors import Factors, factor_blocks, store, truncate
from .kernels.gate_loops import Sparse, apply_dense, apply_sparse
from .kernels.gram import GRAM_FLOOR
from .kernels.jacobi import NOISE
from .kernels.product import product
from .superoperator import Action
from .tensor import Tensor
from .truncation import Truncation

_NO_LIMIT = 2**31 - 1
_CROWDED = 6  # entries for each bond state from which large blocks are likely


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
    most_bytes: float = np.inf,
) -> Split:
    """Write M = action (left right) as (M V) V†, where diag(weights) M ≈ U S V†.

                |      |
                [action]                       |        |
    weights --left---right--   ≈   weights ---M V------V†---

    This is Hastings' form (arXiv:0903.3253): nothing is divided by a small Schmidt value. The new
    left tensor has a physical index of size `d_left`. If M needs over `most_bytes`, this raises
    `MemoryError` before allocating it.
    """
    (outer_left, d1, shared), (_, d2, outer_right) = left.shape, right.shape
    action = action or Action.identity(d1 * d2, left.values.dtype)
    if not left.values.dtype == right.values.dtype == action.dense.dtype:
        left, right, action = left.astype(complex), right.astype(complex), action.as_complex()
    limit = min(truncation.max_bond or _NO_LIMIT, _NO_LIMIT)
    legs = outer_left, d_left, d1 * d2 // d_left, outer_right
    # Plain tuples cross into compiled code faster than named ones.
    arguments = (
        left[:],
        right[:],
        (action.sparse[:], action.dense),
        (legs, weights, limit, most_bytes),
    )

    # Passing None where no large block is likely also spares sparse runs most of the compiling.
    crowded = len(left.values) + len(right.values) > _CROWDED * (shared + 1) or action.dense.size
    by_gram = crowded and truncation.resolution >= GRAM_FLOOR
    try:
        blocks, factors, undone, lost = _decompose(
            *arguments, truncation.resolution if by_gram else None
        )
    except np.linalg.LinAlgError:
        blocks, factors, undone, lost = _decompose(*arguments, None)
    for k in undone.tolist():
        _factor_by_svd(blocks, k, weights, factors)

    first, values, second, discarded, limited = truncate(
        blocks, factors, Factors(*factors).values.argsort(), lost, truncation.cutoff, limit
    )
    return Split(
        Tensor(*first, (outer_left, d_left, len(values))),
        values,
        Tensor(*second, (len(values), d1 * d2 // d_left, outer_right)),
        discarded,
        limited,
    )


@compiled
def _decompose(
    left: Entries, right: Entries, action: tuple, job: tuple, resolution: float | None
) -> tuple[Any, Any, Array, float]:
    """One call for all of it: threads that often return to the interpreter only queue there."""
    (sparse, dense), (sizes, weights, limit, most_bytes) = action, job
    blocks, legs = product(left, right, most_bytes), Legs(*sizes)
    if dense.size:
        blocks = apply_dense(blocks, dense, legs, most_bytes)
    blocks = apply_sparse(blocks, Sparse(*sparse), legs, most_bytes)
    factors, undone, lost = factor_blocks(blocks, weights, resolution, limit)
    return blocks[:], factors[:], undone, lost


def _factor_by_svd(blocks: Blocks, k: int, weights: Array, factors: Factors) -> None:
    """quimb's SVD, which retries with gesvd if gesdd fails to converge."""
    from quimb.tensor.decomp import array_split  # slow to import, and often not needed

    start, row_keys, _, data = blocks
    (top, _, base, _), (bottom, _, end, _) = start[k : k + 2].tolist()
    block = data[base:end].reshape(bottom - top, -1)
    weighted = weights[row_keys[top:bottom, ROW_BOND], None] * block
    _, values, right = array_split(weighted, "svd", absorb=None, cutoff=0.0, cutoff_mode="rsum2")
    right = np.ascontiguousarray(right[values > NOISE * values[0]])
    store(factors, base, top, right.conj() @ block.T, values[: len(right)], right)
