"""Split a tensor in two, block by block, and truncate the new bond."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Array, real_number, whole_number
from .blocks import COLUMN, DATA, ROW, assemble, factor_small_blocks, find_blocks
from .tensor import Tensor, compiled


@dataclass(frozen=True)
class Truncation:
    """What one split may drop, as shares of the squared norm.

    Weights below `resolution` need not be told apart, which allows a cheaper factorisation.
    """

    cutoff: float = 0.0
    max_bond: int | None = None
    resolution: float = 0.0

    @classmethod
    def checked(cls, cutoff: Any, max_bond: Any) -> "Truncation":
        cutoff = real_number("cutoff", cutoff, low=0)
        if cutoff >= 1:
            raise ValueError(f"cutoff is a share of the squared norm, below 1; got {cutoff!r}")
        if max_bond is not None:
            max_bond = whole_number("max_bond", max_bond, low=1)
        return cls(cutoff, max_bond, cutoff / 100)


class Split(NamedTuple):
    left: Tensor
    values: Array  # singular values, descending
    right: Tensor
    discarded: float  # squared norm dropped
    limited: bool  # whether max_bond dropped more than the cutoff would have


def split(tensor: Tensor, d_left: int, weights: Array, truncation: Truncation) -> Split:
    """Write M ≈ (M V) V†, where diag(weights) M = U S V† is the truncated SVD.

              s1 s2                  s1         s2
               ||                    |          |
    weights ---M---   ≈   weights --M V-- S' --V†---      (S' = S is not in the product)

    This is Hastings' form (arXiv:0903.3253): nothing is divided by a small Schmidt value.
    """
    outer_left, d, outer_right = tensor.shape
    d_right = d // d_left
    start, row_keys, column_keys, data = find_blocks(
        tensor.index, tensor.values, outer_left, d_left, d_right, outer_right
    )
    lefts, values, rights, large = factor_small_blocks(start, row_keys, data, weights)
    lost = 0.0
    for k in large:
        from .factor import factor  # brings in quimb, which sparse runs need not wait for

        (top, side, base), (bottom, other_side, end) = start[k : k + 2][:, [ROW, COLUMN, DATA]]
        block = data[base:end].reshape(bottom - top, other_side - side)
        left, found, right, residual = factor(block, weights[row_keys[top:bottom, 0]], truncation)
        lefts[base : base + left.size] = left.ravel()
        rights[base : base + right.size] = right.ravel()
        values[top : top + len(found)] = found
        lost += residual

    limit = min(truncation.max_bond or len(values), len(values))
    kept, discarded, limited = _choose(values, np.argsort(values), lost, truncation.cutoff, limit)
    left_index, left_values, right_index, right_values = assemble(
        start, row_keys, column_keys, lefts, rights, kept
    )
    return Split(
        Tensor(left_index, left_values, (outer_left, d_left, len(kept))),
        values[kept],
        Tensor(right_index, right_values, (len(kept), d_right, outer_right)),
        discarded,
        limited,
    )


@compiled
def _choose(
    values: Array, ascending: Array, lost: float, cutoff: float, limit: int
) -> tuple[Array, float, bool]:
    """The values to keep, largest first; the weight dropped; and whether `limit` decided."""
    total = lost
    for value in values:
        total += value**2
    discarded, count = lost, len(values)
    for i in ascending:
        over_budget = discarded + values[i] ** 2 > cutoff * total
        if count <= limit and (over_budget or count == 1) and values[i] > 0:
            break
        discarded += values[i] ** 2
        count -= 1
    kept = np.empty(count, np.int64)
    for c in range(count):
        kept[c] = ascending[len(values) - 1 - c]
    return kept, discarded, count == limit and discarded > cutoff * total
