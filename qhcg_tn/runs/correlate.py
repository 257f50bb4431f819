"""A correlation from two half evolutions.

With O(t) = U_(t-1)† ... U_0† O U_0 ... U_(t-1), and since the gates leave ρ as it is,

    tr ρ W O(t) = <W†(-s), O(t - s)>,      W†(-s) = U_(t-s) ... U_(t-1) W† U_(t-1)† ... U_(t-s)†.

Each half is evolved for t / 2 steps, so its bond dimension is about the root of that of O(t).
Truncation raises the norm of neither, so with relative errors e₁ and e₂, their overlap is off by at
most (e₁ + e₂) ‖O‖ ‖W†‖.

The backward half starts from the gates of step t - 1. If the circuit has a period p, all times that
are equal modulo p share one backward evolution.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.trust import holding
from ..analysis.verdicts import ErrorScale
from ..engines.origin import Origin
from ..engines.pictures import Heisenberg
from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..inputs import fields, names
from ..inputs.settings import Settings
from ..model.circuits.reversing import Reversed, period_of
from ..model.circuits.stored import identifying_gates
from ..model.gates.ensemble import check_stationary
from ..model.gates.unitaries import Gate, check_unitary, same_gate
from ..model.operators.captions import operator_caption
from ..model.operators.matrices import mpo_from_arrays
from ..mpo.chain import Chain
from ..mpo.measuring.observables import real_if_it_must_be
from ..mpo.measuring.overlap import largest_overlap, overlap
from ..mpo.measuring.probe import Probe
from ..support.aliases import CircuitLike, OperatorLike
from ..support.checks import whole_number
from ..support.interrupts import deferred
from ..support.notices import IncompleteWarning, TruncationWarning, warn
from ..support.rounding import gathered_rounding
from ..support.threads import serial_blas
from .attempt import Attempt
from .checking import FARTHEST_SITE, checked_problem
from .dataset import EVENTS, attributes, with_physical_times
from .problem import Problem
from .rows import Row
from .search import Search
from .steps import snapshots

_NOT_TAKEN = ("gate", "operator", "t", "picture", "record", "checkpoint", "checkpoint_every")
_MEANINGS = {
    "correlation": "correlation",
    "correlation_bound": "upper bound on the error of the correlation",
    "bond_dim": "largest kept bond dimension of the two halves",
    "truncation_error": "sum of the bounds on the relative errors of the two halves",
    "discarded_weight": "squared norm that the two halves have dropped",
}


def correlate(
    circuit: CircuitLike,
    operator: OperatorLike,
    t: int | None = None,
    *,
    probe: OperatorLike | None = None,
    site: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """tr(ρ W O(t)) at every step, from O evolved forwards and W backwards for half the time each.

    That reaches about twice the time of `Record(correlation=W)`, for one place of W. The dataset
    has the rigorous `correlation_bound`, and suits `plots.recorded` and `fit_growth` with the name
    "correlation". On Ctrl-C, or at the memory limit, this warns and returns the steps so far.

    Args:
        circuit: Anything that `evolve` takes as its gate, without noise.
        operator: O, as in `evolve`.
        probe: W, as a name, a matrix or an MPO. By default it is O.
        site: The first site of W. By default, that of O.
        on_interrupt: As in `evolve`, but the exception's attribute `data` holds the steps so far.
        {fields}

    >>> import qhcg_tn as qh
    >>> data = qh.correlate(qh.circuits.trotter("XX + YY + ZZ", 0.1), "Z", time=1, tolerance=1e-3)
    >>> data.correlation.sel(t=[0, 5]).values.round(2)
    array([1.  , 0.16])
    """
    fields.bound(correlate, circuit, operator, t, **settings)
    forwards = checked_problem(Settings(circuit, operator, t, **settings))
    problem = _Correlating.of(forwards, probe, site)
    search, status, when = Search.begun(problem, _Halves), "finished", problem.circuit.clock.when
    try:
        with deferred(), serial_blas():
            search.advance(lambda step: None)
    except (KeyboardInterrupt, MemoryError) as stop:
        status = "memory limit" if isinstance(stop, MemoryError) else "interrupted"
        if status == "interrupted" and problem.settings.on_interrupt == "raise":
            stop.data = search.shown.data().assign_attrs(status=status)  # type: ignore[union-attr]
            raise
        cause = f"in one half, counting its own time, {stop}" if str(stop) else "it was interrupted"
        warn(f"The correlation stopped at {when(search.shown.t)}: {cause}.", IncompleteWarning)
    data = search.shown.data().assign_attrs(status=status)
    if status == "finished" and (missed := search.why_missed()):
        warn(f"{holding(data)}, as {missed}.", TruncationWarning)
    for name, event in EVENTS.items():
        if name in data.attrs and search.tolerance is None:
            since = when(data.attrs[name])
            warn(f"{event} from {since}; see correlation_bound.", TruncationWarning)
    return data


_own = [*inspect.signature(correlate).parameters.values()][:-1]
_taken = [x for name, x in inspect.signature(Settings).parameters.items() if name not in _NOT_TAKEN]
fields.present(correlate, Settings, _own + [x.replace(kind=x.KEYWORD_ONLY) for x in _taken])


class _Backwards(Heisenberg):
    """W -> U W U†."""

    def _as_applied(self, unitary: Gate) -> Gate:
        return unitary.conj().T


@dataclass(frozen=True, eq=False, kw_only=True)
class _Correlating(Problem):
    """The problem of the forward half, with the probe W."""

    probe: Probe
    adjoint: Chain  # W†, on its sites

    @classmethod
    def of(cls, problem: Problem, given: OperatorLike | None, site: int | None) -> _Correlating:
        circuit, sites = problem.circuit, problem.initial.sites
        _check_reversible(problem)
        given = problem.operator if given is None else names.operator(given, circuit.q)
        probe = Probe.of("probe", given, circuit.q)
        if not probe.largest():
            raise ValueError("probe must not be the zero operator")
        line = circuit.sites or range(-FARTHEST_SITE, FARTHEST_SITE + 1)
        name = f"site, where a probe on {probe.span} sites begins,"
        site = sites.start if site is None else site
        site = whole_number(name, site, line.start, line.stop - probe.span)
        if probe.matrix is not None:
            adjoint = probe.matrix.conj().T
        else:
            adjoint = mpo_from_arrays([x.conj().swapaxes(2, 3) for x in probe.arrays])
        held = {k: getattr(problem, k) for k in inspect.signature(Problem).parameters}
        return cls(**held, probe=probe, adjoint=problem.stepper.initial_chain(adjoint, site))

    @cached_property
    def norms(self) -> float:
        """‖O‖ ‖W†‖, which no correlation exceeds."""
        return largest_overlap(self.initial, self.adjoint)

    @cached_property
    def error_scales(self) -> dict[str, ErrorScale]:
        return {"correlation": ErrorScale(self.norms, degree=1)}

    @property
    def knows_exact_osee(self) -> bool:
        return False

    @cached_property
    def period(self) -> int:
        """Without a period, every time needs a backward half of its own."""
        return period_of(self.circuit) or self.t + 1

    def half(self, end: int | None = None) -> Stepper:
        """The stepper of O, or of W† back from step `end`. All of them share the memory limit."""
        count = 1 + (self.period if self.period <= self.t else 1)
        stepper = replace(self.stepper, memory_limit=self.stepper.memory_limit / count)
        if end is None:
            return stepper
        circuit = Reversed.of(self.circuit, end)
        origin = Origin.of(self.adjoint, None, self.circuit, self.picture, 0)
        return replace(stepper, circuit=circuit, picture=_Backwards(), origin=origin)


@dataclass(eq=False)
class _Halves(Attempt):
    """Its `last` snapshot has the time of both halves together, and the events of either."""

    problem: _Correlating
    # The forward half is under None, and each backward one under its end modulo the period.
    halves: dict[int | None, tuple[Stepper, Snapshot]] = field(default_factory=dict)

    @classmethod
    def begun(cls, problem: Problem) -> Attempt:
        assert isinstance(problem, _Correlating)
        attempt = cls(problem, Snapshot(problem.initial), [])
        attempt.rows.append(attempt._at(0)[1])
        return attempt

    def forecast(self) -> None:
        return None

    def _recorded(self, t: int, warns_of_values: bool) -> Iterator[tuple[Snapshot, Row]]:
        return map(self._at, range(self.t + 1, t + 1))

    def _at(self, t: int) -> tuple[Snapshot, Row]:
        problem, place = self.problem, t % self.problem.period
        both = self._evolved(None, t - t // 2), self._evolved(place, t // 2)
        if t + problem.period > problem.t:  # no later time goes back through the same steps
            del self.halves[place]
        # `errors.bound` is for the canonicalised and rescaled operator. These chains are used as
        # truncation left them, so their error is the sum of these two terms of it.
        error = sum(x.errors.angle + x.errors.moved for x in both)
        rounding = gathered_rounding(t * problem.gates_per_step + 1)
        row = {
            "correlation": overlap(both[1].chain, both[0].chain).as_number(),
            "correlation_bound": (error + rounding) * problem.norms,
            "bond_dim": max(int(x.chain.bonds.max()) for x in both),
            "truncation_error": error,
            "discarded_weight": sum(x.errors.dropped for x in both),
        }
        events: dict[str, Any] = {
            name: getattr(self.last, name) or (t if any(getattr(x, name) for x in both) else None)
            for name in ("limited_from", "swallowed_from", "left_end_from", "right_end_from")
        }
        return replace(self.last, chain=both[0].chain, t=t, **events), row

    def _evolved(self, end: int | None, steps: int) -> Snapshot:
        problem = self.problem
        if end not in self.halves:
            first = Snapshot(problem.initial if end is None else problem.adjoint, gate_sum=None)
            self.halves[end] = problem.half(end), first
        stepper, now = self.halves[end]
        for later in snapshots(stepper, now, steps, math.ceil(problem.t / 2), warns=False):
            self.halves[end] = stepper, later
        return self.halves[end][1]

    def _dataset(self, rows: Sequence[Row], theory: bool) -> xr.Dataset:
        problem, probe, t = self.problem, self.problem.probe, np.arange(len(rows))
        columns = {k: ("t", [x[k] for x in rows], {"long_name": v}) for k, v in _MEANINGS.items()}
        data = xr.Dataset(columns, {"t": t}, attributes(problem, self.last))
        origin = problem.stepper.origin  # the correlation is real if O and W are Hermitian
        tests = origin.is_hermitian, lambda: probe.is_hermitian(problem.size.background)
        data["correlation"].values = real_if_it_must_be(data.correlation.values, *tests)
        largest, _ = problem.error_scales["correlation"].scale(data.correlation)
        about = {"long_name": "that bound over the largest correlation"}
        data["correlation_error"] = (data.correlation_bound / largest).assign_attrs(about)
        data.attrs.pop("moving_share", None)  # errors here are relative to all of O and of W
        data.attrs |= operator_caption(probe.matrix, probe.q, probe.span).attributes("probe")
        data.attrs |= {"probe_site": problem.adjoint.first_site, "operator_norm": problem.norms}
        return with_physical_times(data, problem.circuit)


def _check_reversible(problem: Problem) -> None:
    circuit, initial, t = problem.circuit, problem.initial, problem.t
    if not circuit.is_unitary_until(t):
        raise ValueError(
            "circuit must be unitary, since the probe goes back through the inverse of each gate; "
            "got one with noise or damping. Use evolve with record=qh.Record(correlation=...)"
        )
    # Every gate in the light cone of O must keep ρ, also one that neither half will ever apply.
    steps = t if circuit.can_surprise else 0
    first, again = (identifying_gates(circuit, initial.sites, steps) for _ in range(2))
    for (step, site, gate), (*_, repeated) in zip(first, again, strict=True):
        check_unitary(name := f"the gate of step {step} on site {site}", gate)
        check_stationary(name, gate, initial.ensemble)
        if not same_gate(gate, repeated):
            raise ValueError(
                "circuit is asked for each gate many times, so a function must always give the "
                f"same gate for the same (layer, site); {name} has changed"
            )
