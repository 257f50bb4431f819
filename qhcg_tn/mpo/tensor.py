"""The one tensor type of the engine: a sum of dense patches, with zeros everywhere else.

         s          Patch p is a matrix of shape sizes[p]. Each of its rows and columns has a key
         |          (a, s, b). An entry's indices are the sum of its row's and its column's keys.
    a ---O--- b     `keys` and `values` hold the patches one after another, rows first.

So a large block costs only its numbers, and many tiny ones need no object each. Neighbouring sites
merge into a tensor with s = s1 * d2 + s2, and a matrix on a bond is a tensor with one value of s.

A layer of the gas has thousands of tensors with a few hundred entries each. Making an object for
each would take as long as the gates do, so `Tensors` keeps them packed until one is asked for.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
from numpy.typing import DTypeLike

from ..support.aliases import Array
from .kernels.blocks import joined
from .kernels.packing import KEYS, PATCHES, SHAPE, VALUES

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_FEW_PATCHES = 32  # up to which a loop over them beats listing every entry


class Tensor(NamedTuple):
    sizes: Array
    keys: Array
    values: Array
    shape: tuple[int, int, int]

    @classmethod
    def from_dense(cls, array: Array) -> "Tensor":
        left, d, right = array.shape
        keys = np.zeros((left + d * right, 3), np.int32)
        keys[:left, 0] = np.arange(left)
        keys[left:, 1], keys[left:, 2] = np.divmod(np.arange(d * right), right)
        return cls(np.array([[left, d * right]], np.int32), keys, array.flatten(), (left, d, right))

    @classmethod
    def from_entries(cls, index: Array, values: Array, shape: tuple[int, int, int]) -> "Tensor":
        """index[n] = (a, s, b) of values[n]. Entries that are listed twice add up."""
        keys = np.zeros((len(values), 2, 3), np.int32)
        keys[:, 0] = index
        sizes = np.ones((len(values), 2), np.int32)
        return cls(sizes, keys.reshape(-1, 3), np.ascontiguousarray(values), shape)

    @classmethod
    def unit(cls, size: int) -> "Tensor":
        """The unit matrix on a bond."""
        diagonal = np.outer(np.arange(size), [1, 0, 1])
        return cls.from_entries(diagonal, np.ones(size), (size, 1, size))

    def positions(self, strides: tuple[int, int, int]) -> Array:
        """For each of `values`, a * strides[0] + s * strides[1] + b * strides[2]."""
        parts = self.keys @ np.array(strides, np.int64)
        if len(self.sizes) <= _FEW_PATCHES:
            sums, top = [parts[:0]], 0
            for height, width in self.sizes.tolist():
                side = top + height
                sums.append((parts[top:side, None] + parts[side : side + width]).ravel())
                top = side + width
            return np.concatenate(sums)
        # The same without a loop: find each entry's row i and column j within its patch.
        rows, columns = self.sizes.T.astype(np.int64)
        counts, tops = rows * columns, np.cumsum(rows + columns) - rows - columns
        within = np.arange(len(self.values)) - np.repeat(np.cumsum(counts) - counts, counts)
        i, j = np.divmod(within, np.repeat(columns, counts))
        return parts[np.repeat(tops, counts) + i] + parts[np.repeat(tops + rows, counts) + j]

    def entries(self) -> tuple[Array, Array]:
        """(index, values) of the non-zero entries."""
        present = self.values != 0
        index = np.column_stack(np.unravel_index(self._flat()[present], self.shape))
        return index, self.values[present]

    def dense(self) -> Array:
        array = np.zeros(self.shape, self.values.dtype)
        np.add.at(array.reshape(-1), self._flat(), self.values)
        return array

    def mirrored(self) -> "Tensor":
        """With the left and right bonds exchanged."""
        return self._replace(keys=np.ascontiguousarray(self.keys[:, ::-1]), shape=self.shape[::-1])

    def mapped(self, matrix: "csc_array") -> "Tensor":
        """With a CSC matrix applied to s."""
        index, values = self.entries()
        terms = matrix[:, index[:, 1]].tocoo()
        index = index[terms.col]
        index[:, 1] = terms.row
        shape = (self.shape[0], matrix.shape[0], self.shape[2])
        return Tensor.from_entries(index, terms.data * values[terms.col], shape)

    def times(self, factor: complex) -> "Tensor":
        return self._replace(values=self.values * factor)

    def astype(self, dtype: DTypeLike) -> "Tensor":
        return self._replace(values=self.values.astype(dtype, copy=False))

    def check(self) -> None:
        """The compiled loops check no bounds, so a tensor from a file is checked here."""
        sizes = self.sizes.astype(np.int64)
        sound = (sizes >= 0).all() and (self.keys >= 0).all() and sizes.sum() == len(self.keys)
        if not (sound and sizes.prod(axis=1).sum() == len(self.values)) or any(
            self.positions(tuple(axis)).max(initial=0) >= size
            for axis, size in zip(np.eye(3, dtype=int), self.shape, strict=True)
        ):
            raise ValueError("a tensor has entries outside its shape")

    def _flat(self) -> Array:
        return self.positions((self.shape[1] * self.shape[2], self.shape[2], 1))


def contract(left: Tensor, right: Tensor) -> Tensor:
    """Join two tensors along their shared bond."""
    if left.values.dtype != right.values.dtype:
        left, right = left.astype(complex), right.astype(complex)
    (a, d1, shared), (_, d2, b) = left.shape, right.shape
    return Tensor(*joined(left[:3], right[:3], (a, d1, d2, b), shared), (a, d1 * d2, b))


def direct_sum(tensors: Sequence[Tensor], apart: tuple[bool, bool, bool]) -> Tensor:
    """Block diagonal in the axes for which `apart` is true. The others have the last one's size."""
    sizes = np.array([tensor.shape for tensor in tensors])
    starts = (np.cumsum(sizes, axis=0) - sizes) * apart
    return from_blocks(tensors, starts, tuple((starts + sizes)[-1].tolist()))


