"""Compiled loops that apply a superoperator to the physical index of a `product`."""

from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import inner, leaf
from .blocks import (
    BOND,
    COLUMN,
    DATA,
    ROW,
    STATE,
    Blocks,
    Legs,
    at,
    integers,
    link,
    number,
    signed,
    zeros,
)
from .lapack import ONE, PLAIN, ZERO, gemm

_SHORT = 8  # entries up to which a stretch is moved one by one


class Sparse(NamedTuple):
    """A matrix in compressed columns."""

    first_entry: Array  # of each column
    rows: Array
    values: Array


@inner
def apply_dense(blocks: Blocks, matrix: Array, legs: Legs, most_bytes: float) -> Blocks:
    """A dense matrix's image, as one block with rows (a, s). The matrix comes flattened."""
    start, row_keys, column_keys, data = blocks
    d, width = legs.d1 * legs.d2, legs.right
    in_order = len(start) == 2 and len(data) == legs.left * d * width
    whole = _one_block(Legs(legs.left, d, 1, width), data if in_order else data[:0], most_bytes)
    full = whole.data
    if len(full) == 0:
        return whole
    for k in range(0 if in_order else len(start) - 1):
        n = start[k, DATA]
        for i in range(start[k, ROW], start[k + 1, ROW]):
            row = row_keys[i, BOND] * d + row_keys[i, STATE]
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                full[at((row + column_keys[j, STATE]) * width + column_keys[j, BOND])] = data[n]
                n += 1
    image = zeros(d * width, data)
    for a in range(legs.left):
        slab = full[a * d * width :]
        gemm((PLAIN, PLAIN, width, d, d, ONE, slab, width, matrix, d, ZERO, image, width))
        for n in range(d * width):
            slab[n] = image[n]
    return whole


@leaf
def _is_plainly_joined(whole: Array, legs: Legs) -> bool:
    """Whether the first row and the first column have no zero."""
    width, joined = legs.d2 * legs.right, True
    for j in range(width):
        joined &= whole[j] != 0
    for i in range(legs.left * legs.d1):
        joined &= whole[i * width] != 0
    return joined


@inner
def _one_block(legs: Legs, data: Array, most_bytes: float) -> Blocks:
    """With every row and column. It holds `data`, or if that is empty, zeros."""
    one_tree = integers(legs.left * legs.d1 + legs.d2 * legs.right)
    for node in range(len(one_tree)):
        one_tree[node] = 0
    block, _ = number(one_tree, legs, data, 0.0 if len(data) else most_bytes)
    return Blocks(block.start, block.row_keys, block.column_keys, data if len(data) else block.data)


@inner
def apply_sparse(
    blocks: Blocks, gate: Sparse, legs: Legs, most_bytes: float, is_whole: bool
) -> Blocks:
    """A sparse matrix's image, in its own blocks, with the new index read as s1 * d2 + s2.

    If `apply_dense` has left the matrix whole, the gate is the identity, and it may stay as it is.
    """
    if is_whole and _is_plainly_joined(blocks.data, legs):
        return _one_block(legs, blocks.data, most_bytes)
    forest = integers(legs.left * legs.d1 + legs.d2 * legs.right)
    _move(blocks, gate, legs, (forest, forest[:0], integers(legs.d2)), blocks)
    image, place = number(forest, legs, blocks.data, most_bytes)
    if len(image.data):
        _move(blocks, gate, legs, (forest, place, place), image)
    return image


@leaf
def _move(old: Blocks, gate: Sparse, legs: Legs, tables: tuple, new: Blocks) -> None:
    """Follow each stretch of a row that has one value of s to where the gate sends it.

    Until there are places, this only links the rows and columns that will meet. A stretch without
    zeros moves as a whole: tied[s2] is the last whose new columns with that s2 are all linked.
    """
    (start, row_keys, column_keys, data), (forest, place, tied) = old, tables
    for k in range(len(start) - 1):
        side, stop = start[k, COLUMN], start[k + 1, COLUMN]
        end = side
        while end < stop:
            begin, old_s2 = end, column_keys[end, STATE]
            while end < stop and column_keys[end, STATE] == old_s2:
                end += 1
            length, base = end - begin, start[k, DATA] + begin - stop
            for i in range(start[k, ROW], start[k + 1, ROW]):
                base += stop - side
                whole, s = length > _SHORT, row_keys[at(i), STATE] + old_s2
                if whole:
                    for j in range(length):
                        whole &= data[at(base + j)] != 0
                for e in range(gate.first_entry[at(s)], gate.first_entry[at(s + 1)]):
                    s1 = signed(np.uint32(gate.rows[at(e)]) // np.uint32(legs.d2))
                    s2 = gate.rows[at(e)] - s1 * legs.d2
                    row = row_keys[at(i), BOND] * legs.d1 + s1
                    corner = legs.left * legs.d1 + s2 * legs.right
                    if len(place) == 0:
                        for j in range(1 if whole and tied[s2] == begin else length):
                            column = corner + column_keys[at(begin + j), BOND]
                            root = forest[at(row)]
                            if (root != forest[at(column)] or root < 0) and data[at(base + j)] != 0:
                                link(forest, row, column)
                        if whole:
                            tied[s2] = begin
                        continue
                    block, amplitude = forest[at(row)], gate.values[at(e)]
                    if block < 0:  # there is nothing but zeros to move
                        continue
                    width = new.start[at(block + 1), COLUMN] - new.start[at(block), COLUMN]
                    to = new.start[at(block), DATA] + place[at(row)] * width
                    if whole:
                        first = place[corner + column_keys[begin, BOND]]
                        if place[corner + column_keys[end - 1, BOND]] - first + 1 == length:
                            for j in range(length):
                                new.data[at(to + first + j)] += amplitude * data[at(base + j)]
                            continue
                    for j in range(length):
                        if data[at(base + j)] != 0:
                            column = corner + column_keys[at(begin + j), BOND]
                            new.data[at(to + place[at(column)])] += amplitude * data[at(base + j)]
