"""The first levels of the smallest tMPA, modulo a prime.

A state of level n stands for the letters on n lines that move to the right. A_y sends one line
from the right through them all, and B_x adds one more. Two sums of such states are the same state
if no product of A and R tells them apart, so a level is a quotient of (the last one) ⊗ (letters).
Elimination picks some words of letters as its basis.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from ..arithmetic import Vector, check_room, closure
from ..claim import Rule
from ..regular import Ends
from .modular import Residues, residues

_SAMPLE = 80
Word: TypeAlias = tuple[int, ...]
_Candidates: TypeAlias = dict[tuple[int, int], int]  # the number of each (old state, new letter)


class Level(NamedTuple):
    words: list[Word]  # the basis
    a: list[list[Vector]]  # a[y][n] is column n of A_y
    b: list[list[Vector]]  # b[x][n] is the row of B_x from state n of the level before
    r: list[Vector]  # r[j] is the column R_j

    @property
    def entries(self) -> int:
        return sum(len(vector) for matrix in (*self.a, *self.b) for vector in matrix)


class Order(NamedTuple):
    """Which words elimination prefers for the basis. It changes no dimension."""

    letters: tuple[int, ...]
    last_letter_first: bool

    def candidates(self, count: int) -> _Candidates:
        pairs = list(itertools.product(range(count), self.letters))
        if self.last_letter_first:
            pairs = [(n, x) for x in self.letters for n in range(count)]
        return {pair: number for number, pair in enumerate(pairs)}


def levels(
    rule: Rule, order: Order, numbers: Residues, contexts: Sequence[Iterator[Level]] = ()
) -> Iterator[Level]:
    """Levels 0, 1, 2, ..., without end.

    Each of the `contexts` gives the levels of a tMPA for the same crossings, from a high one on.
    Two words then also differ if they lead it to different states. This *wide* tMPA is larger, but
    its matrices can follow a simpler pattern.
    """
    ends = Ends.of(rule)
    states = range(ends.size)
    level = Level(
        [(n,) for n in states],
        [[{n: 1} if one else {} for n in states] for one in rule.identity],
        [],
        list(map(residues, ends.first)),
    )
    actions = [_Actions(context, ends) for context in contexts]
    entries = 0
    while True:
        yield level
        candidates = order.candidates(len(level.words))
        seen = [column for action in actions for column in action.extended(candidates, numbers)]
        level, kept = _next_level(level, candidates, rule, ends, seen, numbers)
        for action in actions:
            action.keep(kept)
        check_room(entries := entries + level.entries)


def _next_level(
    old: Level,
    candidates: _Candidates,
    rule: Rule,
    ends: Ends,
    seen: list[Vector],
    numbers: Residues,
) -> tuple[Level, list[int]]:
    """The level, and the candidates that make its basis. It keeps what the columns `seen` see."""
    a = _a_on_candidates(old, candidates, rule, numbers)
    r = _r_on_candidates(old, candidates, ends, numbers)
    columns = closure([*r, *seen], lambda v: (numbers.times(v, x) for x in a), numbers).basis
    place = {candidate: n for n, candidate in enumerate(sorted(columns))}

    def on_basis(column: Vector) -> Vector:
        return {place[row]: value for row, value in column.items() if row in place}

    # The echelon form expresses every candidate by the basis, and so is the matrix B.
    rows: list[Vector] = [{} for _ in candidates]
    for pivot, n in place.items():
        for candidate, value in columns[pivot].items():
            rows[candidate][n] = value
    level = Level(
        [(*old.words[n], x) for (n, x), number in candidates.items() if number in place],
        [[on_basis(numbers.times(columns[pivot], matrix)) for pivot in place] for matrix in a],
        [[rows[candidates[n, x]] for n in range(len(old.words))] for x in rule.letters],
        list(map(on_basis, r)),
    )
    return level, list(place)


def _a_on_candidates(
    old: Level, candidates: _Candidates, rule: Rule, numbers: Residues
) -> list[list[Vector]]:
    """The bulk condition says that A_y[(m, x), (n, x')] = A_y'[m, n]."""
    numbers.spend(len(rule.letters) * (len(candidates) + old.entries))
    a: list[list[Vector]] = [[{} for _ in candidates] for _ in rule.letters]
    for (x, y), (new_y, new_x) in rule.crossings.items():
        for n, column in enumerate(old.a[new_y]):
            a[y][candidates[n, new_x]].update({candidates[m, x]: c for m, c in column.items()})
    return a


def _r_on_candidates(
    old: Level, candidates: _Candidates, ends: Ends, numbers: Residues
) -> list[Vector]:
    """From the right condition."""
    r: list[Vector] = [{} for _ in old.r]
    for (x, j), sum_ in ends.passed.items():
        r[j] |= {candidates[m, x]: c for m, c in numbers.times(residues(sum_), old.r).items()}
    return r


class _Actions:
    """What each basis word does to another tMPA, as the product of its letters' B."""

    def __init__(self, context: Iterator[Level], ends: Ends) -> None:
        self._ahead, count = context, len(next(context).words)
        # A sample shows as much as all states do. Steps by the golden ratio fall into no pattern.
        states = sorted({int(n * 0.618033988749895 % 1 * count) for n in range(_SAMPLE)})
        # By (where it began, where it has arrived). The first symbol of a word is no letter.
        self._products: list[Vector] = [
            {((first, n), n): 1 for n in states} for first in range(ends.size)
        ]

    def extended(self, candidates: _Candidates, numbers: Residues) -> list[Vector]:
        """Go on to the candidates. Returns each entry of the product, as a column over them."""
        b, products = next(self._ahead).b, []
        columns: dict[object, Vector] = defaultdict(dict)
        for (n, x), number in candidates.items():
            product: Vector = {}
            for (origin, state), factor in self._products[n].items():
                numbers.add(product, factor, {(origin, m): c for m, c in b[x][state].items()})
            for key, value in product.items():
                columns[key][number] = value
            products.append(product)
        check_room(sum(map(len, products)))
        self._products = products
        return sorted({tuple(x.items()): x for x in columns.values()}.values(), key=len)

    def keep(self, candidates: Iterable[int]) -> None:
        self._products = [self._products[number] for number in candidates]
