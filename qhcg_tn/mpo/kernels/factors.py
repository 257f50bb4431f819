"""The compiled TEBD update: factor the blocks, truncate them together, and form the new tensors.

With Λ the Schmidt values of the left bond, each block's SVD is Λ M = U S V†. In Hastings' form the
new tensors are M V and V†, and S holds the new Schmidt values, so U is never needed.

Block k's two factors are stored from start[k, DATA] of two buffers, as rows x rank and rank x
columns. Its singular values are stored from start[k, ROW] of a third, in which unused places are
zero.
"""

from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, inner, leaf
from .blocks import (
    BOND,
    COLUMN,
    DATA,
    LEFT,
    PHYSICAL,
    RIGHT,
    ROW,
    STATE,
    Blocks,
    Legs,
    Patches,
    Sparse,
    apply_dense,
    apply_sparse,
    integers,
    product,
)
from .jacobi import orthogonalise_rows
from .keeping import kept_count
from .packing import KEYS, PATCHES, SHAPE, VALUES, Packed, appended, enter, unpacked

# The rows² x columns up to which Jacobi rotations beat the Gram route, or LAPACK's SVD called from
# Python, which is the alternative if the cutoff is too small for a Gram matrix.
TINY, TINY_IF_PRECISE = 1500, 10_000
Limits = tuple[float, int, float, int]  # the most bytes for M, `TINY`, the cutoff and max_bond
Finished = tuple[Patches, Array, Patches, float, bool]


class Factors(NamedTuple):
    lefts: Array  # M V
    values: Array
    rights: Array  # V†
    ranks: Array  # of each block, or -1 for one that is left to LAPACK


class Progress(NamedTuple):
    """What `decompose` has finished so far. Its flat arrays may have room to spare."""

    pairs: Packed  # the new tensors
    singular: Array  # their singular values, end to end
    tensors_done: int
    weights_done: int  # the left bonds of the finished pairs have this many Schmidt values in all
    singular_done: int
    dropped: float  # the discarded weight
    limited: bool  # whether the bond limit has dropped more than the cutoff would


