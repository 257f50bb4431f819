"""The product of two tensors, block by block: by loops where tiny, and by BLAS elsewhere."""

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled
from .blocks import (
    COLUMN,
    COLUMN_BOND,
    COLUMN_STATE,
    DATA,
    INNER,
    LEFT,
    PHYSICAL,
    RIGHT,
    ROW,
    ROW_BOND,
    ROW_STATE,
    Blocks,
    Entries,
    Legs,
    allocate,
    link,
    number,
    unlinked,
)

_LOOPED_PRODUCT = 512  # multiplications up to which loops beat a call to BLAS


@compiled
def product(left: Entries, right: Entries, most_bytes: float) -> Blocks:
    """The product of two tensors. Its row keys hold s1 * d2, so that s is the keys' sum."""
    left_index, left_values, (outer_left, d1, shared) = left
    right_index, right_values, (_, d2, outer_right) = right
    rows = outer_left * d1
    inner = rows + d2 * outer_right  # the shared bond's nodes come last
    parent = unlinked(inner + shared)
    for n in range(len(left_values)):
        row, bond = left_index[n, LEFT] * d1 + left_index[n, PHYSICAL], inner + left_index[n, RIGHT]
        if parent[row] != parent[bond] or parent[row] < 0:
            link(parent, row, bond)
    for n in range(len(right_values)):
        column = rows + right_index[n, PHYSICAL] * outer_right + right_index[n, RIGHT]
        bond = inner + right_index[n, LEFT]
        if parent[column] != parent[bond] or parent[column] < 0:
            link(parent, column, bond)
    block, place, start, row_keys, column_keys = number(
        parent, Legs(outer_left, d1, d2, outer_right)
    )
    for i in range(len(row_keys)):
        row_keys[i, ROW_STATE] *= d2

    # Each state of the shared bond gets one stretch of `first` and one of `second`.
    count = len(start) - 1
    offset = np.zeros((count + 1, 2), np.int64)
    for k in range(count):
        for side in (ROW, COLUMN):
            size = (start[k + 1, side] - start[k, side]) * start[k + 1, INNER]
            offset[k + 1, side] = offset[k, side] + size
    stretch = np.empty((shared, 2), np.int64)
    for bond in range(shared):
        k = max(block[inner + bond], 0)
        for side in range(2 * (block[inner + bond] >= 0)):
            length = start[k + 1, side] - start[k, side]
            stretch[bond, side] = offset[k, side] + place[inner + bond] * length
    first = np.zeros(offset[count, ROW], left_values.dtype)
    second = np.zeros(offset[count, COLUMN], left_values.dtype)
    for n in range(len(left_values)):
        row = left_index[n, LEFT] * d1 + left_index[n, PHYSICAL]
        first[stretch[left_index[n, RIGHT], ROW] + place[row]] += left_values[n]
    for n in range(len(right_values)):
        column = rows + right_index[n, PHYSICAL] * outer_right + right_index[n, RIGHT]
        second[stretch[right_index[n, LEFT], COLUMN] + place[column]] += right_values[n]

    data = allocate(start[count, DATA], left_values, most_bytes)
    for k in range(count):
        m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
        depth, base, x, y = start[k + 1, INNER], start[k, DATA], offset[k, ROW], offset[k, COLUMN]
        if m * n * depth > _LOOPED_PRODUCT:
            np.dot(
                first[x : x + depth * m].reshape(depth, m).T,
                second[y : y + depth * n].reshape(depth, n),
                data[base : base + m * n].reshape(m, n),
            )
            continue
        for i in range(m):
            for j in range(n):
                total = 0 * first[x]
                for c in range(depth):
                    total += first[x + c * m + i] * second[y + c * n + j]
                data[base + i * n + j] = total
    return Blocks(start, row_keys, column_keys, data)


@compiled
def entries(blocks: Blocks) -> tuple[Array, Array]:
    """The index and values of the tensor that a `product` holds."""
    start, row_keys, column_keys, data = blocks
    index, n = np.empty((len(data), 3), np.int32), 0
    for k in range(len(start) - 1):
        for i in range(start[k, ROW], start[k + 1, ROW]):
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                index[n, LEFT], index[n, RIGHT] = row_keys[i, ROW_BOND], column_keys[j, COLUMN_BOND]
                index[n, PHYSICAL] = row_keys[i, ROW_STATE] + column_keys[j, COLUMN_STATE]
                n += 1
    return index, data
