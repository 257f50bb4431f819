"""The one loop that tightens a run's settings, for a tolerance and for a convergence check.

    advance the looser and the tighter attempt -> compare them -> pick tighter settings -> again

What is trusted follows from the rules of `analysis/verdicts.py` alone. The choice of settings here
only decides how long that takes. Each cutoff is rounded down to a *rung*: 0.5, 0.2, 0.1, 0.05, ...

A *slow process* adds an amplitude below √cutoff at each gate, so that every split discards it,
although N gates in a row would have built up N times that amplitude. Two attempts then agree and
are both wrong. A *safe* cutoff is one at which N² x cutoff is a harmless weight.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import xarray as xr

from ..analysis import trust
from ..analysis.verdicts import Rule, Verdict, compare
from ..engines.snapshot import NothingLeftError
from ..model.circuits import refining
from ..model.circuits.trotter import MOST_SUBSTEPS
from ..support.notices import warn
from .attempt import Attempt
from .problem import Problem

_SMALLEST_CUTOFF = 1e-28  # Schmidt weights below this are rounding
_RUNGS = (1, 0.5, 0.2)
_LEAST_FACTOR = 4  # between two cutoffs, which divides the discarded weight by about 3
_ACROSS_A_GAP = 20  # a further factor, if a gap in the Schmidt weights kept that from happening
_NO_SPREAD = 1e-6  # a correlation with a smaller variance, in sites squared, does not spread
_SAME_GATES = 1e-6  # the most by which two attempts' checksums of the gates may differ


class Search:
    """The attempts of a run: one, or under a tolerance the last two, with the tighter last.

    Attributes:
        is_repeat: Whether the run is a check on another one.
        has_earlier_verdict: Whether its verdict is from a file of an earlier release, whose rules
            could miss a slow process.
    """

    def __init__(self, attempts: Iterable[Attempt], is_repeat: bool = False) -> None:
        self.attempts, self.is_repeat = list(attempts), is_repeat
        self.verdicts: dict[str, Verdict] = {}  # of the last comparison
        self._waited_for: list[str] = []  # the variables for which the search goes on
        self._has_forecast = self.has_earlier_verdict = False

    def __len__(self) -> int:
        return len(self.attempts)

    @classmethod
    def begun(cls, problem: Problem, kind: type[Attempt] = Attempt) -> "Search":
        """The first attempt. Its cutoff is chosen so that the next one will be safe."""
        if (tolerance := problem.settings.tolerance) is None:
            return cls([kind.begun(problem)])
        problem, names = problem.with_resolved_steps(), problem.asked_for
        weight = min(
            x.harmless_weight(tolerance) * (tolerance if x.probability else 1)
            for x in map(problem.error_scales.__getitem__, names)
        )
        splits = max(problem.with_finer_step().gates_per_step * problem.t, 1)  # N, for one bond
        safe = rung_below(weight / splits**2)
        if problem.knows_exact_osee and not refining.can_be_refined(problem.circuit):
            return cls([_attempt(kind, problem, safe)])  # the exact OSEE may replace a second
        return cls([_attempt(kind, problem, 1.25 * _least_factor(problem, names) * safe)])

    @property
    def shown(self) -> Attempt:
        """The attempt that the user sees: the longest trusted, then the furthest, then the tighter.

        One that has passed the goal, which a user may lower after a stop, comes last.
        """

        def merit(attempt: Attempt) -> tuple[bool, int, int]:
            holds = sum(attempt.trusted.get(name, 0) for name in attempt.problem.asked_for)
            return attempt.t <= attempt.problem.t, holds, attempt.t

        return self.attempts[0] if len(self) == 1 else max(reversed(self.attempts), key=merit)

    @property
    def others(self) -> list[Attempt]:
        return [x for x in self.attempts if x is not self.shown]

    @property
    def tolerance(self) -> float | None:
        return self.attempts[-1].problem.settings.tolerance

    def take_up(self, problem: Problem) -> None:
        for attempt in self.attempts:
            attempt.take_up(problem)

    def keep_verdict(self, trusted: dict[str, int]) -> None:
        """Give it to the shown attempt and clear the other's, so that the same one stays shown."""
        shown = self.shown
        for attempt in self.attempts:
            attempt.trusted = trusted if attempt is shown else {}

    def advance(self, after_step: Callable[[int], None]) -> None:
        """Evolve, compare and tighten until no further attempt could be trusted for longer.

        The tighter attempt goes first, since it needs more memory. If it meets the memory limit,
        the search goes on for the steps that fit, and the MemoryError is raised at the end. A
        looser attempt that is truncated to zero just stays where it is.
        """
        self.withdraw_earlier_verdict()
        goal, overflow = self.attempts[-1].problem.t, None
        while True:
            try:
                for attempt in reversed(self.attempts):
                    try:
                        self._advance_one(attempt, goal, after_step)
                    except MemoryError as error:
                        # Its text alone, since a traceback holds the arrays of the step.
                        goal, overflow = attempt.t, str(error)
                    except NothingLeftError:
                        if attempt is self.attempts[-1]:
                            raise
            except KeyboardInterrupt:
                self.judge()
                raise
            self.judge()
            if not (following := self._following()):
                break
            self.attempts[:] = following
        if overflow is not None:
            raise MemoryError(overflow)

    def judge(self) -> None:
        """Give the tighter attempt its verdict. A single one is judged by its bounds alone."""
        if self.tolerance is None:
            return
        first, latest = self.attempts[0], self.attempts[-1]
        sums = (x.last.gate_sum or 0 for x in (first, latest))
        same_places = (first.t, first.substeps) == (latest.t, latest.substeps)
        if same_places and not math.isclose(*sums, abs_tol=_SAME_GATES):
            raise ValueError(
                "tolerance repeats the run, so a function must give the same gate whenever it is "
                "asked for the same (layer, site); this one gave different gates"
            )
        tighter = latest.data()
        # The verdict is on the tighter, so the looser need not match an exact value.
        looser = tighter if first is latest else first.data(theory=False)
        # The two may be the same attempt, or be truncated alike by one max_bond. So for every
        # variable, also compare the discarded weights.
        scales = {k: x._replace(by_agreement=False) for k, x in latest.problem.error_scales.items()}
        gates = latest.problem.gates_per_step
        self.verdicts = compare(looser, tighter, self.tolerance, scales, gates)
        trusted = {k: max(x.last, latest.trusted.get(k, 0)) for k, x in self.verdicts.items()}
        latest.trusted = trust.with_bond_dim(trusted, tighter)
        self._waited_for = _wanted(tighter, latest)

    def upheld(self) -> list[dict[str, int]]:
        """Each attempt's verdict. One of an earlier release is cut to what today's rules give."""
        if not self.has_earlier_verdict:
            return [x.trusted for x in self.attempts]
        again = Search(replace(x, trusted={}) for x in self.attempts)
        again.judge()
        now = again.attempts[-1].trusted
        return [{k: min(t, now.get(k, 0)) for k, t in x.trusted.items()} for x in self.attempts]

    @property
    def claims_too_much(self) -> bool:
        return self.upheld() != [x.trusted for x in self.attempts]

    def withdraw_earlier_verdict(self) -> None:
        for attempt, trusted in zip(self.attempts, self.upheld(), strict=True):
            attempt.trusted = trusted
        self.has_earlier_verdict = False

    def why_missed(self) -> str:
        """Why the tolerance is not met at every time, or nothing if it is."""
        if self.tolerance is None or not (shown := self.shown).first_doubts():
            return ""
        broken = {x.broken for x in self.verdicts.values()}
        reasons = sorted(rule.value for rule in broken if rule and not rule.is_curable)
        if shown.last.limited_from:
            binds = shown.problem.circuit.clock.when(shown.last.limited_from)
            reasons.append(f"max_bond = {shown.max_bond} binds from {binds}")
        return " and ".join(reasons) or "the runs still differ at the tightest settings there are"

    def _advance_one(self, attempt: Attempt, t: int, after_step: Callable[[int], None]) -> None:
        # A warning about a value advises a convergence check, which a tolerance or a repeat is.
        for step in attempt.steps(t, warns_of_values=self.tolerance is None and not self.is_repeat):
            if not self._has_forecast and (warning := attempt.forecast()):
                self._has_forecast = True
                warn(warning, RuntimeWarning)
            after_step(step)

    def _following(self) -> Sequence[Attempt]:
        """The next pair of attempts, or none if no others could be trusted for longer."""
        first, latest = self.attempts[0], self.attempts[-1]
        if self.tolerance is None or first.max_bond != latest.max_bond:
            return []
        # The first untrusted step of each variable that tighter settings could help.
        doubts = {
            name: t
            for name, t in latest.first_doubts(self._waited_for).items()
            if t <= first.t and (rule := self.verdicts[name].broken) and rule.is_curable
        }
        names = [name for name, t in doubts.items() if not self._is_held_by_limit(t)]
        if names and latest.cutoff > _SMALLEST_CUTOFF and (latest.substeps or 0) <= MOST_SUBSTEPS:
            finer, factor = latest.problem.with_finer_step(), _least_factor(latest.problem, names)
            broken = {self.verdicts[name].broken for name in names}
            if len(self) > 1 and Rule.CLEARLY_TIGHTER in broken:
                factor *= _ACROSS_A_GAP  # few Schmidt weights lie near these cutoffs
            safe = min(self.verdicts[name].safe_cutoff for name in names)
            return [latest, _attempt(type(latest), finer, min(safe, latest.cutoff / factor))]
        # The error from max_bond shows only against another limit. It may not be raised, so the
        # last comparison is with a looser attempt at 3/4 of it.
        shown = self.shown
        if doubts and shown.last.limited_from and (lower := 3 * (shown.max_bond or 0) // 4):
            problem = shown.problem.with_settings(max_bond=lower)
            problem = problem.with_substeps(shown.substeps and max(shown.substeps // 2, 1))
            return [_attempt(type(shown), problem, 5 * shown.cutoff), shown]
        return []

    def _is_held_by_limit(self, t: int) -> bool:
        """Whether max_bond binds by step t, and the lower cutoff has not halved the weight lost."""
        first, latest = self.attempts[0], self.attempts[-1]
        if t < (latest.last.limited_from or math.inf):
            return False
        return 2 * latest.rows[t]["discarded_weight"] > first.rows[t]["discarded_weight"]


def _wanted(data: xr.Dataset, attempt: Attempt) -> list[str]:
    """What was asked for, and a correlation's variance if its sum is conserved and it spreads."""
    derived = (k for k, x in attempt.problem.error_scales.items() if x.derived_from and k in data)
    return [*attempt.problem.asked_for, *(k for k in derived if abs(data[k][-1]) > _NO_SPREAD)]


def _least_factor(problem: Problem, names: list[str]) -> float:
    """The ratio of two cutoffs at which `CLEARLY_TIGHTER` holds for a dense Schmidt spectrum.

    A variable's error goes as (discarded weight)^order, so a lower order needs a larger ratio. A
    halved Trotter step makes twice as many splits, each of which discards weight.
    """
    factor = _LEAST_FACTOR ** min(0.5 / min(problem.error_scales[name].order for name in names), 7)
    return factor * (2.5 if refining.can_be_refined(problem.circuit) else 1)


def rung_below(cutoff: float) -> float:
    """The largest of 0.5, 0.2, 0.1, 0.05, ..., 1e-28 that does not exceed the cutoff."""
    cutoff = min(max(cutoff, _SMALLEST_CUTOFF), 0.5) * (1 + 1e-9)  # so that a rung stays itself
    decades = -math.ceil(math.log10(cutoff))
    rungs = (float(f"{x}e{-n}") for n in (decades, decades + 1) for x in _RUNGS)
    return next(rung for rung in rungs if rung <= cutoff)


def _attempt(kind: type[Attempt], problem: Problem, cutoff: float) -> Attempt:
    return kind.begun(problem.with_settings(cutoff=rung_below(cutoff)))
