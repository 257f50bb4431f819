"""Tensors over the integers modulo a prime, and their rank factorisation by sparse elimination.

The two-site matrix M[(a, s1), (s2, b)] is never stored. Each row is built in a dense accumulator,
and reduced by the independent rows before it. That gives M = L U, where U holds those rows and L
the multipliers. L and U are the two new tensors, and the number of rows of U is the rank.
"""

from typing import NamedTuple

import numpy as np

from ..mpo.kernels.blocks import at, signed
from ..support.aliases import Array
from ..support.compiled import compiled, inner, leaf

PRIME = 2_147_483_629  # products fit in 63 bits, and it is 1 modulo 4, so -1 has a square root
IMAGINARY_UNIT = pow(2, (PRIME - 1) // 4, PRIME)
_CHUNK = 16  # neighbouring sums of a row that share one mark of being in use
Pair = tuple[Array, Array]


class Rows(NamedTuple):
    """A tensor (a, s, b) in compressed rows: row a * d + s lists its b and their residues."""

    start: Array
    columns: Array
    values: Array
    shape: tuple[int, int, int]

    @classmethod
    def from_dense(cls, array: Array) -> "Rows":
        matrix = array.reshape(-1, array.shape[2])
        rows, columns = np.nonzero(matrix)
        start = np.searchsorted(rows, np.arange(len(matrix) + 1))
        values = matrix[rows, columns].astype(np.uint32)
        return cls(start, columns.astype(np.uint32), values, array.shape)

    @classmethod
    def unit(cls, size: int) -> "Rows":
        columns, values = np.arange(size, dtype=np.uint32), np.ones(size, np.uint32)
        return cls(np.arange(size + 1), columns, values, (size, 1, size))


def join(left: Rows, right: Rows) -> Rows:
    """Contract two tensors along their shared bond."""
    (a, d1, _), (_, d2, b) = left.shape, right.shape
    size = d1 * d2
    _, rows, _ = _reduce(left[:3], right[:3], np.arange(size), (a, d1, d2, b, size), 0)
    return Rows._make((*rows, (a, size, b)))


def split(
    left: Rows, right: Rows, source: Array | None, d_left: int, most: int
) -> tuple[Rows, Rows] | None:
    """Factor the product, whose new index s is its old index source[s]. None above rank `most`."""
    (a, d1, _), (_, d2, b) = left.shape, right.shape
    source = np.arange(d1 * d2) if source is None else source
    rank, first, second = _reduce(left[:3], right[:3], source, (a, d1, d2, b, d_left), most)
    if rank > most:
        return None
    d_right = d1 * d2 // d_left
    return Rows._make((*first, (a, d_left, rank))), Rows._make((*second, (rank, d_right, b)))


@compiled
def _reduce(
    left: tuple, right: tuple, source: Array, sizes: tuple, most: int
) -> tuple[int, tuple, tuple]:
    """Build each row, and reduce it by the independent rows before it: (rank, multipliers, rows).

    With most = 0 nothing is reduced, and the rows come back in place of the multipliers.
    """
    outer_left, d1, d2, outer_right, d_left = sizes
    # Column (s, b) of M is at s * width + b, with the width rounded up to whole chunks.
    d_right, width = d1 * d2 // d_left, -(-outer_right // _CHUNK) * _CHUNK
    m, n = outer_left * d_left, d_right * width
    limit = min(most + 1, m)
    # owner[j] is 1 + the row of U whose pivot is column j, or 0. L is (start, factors) and U is
    # (begin, basis), both in the layout of `Rows`.
    row, multipliers, owner = _accumulator(n), _accumulator(limit), np.zeros(n, np.int64)
    start, begin = np.zeros(m + 1, np.int64), np.zeros(limit * d_right + 1, np.int64)
    factors, basis, rank = _list(m), _list(n), 0
    for i in range(m):
        if start[i] + max(limit, n) > len(factors[0]):
            factors = _enlarged(factors, start[i] + max(limit, n))
        _build_row(row, left, right, source, (i // d_left, i % d_left, d1, d2, d_right, width))
        if most == 0:
            start[i + 1] = _append(factors, start[i], row, (0 * n, n), signed(1))
            continue
        pivot = _eliminate(row, multipliers, owner, basis, begin, (d_right, width))
        if pivot >= 0:  # the row is independent, so it joins U, scaled to 1 at its pivot
            leading = row[0][pivot] % PRIME
            multipliers[0][rank], multipliers[1][rank // _CHUNK] = leading, 1
            owner[pivot] = rank + 1
            if begin[rank * d_right] + n > len(basis[0]):
                basis = _enlarged(basis, begin[rank * d_right] + n)
            inverse = _inverse(leading)
            for s in range(d_right):
                j = rank * d_right + s
                begin[j + 1] = _append(basis, begin[j], row, (s * width, (s + 1) * width), inverse)
            rank += 1
            if rank > most:
                break
        start[i + 1] = _append(factors, start[i], multipliers, (0 * n, rank), signed(1))
    count, size = start[m], begin[rank * d_right]
    first = start, factors[0][:count].copy(), factors[1][:count].copy()
    second = begin[: rank * d_right + 1], basis[0][:size].copy(), basis[1][:size].copy()
    return rank, first, second


@leaf
def _build_row(row: Pair, left: tuple, right: tuple, source: Array, place: tuple) -> None:
    """Add one row of the gated product: Σ_k left[a, s1, k] right[k, s2, b], for each new s."""
    (start, bonds, values), (right_start, columns, right_values) = left, right
    a, new_s1, d1, d2, d_right, width = place
    for s in range(d_right):
        s1, s2 = divmod(source[new_s1 * d_right + s], d2)
        for e in range(start[a * d1 + s1], start[a * d1 + s1 + 1]):
            listed = right_start[bonds[e] * d2 + s2], right_start[bonds[e] * d2 + s2 + 1]
            if values[e] and listed[1] > listed[0]:
                _add(row, s * width, signed(values[e]), (columns, right_values), listed)


@leaf
def _eliminate(
    row: Pair, multipliers: Pair, owner: Array, basis: Pair, begin: Array, sizes: tuple
) -> int:
    """Clear the columns in which basis rows begin. Returns the first column left, or -1."""
    (sums, used), (d_right, width), pivot = row, sizes, -1
    for chunk in range(len(used)):
        if not used[chunk]:
            continue
        for j in range(chunk * _CHUNK, (chunk + 1) * _CHUNK):
            if sums[at(j)]:
                sums[j] %= PRIME
                if sums[j] and owner[j]:
                    k, factor = owner[j] - 1, sums[j]
                    multipliers[0][k], multipliers[1][k // _CHUNK] = factor, 1
                    for s in range(j // width, d_right):
                        listed = begin[k * d_right + s], begin[k * d_right + s + 1]
                        if listed[1] > listed[0]:
                            _add(row, s * width, PRIME - factor, basis, listed)
                    sums[j] = 0
                elif sums[j] and pivot < 0:
                    pivot = j
        used[chunk] = pivot >= 0
    return pivot


@leaf
def _add(row: Pair, offset: int, factor: int, pairs: Pair, listed: tuple) -> None:
    """Add a multiple of some listed entries to the row, whose sums are left unreduced."""
    (sums, used), (columns, values), (begin, end) = row, pairs, listed
    if end - begin > _CHUNK and columns[end - 1] - columns[begin] == end - begin - 1:
        shift = offset + columns[begin] - begin
        for e in range(begin, end):  # with no gap in the columns, this is vectorised
            sums[at(shift + e)] += _folded(at(np.uint32(factor)) * values[at(e)])
        for chunk in range((shift + begin) // _CHUNK, (shift + end - 1) // _CHUNK + 1):
            used[at(chunk)] = 1
    else:
        for e in range(begin, end):
            j = at(offset + columns[at(e)])
            sums[j] += _folded(at(np.uint32(factor)) * values[at(e)])
            used[j // at(_CHUNK)] = 1


@leaf
def _append(pairs: Pair, size: int, row: Pair, part: tuple, factor: int) -> int:
    """Move a multiple of a part of the row into the list. Returns the list's new size."""
    (sums, used), (columns, values), end = row, pairs, size
    for chunk in range(part[0] // _CHUNK, -(-part[1] // _CHUNK)):
        if used[at(chunk)]:
            used[chunk] = 0
            for j in range(chunk * _CHUNK, (chunk + 1) * _CHUNK):
                if sums[at(j)]:
                    value, sums[j] = sums[j] % PRIME * factor % PRIME, 0
                    if value:
                        columns[end], values[end], end = j - part[0], value, end + 1
    length = signed(columns[end - 1]) - columns[size] + 1 if end - size > _CHUNK else 0
    if not end - size < length < 4 * (end - size):
        return end
    # Fill the few gaps with zeros, from the back, so that `_add` can be vectorised.
    first, old = signed(columns[size]), end - 1
    for new in range(size + length - 1, size - 1, -1):
        present = columns[old] == first + new - size
        columns[new], values[new], old = first + new - size, values[old] * present, old - present
    return size + length


@inner
def _accumulator(size: int) -> Pair:
    """Sums, and for each chunk of them whether it is in use, so that the others are skipped."""
    chunks = -(-size // _CHUNK)
    return np.zeros(chunks * _CHUNK, np.int64), np.zeros(chunks, np.uint8)


@leaf
def _folded(number: int) -> int:
    """The same residue in 36 bits, without a division: h 2³¹ + l ≡ h (2³¹ - PRIME) + l."""
    return signed(at(np.uint32(number >> at(31))) * at(2**31 - PRIME) + (number & at(2**31 - 1)))


@inner
def _list(size: int) -> Pair:
    """Room for columns and their residues."""
    return np.zeros(size, np.uint32), np.zeros(size, np.uint32)


@inner
def _enlarged(pairs: Pair, size: int) -> Pair:
    columns, values = _list(2 * size)
    for e in range(len(pairs[0])):
        columns[e], values[e] = pairs[0][e], pairs[1][e]
    return columns, values


@leaf
def _inverse(value: int) -> int:
    """value^(PRIME - 2), which is 1 / value by Fermat's little theorem."""
    result, exponent = 1, PRIME - 2
    while exponent:
        if exponent & 1:
            result = result * value % PRIME
        value, exponent = value * value % PRIME, exponent >> 1
    return result
