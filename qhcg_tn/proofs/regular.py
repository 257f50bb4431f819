"""The certificate of a bound that grows, and its checker.

The tMPA has infinitely many auxiliary states, in levels 0, 1, 2, .... For each letter there is a
matrix A, which keeps the level, and a matrix B, which leads to the next. With columns R as in
`Ends`, and for every crossing (x, y) -> (y', x'), these are the conditions:

    bulk       B_x A_y = A_y' B_x'
    left       A_y = δ_y on level 0
    right      B_x R_j = Σ_k ends.passed[x, j][k] R_k, and R_j = ends.first[j] on level 0

Take the string B A B A ... on the 2t sites of the light cone, from a state of level 0 to a column
R. The bulk condition carries it through one layer of gates. The left condition then removes its
first matrix, and the right condition its last, and both leave the identity. What remains is the
string for t - 1. So by induction the string is O(t), and its bonds are on the levels 1 to t.

A matrix P with P P = P, A P = A and B P = B can be put on any bond without changing the string. It
is a projector, so its rank is its trace. The largest tr P on the levels 1 to t therefore bounds the
rank of O(t) at every cut.

All this is finite because the states of level n are words of n + 1 symbols, and one weighted
automaton gives every entry of every matrix as it reads the row word and the column word together.
Two copies of it then give every entry of a product of two matrices, so each condition is a linear
function of their joint state. The joint states that words can reach span a space of finite
dimension. A condition that holds on a basis of that space holds for words of every length.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

from .arithmetic import NotAProofError, Number, Rationals, Vector, closure
from .bound import Bound
from .claim import Claim, Rule

Matrix: TypeAlias = tuple[str, int]  # such as ("A", y), ("B", x) or ("R", j)
Moves: TypeAlias = dict[tuple[int, int], Vector]  # by a pair of symbols
P: Matrix = ("P", 0)
_ONE: Matrix = ("1", 0)
NO_SYMBOL = -1  # fills up the shorter of two words, and makes up the column word of an R
# For each product of two matrices, its factor in each condition. A condition is that its sum is 0.
_Conditions: TypeAlias = dict[tuple[Matrix, Matrix], dict[str, Number]]


class Ends(NamedTuple):
    """Where the operators enter the string.

    If O begins on the right site of its first gate, level 0 has one state, and operator number j
    is the string B A ... B A R_j. One more column is 1 on level 0 alone, and turns the last B that
    is left into the operator.

    If O begins on the left site, level 0 has a state for each operator. The string is
    B A ... B R_y, where y is the letter of the last site, and on level 0 R_y holds their entries.
    """

    size: int  # of level 0
    first: list[Vector]  # each R_j on level 0
    passed: dict[tuple[int, int], Vector]  # B_x R_j, as a sum of the R_k

    @classmethod
    def of(cls, rule: Rule) -> "Ends":
        operators, one = rule.operators, rule.identity
        if rule.operator_on_left:
            first = [{n: o[y] for n, o in enumerate(operators) if y in o} for y in rule.letters]
            passed = {old: _nonzero({y: one[x]}) for old, (y, x) in rule.crossings.items()}
            return cls(len(operators), first, passed)
        passed = {
            (x, j): _nonzero({j: one[x], len(operators): entries.get(x, 0)})
            for x in rule.letters
            for j, entries in enumerate(operators)
        }
        passed |= {(x, len(operators)): {} for x in rule.letters}
        return cls(1, [*({} for _ in operators), {0: 1}], passed)


@dataclass(frozen=True, eq=False)
class Automaton:
    """A weighted automaton that gives the matrices of a tMPA. It begins in state 0.

    Attributes:
        operator_on_left: As for `Tiles`.
        moves: For each state, the next states with their weights, by the pair of a row symbol and
            a column symbol that it reads.
        outputs: For each state, the entries at the end of the row word, by (matrix, symbol). The
            symbol is the further one of a B's column word, and NO_SYMBOL for the others.
    """

    operator_on_left: bool
    moves: tuple[Moves, ...]
    outputs: tuple[Vector, ...]

    def check(self, claim: Claim, numbers: Rationals) -> Bound:
        rule = claim.rule(self.operator_on_left)
        ends = Ends.of(rule)
        self._check_form()
        self._check_level_zero(rule, ends, numbers)
        _Product(self, _conditions(rule, ends), numbers).check()
        ranks = (claim.rank_per_state * trace for trace in self._traces(numbers))
        return Bound.of_levels(ranks, len(self.moves))

    def _check_form(self) -> None:
        for moves, outputs in zip(self.moves, self.outputs, strict=True):
            if any(row == NO_SYMBOL for row, _ in moves):
                raise NotAProofError("a row word has a gap")
            for (name, _), symbol in outputs:
                if name not in ("A", "B", "R", "P") or (name == "B") == (symbol == NO_SYMBOL):
                    raise NotAProofError(f"an entry of {name!r:.20} does not join the right levels")

    def _check_level_zero(self, rule: Rule, ends: Ends, numbers: Rationals) -> None:
        found = {
            (matrix, *pair): value
            for pair, state in self.moves[0].items()
            for (matrix, _), value in numbers.times(state, self.outputs).items()
            if matrix[0] in ("A", "R")
        }
        wanted: Vector = {
            (("A", y), n, n): rule.identity[y] for y in rule.letters for n in range(ends.size)
        }
        for j, column in enumerate(ends.first):
            wanted |= {(("R", j), n, NO_SYMBOL): value for n, value in column.items()}
        if found != _nonzero(wanted):
            raise NotAProofError("level 0 does not hold the identity and the operators")

    def _traces(self, numbers: Rationals) -> Iterator[int]:
        """tr P on the levels 0, 1, 2, .... It is a whole number, since P is a projector."""
        diagonal = [
            numbers.times({pair: 1 for pair in moves if pair[0] == pair[1]}, moves)
            for moves in self.moves
        ]
        state: Vector = {0: 1}
        while True:
            state = numbers.times(state, diagonal)
            yield int(sum(c * self.outputs[n].get((P, NO_SYMBOL), 0) for n, c in state.items()))


def _conditions(rule: Rule, ends: Ends) -> _Conditions:
    """The bulk, right and projector conditions, each as left side - right side = 0."""
    found: _Conditions = defaultdict(dict)

    def require(name: str, left: tuple[Matrix, Matrix], right: Vector) -> None:
        found[left][name] = 1
        for product, factor in right.items():
            found[product][name] = -factor

    for (x, y), (new_y, new_x) in rule.crossings.items():
        name = f"the bulk condition for the letters {x} and {y}"
        require(name, (("B", x), ("A", y)), {(("A", new_y), ("B", new_x)): 1})
    for (x, j), sum_ in ends.passed.items():
        name = f"the right condition for the letter {x} and column {j}"
        require(name, (("B", x), ("R", j)), {(_ONE, ("R", k)): c for k, c in sum_.items()})
    for matrix in [P, *((name, x) for name in "AB" for x in rule.letters)]:
        require(f"the projection of {matrix[0]}_{matrix[1]}", (matrix, P), {(_ONE, matrix): 1})
    return found


class _Product:
    """Two copies of an automaton. The first reads the words (u, m), and the second (m, w).

    The first has one more state, which gives the unit matrix, so that X can be written as 1 X.
    """

    def __init__(self, automaton: Automaton, conditions: _Conditions, numbers: Rationals) -> None:
        self._unit, self._conditions, self._numbers = len(automaton.moves), conditions, numbers
        symbols = sorted({row for moves in automaton.moves for row, _ in moves})
        self._moves: list[Moves] = [*automaton.moves, {(x, x): {self._unit: 1} for x in symbols}]
        self._outputs: list[Vector] = [*automaton.outputs, {(_ONE, NO_SYMBOL): 1}]
        self._defects, self._steps = cache(self._find_defects), cache(self._find_steps)

    def check(self) -> None:
        """Test every condition on a basis of the joint states after one or more symbols."""
        start: Vector = {(0, 0): 1, (self._unit, 0): 1}
        closure(self._following(start), self._checked_and_following, self._numbers)

    def _checked_and_following(self, state: Vector) -> Iterable[Vector]:
        defects = self._numbers.times(state, {pair: self._defects(*pair) for pair in state})
        if defects:
            raise NotAProofError(f"{min(defects)[0]} fails")
        return self._following(state)

    def _following(self, state: Vector) -> Iterable[Vector]:
        """The joint state after each pair of a symbol of u and a symbol of w."""
        found: Moves = defaultdict(dict)
        for pair, factor in state.items():
            for symbols, following in self._steps(*pair).items():
                self._numbers.add(found[symbols], factor, following)
        return found.values()

    def _find_steps(self, first: int, second: int) -> Moves:
        """The moves of a pair of states, by the symbols of u and w, summed over that of m."""
        found: Moves = defaultdict(dict)
        self._numbers.spend(len(self._moves[first]) * len(self._moves[second]) // 8)
        for (u, m), lefts in self._moves[first].items():
            for (row, w), rights in self._moves[second].items():
                for i, factor in lefts.items() if row == m else ():
                    self._numbers.add(found[u, w], factor, {(i, j): c for j, c in rights.items()})
        return found

    def _find_defects(self, first: int, second: int) -> Vector:
        """Each condition's sum where the word u ends, by (condition, further symbol of w)."""
        total: Vector = {}
        for (left, m), factor in self._outputs[first].items():
            for (right, w), c in self._endings(second, m):
                sums = self._conditions.get((left, right), {})
                self._numbers.add(total, factor * c, {(name, w): x for name, x in sums.items()})
        return total

    def _endings(self, state: int, m: int) -> Iterator[tuple[tuple[Matrix, int], Number]]:
        """After a B the middle word has a further symbol m, which the second copy still reads."""
        if m == NO_SYMBOL:
            yield from self._outputs[state].items()
        self._numbers.spend(len(self._moves[state]) // 8)
        for (row, w), following in self._moves[state].items():
            if row == m:
                for (matrix, symbol), c in self._numbers.times(following, self._outputs).items():
                    if symbol == NO_SYMBOL:
                        yield (matrix, w), c


def _nonzero(vector: Vector) -> Vector:
    return {key: value for key, value in vector.items() if value}
