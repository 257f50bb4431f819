"""The TEBD update of two sites: contract them, apply a gate, and split them by a truncated SVD.

The two-site matrix M falls into independent blocks, which are factored in three classes of size:

    tiny     by Jacobi rotations, within the compiled loop over pairs    kernels/factors.py
    medium   by their Gram matrices, in one compiled call for each pair  kernels/gram.py
    large    one by one from Python, where idle threads can help         large_blocks.py

The singular values of all blocks are then truncated together.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ..kernels.blocks import DATA, PHYSICAL, RIGHT, Blocks
from ..kernels.factors import TINY, TINY_IF_PRECISE, Factors, Progress, decompose, truncate
from ..kernels.gram import GRAM_FLOOR, factor_medium
from ..kernels.keeping import kept_count
from ..kernels.packing import SHAPE
from ..superoperator import Action
from ..tensor import Pack, Tensor, Tensors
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
    left tensor has a physical index of size `d_left`. Unless `ordered`, V may be any isometry, as
    from a QR decomposition, and the values are then only the norms of the columns of U S.
    """
    splitter = Splitter(action, d_left, truncation, ordered=ordered)
    found = splitter.split_each(Tensors([left, right]), [weights])
    left, right = found.pairs
    return Split(left, found.values[0], right, found.loss)


class Splitter(NamedTuple):
    """A `split` that can be applied to many pairs of tensors at once."""

    action: Action | None
    d_left: int
    truncation: Truncation
    most_bytes: float = math.inf  # an M that needs more raises `MemoryError` before it is allocated
    ordered: bool = True

    def split_each(self, pairs: Tensors, weights: Sequence[Array]) -> Splits:
        """As `split`, for tensors 0 and 1, 2 and 3, and so on. If any is complex, all become so."""
        pairs = Tensors([pairs.packed()]) if len(weights) > 1 else pairs  # once, for all the calls
        values: list[Array] = []
        rows, loss = [], Loss()
        while (n := len(values)) < len(weights):
            # Compiled code does as many pairs as it can, which usually is all of them.
            done, rest = self._until_large(pairs[2 * n :] if n else pairs, weights[n:])
            parts = [done, self._finish(rest, weights[n + len(done.values)])] if rest else [done]
            for part in parts:
                rows.append(part.pairs)
                values += part.values
                loss += part.loss
        return Splits(Tensors.joined(*rows), values, loss)

    def _until_large(self, pairs: Tensors, weights: Sequence[Array]) -> tuple[Splits, list]:
        """Update pairs until one has a large block, or a medium one that failed.

        Returns the finished pairs, and the state that `_finish` needs for that one, if any. This
        loop holds the interpreter's lock, so it does as little as it can for each pair.
        """
        pack, truncation = pairs.packed(), self.truncation
        entries, shapes = pack.values, pack.table[:-1, SHAPE:]
        first, second = shapes[:2, PHYSICAL].tolist()
        gate = self.action or Action.identity(first * second, entries.dtype)
        if entries.dtype != gate.dense.dtype:
            entries, gate = entries.astype(complex, copy=False), gate.as_complex()
        cutoff, limit = truncation.cutoff, truncation.limit
        by_gram = truncation.resolution >= GRAM_FLOOR
        request = self.most_bytes, TINY if by_gram else TINY_IF_PRECISE, cutoff, limit
        packed = pack.sizes, pack.keys, entries, pack.table
        given = packed, np.concatenate(weights), gate[:2], self.d_left, request
        empty, resumed = _no_arrays(entries.dtype)
        new_pairs = *empty, np.zeros(pack.table.shape, np.int64)
        state: tuple = new_pairs, np.empty(0), 0, 0, 0, 0.0, False  # a `Progress` with nothing done
        rest: list = []
        while not rest:
            state, blocks, factors = decompose(*given, state, resumed)
            if (n := state[2]) == len(shapes):
                break
            # `decompose` has stopped at the tensors n and n + 1. Either their M was too large to
            # allocate, or some of its blocks are not tiny.
            if len(blocks[-1]) < blocks[0][-1, DATA]:
                raise MemoryError
            (a, _, shared), (_, d2, b) = pair = shapes[n : n + 2].tolist()
            # If the cutoff sets the rank, rather than the limit, it may be far below the size.
            low_rank, lost = self.action is not None and max(a, b) < 0.9 * limit, 0.0
            iteration = self.action and Iteration.of(gate.turn, self.d_left > d2, shared, limit)
            if by_gram:
                wishes = truncation.resolution, cutoff, limit, low_rank, self.ordered
                large = fewest_large_entries(iteration)
                lost = factor_medium(blocks, factors, weights[n // 2], wishes, large)
            # A lone pair is not packed, so that each of its tensors can be freed on its own.
            if len(weights) == 1 or -1 in factors[-1].tolist():
                rest = [blocks, factors, lost, iteration, low_rank, *pair]
            resumed = blocks[:3], factors, lost
            del blocks  # which frees M
        return _as_splits(Progress(*state)), rest

    def _finish(self, pending: list, weights: Array) -> Splits:
        """Factor a pair's remaining blocks and truncate. `pending` is emptied to free M early."""
        blocks, factors, lost, iteration, low_rank, (a, d1, _), (_, d2, b) = pending
        pending.clear()
        cutoff, limit = self.truncation.cutoff, self.truncation.limit
        if Factors(*factors).ranks.min() < 0:
            large = LargeBlocks(Blocks(*blocks), Factors(*factors), weights, self.truncation)
            lost += large.factor(iteration, Hints(cutoff, low_rank, self.ordered), lost)
            del large
        blocks = blocks[:3]  # frees M
        left, values, right, dropped, limited = truncate(blocks, factors, lost, cutoff, limit)
        left_shape = a, self.d_left, len(values)
        right_shape = len(values), d1 * d2 // self.d_left, b
        pair = Tensors([_as_tensor(*left, left_shape), _as_tensor(*right, right_shape)])
        return Splits(pair, [values], Loss(dropped, limited))


@functools.cache
def _no_arrays(dtype: np.dtype) -> tuple[tuple, tuple]:
    """Empty new tensors and no resumed blocks, of the types that `decompose` returns."""
    indices, table, entries = np.empty(0, np.int32), np.empty((0, 0), np.int64), np.empty(0, dtype)
    factors = entries, np.empty(0), entries, np.empty(0, np.int64)
    return (indices, indices, entries), ((table, table, table), factors, 0.0)


def _as_splits(progress: Progress) -> Splits:
    """The finished part of `decompose`'s output, with the singular values divided up by bond."""
    if not (done := progress.tensors_done):
        return Splits(Tensors(), [], Loss())
    *arrays, table = progress.pairs
    new = _as_pack(*arrays, table[: done + 1])  # type: ignore[call-arg]
    ends = [0, *itertools.accumulate(table[:done:2, SHAPE + RIGHT].tolist())]
    values = _without_spare_room(progress.singular, ends[-1])
    each = [values[start:end] for start, end in itertools.pairwise(ends)]
    return Splits(Tensors([new]), each, Loss(progress.dropped, progress.limited))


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