def from_blocks(tensors: Sequence[Tensor], starts: Array, shape: tuple[int, int, int]) -> Tensor:
    """One tensor that holds these as blocks, each with its first entry at its index in `starts`."""
    indices, values = zip(*(tensor.entries() for tensor in tensors), strict=True)
    index = np.concatenate([x + start for x, start in zip(indices, starts, strict=True)])
    return Tensor.from_entries(index, np.concatenate(values), shape)


def on_site(matrix: Array, tensor: Tensor) -> Tensor:
    """Apply a matrix to s, by a `contract` in which (a, b) is the left bond and s the right."""
    (left, d, right), keys = tensor.shape, tensor.keys.astype(np.int64)
    folded = np.column_stack([keys[:, 0] * right + keys[:, 2], 0 * keys[:, 0], keys[:, 1]])
    first = Tensor(tensor.sizes, folded.astype(np.int32), tensor.values, (left * right, 1, d))
    product = contract(first, Tensor.from_dense(matrix.T[:, None, :]))
    a, b = np.divmod(product.keys[:, 0], np.int32(right))
    keys = np.column_stack([a, product.keys[:, 2], b])
    return product._replace(keys=keys, shape=(left, len(matrix), right))


@dataclass(slots=True)
class Pack:
    """Several tensors, as `kernels.packing` lays them out."""

    sizes: Array
    keys: Array
    values: Array
    table: Array

    def __iter__(self) -> Iterator[Tensor]:
        for start, end in itertools.pairwise(self.table.tolist()):
            yield Tensor(*self._between(start, end), tuple(start[SHAPE:]))

    def part(self, start: int, stop: int) -> "Pack":
        """The tensors start..stop, as a view."""
        table = self.table[start : stop + 1].copy()
        arrays = self._between(table[0].tolist(), table[-1].tolist())
        table[:, :SHAPE] -= table[0, :SHAPE].copy()
        return Pack(*arrays, table)

    def _between(self, start: list[int], end: list[int]) -> tuple[Array, Array, Array]:
        return (
            self.sizes[start[PATCHES] : end[PATCHES]],
            self.keys[start[KEYS] : end[KEYS]],
            self.values[start[VALUES] : end[VALUES]],
        )


