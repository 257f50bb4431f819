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
    job = _Job(action, d_left, truncation, most_bytes, ordered)
    pairs = Tensors([pairs.packed()]) if len(weights) > 1 else pairs  # once, for all of the calls
    values: list[Array] = []
    rows, loss = [], Loss()
    while (n := len(values)) < len(weights):
        # Blocks are factored in three classes of size. Most splits have tiny ones alone.
        tiny, pending = job.while_tiny(pairs[2 * n :] if n else pairs, weights[n:])
        parts = [tiny, job.finish(pending, weights[n + len(tiny.values)])] if pending else [tiny]
        for part in parts:
            rows.append(part.pairs)
            values += part.values
            loss += part.loss
    return Splits(Tensors.joined(*rows), values, loss)


class _Job(NamedTuple):
    """What the pairs of `split_each` share."""

    action: Action | None
    d_left: int
    truncation: Truncation
    most_bytes: float
    ordered: bool

    def while_tiny(self, pairs: Tensors, weights: Sequence[Array]) -> tuple[Splits, list]:
        """The pairs that compiled code finishes, and what it leaves of the next, if any."""
        pack, truncation = pairs.packed(), self.truncation
        entries, (first, second) = pack.values, pack.table[:2, SHAPE + PHYSICAL].tolist()
        gate = self.action or Action.identity(first * second, entries.dtype)
        if entries.dtype != gate.dense.dtype:
            entries, gate = entries.astype(complex, copy=False), gate.as_complex()
        tiny = TINY if truncation.resolution >= GRAM_FLOOR else TINY_IF_PRECISE
        packed, values, dropped, limited, pending = decompose(
            (pack.sizes, pack.keys, entries, pack.table),
            np.concatenate(weights),
            gate[:2],
            self.d_left,
            (self.most_bytes, tiny, truncation.cutoff, truncation.limit),
        )
        done = len(packed[-1]) - 1
        rest = [*pending, *pack.table[done : done + 2, SHAPE:].tolist()] if pending else []
        if not done:
            return Splits(Tensors(), [], Loss()), rest
        new = _as_pack(*packed)
        ends = [0, *itertools.accumulate(new.table[:-1:2, SHAPE + RIGHT].tolist())]
        values = _without_spare_room(values, ends[-1])
        each = [values[start:end] for start, end in itertools.pairwise(ends)]
        return Splits(Tensors([new]), each, Loss(dropped, limited)), rest

    def finish(self, pending: list, weights: Array) -> Splits:
        """A pair with larger blocks. `pending` is emptied, so that M can be freed on the way."""
        blocks, factors, (a, d1, shared), (_, d2, b) = pending
        pending.clear()
        if len(Blocks(*blocks).data) < Blocks(*blocks).start[-1, DATA]:
            raise MemoryError
        action, truncation, lost = self.action, self.truncation, 0.0
        cutoff, limit = truncation.cutoff, truncation.limit
        low_rank = action is not None and max(a, b) < 0.9 * limit  # so the cutoff sets the rank
        iteration = action and Iteration.of(action.turn, self.d_left > d2, shared, limit)
        if truncation.resolution >= GRAM_FLOOR:
            request = truncation.resolution, cutoff, limit, low_rank, self.ordered
            lost = factor_medium(blocks, factors, weights, request, fewest_large_entries(iteration))
        if Factors(*factors).ranks.min() < 0:
            hints = Hints(cutoff, low_rank, self.ordered, likely_rank=max(a, b, shared))
            large = LargeBlocks(Blocks(*blocks), Factors(*factors), weights, truncation)
            lost += large.factor(iteration, hints, lost)
            del large
        blocks = blocks[:3]  # frees M
        left, values, right, dropped, limited = truncate(blocks, factors, lost, cutoff, limit)
        left_shape = a, self.d_left, len(values)
        right_shape = len(values), d1 * d2 // self.d_left, b
        pair = Tensors([_as_tensor(*left, left_shape), _as_tensor(*right, right_shape)])
        return Splits(pair, [values], Loss(dropped, limited))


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