@compiled
def decompose(
    pairs: Packed,
    weights: Array,
    action: tuple,
    d_left: int,
    request: Limits,
    progress: tuple,
    resumed: tuple,
) -> tuple[tuple, tuple, tuple]:
    """The TEBD update of one pair of tensors after another, for as long as all blocks are tiny.

    All is done in one call, because crossing from the interpreter costs as much as the work, and
    another thread can run meanwhile. Named tuples come and go as plain ones, which cross faster.

    It stops at a pair that has larger blocks. The caller may factor those and call again, with
    (the `Blocks` without their data, the `Factors`, the discarded weight) as `resumed`. In the
    first call that has no blocks.

    `weights` holds the Schmidt values left of each pair, end to end. `action` is the `sparse` and
    `dense` of an `Action`. The new left tensors get a physical index of size `d_left`.

    Returns:
        The `Progress`, and the `Blocks` and `Factors` of the pair at which it stopped. Their `data`
        is too short if it would have passed the memory allowed.
    """
    table, (most_bytes, tiny, cutoff, limit) = pairs[3], request
    (sizes, keys, values, new), singular, n, used, count, dropped, limited = progress
    (start, row_keys, column_keys), factors, lost = resumed
    data, is_dense, is_factored = pairs[2][:0], len(action[1]) > 0, len(factors[3]) > 0
    while n < len(table) - 1:
        first, second = table[n, SHAPE:], table[n + 1, SHAPE:]
        if not is_factored:
            # Contract the two tensors over their bond, and apply the gate to the result M.
            legs = Legs(first[LEFT], first[PHYSICAL], second[PHYSICAL], second[RIGHT])
            pair = unpacked(pairs, n), unpacked(pairs, n + 1)
            blocks = product(pair[0], pair[1], legs, first[RIGHT], most_bytes)
            if is_dense and len(blocks.data):
                blocks = apply_dense(blocks, action[1], legs, most_bytes)
            if len(blocks.data):
                legs = Legs(legs.left, d_left, legs.d1 * legs.d2 // d_left, legs.right)
                blocks = apply_sparse(blocks, Sparse(*action[0]), legs, most_bytes, is_dense)
            # Take the SVD of each block, with its rows weighted by the Schmidt values on the left.
            start, row_keys, column_keys, data = blocks
            lefts, rights = np.empty(len(data), data.dtype), np.empty(len(data), data.dtype)
            factors = lefts, np.empty(len(row_keys)), rights, integers(len(start) - 1)
            if not _factor_tiny(blocks, factors, weights[used:], tiny):
                break
        # Truncate all blocks together, and append the two new tensors.
        left, kept, right, weight, is_limited = _truncate(
            (start, row_keys, column_keys), factors, lost, cutoff, limit
        )
        is_factored, lost = False, 0.0
        d2 = first[PHYSICAL] * second[PHYSICAL] // d_left
        shapes = (first[LEFT], d_left, len(kept)), (len(kept), d2, second[RIGHT])
        for side, part in enumerate((left, right)):
            sizes = appended(sizes, 2 * new[n, PATCHES], part[0])
            keys = appended(keys, 3 * new[n, KEYS], part[1])
            values = appended(values, new[n, VALUES], part[2])
            enter(new, n, (len(part[0]) // 2, len(part[1]) // 3, len(part[2])), shapes[side])
            n += 1
        singular, count = appended(singular, count, kept), count + len(kept)
        used, dropped, limited = used + first[LEFT], dropped + weight, limited or is_limited
    progress = (sizes, keys, values, new), singular, n, used, count, dropped, limited
    return progress, (start, row_keys, column_keys, data), factors


@leaf
def _factor_tiny(blocks: Blocks, factors: tuple, weights: Array, tiny: int) -> bool:
    """Factor each block with rows² x columns up to `tiny`. Returns whether none is left over."""
    (start, row_keys, _, data), (lefts, values, rights, ranks) = blocks, factors
    if len(data) < start[len(ranks), DATA]:  # M would have passed the memory limit
        return False
    undone = 0
    for k in range(len(ranks)):
        top, base = start[k, ROW], start[k, DATA]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - start[k, COLUMN]
        for i in range(m):
            values[top + i] = 0
        # Write Λ M to `rights`, where the rotations turn it into V†.
        if m * m * n <= tiny:
            for i in range(m):
                for j in range(base + i * n, base + (i + 1) * n):
                    rights[j] = data[j] * weights[row_keys[top + i, BOND]]
            ranks[k] = orthogonalise_rows(rights, base, m, n, values, top)
        undone += ranks[k] < 0
        # The left factor is M V, of the block without its weights.
        for r in range(ranks[k]):
            for i in range(m):
                total = 0 * data[base]
                for j in range(n):
                    total += data[base + i * n + j] * rights[base + r * n + j].conjugate()
                lefts[base + i * ranks[k] + r] = total
    return undone == 0


@compiled
def truncate(layout: tuple, factors: tuple, lost: float, cutoff: float, limit: int) -> Finished:
    """Keep the largest singular values of all blocks together, as `kept_count` decides.

    Returns:
        The tensor M V in flat arrays, the singular values kept, the tensor V† likewise, the
            discarded weight with `lost` included, and whether `limit` discarded more than the
            cutoff would.
    """
    return _truncate(layout, factors, lost, cutoff, limit)


@inner
def _truncate(layout: tuple, factors: tuple, lost: float, cutoff: float, limit: int) -> Finished:
    (start, row_keys, column_keys), (lefts, values, rights, ranks) = layout, factors
    descending, places, states = np.empty(len(values)), integers(len(values)), integers(len(values))
    size = _sort_positive(values, descending, places)
    count, discarded, limited = kept_count(descending[:size], lost, cutoff, limit)
    # The c-th largest value becomes state c of the new bond. Discarded ones keep the state -1.
    kept = np.empty(count)
    for c in range(count):
        kept[c], states[places[c]] = descending[c], c
    # numba would compile a separate function for each literal True and False.
    left = _patches(start, row_keys, lefts, ranks, states, np.bool_(True))
    right = _patches(start, column_keys, rights, ranks, states, np.bool_(False))
    return left, kept, right, discarded, limited


@leaf
def _sort_positive(values: Array, descending: Array, places: Array) -> int:
    """Write the positive values to `descending` and their indices to `places`, and count them.

    This is Shell's sort, which compiles much faster than `argsort`.
    """
    size = 0
    for i in range(len(values)):
        if values[i] > 0:
            descending[size], places[size], size = values[i], i, size + 1
    gap = size
    while gap > 1:
        gap = gap * 3 // 8 | 1
        for i in range(gap, size):
            value, place, j = descending[i], places[i], i
            while j >= gap and descending[j - gap] < value:
                descending[j], places[j], j = descending[j - gap], places[j - gap], j - gap
            descending[j], places[j] = value, place
    return size


@inner
def _patches(
    start: Array, outer: Array, buffer: Array, ranks: Array, states: Array, is_left: np.bool_
) -> Patches:
    """One factor of all blocks as a `Tensor`'s flat arrays, with a patch for each block.

    `outer` has the keys of M's rows for the left factor, and of its columns for the right one.
    states[start[k, ROW] + r] is the new bond state of block k's singular vector r, or -1.
    """
    side, kept = ROW if is_left else COLUMN, integers(len(ranks))
    # First count the vectors that each block keeps, to allocate the arrays.
    patches = key_count = size = 0
    for k in range(len(ranks)):
        kept[k] = 0
        for r in range(ranks[k]):
            kept[k] += states[start[k, ROW] + r] >= 0
        if kept[k]:
            length = start[k + 1, side] - start[k, side]
            patches += 1
            key_count += length + kept[k]
            size += length * kept[k]
    sizes, keys = np.empty(2 * patches, np.int32), np.empty(3 * key_count, np.int32)
    values = np.empty(size, buffer.dtype)
    old_axis, new_axis = (LEFT, RIGHT) if is_left else (RIGHT, LEFT)

    p = key = n = 0
    for k in range(len(ranks)):
        if kept[k] == 0:
            continue
        first, length = start[k, side], start[k + 1, side] - start[k, side]
        sizes[2 * p + side], sizes[2 * p + 1 - side] = length, kept[k]
        # A patch lists its row keys first. They are M's rows (a, s) in the left factor, and the new
        # bond states in the right one.
        at_outer, at_state = (key, key + length) if is_left else (key + kept[k], key)
        for i in range(length):
            to = 3 * (at_outer + i)
            keys[to + old_axis], keys[to + new_axis] = outer[first + i, BOND], 0
            keys[to + PHYSICAL] = outer[first + i, STATE]
        for r in range(ranks[k]):
            if states[start[k, ROW] + r] >= 0:
                keys[3 * at_state + old_axis] = keys[3 * at_state + PHYSICAL] = 0
                keys[3 * at_state + new_axis] = states[start[k, ROW] + r]
                at_state += 1
        # Copy the entries, without those of the discarded vectors.
        rows, columns = (length, ranks[k]) if is_left else (ranks[k], length)
        for i in range(rows):
            for j in range(columns):
                if states[start[k, ROW] + (j if is_left else i)] >= 0:
                    values[n] = buffer[start[k, DATA] + i * columns + j]
                    n += 1
        p, key = p + 1, key + length + kept[k]
    return sizes, keys, values
