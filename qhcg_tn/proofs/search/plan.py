"""Which guesses are tried, in what order, and how much work each may take.

Work is counted in operations on single entries, of which a core does about two million a second.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from ..arithmetic import GiveUpError, NotAProofError, Rationals
from ..checker import Proof, table_work
from ..claim import Claim, Rule
from .learning import guess_automaton
from .levels import Level, Order, levels
from .modular import Residues
from .tiling import guess_tiles
from .words import follow_a_pattern, turned, word_classes

TOTAL_WORK = 3e7
_TILING_WORK, _LEARNING_WORK = 5e5, 2e6  # for one attempt
_SCOUTING_WORK = 2e6  # for all orders of the letters, on one side
_SCOUTED_LEVEL = 7  # enough to tell which order gives the sparsest matrices
_LATE = 10**4  # the time at which two bounds are compared

Numbers = TypeVar("Numbers", bound=Rationals)


class _Stage(NamedTuple):
    top: int  # the last level that is computed
    horizon: int  # as in `guess_automaton`
    orders: int  # how many of the best are tried on each side
    work: float  # for the levels in each
    turning: bool = False  # whether the words are `turned`
    # For a wide tMPA, the level of its context, and for each context its `operator_on_left`.
    depth: int = 0
    contexts: tuple[bool, ...] = ()
    least_effort: float = 0


# The smallest tMPA goes first, since a wide one has a higher degree.
_STAGES = [
    _Stage(top=11, horizon=5, orders=2, work=4e6),
    _Stage(top=15, horizon=7, orders=2, work=2e6),
    _Stage(top=21, horizon=10, orders=2, work=2e6),
    _Stage(top=17, horizon=8, orders=4, work=1e6, turning=True),
    _Stage(top=10, horizon=4, orders=1, work=1e7, depth=10, contexts=(False,)),
    _Stage(top=9, horizon=3, orders=1, work=2e7, depth=16, contexts=(False, True), least_effort=2),
]


class _Side(NamedTuple):
    """One way to build the levels for a claim."""

    claim: Claim
    rule: Rule
    dimension: int  # of the last level that was scouted
    orders: list[Order]  # the most promising first


class Search:
    """Guesses certificates, and hands each to the checker."""

    def __init__(self, effort: float = 1, report: Callable[[int], object] = lambda _: None) -> None:
        """`report` is told the work of each attempt."""
        self._effort, self._left, self._report = effort, effort * TOTAL_WORK, report
        self._lacked_memory = False

    def prove(self, claims: list[Claim]) -> Proof:
        """For any one of these claims, of which each covers the one before."""
        self._spend(sum(2 * table_work(claim) for claim in claims))
        rules = [(claim, claim.rule(on_left)) for claim in claims for on_left in (False, True)]
        if tilings := [proof for pair in rules for proof in self._tiling(*pair)]:
            return min(tilings, key=lambda proof: proof.bound(_LATE))
        sides = [side for pair in rules for side in self._scouted(*pair)]
        sides.sort(key=lambda side: side.dimension)
        for stage, side in itertools.product(_STAGES, sides):
            if self._effort >= stage.least_effort and _suits(stage, side):
                for proof in self._regular(stage, side):
                    return proof
        if self._lacked_memory:
            raise MemoryError
        cause = "showed no pattern" if sides else "grew too fast"
        raise GiveUpError(f"no set of tiles closed, and the levels of a tMPA {cause}")

    def _tiling(self, claim: Claim, rule: Rule) -> Iterator[Proof]:
        if claim.width == 2:
            with self._attempt(Rationals, _TILING_WORK) as numbers:
                yield Proof.checked(claim, guess_tiles(rule, numbers))

    def _scouted(self, claim: Claim, rule: Rule) -> Iterator[_Side]:
        clutter = {}
        with self._attempt(Residues, _SCOUTING_WORK) as numbers:
            for order in _orders(claim):
                first = list(itertools.islice(levels(rule, order, numbers), _SCOUTED_LEVEL + 1))
                clutter[order] = word_classes(first) * first[-1].entries
        if clutter:
            yield _Side(claim, rule, len(first[-1].words), sorted(clutter, key=clutter.__getitem__))

    def _regular(self, stage: _Stage, side: _Side) -> Iterator[Proof]:
        rule = side.rule
        for order in side.orders[: round(stage.orders * max(self._effort, 1) ** 0.5)]:
            found: list[Level] = []
            with self._attempt(Residues, stage.work) as numbers:
                found = _levels(stage, rule, order, numbers)
            if not found:  # they would be as large in any other order
                return
            if not (stage.contexts or follow_a_pattern(found)):
                continue
            for letter in rule.letters if stage.turning else [None]:
                named = found if letter is None else turned(found, letter)
                with self._attempt(Residues, _LEARNING_WORK) as numbers:
                    guess = guess_automaton(named, rule.operator_on_left, stage.horizon, numbers)
                    yield Proof.checked(side.claim, guess)

    @contextmanager
    def _attempt(self, kind: type[Numbers], work: float) -> Iterator[Numbers]:
        """A guess that fails, is refused or is too large ends the attempt, but not the search."""
        numbers = kind(min(work * self._effort, self._left))
        try:
            yield numbers
        except (GiveUpError, NotAProofError, MemoryError) as error:
            self._lacked_memory |= isinstance(error, MemoryError)
        self._spend(numbers.spent)

    def _spend(self, work: int) -> None:
        self._left -= work
        self._report(work)
        if self._left < 0:
            raise GiveUpError("the work allowed was spent before a pattern showed")


def _suits(stage: _Stage, side: _Side) -> bool:
    # Turning repeats the guess for each letter, so it is kept for automata like Rule 54, whose
    # words have runs that must be compared by length.
    if stage.turning:
        return side.claim.width == 3
    # A wide tMPA is larger still if the operator enters at its far end.
    return not (stage.contexts and side.rule.operator_on_left)


def _levels(stage: _Stage, rule: Rule, order: Order, numbers: Residues) -> list[Level]:
    smallest = (levels(rule._replace(operator_on_left=x), order, numbers) for x in stage.contexts)
    contexts = [itertools.islice(each, stage.depth, None) for each in smallest]
    return list(itertools.islice(levels(rule, order, numbers, contexts), stage.top + 1))


def _orders(claim: Claim) -> Iterator[Order]:
    """The states in a circle, from each one on and in each direction. At q = 3 that is every order.

    Where a letter is a pair of a ket and a bra, the diagonal ones go first.
    """
    size = claim.letter_count if claim.diagonal else claim.q
    circles = {
        tuple((first + way * n) % size for n in range(size))
        for first in range(size)
        for way in (1, -1)
    }
    for states in sorted(circles, reverse=True):
        units = sorted(itertools.product(states, repeat=2), key=lambda unit: unit[0] != unit[1])
        letters = states if claim.diagonal else tuple(size * r + s for r, s in units)
        for last_letter_first in (False, True):
            yield Order(letters, last_letter_first)
