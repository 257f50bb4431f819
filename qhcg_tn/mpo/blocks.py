"""Compiled loops that cut a tensor into independent blocks, factor small ones and reassemble.

The tensor is read as a matrix M with rows (a, s1) and columns (s2, b). Rows and columns that no
chain of non-zero entries connects fall into different blocks. Block k has

    rows     row_keys[start[k, ROW] : start[k + 1, ROW]]
    columns  column_keys[start[k, COLUMN] : start[k + 1, COLUMN]]
    entries  data[start[k, DATA] : start[k + 1, DATA]], row by row

Its factors M V and V† are stored as rank x rows and rank x columns from start[k, DATA] of two
more buffers, and its singular values from start[k, ROW] of a third.
"""

import math

import numpy as np

from ..model.checks import Array
from .tensor import compiled

ROW, COLUMN, DATA = 0, 1, 2
NOISE = 1e-14  # a singular value this far below its block's norm is rounding
_JACOBI_WORK = 6000  # rows² x columns up to which rotations beat a call to LAPACK


@compiled
def _root(parent: Array, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@compiled
def find_blocks(
    index: Array, values: Array, left: int, d1: int, d2: int, right: int
) -> tuple[Array, Array, Array, Array]:
    """Return (start, row_keys, column_keys, data)."""
    rows, nodes = left * d1, left * d1 + d2 * right
    row_part, column_part = np.empty(d1 * d2, np.int32), np.empty(d1 * d2, np.int32)
    for s in range(d1 * d2):
        row_part[s], column_part[s] = s // d2, rows + (s % d2) * right

    parent, block = np.empty(nodes, np.int32), np.full(nodes, -1, np.int32)
    for node in range(nodes):
        parent[node] = node
    for n in range(len(values)):
        row = index[n, 0] * d1 + row_part[index[n, 1]]
        column = column_part[index[n, 1]] + index[n, 2]
        if parent[row] != parent[column]:
            block[row] = block[column] = 0
            first, second = _root(parent, row), _root(parent, column)
            parent[max(first, second)] = min(first, second)
            parent[row] = parent[column] = min(first, second)

    # A root is the lowest node of its block, so it is numbered before the others ask.
    start, place = np.zeros((rows + 1, 3), np.int64), np.empty(nodes, np.int32)
    count = 0
    for node in range(nodes):
        if block[node] == 0:
            if parent[node] == node:
                block[node] = count
                count += 1
            else:
                block[node] = block[parent[node]]
            side = ROW if node < rows else COLUMN
            place[node] = start[block[node] + 1, side]
            start[block[node] + 1, side] += 1
    for k in range(count):
        start[k + 1, DATA] = start[k, DATA] + start[k + 1, ROW] * start[k + 1, COLUMN]
        start[k + 1, ROW] += start[k, ROW]
        start[k + 1, COLUMN] += start[k, COLUMN]

    row_keys = np.empty((start[count, ROW], 2), np.int32)
    column_keys = np.empty((start[count, COLUMN], 2), np.int32)
    row_offset = np.empty(rows, np.int64)
    for a in range(left):
        for s in range(d1):
            row, k = a * d1 + s, block[a * d1 + s]
            if k >= 0:
                i = start[k, ROW] + place[row]
                row_keys[i, 0], row_keys[i, 1] = a, s
                width = start[k + 1, COLUMN] - start[k, COLUMN]
                row_offset[row] = start[k, DATA] + place[row] * width
    for s in range(d2):
        for b in range(right):
            column = rows + s * right + b
            if block[column] >= 0:
                j = start[block[column], COLUMN] + place[column]
                column_keys[j, 0], column_keys[j, 1] = s, b

    data = np.zeros(start[count, DATA], values.dtype)
    for n in range(len(values)):
        row = index[n, 0] * d1 + row_part[index[n, 1]]
        data[row_offset[row] + place[column_part[index[n, 1]] + index[n, 2]]] += values[n]
    return start[: count + 1], row_keys, column_keys, data


@compiled
def factor_small_blocks(
    start: Array, row_keys: Array, data: Array, weights: Array
) -> tuple[Array, Array, Array, Array]:
    """SVD of each small block, its rows scaled by weights[a]: (M V, values, V†, blocks left)."""
    lefts, rights = np.empty(len(data), data.dtype), np.empty(len(data), data.dtype)
    values = np.zeros(len(row_keys))
    large, large_count = np.empty(len(start), np.int64), 0
    for k in range(len(start) - 1):
        top, base = start[k, ROW], start[k, DATA]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - start[k, COLUMN]
        if m * m * n > _JACOBI_WORK or not _orthogonalise_rows(
            data, base, m, n, row_keys, top, weights, rights, values
        ):
            large[large_count] = k
            large_count += 1
            continue
        for r in range(m):
            if values[top + r] > 0:
                for i in range(m):
                    total = 0 * data[base]
                    for j in range(n):
                        total += data[base + i * n + j] * np.conj(rights[base + r * n + j])
                    lefts[base + r * m + i] = total
    return lefts, values, rights, large[:large_count]


@compiled
def _orthogonalise_rows(
    data: Array,
    base: int,
    m: int,
    n: int,
    row_keys: Array,
    top: int,
    weights: Array,
    work: Array,
    values: Array,
) -> bool:
    """One-sided Jacobi SVD: leaves V† in `work` and the singular values. False if it stalls."""
    scale = 0.0
    for i in range(m):
        for j in range(base + i * n, base + (i + 1) * n):
            work[j] = data[j] * weights[row_keys[top + i, 0]]
            scale = max(scale, abs(work[j].real), abs(work[j].imag))
    if scale < 1e-300:
        return True
    for j in range(base, base + m * n):
        work[j] *= 1 / scale  # so that squares cannot underflow

    for _ in range(30):
        rotated = False
        for x in range(base, base + m * n, n):
            for y in range(x + n, base + m * n, n):
                xx, yy, xy = 0.0, 0.0, 0 * work[x]
                for j in range(n):
                    xx += _square(work[x + j])
                    yy += _square(work[y + j])
                    xy += work[x + j] * np.conj(work[y + j])
                if min(xx, yy) > NOISE**2 and _square(xy) > 4e-31 * xx * yy:
                    gap = (yy - xx) / 2
                    tangent = xy * (1 / (gap + math.copysign(math.sqrt(gap**2 + _square(xy)), gap)))
                    cosine = 1 / math.sqrt(1 + _square(tangent))
                    sine = cosine * tangent
                    for j in range(n):
                        u, v = work[x + j], work[y + j]
                        work[x + j] = cosine * u - sine * v
                        work[y + j] = np.conj(sine) * u + cosine * v
                    rotated = True
        if not rotated:
            rank = 0
            for x in range(base, base + m * n, n):
                xx = 0.0
                for j in range(n):
                    xx += _square(work[x + j])
                if xx > NOISE**2:
                    norm = math.sqrt(xx)
                    values[top + rank] = norm * scale
                    for j in range(n):
                        work[base + rank * n + j] = work[x + j] * (1 / norm)
                    rank += 1
            return True
    return False


@compiled
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@compiled
def assemble(
    start: Array, row_keys: Array, column_keys: Array, lefts: Array, rights: Array, kept: Array
) -> tuple[Array, Array, Array, Array]:
    """The entries of M V and V†, where kept[c] is the singular value that becomes bond state c."""
    owner = np.empty(len(row_keys), np.int32)
    for k in range(len(start) - 1):
        for i in range(start[k, ROW], start[k + 1, ROW]):
            owner[i] = k
    left_size = right_size = 0
    for c in range(len(kept)):
        k = owner[kept[c]]
        left_size += start[k + 1, ROW] - start[k, ROW]
        right_size += start[k + 1, COLUMN] - start[k, COLUMN]
    left_index, left_values = np.empty((left_size, 3), np.int32), np.empty(left_size, lefts.dtype)
    right_index = np.empty((right_size, 3), np.int32)
    right_values = np.empty(right_size, lefts.dtype)
    x = y = 0
    for c in range(len(kept)):
        k = owner[kept[c]]
        top, side, r = start[k, ROW], start[k, COLUMN], kept[c] - start[k, ROW]
        m, n = start[k + 1, ROW] - top, start[k + 1, COLUMN] - side
        for i in range(m):
            left_index[x, 0], left_index[x, 1] = row_keys[top + i, 0], row_keys[top + i, 1]
            left_index[x, 2], left_values[x] = c, lefts[start[k, DATA] + r * m + i]
            x += left_values[x] != 0
        for j in range(n):
            right_index[y, 0], right_values[y] = c, rights[start[k, DATA] + r * n + j]
            right_index[y, 1], right_index[y, 2] = (
                column_keys[side + j, 0],
                column_keys[side + j, 1],
            )
            y += right_values[y] != 0
    return left_index[:x], left_values[:x], right_index[:y], right_values[:y]
