"""Compiled loops that apply a superoperator to the physical index of a `product`."""

from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled
from .blocks import (
    COLUMN,
    COLUMN_BOND,
    COLUMN_STATE,
    DATA,
    ROW,
    ROW_BOND,
    ROW_STATE,
    Blocks,
    Legs,
    allocate,
    link,
    number,
    unlinked,
)

# A move takes old columns BEGIN..END of the row at OFFSET in the data, times the gate's ENTRY,
# to NEW_ROW, where the column of b = 0 is CORNER.
NEW_ROW, CORNER, OFFSET, BEGIN, END, ENTRY = range(6)


class Sparse(NamedTuple):
    """A matrix in compressed columns."""

    first_entry: Array  # of each column
    rows: Array
    values: Array


@compiled
def apply_dense(blocks: Blocks, matrix: Array, legs: Legs, most_bytes: float) -> Blocks:
    """A dense matrix's image, as one block."""
    d, outer_left, outer_right = len(matrix), legs.left, legs.right
    before = allocate(d * outer_left * outer_right, matrix, most_bytes).reshape(d, -1)
    start, row_keys, column_keys, data = blocks
    for k in range(len(start) - 1):
        n = start[k, DATA]
        for i in range(start[k, ROW], start[k + 1, ROW]):
            a, s1 = row_keys[i, ROW_BOND], row_keys[i, ROW_STATE]
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                before[
                    s1 + column_keys[j, COLUMN_STATE], a * outer_right + column_keys[j, COLUMN_BOND]
                ] = data[n]
                n += 1
    whole = np.zeros((2, 4), np.int64)
    whole[1, ROW], whole[1, COLUMN], whole[1, DATA] = d * outer_left, outer_right, before.size
    rows, columns = np.empty((d * outer_left, 2), np.int32), np.zeros((outer_right, 2), np.int32)
    for i in range(len(rows)):
        rows[i, ROW_BOND], rows[i, ROW_STATE] = i % outer_left, i // outer_left
    for b in range(outer_right):
        columns[b, COLUMN_BOND] = b
    return Blocks(whole, rows, columns, np.dot(matrix, before).reshape(before.size))


@compiled
def apply_sparse(blocks: Blocks, gate: Sparse, legs: Legs, most_bytes: float) -> Blocks:
    """A sparse matrix's image, in its own blocks, with the new index read as s1 * d2 + s2."""
    _, _, old_columns, old_data = blocks
    moves = _moves(blocks, gate, legs)

    parent = unlinked(legs.left * legs.d1 + legs.d2 * legs.right)
    for n in range(len(moves)):
        row, corner, base = moves[n, NEW_ROW], moves[n, CORNER], moves[n, OFFSET]
        for j in range(moves[n, BEGIN], moves[n, END]):
            column = corner + old_columns[j, COLUMN_BOND]
            if (parent[row] != parent[column] or parent[row] < 0) and old_data[base + j] != 0:
                link(parent, row, column)
    block, place, start, row_keys, column_keys = number(parent, legs)

    data = allocate(start[-1, DATA], old_data, most_bytes)
    for n in range(len(moves)):
        row, corner, base, amplitude = (
            moves[n, NEW_ROW],
            moves[n, CORNER],
            moves[n, OFFSET],
            gate.values[moves[n, ENTRY]],
        )
        k = block[row]  # -1 only if there is nothing but zeros to move
        to = start[k, DATA] + place[row] * (start[k + 1, COLUMN] - start[k, COLUMN])
        for j in range(moves[n, BEGIN], moves[n, END]):
            value = old_data[base + j]
            if value != 0:
                data[to + place[corner + old_columns[j, COLUMN_BOND]]] += amplitude * value
    return Blocks(start, row_keys, column_keys, data)


@compiled
def _moves(blocks: Blocks, gate: Sparse, legs: Legs) -> Array:
    """Where each gate entry sends each stretch of a row that has one value of s."""
    outer_left, d1, d2, outer_right = legs
    start, row_keys, column_keys, _ = blocks
    first_entry, images, _ = gate
    moves, count = np.empty((0, ENTRY + 1), np.int64), 0
    for writing in (False, True):  # count, then write
        moves, count = np.empty((count, ENTRY + 1), np.int64), 0
        for k in range(len(start) - 1):
            side, stop = start[k, COLUMN], start[k + 1, COLUMN]
            end = side
            while end < stop:
                begin, s2 = end, column_keys[end, COLUMN_STATE]
                while end < stop and column_keys[end, COLUMN_STATE] == s2:
                    end += 1
                for i in range(start[k, ROW], start[k + 1, ROW]):
                    base, s = (
                        start[k, DATA] + (i - start[k, ROW]) * (stop - side),
                        row_keys[i, ROW_STATE] + s2,
                    )
                    for e in range(first_entry[s], first_entry[s + 1]):
                        if writing:
                            moves[count, NEW_ROW] = row_keys[i, ROW_BOND] * d1 + images[e] // d2
                            moves[count, CORNER] = outer_left * d1 + images[e] % d2 * outer_right
                            moves[count, OFFSET], moves[count, BEGIN] = base - side, begin
                            moves[count, END], moves[count, ENTRY] = end, e
                        count += 1
    return moves
