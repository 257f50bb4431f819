"""Join two tensors, apply a gate, and split them again block by block."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ..kernels.blocks import DATA, PHYSICAL, RIGHT, Blocks
from ..kernels.factors import TINY, TINY_IF_PRECISE, Factors, decompose, truncate
from ..kernels.gram import GRAM_FLOOR, factor_medium
from ..kernels.keeping import kept_count
from ..kernels.packing import SHAPE
from ..superoperator import Action
from ..tensor import Tensor
from ..tensors import Pack, Tensors
from .large_blocks import Iteration, LargeBlocks, fewest_large_entries
from .routes import Hints
from .truncation import Loss, Truncation

ROUNDING = 1e-30  # a share of the weight below this is never kept


class Split(NamedTuple):
    left: Tensor
    values: Array  # singular values, descending
    right: Tensor
    loss: Loss


class Splits(NamedTuple):
    pairs: Tensors  # left, right, left, right, ...
    values: list[Array]
    loss: Loss


def split(
    left: Tensor,
    right: Tensor,
    action: Action | None,
    d_left: int,
    weights: Array,
    truncation: Truncation,
    ordered: bool = True,
) -> Split:
    """Write M = action (left right) as (M V) V†, where diag(weights) M ≈ U S V†.

                |      |
                [action]                       |        |
    weights --left---right--   ≈   weights ---M V------V†---

    This is Hastings' form (arXiv:0903.3253): nothing is divided by a small Schmidt value. The new
    left tensor has a physical index of size `d_left`. Unless `ordered`, any isometry V will do.
    """
    found = split_each(
        Tensors([left, right]), [weights], action, d_left, truncation, ordered=ordered
    )
    left, right = found.pairs
    return Split(left, found.values[0], right, found.loss)


def split_each(
    pairs: Tensors,
    weights: Sequence[Array],
    action: Action | None,
    d_left: int,
    truncation: Truncation,
    most_bytes: float = math.inf,
    ordered: bool = True,
) -> Splits:
    """As `split`, for tensors 0 and 1, 2 and 3, and so on. If any is complex, all become so.

    If an M needs over `most_bytes`, this raises `MemoryError` before allocating it.
    """
    sizes, keys, entries, table = pairs.packed()
    d = int(table[0, SHAPE + PHYSICAL] * table[1, SHAPE + PHYSICAL])
    gate = action or Action.identity(d, entries.dtype)
    if entries.dtype != gate.dense.dtype:
        entries, gate = entries.astype(complex, copy=False), gate.as_complex()
    all_weights, limit = np.concatenate(weights), truncation.limit
    tiny = TINY if truncation.resolution >= GRAM_FLOOR else TINY_IF_PRECISE
    request = most_bytes, tiny, truncation.cutoff, limit

    pieces: list[Tensor | Pack] = []
    values: list[Array] = []
    dropped, limited = 0.0, False
    while len(values) < len(weights):
        # Blocks are factored in three classes of size. Most splits have tiny ones alone.
        rest = sizes, keys, entries, table[2 * len(values) :]
        skipped = sum(map(len, weights[: len(values)]))
        packed, singular, weight, is_limited, pending = decompose(
            rest, all_weights[skipped:], gate[:2], d_left, request
        )
        dropped, limited = dropped + weight, limited or is_limited
        if len(packed[3]) > 1:
            pieces.append(pack := _as_pack(*packed))
            ends = [0, *itertools.accumulate(pack.table[:-1:2, SHAPE + RIGHT].tolist())]
            singular = _without_spare_room(singular, ends[-1])
            values += [singular[start:end] for start, end in itertools.pairwise(ends)]
        if pending is not None:
            (blocks, factors), n, pending = pending, len(values), None
            (a, _, shared), (_, d2, b) = table[2 * n : 2 * n + 2, SHAPE:].tolist()
            low_rank = action is not None and max(a, b) < 0.9 * limit  # so the cutoff sets the rank
            hints = Hints(truncation.cutoff, low_rank, ordered, likely_rank=max(a, b, shared))
            iteration = action and Iteration.of(action.turn, d_left > d2, shared, limit)
            lost = _factor_the_rest(blocks, factors, weights[n], truncation, hints, iteration)
            blocks = blocks[:3]  # frees M
            left, kept, right, weight, is_limited = truncate(blocks, factors, lost, *request[2:])
            del factors
            pieces += (
                _as_tensor(*left, (a, d_left, len(kept))),
                _as_tensor(*right, (len(kept), d // d_left, b)),
            )
            values.append(kept)
            dropped, limited = dropped + weight, limited or is_limited
    return Splits(Tensors(pieces), values, Loss(dropped, limited))


def _factor_the_rest(
    blocks: tuple,
    factors: tuple,
    weights: Array,
    truncation: Truncation,
    hints: Hints,
    iteration: Iteration | None,
) -> float:
    """The blocks that are not tiny. Returns the weight that they lost."""
    named, lost = Blocks(*blocks), 0.0
    if len(named.data) < named.start[-1, DATA]:
        raise MemoryError
    if (resolution := truncation.resolution) >= GRAM_FLOOR:
        request = resolution, truncation.cutoff, truncation.limit, hints.low_rank, hints.ordered
        lost = factor_medium(blocks, factors, weights, request, fewest_large_entries(iteration))
    if Factors(*factors).ranks.min() < 0:
        large = LargeBlocks(named, Factors(*factors), weights, truncation)
        lost += large.factor(iteration, hints, lost)
    return lost


def _as_tensor(sizes: Array, keys: Array, values: Array, shape: tuple[int, int, int]) -> Tensor:
    return Tensor(sizes.reshape(-1, 2), keys.reshape(-1, 3), values, shape)


def _as_pack(sizes: Array, keys: Array, values: Array, table: Array) -> Pack:
    patches, key_count, entries = table[-1, :SHAPE].tolist()
    return Pack(
        _without_spare_room(sizes, 2 * patches).reshape(-1, 2),
        _without_spare_room(keys, 3 * key_count).reshape(-1, 3),
        _without_spare_room(values, entries),
        table,
    )


def _without_spare_room(array: Array, used: int) -> Array:
    return array if len(array) == used else array[:used].copy()


def kept(values: Array, truncation: Truncation) -> tuple[int, Loss]:
    """How many singular values to keep, and what that loses. A zero matrix keeps one."""
    cutoff, limit = max(truncation.cutoff, ROUNDING), truncation.limit
    count, dropped, limited = kept_count(values, 0.0, cutoff, limit)
    return max(count, 1), Loss(float(dropped), bool(limited))
