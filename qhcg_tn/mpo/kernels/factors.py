"""Compiled loops that factor every block as M ≈ (M V) V†, truncate, and list the two new tensors.

Block k's factors are stored from start[k, DATA] of two buffers, as rank x rows and rank x columns,
and its singular values from start[k, ROW] of a third, in which unused places are zero.
"""

from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled
from .blocks import (
    COLUMN,
    COLUMN_BOND,
    COLUMN_STATE,
    DATA,
    LEFT,
    PHYSICAL,
    RIGHT,
    ROW,
    ROW_BOND,
    ROW_STATE,
    Blocks,
)
from .gram import factor_by_gram
from .jacobi import orthogonalise_rows
from .keeping import kept_count

BLOCK, RANK = range(2)  # where a new bond state comes from
# rows² x columns up to which rotations beat the Gram route, and an SVD called from Python
_JACOBI_OVER_GRAM, _JACOBI_OVER_SVD = 1000, 6000


class Factors(NamedTuple):
    lefts: Array  # (M V)ᵀ
    values: Array
    rights: Array  # V†


@compiled
def factor_blocks(
    blocks: Blocks, weights: Array, resolution: float | None, limit: int
) -> tuple[Factors, Array, float]:
    """Factor diag(weights) M. Returns the factors, the blocks left undone and the weight lost.

    Large blocks go the Gram route, or are left undone if `resolution` is None.
    """
    start, row_keys, _, data = blocks
    lefts, rights = np.empty(len(data), data.dtype), np.empty(len(data), data.dtype)
    values, row_weights = np.zeros(len(row_keys)), np.empty(len(row_keys))
    for i in range(len(row_keys)):
        row_weights[i] = weights[row_keys[i, ROW_BOND]]
    undone, undone_count, lost = np.empty(len(start), np.int64), 0, 0.0
    for k in range(len(start) - 1):
        top, base = start[k, ROW], start[k, DATA]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - start[k, COLUMN]
        rank = -1
        if m * m * n <= (_JACOBI_OVER_SVD if resolution is None else _JACOBI_OVER_GRAM):
            for i in range(m):
                for j in range(base + i * n, base + (i + 1) * n):
                    rights[j] = data[j] * row_weights[top + i]
            rank = orthogonalise_rows(rights, base, m, n, values, top)
            for r in range(rank):
                for i in range(m):
                    total = 0 * data[base]
                    for j in range(n):
                        total += data[base + i * n + j] * rights[base + r * n + j].conjugate()
                    lefts[base + r * m + i] = total
        if rank >= 0:
            continue
        if resolution is None:
            undone[undone_count] = k
            undone_count += 1
        else:
            block = data[base : base + m * n].reshape(m, n)
            left, found, right, rest = factor_by_gram(
                block, row_weights[top : top + m], resolution, limit
            )
            store(Factors(lefts, values, rights), base, top, left, found, right)
            lost += rest
    return Factors(lefts, values, rights), undone[:undone_count], lost


@compiled
def store(factors: Factors, base: int, top: int, left: Array, found: Array, right: Array) -> None:
    lefts, values, rights = factors
    for r in range(len(found)):
        values[top + r] = found[r]
        for i in range(left.shape[1]):
            lefts[base + r * left.shape[1] + i] = left[r, i]
        for j in range(right.shape[1]):
            rights[base + r * right.shape[1] + j] = right[r, j]


@compiled
def truncate(
    blocks: Blocks, factors: Factors, ascending: Array, lost: float, cutoff: float, limit: int
) -> tuple[tuple[Array, Array], Array, tuple[Array, Array], float, bool]:
    """M V's entries, the values kept, V†'s entries, the weight dropped, and if `limit` bound."""
    start, row_keys, column_keys, _ = blocks
    lefts, values, rights = factors
    descending = np.empty(len(values))
    for c in range(len(values)):
        descending[c] = values[ascending[len(values) - 1 - c]]
    count, discarded, limited = kept_count(descending, lost, cutoff, limit)

    owner = np.empty(len(row_keys), np.int32)
    for k in range(len(start) - 1):
        for i in range(start[k, ROW], start[k + 1, ROW]):
            owner[i] = k
    kept, chosen = np.empty(count), np.empty((count, 2), np.int64)
    for c in range(count):
        i = ascending[len(values) - 1 - c]
        kept[c], chosen[c, BLOCK], chosen[c, RANK] = values[i], owner[i], i - start[owner[i], ROW]
    left = _listed(start, ROW, row_keys, lefts, chosen)
    right = _listed(start, COLUMN, column_keys, rights, chosen)
    return left, kept, right, discarded, limited


@compiled
def _listed(
    start: Array, side: int, keys: Array, buffer: Array, chosen: Array
) -> tuple[Array, Array]:
    """One factor as a tensor's entries, where chosen[c] = (block, rank) is new bond state c."""
    size = 0
    for k in chosen[:, BLOCK]:
        size += start[k + 1, side] - start[k, side]
    index, values = np.empty((size, 3), np.int32), np.empty(size, buffer.dtype)
    n = 0
    for c in range(len(chosen)):
        k, r = chosen[c, BLOCK], chosen[c, RANK]
        first, length = start[k, side], start[k + 1, side] - start[k, side]
        base = start[k, DATA] + r * length
        for i in range(length):
            key, value = first + i, buffer[base + i]
            if value != 0:
                if side == ROW:
                    index[n, LEFT], index[n, PHYSICAL], index[n, RIGHT] = (
                        keys[key, ROW_BOND],
                        keys[key, ROW_STATE],
                        c,
                    )
                else:
                    index[n, LEFT], index[n, PHYSICAL], index[n, RIGHT] = (
                        c,
                        keys[key, COLUMN_STATE],
                        keys[key, COLUMN_BOND],
                    )
                values[n] = value
                n += 1
    return index[:n], values[:n]
