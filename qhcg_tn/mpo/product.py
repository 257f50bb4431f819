"""The product of two tensors, block by block: by loops where tiny, and by BLAS elsewhere."""

import numpy as np

from ..model.checks import Array
from .blocks import COLUMN, DATA, INNER, ROW, Blocks, Shape, allocate, link, number, unlinked
from .compiled import compiled

_LOOPED_PRODUCT = 512  # multiplications up to which loops beat a call to BLAS


@compiled
def product(
    left_index: Array,
    left_values: Array,
    left_shape: Shape,
    right_index: Array,
    right_values: Array,
    right_shape: Shape,
    most_bytes: float,
) -> Blocks:
    """The product of two tensors. Its row keys hold s1 * d2, so that s is the keys' sum."""
    (outer_left, d1, shared), (_, d2, outer_right) = left_shape, right_shape
    rows = outer_left * d1
    inner = rows + d2 * outer_right  # the shared bond's nodes come last
    parent = unlinked(inner + shared)
    for n in range(len(left_values)):
        row, bond = left_index[n, 0] * d1 + left_index[n, 1], inner + left_index[n, 2]
        if parent[row] != parent[bond] or parent[row] < 0:
            link(parent, row, bond)
    for n in range(len(right_values)):
        column = rows + right_index[n, 1] * outer_right + right_index[n, 2]
        bond = inner + right_index[n, 0]
        if parent[column] != parent[bond] or parent[column] < 0:
            link(parent, column, bond)
    block, place, start, row_keys, column_keys = number(parent, outer_left, d1, d2, outer_right)
    for i in range(len(row_keys)):
        row_keys[i, 1] *= d2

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
        row = left_index[n, 0] * d1 + left_index[n, 1]
        first[stretch[left_index[n, 2], ROW] + place[row]] += left_values[n]
    for n in range(len(right_values)):
        column = rows + right_index[n, 1] * outer_right + right_index[n, 2]
        second[stretch[right_index[n, 0], COLUMN] + place[column]] += right_values[n]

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
    return start, row_keys, column_keys, data


@compiled
def entries(start: Array, row_keys: Array, column_keys: Array, data: Array) -> tuple[Array, Array]:
    """The index and values of the tensor that a `product` holds."""
    index, n = np.empty((len(data), 3), np.int32), 0
    for k in range(len(start) - 1):
        for i in range(start[k, ROW], start[k + 1, ROW]):
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                index[n, 0], index[n, 2] = row_keys[i, 0], column_keys[j, 1]
                index[n, 1] = row_keys[i, 1] + column_keys[j, 0]
                n += 1
    return index, data
