"""A run: an evolved operator and what was recorded on the way."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..analysis.trust import Convergence, holding, trusted_until
from ..engines.snapshot import Snapshot
from ..inputs import fields, names
from ..inputs.settings import Settings, running_names
from ..model.circuits.stored import continues
from ..model.circuits.varying import as_circuit
from ..mpo.operator import Operator
from ..proofs.tmpa import Tmpa
from ..ranks.growth import rank_growth
from ..ranks.result import RankGrowth
from ..support import checks, interrupts
from ..support.aliases import Array, AxesRow, CircuitLike, Cut, Integers, PathLike, StateLike
from ..support.files import as_path, write_atomically
from ..support.notices import IncompleteWarning, TruncationWarning, warn
from ..support.summaries import Summarised, Summary
from ..support.threads import serial_blas
from ..theory.variables import contradiction_in_words, table
from . import convergence, display
from .attempt import Attempt
from .checking import check_size, steps_asked
from .comparison import EngineComparison, compare
from .edits import Edits
from .files import netcdf, storage
from .files.checkpoints import Checkpoints
from .observables.extra import Function
from .problem import Problem
from .recording import checked_times
from .search import Search

_INTERRUPTED = 'it was interrupted (to end a loop of runs too, pass on_interrupt="raise")'


def begin(problem: Problem) -> Run:
    return Run(Search.begun(problem))


def opened(stored: storage.StoredRun, problem: Problem | None = None) -> Run:
    """A stored run. A sweep passes its own, equal `problem`, which has the user's functions."""
    run, data = Run(stored.search()), stored.data
    if problem is None:
        run.status, run._fresh, run._edits = data.status, False, Edits(data)
        run._stored = None if stored.problem.circuit.has_layers else netcdf.unstamped(data)
    else:
        run._problem = problem
        if problem.settings.tolerance is None:  # a case has no verdict from check_convergence
            run._attempts.keep_verdict({})
    return run


def gate_sum_of(run: Run) -> float | None:
    return run._last.gate_sum


def to_bytes(run: Run) -> memoryview:
    """The content of the run's file."""
    if run._attempts.has_earlier_verdict:  # in today's format it would look confirmed
        run._attempts.withdraw_earlier_verdict()
        run._drop_data()
    if "data" in vars(run):
        run._edits.note(run.data)
    return storage.to_bytes(run._attempts, run._edits.for_file(run._dataset()))


def _repeat(problem: Problem, t: int | None, options: dict[str, Any]) -> Run:
    first = Attempt.begun(problem.with_settings(tolerance=None))
    return Run(Search([first], is_repeat=True)).extend(t, **options)


def run_file(path: Path) -> Path:
    return path / "run.nc" if path.is_dir() else path


def load(path: PathLike, gate: CircuitLike | None = None, *, check: bool = True) -> Run:
    """Open a saved run.

    Args:
        path: A saved run, a checkpoint, or the command's folder of results.
        gate: The circuit, if it was a function, which a file cannot hold.
        check: Whether to refuse a file whose checksum is wrong. Turn it off only for a file that
            you have edited yourself.
    """
    run = opened(storage.read(run_file(as_path("path", path)), check))
    if gate is not None:
        run._bring_back(gate)
    if run._attempts.claims_too_much:
        warn(
            "An earlier release certified this run, by rules that could miss a slow process, and "
            "today's rules do not confirm all of its verdict. Call extend() to judge it again.",
            TruncationWarning,
        )
    return run


