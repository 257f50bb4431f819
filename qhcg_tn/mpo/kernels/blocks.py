"""Compiled loops that find the independent blocks of a matrix, from its non-zero entries alone.

A matrix with rows (a, s1) and columns (s2, b) is held as `Blocks`.
Rows and columns that no chain of entries connects are in different blocks. Block k has

    rows     row_keys[start[k, ROW] : start[k + 1, ROW]]
    columns  column_keys[start[k, COLUMN] : start[k + 1, COLUMN]], sorted
    entries  data[start[k, DATA] : start[k + 1, DATA]], row by row

Blocks are the connected parts of a graph whose nodes are the rows, then the columns.

No loop raises, because numba would leak its arrays. One that would pass the memory allowed leaves
`data` empty instead.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import inner, leaf

ROW, COLUMN, DATA, INNER = range(4)  # the fields of `start`
LEFT, PHYSICAL, RIGHT = range(3)  # of a tensor's key (a, s, b) and of its shape
BOND, STATE = range(2)  # of a row's key (a, s1) or a column's key (b, s2)

at: Any = np.uint64  # an unsigned index is faster, since it cannot count from the end
signed: Any = np.int64
Patches = tuple[Array, Array, Array]  # a `Tensor` without its shape: sizes, keys, values


class Blocks(NamedTuple):
    start: Array
    row_keys: Array
    column_keys: Array
    data: Array


class Legs(NamedTuple):
    """The sizes of a two-site matrix's indices a, s1, s2 and b."""

    left: int
    d1: int
    d2: int
    right: int


@inner
def zeros(size: int, like: Array) -> Array:
    array = np.empty(size, like.dtype)
    for n in range(size):
        array[n] = 0
    return array


@inner
def integers(size: int) -> Array:
    """Filled with -1, which in a union-find forest marks a node that nothing has touched."""
    array = np.empty(size, np.int64)
    for n in range(size):
        array[n] = -1
    return array


@leaf
def link(parent: Array, x: int, y: int) -> None:
    """Join two nodes' trees under the lower root."""
    first, second = x, y
    while parent[at(first)] >= 0 and parent[at(first)] != first:
        first = parent[at(first)]
    while parent[at(second)] >= 0 and parent[at(second)] != second:
        second = parent[at(second)]
    root = first if first < second else second
    parent[at(first)] = parent[at(second)] = parent[at(x)] = parent[at(y)] = root


@inner
def number(forest: Array, legs: Legs, like: Array, most_bytes: float) -> tuple[Blocks, Array]:
    """Blocks of zeros, and each node's place in its block. `forest` becomes each node's block.

    start[k + 1, INNER] counts block k's nodes beyond the columns.
    """
    rows = legs.left * legs.d1
    shared = rows + legs.d2 * legs.right
    count = 0
    for node in range(len(forest)):  # a parent is lower than its child, so is numbered first
        if forest[node] == node:
            forest[node] = count
            count += 1
        elif forest[node] >= 0:
            forest[node] = forest[forest[node]]
    start, place = np.empty((count + 1, INNER + 1), np.int64), np.empty(len(forest), np.int64)
    for k in range(count + 1):
        start[k, ROW] = start[k, COLUMN] = start[k, DATA] = start[k, INNER] = 0
    for node in range(len(forest)):
        if forest[node] >= 0:
            side = ROW if node < rows else COLUMN if node < shared else INNER
            place[node] = start[forest[node] + 1, side]
            start[forest[node] + 1, side] += 1
    for k in range(count):
        start[k + 1, DATA] = start[k, DATA] + start[k + 1, ROW] * start[k + 1, COLUMN]
        start[k + 1, ROW] += start[k, ROW]
        start[k + 1, COLUMN] += start[k, COLUMN]

    row_keys = np.empty((start[count, ROW], 2), np.int64)
    column_keys = np.empty((start[count, COLUMN], 2), np.int64)
    node = 0
    for a in range(legs.left):
        for s in range(legs.d1):
            if forest[node] >= 0:
                i = start[forest[node], ROW] + place[node]
                row_keys[i, BOND], row_keys[i, STATE] = a, s
            node += 1
    for s in range(legs.d2):
        for b in range(legs.right):
            if forest[node] >= 0:
                j = start[forest[node], COLUMN] + place[node]
                column_keys[j, BOND], column_keys[j, STATE] = b, s
            node += 1
    size = start[count, DATA] if start[count, DATA] * like.itemsize <= most_bytes else 0
    return Blocks(start, row_keys, column_keys, zeros(size, like)), place
