"""Compiled loops that build the two-site matrix M = gate (left right) in independent blocks.

No symmetry is declared. Instead, the rows (a, s1) and then the columns (s2, b) of M are the nodes
of a graph, and each non-zero entry is an edge. The blocks are its connected components, so any
conserved charge that is diagonal in the basis shows up by itself. `product` and `apply_sparse` both
work in three steps:

1. `link` the nodes of each edge in a union-find forest.
2. `number` the trees, and allocate a block of zeros for each.
3. Go through the entries again, and add each to its place.

In the resulting `Blocks`, block k has

    rows     row_keys[start[k, ROW] : start[k + 1, ROW]]
    columns  column_keys[start[k, COLUMN] : start[k + 1, COLUMN]], sorted by s2 and then b
    entries  data[start[k, DATA] : start[k + 1, DATA]], row by row

No loop raises, because numba would leak its arrays. One that would need more than `most_bytes`
leaves `data` empty instead.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.compiled import compiled, inner, leaf
from .lapack import ONE, PLAIN, ZERO, gemm

ROW, COLUMN, DATA, INNER = range(4)  # the fields of `start`
LEFT, PHYSICAL, RIGHT = range(3)  # of a tensor's key (a, s, b) and of its shape
BOND, STATE = range(2)  # of a row's key (a, s1) or a column's key (b, s2)

at: Any = np.uint64  # an unsigned index is faster, since it cannot count from the end
signed: Any = np.int64
Patches = tuple[Array, Array, Array]  # a `Tensor` without its shape: sizes, keys, values
_SHORT = 8  # length up to which a segment of a row is not worth treating as a whole
_LOOPED_PRODUCT = 512  # multiplications up to which loops beat a call to BLAS
# An entry of a factor is an edge between two nodes: its row or column of the product, and its state
# of the shared bond. `Nodes` has each key's term in the numbers of those two. As with keys, an
# entry's number is the sum of its row's term and its column's.
Nodes = tuple[Array, Array]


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
    """Join the trees of two nodes. The lower root becomes the root, and the parent of both."""
    first, second = x, y
    while parent[at(first)] >= 0 and parent[at(first)] != first:
        first = parent[at(first)]
    while parent[at(second)] >= 0 and parent[at(second)] != second:
        second = parent[at(second)]
    root = first if first < second else second
    parent[at(first)] = parent[at(second)] = parent[at(x)] = parent[at(y)] = root


@inner
def number(forest: Array, legs: Legs, like: Array, most_bytes: float) -> tuple[Blocks, Array]:
    """Turn a forest into blocks of zeros. Also returns each node's position within its block.

    forest[node] is overwritten by the number of the node's block, and stays -1 for a row or column
    of zeros. Any nodes after the columns are the states of a shared bond, and start[k + 1, INNER]
    counts those of block k. `like` gives the type of the entries.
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
    # Count each block's rows and columns, and then accumulate the counts into offsets.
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

    # Label each row with its (a, s1), and each column with its (b, s2).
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


