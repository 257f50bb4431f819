"""The product of two tensors, block by block: by loops where tiny, and by BLAS elsewhere."""

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, inner, leaf
from .blocks import (
    BOND,
    COLUMN,
    DATA,
    INNER,
    LEFT,
    PHYSICAL,
    RIGHT,
    ROW,
    STATE,
    Blocks,
    Legs,
    Patches,
    at,
    integers,
    link,
    number,
    signed,
    zeros,
)
from .lapack import ONE, PLAIN, ZERO, gemm

_LOOPED_PRODUCT = 512  # multiplications up to which loops beat a call to BLAS
# An entry (a, s, b) joins two nodes: its row or column, and its state of the shared bond.
# These are each key's parts of the two. They are unsigned, which makes indexing faster.
Nodes = tuple[Array, Array]


@inner
def product(left: Patches, right: Patches, legs: Legs, shared: int, most_bytes: float) -> Blocks:
    """The product over a bond of size `shared`. Row keys hold s1 * d2, so s is the keys' sum."""
    rows = legs.left * legs.d1
    bonds = rows + legs.d2 * legs.right  # the shared bond's nodes come last
    zero = 0 * rows  # with a literal, numba would compile each loop twice
    of_left = _nodes(left[1], (legs.d1, zero + 1, zero), zero + RIGHT)
    of_right = _nodes(right[1], (zero, legs.right, zero + 1), zero + LEFT)
    forest, like = integers(bonds + shared), left[2]
    _visit(left, of_left, (zero, bonds), forest, like[:0])
    _visit(right, of_right, (rows, bonds), forest, like[:0])
    blocks, place = number(forest, legs, like, most_bytes)
    start, row_keys, _, data = blocks
    if len(data) == 0:
        return blocks
    for i in range(len(row_keys)):
        row_keys[i, STATE] *= legs.d2

    # Each block's two factors lie in `work` as dense matrices, the first row by row.
    corner, size = integers(len(start)), 0
    for k in range(len(start) - 1):
        m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
        corner[k], size = size, size + (m + n) * start[k + 1, INNER]
    work, second = zeros(size, like), integers(len(forest))
    for node in range(len(forest)):
        k = forest[node]
        if k >= 0 and node < rows:
            place[node] = corner[k] + place[node] * start[k + 1, INNER]
        elif k >= 0 and node < bonds:
            second[node] = place[node]
        elif k >= 0:
            m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
            second[node] = corner[k] + m * start[k + 1, INNER] + place[node] * n
    _visit(left, of_left, (zero, bonds), place, work)
    _visit(right, of_right, (rows, bonds), second, work)

    for k in range(len(start) - 1):
        m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
        depth, base, x = start[k + 1, INNER], start[k, DATA], corner[k]
        y = x + m * depth
        if m * n * depth > _LOOPED_PRODUCT:
            gemm(
                (PLAIN, PLAIN, n, m, depth, ONE, work[y:], n, work[x:], depth, ZERO, data[base:], n)
            )
            continue
        for i in range(m):
            for c in range(depth):
                for j in range(n):
                    data[base + i * n + j] += work[x + i * depth + c] * work[y + c * n + j]
    return blocks


@inner
def _nodes(keys: Array, strides: tuple[int, int, int], axis: int) -> Nodes:
    outer, bond = np.empty(len(keys), np.uint64), np.empty(len(keys), np.uint64)
    for i in range(len(keys)):
        a, s, b = keys[i, LEFT], keys[i, PHYSICAL], keys[i, RIGHT]
        outer[i] = a * strides[LEFT] + s * strides[PHYSICAL] + b * strides[RIGHT]
        bond[i] = keys[i, axis]
    return outer, bond


@leaf
def _visit(
    tensor: Patches, nodes: Nodes, offsets: tuple[int, int], table: Array, work: Array
) -> None:
    """Add each entry to `work` at the sum of its two nodes' places in `table`.

    Until there is a `work`, `table` is the forest, and the two nodes are linked instead.
    """
    (sizes, _, values), (outer, bond) = tensor, nodes
    top = n = 0
    for p in range(len(sizes)):
        side, length = top + sizes[p, ROW], sizes[p, COLUMN]
        outers, bonds = outer[side:], bond[side:]
        for i in range(top, side):
            x, y = at(offsets[0]) + outer[i], at(offsets[1]) + bond[i]
            row = values[n:]
            if len(work):
                for j in range(length):
                    if row[j] != 0:
                        work[at(table[x + outers[j]] + table[y + bonds[j]])] += row[j]
            else:
                for j in range(length):
                    root = table[x + outers[j]]
                    if (root != table[y + bonds[j]] or root < 0) and row[j] != 0:
                        link(table, signed(x + outers[j]), signed(y + bonds[j]))
            n += length
        top = side + length


@compiled
def joined(left: Patches, right: Patches, legs: tuple[int, int, int, int], shared: int) -> Patches:
    """The product as one tensor, with a patch for each block."""
    start, row_keys, column_keys, data = product(left, right, Legs(*legs), shared, np.inf)
    sizes = np.empty((len(start) - 1, 2), np.int32)
    keys, n = np.empty((len(row_keys) + len(column_keys), 3), np.int32), 0
    for k in range(len(sizes)):
        sizes[k, ROW] = start[k + 1, ROW] - start[k, ROW]
        sizes[k, COLUMN] = start[k + 1, COLUMN] - start[k, COLUMN]
        for i in range(start[k, ROW], start[k + 1, ROW]):
            keys[n, LEFT], keys[n, RIGHT] = row_keys[i, BOND], 0
            keys[n, PHYSICAL] = row_keys[i, STATE]
            n += 1
        for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
            keys[n, LEFT], keys[n, RIGHT] = 0, column_keys[j, BOND]
            keys[n, PHYSICAL] = column_keys[j, STATE]
            n += 1
    return sizes, keys, data
