"""Which guesses are tried, in what order, and how much work each may take.

Tiles go first, since they are cheap and give the best kind of bound. Whether an automaton can be
learnt depends on choices that cannot be made in advance: the end of the light cone at which the
operator enters (a `_Side`), the gauge (an `Order`), and how many levels are computed (a `_Stage`).
So a few levels are computed for every side and order, to rank them. Then each stage is tried on
each side, in its best orders, until the checker accepts a guess.

Work is counted in operations on single entries, of which a core does about two million a second.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from ..arithmetic import GiveUpError, NotAProofError, Rationals
from ..checker import Proof, table_work
from ..claim import Claim, Rule
from .learning import guess_automaton, turned, word_classes
from .levels import Level, Order, levels
from .modular import Residues
from .tiling import guess_tiles

TOTAL_WORK = 3e7
_TILING_WORK, _LEARNING_WORK = 5e5, 2e6  # for one attempt
_RANKING_WORK = 2e6  # for all orders of the letters, on one side
_RANKING_LEVEL = 7  # enough to tell which order gives the sparsest matrices
_LATE = 10**4  # the time at which two bounds are compared

Numbers = TypeVar("Numbers", bound=Rationals)


class _Stage(NamedTuple):
    """The settings for one round of computing levels and learning an automaton from them."""

    top: int  # the last level that is computed
    horizon: int  # the longest suffix on which `guess_automaton` compares two prefixes
    orders: int  # how many of the best orders are tried on each side, at effort 1
    work: float  # allowed for the levels in one order, at effort 1
    turning: bool = False  # whether the words are `turned`, for each letter in turn
    # For a wide tMPA (see `levels`): the first level of its contexts, and for each context whether
    # its operator enters on the left.
    depth: int = 0
    contexts: tuple[bool, ...] = ()
    least_effort: float = 0  # below which the stage is skipped


# First comes the smallest tMPA, with more and more levels, which can show longer patterns. Wide
# tMPAs come last, since their bounds have a higher degree.
_STAGES = [
    _Stage(top=11, horizon=5, orders=2, work=4e6),
    _Stage(top=15, horizon=7, orders=2, work=2e6),
    _Stage(top=21, horizon=10, orders=2, work=2e6),
    _Stage(top=17, horizon=8, orders=4, work=1e6, turning=True),
    _Stage(top=10, horizon=4, orders=1, work=1e7, depth=10, contexts=(False,)),
    _Stage(top=9, horizon=3, orders=1, work=2e7, depth=16, contexts=(False, True), least_effort=2),
]


class _Side(NamedTuple):
    """A claim, with its operator entering at one end of the light cone."""

    claim: Claim
    rule: Rule
    dimension: int  # of the level _RANKING_LEVEL
    orders: list[Order]  # the most promising first


class Search:
    """Guesses certificates, and hands each to the checker."""

    def __init__(self, effort: float = 1, report: Callable[[int], object] = lambda _: None) -> None:
        """`report` is told the work of each attempt."""
        self._effort, self._left, self._report = effort, effort * TOTAL_WORK, report
        self._lacked_memory = False

    def prove(self, claims: list[Claim]) -> Proof:
        """Prove any one of these claims. Each has a larger space of operators than the last."""
        self._spend(sum(2 * table_work(claim) for claim in claims))
        rules = [(claim, claim.rule(on_left)) for claim in claims for on_left in (False, True)]
        # 1. Try tiles for every claim and side, and keep the lowest bound.
        tilings = []
        for claim, rule in rules:
            if claim.width == 2:
                with self._attempt(Rationals, _TILING_WORK) as numbers:
                    tilings.append(Proof.checked(claim, guess_tiles(rule, numbers)))
        if tilings:
            return min(tilings, key=lambda proof: proof.bound(_LATE))
        # 2. Rank the sides. The one with the smallest levels is the cheapest, and bounds best.
        sides = [side for pair in rules if (side := self._ranked(*pair))]
        sides.sort(key=lambda side: side.dimension)
        # 3. Try each stage on all sides, before going on to the next.
        for stage, side in itertools.product(_STAGES, sides):
            if self._effort >= stage.least_effort and (proof := self._learnt(stage, side)):
                return proof
        if self._lacked_memory:
            raise MemoryError
        cause = "showed no pattern" if sides else "grew too fast"
        raise GiveUpError(f"no set of tiles closed, and the levels of a tMPA {cause}")

    def _ranked(self, claim: Claim, rule: Rule) -> _Side | None:
        """Rank as many orders as the work allows. None if the levels grow too fast for any."""
        costs = {}
        with self._attempt(Residues, _RANKING_WORK) as numbers:
            for order in _orders(claim):
                first = list(itertools.islice(levels(rule, order, numbers), _RANKING_LEVEL + 1))
                # Regular basis words and sparse matrices both make for a small automaton.
                costs[order] = word_classes(first) * first[-1].entries
        if not costs:
            return None
        return _Side(claim, rule, len(first[-1].words), sorted(costs, key=costs.__getitem__))

    def _learnt(self, stage: _Stage, side: _Side) -> Proof | None:
        """Compute the levels in each of the best orders, learn an automaton, and check it."""
        rule = side.rule
        # Turning costs a guess for each letter, so it is kept for three-site gates like Rule 54.
        # A wide tMPA is tried on one side only, since it is larger if O enters on the left.
        if (stage.turning and side.claim.width != 3) or (stage.contexts and rule.operator_on_left):
            return None
        for order in side.orders[: round(stage.orders * max(self._effort, 1) ** 0.5)]:
            found: list[Level] = []
            with self._attempt(Residues, stage.work) as numbers:
                found = _levels(stage, rule, order, numbers)
            if not found:  # they took too much work, and have the same dimensions in any order
                return None
            # A cheap test before learning: while the longest prefixes still bring new classes, the
            # basis words themselves show no pattern.
            if not stage.contexts and word_classes(found) != word_classes(found, spared=2):
                continue
            for letter in rule.letters if stage.turning else [None]:
                named = found if letter is None else turned(found, letter)
                with self._attempt(Residues, _LEARNING_WORK) as numbers:
                    guess = guess_automaton(named, rule.operator_on_left, stage.horizon, numbers)
                    return Proof.checked(side.claim, guess)
        return None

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


def _levels(stage: _Stage, rule: Rule, order: Order, numbers: Residues) -> list[Level]:
    """Levels 0 to `stage.top`. Each context is the smallest tMPA, from `stage.depth` on."""
    smallest = (levels(rule._replace(operator_on_left=x), order, numbers) for x in stage.contexts)
    contexts = [itertools.islice(each, stage.depth, None) for each in smallest]
    return list(itertools.islice(levels(rule, order, numbers, contexts), stage.top + 1))


def _orders(claim: Claim) -> Iterator[Order]:
    """The rotations and reflections of the list of states, which at q = 3 are all its orders.

    Where a letter is a matrix unit |r><s|, those with r = s go first.
    """
    size = claim.letter_count if claim.diagonal else claim.q
    rotations = [(*range(first, size), *range(first)) for first in range(size)]
    for states in sorted({*rotations, *(x[::-1] for x in rotations)}, reverse=True):
        units = sorted(itertools.product(states, repeat=2), key=lambda unit: unit[0] != unit[1])
        letters = states if claim.diagonal else tuple(size * r + s for r, s in units)
        for last_letter_first in (False, True):
            yield Order(letters, last_letter_first)
