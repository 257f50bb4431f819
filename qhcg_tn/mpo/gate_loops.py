"""Compiled loops that apply a superoperator to the physical index of a `product`."""

import numpy as np

from ..model.checks import Array
from .blocks import COLUMN, DATA, ROW, Blocks, allocate, link, number, unlinked
from .compiled import compiled

Sparse = tuple[Array, Array, Array]  # CSC: where each column starts, rows, entries


@compiled
def apply_dense(
    blocks: Blocks, matrix: Array, outer_left: int, outer_right: int, most_bytes: float
) -> Blocks:
    """A dense matrix's image, as one block."""
    d = len(matrix)
    before = allocate(d * outer_left * outer_right, matrix, most_bytes).reshape(d, -1)
    start, row_keys, column_keys, data = blocks
    for k in range(len(start) - 1):
        n = start[k, DATA]
        for i in range(start[k, ROW], start[k + 1, ROW]):
            a, s1 = row_keys[i, 0], row_keys[i, 1]
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                before[s1 + column_keys[j, 0], a * outer_right + column_keys[j, 1]] = data[n]
                n += 1
    whole = np.zeros((2, 4), np.int64)
    whole[1, ROW], whole[1, COLUMN], whole[1, DATA] = d * outer_left, outer_right, before.size
    rows, columns = np.empty((d * outer_left, 2), np.int32), np.zeros((outer_right, 2), np.int32)
    for i in range(len(rows)):
        rows[i, 0], rows[i, 1] = i % outer_left, i // outer_left
    for b in range(outer_right):
        columns[b, 1] = b
    return whole, rows, columns, np.dot(matrix, before).reshape(before.size)


@compiled
def apply_sparse(
    blocks: Blocks,
    gate: Sparse,
    outer_left: int,
    d1: int,
    d2: int,
    outer_right: int,
    most_bytes: float,
) -> Blocks:
    """A sparse matrix's image, in its own blocks, with the new index read as s1 * d2 + s2."""
    _, _, old_columns, old_data = blocks
    moves = _moves(blocks, gate, outer_left, d1, d2, outer_right)

    parent = unlinked(outer_left * d1 + d2 * outer_right)
    for n in range(len(moves)):
        row, corner, base = moves[n, 0], moves[n, 1], moves[n, 2]
        for j in range(moves[n, 3], moves[n, 4]):
            column = corner + old_columns[j, 1]
            if (parent[row] != parent[column] or parent[row] < 0) and old_data[base + j] != 0:
                link(parent, row, column)
    block, place, start, row_keys, column_keys = number(parent, outer_left, d1, d2, outer_right)

    data = allocate(start[-1, DATA], old_data, most_bytes)
    for n in range(len(moves)):
        row, corner, base, amplitude = moves[n, 0], moves[n, 1], moves[n, 2], gate[2][moves[n, 5]]
        k = block[row]  # -1 only if there is nothing but zeros to move
        to = start[k, DATA] + place[row] * (start[k + 1, COLUMN] - start[k, COLUMN])
        for j in range(moves[n, 3], moves[n, 4]):
            value = old_data[base + j]
            if value != 0:
                data[to + place[corner + old_columns[j, 1]]] += amplitude * value
    return start, row_keys, column_keys, data


@compiled
def _moves(
    blocks: Blocks, gate: Sparse, outer_left: int, d1: int, d2: int, outer_right: int
) -> Array:
    """Where each gate entry sends each stretch of a row that has one value of s.

    A move is (new row, new column of b = 0, offset in data, first column, end, gate entry).
    """
    start, row_keys, column_keys, _ = blocks
    first_entry, images, _ = gate
    moves, count = np.empty((0, 6), np.int64), 0
    for writing in (False, True):  # count, then write
        moves, count = np.empty((count, 6), np.int64), 0
        for k in range(len(start) - 1):
            side, stop = start[k, COLUMN], start[k + 1, COLUMN]
            end = side
            while end < stop:
                begin, s2 = end, column_keys[end, 0]
                while end < stop and column_keys[end, 0] == s2:
                    end += 1
                for i in range(start[k, ROW], start[k + 1, ROW]):
                    base, s = (
                        start[k, DATA] + (i - start[k, ROW]) * (stop - side),
                        row_keys[i, 1] + s2,
                    )
                    for e in range(first_entry[s], first_entry[s + 1]):
                        if writing:
                            moves[count, 0] = row_keys[i, 0] * d1 + images[e] // d2
                            moves[count, 1] = outer_left * d1 + images[e] % d2 * outer_right
                            moves[count, 2], moves[count, 3] = base - side, begin
                            moves[count, 4], moves[count, 5] = end, e
                        count += 1
    return moves