@inner
def product(left: Patches, right: Patches, legs: Legs, shared: int, most_bytes: float) -> Blocks:
    """M[(a, s1), (s2, b)] = Σ_c left[a, s1, c] right[c, s2, b], where c has `shared` values.

    The graph has a node for each c too. A connected component is then a dense product of its own,
    of an m x depth matrix and a depth x n one. The row keys of the result hold s1 * d2, so that the
    joint physical index s = s1 * d2 + s2 is the sum of a row's key and a column's.
    """
    rows = legs.left * legs.d1
    bonds = rows + legs.d2 * legs.right  # the shared bond's nodes come last
    zero = 0 * rows  # with a literal, numba would compile each loop twice
    of_left = _nodes(left[1], (legs.d1, zero + 1, zero), zero + RIGHT)
    of_right = _nodes(right[1], (zero, legs.right, zero + 1), zero + LEFT)
    # 1. Link the two nodes of every non-zero entry, and number the components.
    forest, like = integers(bonds + shared), left[2]
    _visit(left, of_left, (zero, bonds), forest, like[:0])
    _visit(right, of_right, (rows, bonds), forest, like[:0])
    blocks, place = number(forest, legs, like, most_bytes)
    start, row_keys, _, data = blocks
    if len(data) == 0:
        return blocks
    for i in range(len(row_keys)):
        row_keys[i, STATE] *= legs.d2

    # 2. Gather the two factors of block k as dense matrices, one after the other from
    # work[corner[k]]. An entry's position is a row's offset plus a column's. So each node gets an
    # offset: in `place` for the first factor (m x depth), and in `second` for the other (depth x
    # n).
    corner, size = integers(len(start)), 0
    for k in range(len(start) - 1):
        m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
        corner[k], size = size, size + (m + n) * start[k + 1, INNER]
    work, second = zeros(size, like), integers(len(forest))
    for node in range(len(forest)):
        k = forest[node]
        if k >= 0 and node < rows:  # a row of the first factor
            place[node] = corner[k] + place[node] * start[k + 1, INNER]
        elif k >= 0 and node < bonds:  # a column of the second
            second[node] = place[node]
        elif k >= 0:  # a bond state, which is a column of the first and a row of the second
            m, n = start[k + 1, ROW] - start[k, ROW], start[k + 1, COLUMN] - start[k, COLUMN]
            second[node] = corner[k] + m * start[k + 1, INNER] + place[node] * n
    _visit(left, of_left, (zero, bonds), place, work)
    _visit(right, of_right, (rows, bonds), second, work)

    # 3. Multiply them, by BLAS or, where that call would take longer, by loops.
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
    """`strides` turn (a, s, b) into the number of a row or column. `axis` is the shared bond."""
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
    """One pass over a tensor's non-zero entries, each of which joins two nodes.

    With an empty `work`, `table` is the union-find forest, and the two nodes are linked. Otherwise
    `table` holds offsets, and the entry is added to `work` at the sum of the two. The tensor's
    outer nodes and bond nodes are numbered from the two `offsets`.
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
                    # Most pairs have one parent already, and so need no call.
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


class Sparse(NamedTuple):
    """A matrix in compressed sparse columns (CSC)."""

    first_entry: Array  # of each column
    rows: Array
    values: Array


@inner
def apply_dense(blocks: Blocks, matrix: Array, legs: Legs, most_bytes: float) -> Blocks:
    """Apply a dense superoperator, which comes flattened, to the index s of a `product`.

    The result is a single block with rows (a, s) and columns b. `apply_sparse` then finds any
    blocks in it.
    """
    start, row_keys, column_keys, data = blocks
    d, width = legs.d1 * legs.d2, legs.right
    in_order = len(start) == 2 and len(data) == legs.left * d * width
    whole = _one_block(Legs(legs.left, d, 1, width), data if in_order else data[:0], most_bytes)
    full = whole.data
    if len(full) == 0:
        return whole
    # Scatter the blocks into one array [a, s, b], unless they are that array already.
    for k in range(0 if in_order else len(start) - 1):
        n = start[k, DATA]
        for i in range(start[k, ROW], start[k + 1, ROW]):
            row = row_keys[i, BOND] * d + row_keys[i, STATE]
            for j in range(start[k, COLUMN], start[k + 1, COLUMN]):
                full[at((row + column_keys[j, STATE]) * width + column_keys[j, BOND])] = data[n]
                n += 1
    # For each a, multiply the d x width slice by the superoperator.
    image = zeros(d * width, data)
    for a in range(legs.left):
        slab = full[a * d * width :]
        gemm((PLAIN, PLAIN, width, d, d, ONE, slab, width, matrix, d, ZERO, image, width))
        for n in range(d * width):
            slab[n] = image[n]
    return whole


@leaf
def _is_plainly_joined(whole: Array, legs: Legs) -> bool:
    """Whether the first row and the first column have no zero, so that the matrix is one block."""
    width, joined = legs.d2 * legs.right, True
    for j in range(width):
        joined &= whole[j] != 0
    for i in range(legs.left * legs.d1):
        joined &= whole[i * width] != 0
    return joined


@inner
def _one_block(legs: Legs, data: Array, most_bytes: float) -> Blocks:
    """A single block with every row and column. It holds `data`, or if that is empty, zeros."""
    one_tree = integers(legs.left * legs.d1 + legs.d2 * legs.right)
    for node in range(len(one_tree)):
        one_tree[node] = 0
    block, _ = number(one_tree, legs, data, 0.0 if len(data) else most_bytes)
    return Blocks(block.start, block.row_keys, block.column_keys, data if len(data) else block.data)


@inner
def apply_sparse(
    blocks: Blocks, gate: Sparse, legs: Legs, most_bytes: float, is_whole: bool
) -> Blocks:
    """Apply a sparse superoperator to the index s, and find the blocks of the result.

    `legs` says how the new s = s1 * d2 + s2 divides between rows and columns. A first pass finds
    the blocks, and a second fills them. `is_whole` means that `apply_dense` has acted already.
    `gate` is then the identity, and only the search for blocks is left.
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
    """Send each entry M[a, s, b] to the entries M'[a, s', b] for which gate[s', s] is not zero.

    `tables` is (forest, place, tied). With an empty `place`, this only links the new rows (a, s1)
    and columns (s2, b) in the forest. Otherwise the forest gives each node's block, and the entries
    are added to `new`.

    A block's columns are sorted by s2, so each row falls into segments in which s is fixed and only
    b varies. A long segment without zeros is `whole`, and allows two shortcuts. Once one row has
    linked all of its new columns, any other need only be linked to the first of them; tied[s2]
    notes the start of the last segment for which that is so. And if the new columns are adjacent,
    the segment is added in one contiguous loop.
    """
    (start, row_keys, column_keys, data), (forest, place, tied) = old, tables
    for k in range(len(start) - 1):
        side, stop = start[k, COLUMN], start[k + 1, COLUMN]
        end = side
        while end < stop:
            # The columns begin..end have one value of s2. data[base] is their first entry in row i.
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
                    # The node of the new column (s2, b) is corner + b.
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
                    if block < 0:  # the new row is in no block, so the segment is all zeros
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
