"""A row of tensors, in which many small ones may lie end to end.

A layer of the gas has thousands of tensors with a few hundred entries each. Making an object for
each would take as long as the gates do, so they stay packed until somebody asks for one.
"""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from ..support.aliases import Array
from .kernels.packing import KEYS, PATCHES, SHAPE, VALUES
from .tensor import Tensor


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
    """Like a tuple of tensors."""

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
            is_cut = start > 0 or places.stop < starts[n + 1]
            pieces.append(
                piece.part(max(start, 0), stop) if isinstance(piece, Pack) and is_cut else piece
            )
        return Tensors(pieces)

    def replaced(self, rows: Mapping[int, "Tensors"]) -> "Tensors":
        """With each of these rows in the place of as many tensors, from its key on."""
        parts, end = [], 0
        for start in sorted(rows):
            parts += [self[end:start], rows[start]] if end < start else [rows[start]]
            end = start + len(rows[start])
        return Tensors.joined(*parts, self[end:])

    def entries(self) -> list[int]:
        """How many each tensor has."""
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
                table[n : n + len(piece.table)] = np.add(
                    piece.table, [patches, keys, values, 0, 0, 0]
                )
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
