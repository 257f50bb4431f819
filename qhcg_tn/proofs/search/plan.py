"""Which guesses are tried, in what order, and how much work each may take.

Work is counted in operations on single entries, of which a core does about two million a second.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

from ..arithmetic import GiveUpError, NotAProofError, Rationals
from ..checker import Certificate, Proof
from ..claim import Claim
from ..regular import Ends
from .learning import guess_automaton, word_classes
from .levels import Level, Order, levels
from .modular import Residues
from .tiling import guess_tiles

TOTAL_WORK = 2.4e7
_TILING_WORK, _SCOUTING_WORK = 5e5, 1e6
_SCOUTED_LEVEL = 7  # enough to tell which order of the letters gives the sparsest matrices
_LATE = 10**4  # the time at which two bounds are compared

Numbers = TypeVar("Numbers", bound=Rationals)


class _Stage(NamedTuple):
    top: int  # the last level that is computed
    context: int | None  # for a wide tMPA
    orders: int  # how many of the best are tried on each side
    work: float  # for each


_STAGES = [_Stage(11, None, 3, 3e6), _Stage(15, None, 2, 3e6), _Stage(11, 10, 1, 1.2e7)]


class _Lead(NamedTuple):
    """A way to build the levels, and how promising its first few are."""

    dimension: int
    clutter: int
    operator_on_left: bool
    order: Order


class Search:
    """Guesses certificates, and hands each to the checker."""

    def __init__(self, effort: float = 1, report: Callable[[int], object] = lambda _: None) -> None:
        """`report` is told the work of each attempt."""
        self._effort, self._left, self._report = effort, effort * TOTAL_WORK, report

    def prove(self, claims: list[Claim]) -> Proof:
        """For any one of these claims, of which each covers the one before."""
        self._spend(len(claims[-1].units) ** 2 * 20)  # on the gate's table, which is built often
        if tilings := [proof for claim in claims for proof in self._tilings(claim)]:
            return min(tilings, key=lambda proof: proof.bound(_LATE))
        leads = {claim: self._leads(claim) for claim in claims}
        for stage, claim in itertools.product(_STAGES, claims):
            for _, same_side in itertools.groupby(leads[claim], lambda x: x.operator_on_left):
                for lead in itertools.islice(same_side, round(stage.orders * self._effort) or 1):
                    with self._attempt(Residues, stage.work) as numbers:
                        return Proof.checked(claim, _guess(claim, lead, stage, numbers))
        if not any(leads.values()):
            raise GiveUpError("no set of tiles closed, and the levels of a tMPA grew too fast")
        raise GiveUpError("no set of tiles closed, and the levels of a tMPA showed no pattern")

    def _tilings(self, claim: Claim) -> Iterator[Proof]:
        for operator_on_left in (False, True):  # some gates close in one mirror image only
            with self._attempt(Rationals, _TILING_WORK) as numbers:
                yield Proof.checked(claim, guess_tiles(claim, operator_on_left, numbers))

    def _leads(self, claim: Claim) -> list[_Lead]:
        """The side with the smaller levels comes first, and within it the sparsest order."""
        found: list[_Lead] = []
        for operator_on_left in (False, True):
            for order in _orders(claim):
                count = len(found)
                with self._attempt(Residues, _SCOUTING_WORK) as numbers:
                    first = _levels(claim, operator_on_left, order, _SCOUTED_LEVEL, None, numbers)
                    clutter = word_classes(first) * first[-1].entries
                    found.append(_Lead(len(first[-1].words), clutter, operator_on_left, order))
                if len(found) == count:  # the levels are as large in every other order
                    break
        return sorted(found, key=lambda x: (x.dimension, x.operator_on_left, x.clutter))

    @contextmanager
    def _attempt(self, kind: type[Numbers], work: float) -> Iterator[Numbers]:
        """A guess that fails or is refused ends the attempt, but not the search."""
        numbers = kind(min(work * self._effort, self._left))
        with suppress(GiveUpError, NotAProofError):
            yield numbers
            self._left = max(self._left - numbers.spent, 0)
            self._report(numbers.spent)
            return
        self._spend(numbers.spent)

    def _spend(self, work: int) -> None:
        self._left -= work
        self._report(work)
        if self._left < 0:
            raise GiveUpError("the work allowed was spent before a pattern showed")


def _guess(claim: Claim, lead: _Lead, stage: _Stage, numbers: Residues) -> Certificate:
    found = _levels(claim, lead.operator_on_left, lead.order, stage.top, stage.context, numbers)
    return guess_automaton(found, lead.operator_on_left, numbers)


def _levels(
    claim: Claim,
    operator_on_left: bool,
    order: Order,
    top: int,
    context: int | None,
    numbers: Residues,
) -> list[Level]:
    rule = claim.rule(operator_on_left)
    ends = Ends.of(claim, rule, operator_on_left)
    return list(itertools.islice(levels(rule, ends, order, numbers, context), top + 1))


def _orders(claim: Claim) -> Iterator[Order]:
    """The states in a circle, from each one on and in each direction. At q = 3 that is every order.

    The diagonal letters go first.
    """
    q, letter = claim.q, {unit: n for n, unit in enumerate(claim.units)}
    circles = (
        tuple((first + way * n) % q for n in range(q)) for first in range(q) for way in (1, -1)
    )
    for states in sorted(set(circles)):
        units = sorted(itertools.product(states, repeat=2), key=lambda unit: unit[0] != unit[1])
        for last_letter_first in (False, True):
            yield Order(tuple(letter[x] for x in units if x in letter), last_letter_first)