class Run(Summarised):
    """What `evolve` and `load` return.

    Attributes:
        status: "finished", or why not: "interrupted", "memory limit", "failed", or for a
            checkpoint, "running".
    """

    def __init__(self, attempts: Search) -> None:
        self._attempts = attempts
        self.status = "finished"
        self._fresh = True  # whether the problem was built just now, and needs no check
        self._edits = Edits()
        self._stored: xr.Dataset | None = None  # for a circuit that its file could not rebuild

    @property
    def t(self) -> int:
        """The number of steps done."""
        return self._last.t

    @property
    def trusted_until(self) -> dict[str, int]:
        """For each observable, the last step that plots and fits trust, at all cuts and sites."""
        names = filter(self.data.__contains__, [*self._problem.error_scales, "bond_dim"])
        return {name: trusted_until(self.data, name) for name in names}

    @cached_property
    def operator(self) -> Operator:
        """O(t), with its true scale and phase."""
        return self._problem.operator_at(self._last)

    @cached_property
    def data(self) -> xr.Dataset:
        """The measurements at every time, the bounds that cover them, and the settings.

        Attributes and variables that you add, and names that you change, stay with the run.
        """
        data = self._edits.applied_to(self._dataset())
        if "theory_contradicted_from" in data.attrs:
            warn(contradiction_in_words(data), RuntimeWarning)
        return data

    @property
    def known(self) -> pd.DataFrame:
        """The results that cover the run: what each says, its status and source, and until when."""
        return table(*self._problem.known(self.data, self._last))

    def plot(
        self,
        axes: AxesRow | None = None,
        cut: Cut = None,
        *,
        rank: RankGrowth | Tmpa | bool = False,
    ) -> Array:
        """OSEE and bond dimension against their bounds, and the map of OSEE, on three axes.

        Args:
            axes: Three matplotlib axes. By default, those of a new figure.
            cut: By default the central cut. "max" takes the largest value over cuts at each time.
            rank: A further bound: what `rank_growth` or `find_tmpa` found, or if True, this run's
                own exact rank. A tMPA must cover this run's gate, operator and sublattice.
        """
        from ..plots import overview  # matplotlib is slow to import

        problem, initial = self._problem, self._problem.initial
        start = initial.first_site
        if isinstance(rank, Tmpa):
            rank.check_covers(problem.circuit, problem.operator, start, ensemble=initial.ensemble)
        if rank is True:
            if not problem.picture.has_light_cone:
                raise ValueError("rank=True needs the heisenberg picture, in which ranks are found")
            self._bring_back(None)
            circuit = self._problem.circuit
            where = {"start": start, "sites": circuit.sites, "ensemble": initial.ensemble}
            rank = rank_growth(circuit, problem.operator, self.t, **where)  # type: ignore[arg-type]
        return overview(self.data, axes, cut=cut, rank=rank or None)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file at `path`, replacing any there, for `load` or for xarray alone."""
        write_atomically(as_path("path", path), to_bytes(self))

    def extend(
        self,
        t: int | None = None,
        *,
        time: float | None = None,
        gate: CircuitLike | None = None,
        times: Integers = (),
        state: StateLike | None = None,
        extra: Mapping[str, Function] | None = None,
        **running: object,
    ) -> Run:
        """Take this run on to step t or to a physical `time`, and return it.

        A run with a tolerance begins again at a lower cutoff, if the later times need that.

        Args:
            t: By default, the step that was first asked for.
            time: In place of t.
            gate: The circuit, if it was a function and the run was loaded from a file.
            times: More steps at which to record, if the `Record` listed any.
            state: The state of `Record(expectation=...)`, if it was such a function.
            extra: The functions of `Record(extra=...)`, likewise.
            checkpoint: A file to save to along the way, which is replaced if it exists.
            {fields}
        """
        given = fields.bound(self.extend, **running)
        if time is not None and (t := steps_asked(self._problem.circuit, t, time)) < self.t:
            raise ValueError(f"time must be at least the run's {self._when(self.t)}, got {time}")
        t = checks.whole_number("t", self._problem.t if t is None else t, low=self.t)
        times = checked_times(times, self.t + 1, t)
        problem = self._problem.with_settings(t=t, **{k: given[k] for k in running_names()})
        checkpoints = Checkpoints(problem.settings, self.save)
        if self._is_unfinished(t) or gate is not None:
            problem = self._continued(problem, gate, times, state=state, extra=extra)
        self._problem, self._fresh = problem, False

        try:
            with checkpoints.owned(), interrupts.deferred(termination=checkpoints.path is not None):
                self._advance(checkpoints)
        except (KeyboardInterrupt, MemoryError) as stop:
            if isinstance(stop, KeyboardInterrupt) and problem.settings.on_interrupt == "raise":
                raise self._kept_in(stop) from None
            if self.status != "finished":
                cause = str(stop) or _INTERRUPTED
                span = f"{self._when(self.t)} of {self._problem.circuit.clock.time(t):.10g}"
                holds = f" {holding(self.data)}." if problem.settings.tolerance else ""
                warn(f"The run stopped at {span}: {cause}.{holds}", IncompleteWarning)
        except Exception as error:
            self._kept_in(error)
            raise
        return self

    def check_convergence(
        self,
        tolerance: float = 1e-3,
        *,
        cutoff: float | None = None,
        max_bond: int | None = None,
        halve_step: bool = False,
        **options: object,
    ) -> Convergence:
        """Repeat the run at tighter settings, to find how long each observable can be trusted.

        Plots, fits and `front` then go by that verdict, and `save` keeps it. An interrupted
        check changes nothing. A repeat that keeps no more than the run proves nothing, so settings
        left at their default are tightened further; if that does not help, the result says why its
        verdict is `withheld`.

        Args:
            tolerance: The difference allowed, at every cut and site. It is absolute, but for
                correlations and OTOCs is relative to their largest value. A run that was given a
                tolerance keeps no verdict at any other.
            cutoff: For the repeat. By default, a hundredth of this run's.
            max_bond: For the repeat. By default, twice this run's.
            halve_step: For a Hamiltonian, whether the repeat also takes steps of dt / 2.
            options: For `extend`, such as `memory_limit`.
        """
        tolerance = checks.real_number("tolerance", tolerance, low=0)
        self._bring_back(options.pop("gate", None), options.pop("extra", None))
        wishes = cutoff, max_bond, bool(halve_step)
        check = convergence.Check(self._problem, self._dataset(), tolerance, *wishes)
        repeat = Run(check).extend(**options)  # type: ignore[arg-type]
        result = check.result(repeat)
        if self._attempts.tolerance in (None, tolerance) and repeat.status != "interrupted":
            self._attempts.keep_verdict(check.to_keep(self.trusted_until))
            self._drop_data()
        return result

    def compare_engines(self, t: int | None = None, **options: object) -> EngineComparison:
        """Repeat the run on the other engine, as an independent check.

        Args:
            t: The step up to which to repeat it. By default, the last.
            options: For `extend`, such as `memory_limit`.
        """
        t = checks.whole_number("t", self.t if t is None else t, 0, self.t)
        self._bring_back(options.pop("gate", None), options.pop("extra", None))
        other = _repeat(self._problem.on_other_engine(), t, options)
        own = self if t == self.t else _repeat(self._problem, t, options)
        for run in (other, own):
            if run.t < t:
                raise RuntimeError(f"a repeat stopped at {self._when(run.t)}: {run.status}")
        operators = own.operator, other.operator
        return compare(self._dataset(), other, operators, self._problem.error_scales)

    def _summary(self) -> Summary:
        return display.summary(self.data)

    @property
    def _last(self) -> Snapshot:
        return self._attempts.shown.last

    @property
    def _problem(self) -> Problem:
        return self._attempts.shown.problem

    @_problem.setter
    def _problem(self, problem: Problem) -> None:
        self._attempts.take_up(problem)

    def _kept_in(self, error: BaseException) -> BaseException:
        error.run = self  # type: ignore[attr-defined]
        reached = self._when(self.t)
        error.add_note(f"The run up to {reached} is kept as this error's attribute `run`.")
        return error

    def _drop_data(self) -> None:
        """Clear the cached `data`, but keep what the user has added to it."""
        if "data" in vars(self):
            self._edits.note(vars(self).pop("data"))

    def _is_unfinished(self, t: int) -> bool:
        """Whether work is left. A search that was stopped may lack an attempt even at step t."""
        return t > self.t or (self._attempts.tolerance is not None and self.status != "finished")

    def _when(self, step: int) -> str:
        return self._problem.circuit.clock.when(step)

    def _advance(self, checkpoints: Checkpoints) -> None:
        self.status = "running"
        try:
            checkpoints.at_start()
            with serial_blas():
                self._attempts.advance(lambda step: checkpoints.after_step(self._when(step)))
            self.status = "finished"
        except BaseException as stop:
            self.status = "failed" if isinstance(stop, Exception) else "interrupted"
            if isinstance(stop, MemoryError):
                self.status = "memory limit"
            raise
        finally:
            self._drop_data()
            vars(self).pop("operator", None)
            checkpoints.at_end(self._when(self.t), self.status == "finished")
        if missed := self._attempts.why_missed():
            warn(f"{holding(self.data)}, as {missed}.", TruncationWarning)

    def _continued(
        self, problem: Problem, gate: CircuitLike | None, times: tuple[int, ...], **given: object
    ) -> Problem:
        """The problem, ready to go on to its t, with the functions that the user passed again."""
        t = problem.t
        if gate is not None or not self._fresh:
            problem = self._with_gate(problem, gate)
        check_size(problem, t)
        if not self._is_unfinished(t) and not any(x is not None for x in given.values()):
            return problem
        recording = problem.recording
        if recording.asked or times:
            recording = recording.continued(problem.scope(t), times, given)
        row = self._attempts.shown.rows[self.t]
        if given["extra"] and recording.reproduces(row, self.operator) is False:
            raise ValueError("extra must be the functions that this run began with, but it differs")
        return replace(problem, recording=recording)

    def _with_gate(self, problem: Problem, gate: CircuitLike | None) -> Problem:
        """Make sure that the run goes on with the gates that it began with."""
        old, support = problem.circuit, problem.initial.sites
        gate = names.circuit(gate, old.q, None) if isinstance(gate, str) else gate
        new = old.afresh() if gate is None else as_circuit(gate, support.start, old.sites)
        new = new.seeded(old.seed_given or 0)
        if not continues(new, old, support, self.t, self._last.gate_sum):
            raise ValueError(
                "gate must be the circuit that this run began with, but it differs. "
                "A function must give the same gate whenever it is asked for the same (layer, site)"
            )
        return replace(problem, circuit=new)

    def _bring_back(self, gate: Any, extra: object = None) -> None:
        """Check and take on a user's functions, which a file cannot hold, before a repeat."""
        self._problem = self._with_gate(self._problem, gate)
        if extra is not None:
            self._problem = self._continued(self._problem, None, (), extra=extra)

    def _dataset(self) -> xr.Dataset:
        if self._stored is not None and not self._problem.circuit.has_layers:
            return self._stored.copy(deep=True)
        unfinished = {} if self.status == "finished" else {"t_requested": self._problem.t}
        return self._attempts.shown.data().assign_attrs(unfinished, status=self.status)


def _extend_parameters() -> list[inspect.Parameter]:
    """Those of `Run.extend`, with each setting that says how to run in place of **running."""
    *own, _ = inspect.signature(Run.extend).parameters.values()
    settings = inspect.signature(Settings).parameters
    return [*own, *(settings[name] for name in running_names())]


fields.present(Run.extend, Settings, _extend_parameters())
