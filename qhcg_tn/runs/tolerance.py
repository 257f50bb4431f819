"""Reach a tolerance: lower the cutoff until the last two attempts agree.

The verdict is that of `trust.compare`, as in a convergence check. All else here only picks the
next cutoff, so it decides how long the search takes, and not what is trusted.

Cutoffs are the rungs 1, 0.5, 0.2, 0.1, 0.05, ... of a ladder, with three to a decade.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..analysis import trust
from ..analysis.variables import clock_of
from ..engines.snapshot import NothingLeftError
from .attempt import Attempt
from .convergence import SMALLEST_CUTOFF
from .problem import Problem

_RUNGS = (1, 0.5, 0.2)
_ENTROPY_PER_WEIGHT = 10  # a lost weight w takes about w ln(1/w) from an entropy
_FASTER = 4 / 3  # errors usually fall as this multiple of their yardstick's least `order`
_SHORTEST_STEP, _LONGEST_STEP = 2, 6  # rungs between attempts: factors of about 5 and of 100
_LONGEST_JUMP = 12  # where more are foreseen to be needed
_NO_SPREAD = 1e-6  # a variance, in sites squared
_SAME_GATES = 1e-6  # between the checksums of two attempts
_LARGER = 1.35  # the tensors of the next attempt should be this much larger


class _Pair(NamedTuple):
    """The data of two attempts, and what their comparison found."""

    looser: xr.Dataset
    tighter: xr.Dataset
    verdict: trust.Verdict


def first_attempt(problem: Problem) -> Attempt:
    """At the loosest cutoff that would do if every gate of the light cone dropped all it may."""
    if (tolerance := problem.settings.tolerance) is None:
        return Attempt.begun(problem)
    gates = sum(map(len, problem.circuit.cones(problem.initial.sites, problem.t))) / 2
    return _on_rung(problem, _rung(tolerance / (_ENTROPY_PER_WEIGHT * gates)))


def best(attempts: list[Attempt]) -> Attempt:
    """The one that holds longest, then the one that has come furthest, then the tighter.

    One that has passed the goal, which a user may lower after a stop, comes last.
    """

    def merit(attempt: Attempt) -> tuple[bool, int, int]:
        holds = sum(attempt.trusted.get(name, 0) for name in attempt.problem.asked_for)
        return attempt.t <= attempt.problem.t, holds, attempt.t

    return attempts[0] if len(attempts) == 1 else max(reversed(attempts), key=merit)


def pursue(
    attempts: list[Attempt], tolerance: float, advance: Callable[[Attempt, int], None]
) -> str:
    """Advance the one or two `attempts`, and replace the looser for as long as that can help.

    The memory limit shortens the search to the steps that fit. It is raised at the end.

    Returns why the tolerance is not met at every time, or nothing if it is.
    """
    goal, overflow = attempts[-1].problem.t, None
    while True:
        try:
            for attempt in reversed(attempts):
                try:
                    advance(attempt, goal)
                except MemoryError as error:  # its text alone, since a traceback holds the arrays
                    goal, overflow = attempt.t, str(error)
                except NothingLeftError:
                    if attempt is attempts[-1]:
                        raise
        except KeyboardInterrupt:
            _judge(attempts, tolerance)
            raise
        pair = _judge(attempts, tolerance)
        if not (following := _following(attempts, pair, tolerance)):
            break
        attempts[:] = following
    if overflow is not None:
        raise MemoryError(overflow)
    return " and ".join(_reasons(pair)) if best(attempts).first_doubts() else ""


def holding(data: xr.Dataset) -> str:
    """How far a run meets its tolerance, in words."""
    names: dict[int, list[str]] = {}
    for name, last in trust.verdicts(data).items():
        if name != "bond_dim":
            names.setdefault(last, []).append(name)
    when, only = clock_of(data).when, "only " if "tolerance_missed_from" in data.attrs else ""
    spans = (f"up to {when(last)} for {', '.join(names[last])}" for last in sorted(names))
    return f"The tolerance {data.tolerance:g} holds {only}{'; '.join(spans)}"


def _judge(attempts: list[Attempt], tolerance: float) -> _Pair:
    """Give the last attempt its verdict. A lone one has only its error bounds to speak for it."""
    first, latest = attempts[0], attempts[-1]
    sums = (x.last.gate_sum or 0 for x in (first, latest))
    if first.t == latest.t and not math.isclose(*sums, abs_tol=_SAME_GATES):
        raise ValueError(
            "tolerance repeats the run, so a function must give the same gate whenever it is asked "
            "for the same (layer, site); this one gave different gates"
        )
    tighter = latest.data()
    # Only the tighter is vouched for, so the looser need not meet an exact value.
    looser = tighter if first is latest else first.data(theory=False)
    # These two may be set much alike, so agreement alone never suffices.
    yardsticks = {k: x._replace(by_agreement=False) for k, x in latest.problem.yardsticks.items()}
    verdict = trust.compare(looser, tighter, tolerance, yardsticks)
    trusted = {k: max(t, latest.trusted.get(k, 0)) for k, t in verdict.trusted_until.items()}
    latest.trusted = trust.with_bond_dim(trusted, tighter)
    return _Pair(looser, tighter, verdict)


def _following(attempts: list[Attempt], pair: _Pair, tolerance: float) -> list[Attempt]:
    """The next two attempts, or none if no others could hold for longer."""
    latest, steps = attempts[-1], min(pair.looser.sizes["t"], pair.tighter.sizes["t"])
    doubts = {
        name: t
        for name, t in (latest.first_doubts() | _derived_doubts(latest, pair.tighter)).items()
        if t < steps and pair.verdict.withheld.get(name) not in trust.INCURABLE
    }
    if not doubts or attempts[0].max_bond != latest.max_bond:
        return []
    names = [name for name, t in doubts.items() if not _is_held_by_limit(pair, t)]
    if names and latest.cutoff > SMALLEST_CUTOFF:
        order = min(latest.problem.yardsticks[name].order for name in names)
        foreseen = _foreseen_step(attempts, _largest_gap(pair, names) / tolerance, order)
        step = max(_telling_step(latest, order), foreseen)
        return [latest, _on_rung(latest.problem, _rung(latest.cutoff) + step)]
    # What the bond limit does can only show beside a lower one.
    if (shown := best(attempts)).last.limited_from and (lower := 3 * (shown.max_bond or 0) // 4):
        problem = shown.problem.with_settings(max_bond=lower)
        return [_on_rung(problem, _rung(shown.cutoff) - _SHORTEST_STEP), shown]
    return []


def _derived_doubts(latest: Attempt, data: xr.Dataset) -> dict[str, int]:
    """A correlation's variance is waited for too, if its sum is conserved and it does spread."""
    doubts: dict[str, int] = {}
    for name, yardstick in latest.problem.yardsticks.items():
        if yardstick.by_agreement and name in data and abs(data[name][-1]) > _NO_SPREAD:
            later = data.t_sample.values[data.t_sample.values > latest.trusted.get(name, 0)]
            doubts |= {name: int(later[0])} if len(later) else {}
    return doubts


