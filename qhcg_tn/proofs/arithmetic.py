"""Exact linear algebra on sparse vectors, which counts its own work.

A count, unlike a clock, stops a computation at the same place on every machine.
"""

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from ..support.memory import fits_in_memory

Number: TypeAlias = int | Fraction
Vector: TypeAlias = dict[Any, Number]  # without zeros; its keys can be sorted
Rows: TypeAlias = Sequence[Vector] | Mapping[Any, Vector]  # a matrix

_BYTES_PER_ENTRY = 300  # in a dict, with its key, and with the copies that are made of it
_FRACTION_COST = 20  # a step with fractions takes as long as this many with whole numbers
_LONGEST_NUMBER = 128  # bits; on longer numbers a step would no longer take a bounded time


class GiveUpError(Exception):
    """A computation was abandoned. That proves nothing."""


class NotAProofError(ValueError):
    """The checker refuses a certificate. The message says which condition fails."""


class Rationals:
    """Arithmetic without rounding, for a limited number of steps."""

    def __init__(self, allowed: float) -> None:
        self.allowed, self.spent = allowed, 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > self.allowed:
            raise GiveUpError("it takes too much work")

    def add(self, total: Vector, factor: Number, vector: Vector) -> Vector:
        """Add factor * vector to the total, in place."""
        if max(abs(factor.numerator), factor.denominator) >> _LONGEST_NUMBER:
            raise GiveUpError("its numbers grow too long")
        self.spend((1 + len(vector)) * (1 if factor.denominator == 1 else _FRACTION_COST))
        for key, value in vector.items():
            if new := total.get(key, 0) + factor * value:
                total[key] = new if new.denominator > 1 else new.numerator
            else:
                total.pop(key, None)
        return total

    def inverse(self, number: Number) -> Number:
        return number if abs(number) == 1 else 1 / Fraction(number)

    def times(self, vector: Vector, matrix: Rows) -> Vector:
        """Σ_k vector[k] matrix[k]. That is v M if the matrix lists rows, and M v if columns."""
        total: Vector = {}
        for key, value in vector.items():
            self.add(total, value, matrix[key])
        return total


class Span:
    """A subspace in reduced echelon form.

    Attributes:
        basis: Each vector under its pivot, which is its smallest key. It is 1 there, and every
            other vector is 0 there.
    """

    def __init__(self, numbers: Rationals) -> None:
        self.basis: dict[Any, Vector] = {}
        self._numbers, self._entries = numbers, 0

    def remainder(self, vector: Vector) -> Vector:
        """The vector, with every pivot eliminated. It is empty for a vector in the subspace."""
        rest = dict(vector)
        for pivot in [key for key in vector if key in self.basis]:
            self._numbers.add(rest, -vector[pivot], self.basis[pivot])
        return rest

    def include(self, vector: Vector) -> Vector:
        """Widen the subspace. Returns its new direction, which is empty if there is none."""
        if not (rest := self.remainder(vector)):
            return rest
        pivot, numbers = min(rest), self._numbers
        new = numbers.add({}, numbers.inverse(rest[pivot]), rest)
        # Eliminate the new pivot from the old vectors. Looking through them costs some work too.
        numbers.spend(len(self.basis) // 8)
        for old in [old for old in self.basis.values() if pivot in old]:
            self._entries -= len(old)
            self._entries += len(numbers.add(old, -old[pivot], new))
        self.basis[pivot] = dict(new)
        self._entries += len(new)
        check_room(self._entries)
        return new


def closure(
    seeds: Iterable[Vector], images: Callable[[Vector], Iterable[Vector]], numbers: Rationals
) -> Span:
    """The smallest subspace that holds the seeds and is closed under some linear maps.

    `images` applies each of the maps. It is called once for each vector of a basis.
    """
    span = Span(numbers)
    waiting: list[tuple[int, int, Vector]] = []  # the sparsest goes first, which keeps all sparse
    while True:
        for seed in seeds:
            if new := span.include(seed):
                heapq.heappush(waiting, (len(new), len(span.basis), new))
        if not waiting:
            return span
        seeds = images(heapq.heappop(waiting)[-1])


def check_room(entries: int) -> None:
    fits_in_memory("this tMPA", _BYTES_PER_ENTRY * entries, "raise memory_limit")
