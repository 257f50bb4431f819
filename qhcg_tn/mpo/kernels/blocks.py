"""Compiled loops that find the independent blocks of a matrix, from its non-zero entries alone.

A matrix with rows (a, s1) and columns (s2, b) is held as `Blocks`.
Rows and columns that no chain of entries connects are in different blocks. Block k has

    rows     row_keys[start[k, ROW] : start[k + 1, ROW]]
    columns  column_keys[start[k, COLUMN] : start[k + 1, COLUMN]], sorted
    entries  data[start[k, DATA] : start[k + 1, DATA]], row by row

Blocks are the connected parts of a graph whose nodes are the rows, then the columns.
"""

from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled

ROW, COLUMN, DATA, INNER = range(4)  # the fields of `start`
LEFT, PHYSICAL, RIGHT = range(3)  # of a tensor's index (a, s, b) and of its shape
ROW_BOND, ROW_STATE = range(2)  # of a row's key (a, s1)
COLUMN_STATE, COLUMN_BOND = range(2)  # of a column's key (s2, b)

Entries = tuple[Array, Array, tuple[int, int, int]]  # a `Tensor`: index, values, shape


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


@compiled
def allocate(size: int, like: Array, most_bytes: float) -> Array:
    """Zeros for a matrix's entries, unless they would pass the memory allowed."""
    if size * like.itemsize > most_bytes:
        raise MemoryError
    return np.zeros(size, like.dtype)


@compiled
def unlinked(nodes: int) -> Array:
    """A union-find forest in which -1 marks a node that nothing has touched."""
    return np.full(nodes, -1, np.int32)


@compiled
def link(parent: Array, x: int, y: int) -> None:
    """Join two nodes' trees under the lower root."""
    first, second = x, y
    while parent[first] >= 0 and parent[first] != first:
        first = parent[first]
    while parent[second] >= 0 and parent[second] != second:
        second = parent[second]
    parent[first] = parent[second] = parent[x] = parent[y] = min(first, second)


@compiled
def number(parent: Array, legs: Legs) -> tuple[Array, Array, Array, Array, Array]:
    """Each node's block and its place in it, then start, row_keys and column_keys.

    start[k + 1, INNER] counts block k's nodes beyond the columns.
    """
    outer_left, d1, d2, outer_right = legs
    rows, inner = outer_left * d1, outer_left * d1 + d2 * outer_right
    block, place = np.empty(len(parent), np.int32), np.empty(len(parent), np.int32)
    count = 0
    for node in range(len(parent)):  # a parent is lower than its child, so is numbered first
        if parent[node] == node:
            block[node] = count
            count += 1
        else:
            block[node] = block[parent[node]] if parent[node] >= 0 else -1
    start = np.zeros((count + 1, 4), np.int64)
    for node in range(len(parent)):
        if block[node] >= 0:
            side = ROW if node < rows else COLUMN if node < inner else INNER
            place[node] = start[block[node] + 1, side]
            start[block[node] + 1, side] += 1
    for k in range(count):
        start[k + 1, DATA] = start[k, DATA] + start[k + 1, ROW] * start[k + 1, COLUMN]
        start[k + 1, ROW] += start[k, ROW]
        start[k + 1, COLUMN] += start[k, COLUMN]

    row_keys = np.empty((start[count, ROW], 2), np.int32)
    column_keys = np.empty((start[count, COLUMN], 2), np.int32)
    for a in range(outer_left):
        for s in range(d1):
            if block[a * d1 + s] >= 0:
                i = start[block[a * d1 + s], ROW] + place[a * d1 + s]
                row_keys[i, ROW_BOND], row_keys[i, ROW_STATE] = a, s
    for s in range(d2):
        for b in range(outer_right):
            column = rows + s * outer_right + b
            if block[column] >= 0:
                j = start[block[column], COLUMN] + place[column]
                column_keys[j, COLUMN_STATE], column_keys[j, COLUMN_BOND] = s, b
    return block, place, start, row_keys, column_keys
