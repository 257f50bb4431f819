"""The first levels of the smallest tMPA, modulo a prime.

The matrices A, B and R and their conditions are those of `regular`. The conditions have a trivial
solution, in which a state of level n is a *word*: a state of level 0 followed by n letters, those
of n lines that move to the right. B_x appends the letter x. A_y sends a line with the letter y
through all of them, from the right. That solution grows exponentially with n.

Two combinations of words can be identified if every column A ... A R has the same value on both.
Doing so gives the smallest solution, just as in the minimisation of a weighted automaton. It is
done one level at a time, so the exponentially large space is never built: level n + 1 is a
quotient of (level n) ⊗ (letters), whose product states are called *candidates* here. Gaussian
elimination picks some candidates as the basis, so each basis state is still named by a word.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from ..arithmetic import Vector, check_room, closure
from ..claim import Rule
from ..regular import Ends
from .modular import Residues, residues

_SAMPLE = 80  # how many states of a context are followed
Word: TypeAlias = tuple[int, ...]
_Candidates: TypeAlias = dict[tuple[int, int], int]  # the number of each (old state, new letter)


class Level(NamedTuple):
    """The matrices of one level, as lists of sparse vectors."""

    words: list[Word]  # the basis
    a: list[list[Vector]]  # a[y][n] is column n of A_y
    b: list[list[Vector]]  # b[x][n] is the row of B_x from state n of the level before
    r: list[Vector]  # r[j] is the column R_j

    @property
    def entries(self) -> int:
        return sum(len(vector) for matrix in (*self.a, *self.b) for vector in matrix)


class Order(NamedTuple):
    """Which words elimination prefers for the basis.

    This is a choice of gauge. It changes no dimension, but it decides how sparse the matrices are,
    and whether their entries follow a pattern.
    """

    letters: tuple[int, ...]  # the most preferred first
    last_letter_first: bool  # whether words are compared from their end, or from their beginning

    def candidates(self, count: int) -> _Candidates:
        """Number the candidates from `count` old states. Lower numbers become pivots first."""
        pairs = list(itertools.product(range(count), self.letters))
        if self.last_letter_first:
            pairs = [(n, x) for x in self.letters for n in range(count)]
        return {pair: number for number, pair in enumerate(pairs)}


def levels(
    rule: Rule, order: Order, numbers: Residues, contexts: Sequence[Iterator[Level]] = ()
) -> Iterator[Level]:
    """Levels 0, 1, 2, ..., without end.

    A *context* is another tMPA for the same gate, given by its levels from a high one on. With
    `contexts`, two combinations of words are identified only if they also give the same product
    B_x1 ... B_xn in each context. This *wide* tMPA is larger than the smallest, but its matrices
    can follow a simpler pattern.
    """
    ends = Ends.of(rule)
    states = range(ends.size)
    # Level 0 is fixed by the boundary conditions: A_y = δ_y, and R is as `Ends` gives it.
    a: list[list[Vector]] = [[{n: 1} if one else {} for n in states] for one in rule.identity]
    level = Level([(n,) for n in states], a, [], list(map(residues, ends.first)))
    products = [_ContextProducts(context, ends) for context in contexts]
    entries = 0
    while True:
        yield level
        candidates = order.candidates(len(level.words))
        extra = [column for each in products for column in each.extend(candidates, numbers)]
        level, basis = _next_level(level, candidates, rule, extra, numbers)
        for each in products:
            each.keep(basis)
        check_room(entries := entries + level.entries)


def _next_level(
    old: Level, candidates: _Candidates, rule: Rule, extra: list[Vector], numbers: Residues
) -> tuple[Level, list[int]]:
    """The next level, and the numbers of the candidates that make its basis.

    States that differ on one of the `extra` columns stay distinct, as do those that differ on an R.
    """
    # 1. A on the candidates. With B_x appending x, the bulk condition B_x A_y = A_y' B_x' reads
    #    A_y[(m, x), (n, x')] = A_y'[m, n], for each crossing (x, y) -> (y', x').
    numbers.spend(len(rule.letters) * (len(candidates) + old.entries))
    a: list[list[Vector]] = [[{} for _ in candidates] for _ in rule.letters]
    for (x, y), (new_y, new_x) in rule.crossings.items():
        for n, column in enumerate(old.a[new_y]):
            a[y][candidates[n, new_x]].update({candidates[m, x]: c for m, c in column.items()})

    # 2. R on the candidates. The right condition reads R_j[(m, x)] = Σ_k passed[x, j][k] R_k[m].
    r: list[Vector] = [{} for _ in old.r]
    for (x, j), sum_ in Ends.of(rule).passed.items():
        r[j] |= {candidates[m, x]: c for m, c in numbers.times(residues(sum_), old.r).items()}

    # 3. The span of all columns A ... A R, as a matrix C in reduced echelon form. Its rank is the
    #    new dimension, and its pivots are the new basis, on whose rows C is the unit matrix.
    columns = closure([*r, *extra], lambda v: (numbers.times(v, x) for x in a), numbers).basis
    place = {candidate: n for n, candidate in enumerate(sorted(columns))}

    def on_basis(column: Vector) -> Vector:
        return {place[row]: value for row, value in column.items() if row in place}

    # 4. Row (m, x) of C expands that candidate in the basis, so it is row m of B_x.
    rows: list[Vector] = [{} for _ in candidates]
    for pivot, n in place.items():
        for candidate, value in columns[pivot].items():
            rows[candidate][n] = value

    # 5. The new A_y and R_j are the rows of A_y C and of R_j that belong to the basis.
    level = Level(
        [(*old.words[n], x) for (n, x), number in candidates.items() if number in place],
        [[on_basis(numbers.times(columns[pivot], matrix)) for pivot in place] for matrix in a],
        [[rows[candidates[n, x]] for n in range(len(old.words))] for x in rule.letters],
        list(map(on_basis, r)),
    )
    return level, list(place)


class _ContextProducts:
    """For each basis word x1 ... xn, some rows of the product B_x1 ... B_xn in a context."""

    def __init__(self, context: Iterator[Level], ends: Ends) -> None:
        self._ahead, count = context, len(next(context).words)
        # A sample of the rows suffices for a guess. Steps of the golden ratio spread it evenly,
        # without falling into step with any period in the numbering of the states.
        states = sorted({int(n * 0.618033988749895 % 1 * count) for n in range(_SAMPLE)})
        # The empty product is the unit matrix. A key is (row, column), and the row also holds the
        # word's first symbol, which is a state of level 0 and has no B.
        self._products: list[Vector] = [
            {((first, n), n): 1 for n in states} for first in range(ends.size)
        ]

    def extend(self, candidates: _Candidates, numbers: Residues) -> list[Vector]:
        """Multiply each product by each B_x, which gives the products of the candidates.

        Returns a column over the candidates for each entry of the product. Repeated columns are
        left out, and the sparsest come first, which keeps the elimination sparse.
        """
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
        """Keep the products of the candidates that have become the basis."""
        self._products = [self._products[number] for number in candidates]
