"""A convergence check: the loop of `search.py`, with the user's run as the looser of each pair."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from ..analysis import trust
from ..analysis.verdicts import Rule, compare
from ..model.circuits.refining import trotter_step
from ..support.aliases import HasData
from .attempt import Attempt
from .problem import Problem
from .search import Search, rung_below

_MOST_REPEATS = 4
_FURTHER = 1e4  # the cutoff falls by this factor if a repeat discarded nearly as much as the run


class Check(Search):
    """Its one attempt is the latest repeat. A setting that the user gave is not tightened."""

    def __init__(
        self,
        problem: Problem,
        data: xr.Dataset,
        tolerance: float,
        cutoff: float | None = None,
        max_bond: int | None = None,
        halve_step: bool = False,
    ) -> None:
        self._problem, self._data, self._tolerance = problem, data, tolerance
        self._given, self._repeats = (cutoff, max_bond), 1
        tighter = problem.stepper.truncation.tightened(cutoff, max_bond)
        repeat = problem.with_settings(
            t=int(data.t[-1]), tolerance=None, cutoff=tighter.cutoff, max_bond=tighter.max_bond
        )
        repeat = _with_half_step(repeat) if halve_step else repeat.with_finer_step()
        self._stride = 2 if repeat.t > data.t[-1] else 1  # steps of the repeat in one of the run
        super().__init__([Attempt.begun(repeat)], is_repeat=True)

    def judge(self) -> None:
        repeat = self.shown
        found = _at_even_steps(repeat.data()) if self._stride == 2 else repeat.data()
        scales, gates = self._problem.error_scales, self._stride * repeat.problem.gates_per_step
        self.verdicts = compare(self._data, found, self._tolerance, scales, gates)

    def result(self, reference: HasData) -> trust.Convergence:
        verdicts, circuit = self.verdicts.items(), self._problem.circuit
        is_same_step = trotter_step(self.shown.problem.circuit) == (step := trotter_step(circuit))
        return trust.Convergence(
            trust.with_bond_dim({name: x.last for name, x in verdicts}, self._data),
            xr.Dataset({name: x.gap for name, x in verdicts if x.gap is not None}),
            self._tolerance,
            reference,
            {k: x.broken.value for k, x in verdicts if x.broken and x.broken != Rule.AGREEMENT},
            circuit.clock,
            step if is_same_step else None,
        )

    def to_keep(self, before: dict[str, int]) -> dict[str, int]:
        """The run's new verdict. A repeat that agreed but stopped early does not shorten it."""
        is_short = self.shown.t < self.shown.problem.t
        trusted = {
            name: max(x.last, before.get(name, 0)) if is_short and x.broken is None else x.last
            for name, x in self.verdicts.items()
        }
        return trust.with_bond_dim(trusted, self._data)

    def _following(self) -> Sequence[Attempt]:
        """The next repeat, or none.

        If the runs differ, that is the result. Another repeat is needed only if they agree but
        could share an error. Then max_bond is doubled if it was binding in the repeat by the first
        untrusted step, and otherwise the cutoff is lowered.
        """
        repeat, (cutoff, max_bond) = self.shown, self._given
        if repeat.t < repeat.problem.t or self._repeats == _MOST_REPEATS:
            return []
        lower, larger = repeat.cutoff, repeat.max_bond
        for verdict in (x for k, x in self.verdicts.items() if k in self._problem.asked_for):
            if 0 < (repeat.last.limited_from or 0) <= self._stride * (verdict.last + 1):
                if verdict.broken is Rule.CLEARLY_TIGHTER and max_bond is None:
                    larger = 2 * (repeat.max_bond or 0)
            elif verdict.broken in (Rule.CLEARLY_TIGHTER, Rule.NO_SLOW_LOSS) and cutoff is None:
                factor = _FURTHER if verdict.broken is Rule.CLEARLY_TIGHTER else 2
                lower = min(lower, rung_below(min(repeat.cutoff / factor, verdict.safe_cutoff)))
        self._repeats += 1
        if (lower, larger) == (repeat.cutoff, repeat.max_bond):
            return []
        return [Attempt.begun(repeat.problem.with_settings(cutoff=lower, max_bond=larger))]


def _with_half_step(problem: Problem) -> Problem:
    """The same physical times with a Trotter step of dt / 2."""
    circuit, times = problem.circuit.with_half_step(), problem.recording.times
    factor = 1 if circuit.dt == problem.circuit.dt else 2  # a period keeps its length
    recording = replace(problem.recording, times=times and tuple(factor * t for t in times))
    problem = problem.with_settings(t=factor * problem.t, gate="")
    return replace(problem, circuit=circuit, recording=recording)


def _at_even_steps(data: xr.Dataset) -> xr.Dataset:
    """The dataset of a run with dt / 2, at the steps of the run with dt and numbered as those."""
    for dim in {"t", "t_sample"} & set(data.dims):
        data = data.isel({dim: data[dim].values % 2 == 0})
        data = data.assign_coords({dim: data[dim].values // 2})
    first_steps = {name: n for name, n in data.attrs.items() if name.endswith("_from")}
    return data.assign_attrs({name: (n + 1) // 2 for name, n in first_steps.items()})