class Tensors(Sequence[Tensor]):
    """A sequence of tensors, in which many small ones may lie end to end in a `Pack`."""

    def __init__(self, pieces: Iterable[Tensor | Pack] = ()) -> None:
        self.pieces = tuple(pieces)
        counts = [len(x.table) - 1 if isinstance(x, Pack) else 1 for x in self.pieces]
        self._starts = [0, *itertools.accumulate(counts)]

    @classmethod
    def joined(cls, *rows: Sequence[Tensor]) -> "Tensors":
        return cls(x for row in rows for x in (row.pieces if isinstance(row, Tensors) else row))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Tensor]:
        for piece in self.pieces:
            yield from piece if isinstance(piece, Pack) else [piece]

    def __reversed__(self) -> Iterator[Tensor]:
        return reversed(list(self))

    @overload
    def __getitem__(self, index: int) -> Tensor: ...
    @overload
    def __getitem__(self, index: slice) -> "Tensors": ...
    def __getitem__(self, index: int | slice) -> "Tensor | Tensors":
        places = range(len(self))[index]
        if isinstance(places, int):
            return next(iter(self[places : places + 1]))
        if places.step != 1 or not places:
            return Tensors([self[n] for n in places])
        pieces, starts = [], self._starts
        for n in range(bisect.bisect(starts, places.start) - 1, bisect.bisect(starts, places[-1])):
            piece, start, stop = self.pieces[n], places.start - starts[n], places.stop - starts[n]
            if isinstance(piece, Pack) and (start > 0 or places.stop < starts[n + 1]):
                piece = piece.part(max(start, 0), stop)
            pieces.append(piece)
        return Tensors(pieces)

    def replaced(self, rows: Mapping[int, "Tensors"]) -> "Tensors":
        """A copy in which rows[n] replaces the tensors n, n + 1, ..., for each key n."""
        parts, end = [], 0
        for start in sorted(rows):
            parts += [self[end:start], rows[start]] if end < start else [rows[start]]
            end = start + len(rows[start])
        return Tensors.joined(*parts, self[end:])

    def entries(self) -> list[int]:
        """The number of stored entries of each tensor."""
        counts: list[int] = []
        for x in self.pieces:
            counts += (
                np.diff(x.table[:, VALUES]).tolist() if isinstance(x, Pack) else [len(x.values)]
            )
        return counts

    @property
    def nbytes(self) -> int:
        return sum(x.sizes.nbytes + x.keys.nbytes + x.values.nbytes for x in self.pieces)

    def packed(self) -> Pack:
        """All in one piece. If any is complex, all become so."""
        if len(self.pieces) == 1 and isinstance(self.pieces[0], Pack):
            return self.pieces[0]
        table, patches, keys, values = np.empty((len(self) + 1, SHAPE + 3), np.int64), 0, 0, 0
        for n, piece in zip(self._starts, self.pieces, strict=False):
            if isinstance(piece, Pack):
                offsets = patches, keys, values, 0, 0, 0
                table[n : n + len(piece.table)] = piece.table + offsets
            else:
                table[n] = patches, keys, values, *piece.shape
            patches += len(piece.sizes)
            keys += len(piece.keys)
            values += len(piece.values)
        table[-1] = patches, keys, values, 0, 0, 0
        return Pack(
            np.concatenate([x.sizes for x in self.pieces]),
            np.concatenate([x.keys for x in self.pieces]),
            np.concatenate([x.values for x in self.pieces]),
            table,
        )