def _is_held_by_limit(pair: _Pair, t: int) -> bool:
    """Whether max_bond has dropped most of what is lost by then, so that the cutoff is idle."""
    dropped, by_looser = (x.discarded_weight.values[t] for x in (pair.tighter, pair.looser))
    return t > trust.last_unlimited(pair.tighter) and 2 * dropped > by_looser


def _largest_gap(pair: _Pair, names: list[str]) -> float:
    """Up to where max_bond binds."""
    steps = slice(trust.last_unlimited(pair.tighter))
    gaps = (pair.verdict.differences[name] for name in names)
    return max(np.nanmax(x.sel({x.dims[0]: steps}).values, initial=0) for x in gaps)


def _reasons(pair: _Pair) -> list[str]:
    reasons, data = {*pair.verdict.withheld.values()} & {*trust.INCURABLE}, pair.tighter
    if "max_bond_binds_from" in data.attrs:
        binds = clock_of(data).when(data.max_bond_binds_from)
        reasons.add(f"max_bond = {data.max_bond} binds from {binds}")
    return sorted(reasons) or ["the runs still differ at the lowest cutoff that rounding allows"]


def _telling_step(latest: Attempt, order: float) -> int:
    """How many rungs down an attempt must be, to expose the errors of the latest.

    It must keep clearly more. Where the Schmidt values are dense, a short step does that. Where
    they are sparse, a weak coupling could hide below both cutoffs, but a long step is then cheap.
    """
    shortest = min(math.ceil(_SHORTEST_STEP * 0.5 / order), _LONGEST_JUMP)
    tails = [np.cumsum(values[::-1] ** 2) for values in latest.last.chain.schmidt]
    cutoff, size = latest.problem.stepper.effective.cutoff, sum(len(x) ** 2 for x in tails)
    for step in range(shortest, _LONGEST_STEP):
        # The tail that is gone weighs about one cutoff. Looser rungs show how the bonds grow.
        allowed = cutoff * (10 ** (step / len(_RUNGS)) - 1)
        if size > _LARGER * sum(np.count_nonzero(tail > allowed) ** 2 for tail in tails):
            return step
    return max(shortest, _LONGEST_STEP)


def _foreseen_step(attempts: list[Attempt], gap: float, order: float) -> int:
    """How many rungs down the error should be small enough, by a gap in units of the tolerance."""
    if len(attempts) == 1 or not 0 < gap < math.inf:
        return 0
    power = _FASTER * order
    error = gap / ((attempts[0].cutoff / attempts[-1].cutoff) ** power - 1)
    return min(round(len(_RUNGS) * math.log10(error) / power), _LONGEST_JUMP)


def _rung(cutoff: float) -> int:
    return round(-len(_RUNGS) * math.log10(max(cutoff, SMALLEST_CUTOFF)))


def _on_rung(problem: Problem, rung: int) -> Attempt:
    decades, place = divmod(max(rung, 1), len(_RUNGS))
    cutoff = max(float(f"{_RUNGS[place]}e-{decades}"), SMALLEST_CUTOFF)
    return Attempt.begun(problem.with_settings(cutoff=cutoff))
