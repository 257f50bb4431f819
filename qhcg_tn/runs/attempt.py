"""An attempt is one evolution at one cutoff. A run holds one, or under a tolerance the last two."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import xarray as xr

from ..analysis.trust import VERDICT, verdicts
from ..analysis.variables import with_checksum
from ..engines.snapshot import Snapshot
from ..model.circuits.refining import chosen_substeps
from ..support.notices import TruncationWarning, warn
from ..support.progress import progress_bar
from .dataset import dataset
from .problem import Problem
from .rows import Row
from .steps import forecast, snapshots

_FORECAST_FROM = 128  # the bond dimension from which its growth is worth extrapolating


@dataclass(eq=False)
class Attempt:
    """The latest snapshot of an evolution, and what was measured at each step on the way.

    Attributes:
        trusted: Its verdict: for each variable, the last step that a comparison has confirmed.
        stored: The dataset of its file. The theory in that is shown until it takes another step.
    """

    problem: Problem
    last: Snapshot
    rows: list[Row]  # one for each step
    trusted: dict[str, int] = field(default_factory=dict)
    stored: xr.Dataset | None = None

    @classmethod
    def begun(cls, problem: Problem) -> "Attempt":
        first = Snapshot(problem.initial)
        return cls(problem, first, [problem.row(first)])

    @property
    def t(self) -> int:
        return self.last.t

    @property
    def cutoff(self) -> float:
        return self.problem.settings.cutoff

    @property
    def max_bond(self) -> int | None:
        return self.problem.settings.max_bond

    @property
    def substeps(self) -> int | None:
        return chosen_substeps(self.problem.circuit)

    def take_up(self, problem: Problem) -> None:
        """Go on with this problem, but with its own cutoff, bond limit and Trotter step."""
        problem = problem.with_substeps(self.substeps)
        own = {"cutoff": self.cutoff, "max_bond": self.max_bond}
        is_same = all(getattr(problem.settings, name) == x for name, x in own.items())
        self.problem = problem if is_same else problem.with_settings(**own)

    def steps(self, t: int, warns_of_values: bool) -> Iterator[int]:
        """Go on to step t, and yield each step once it is recorded."""
        problem, is_judged = self.problem, self.problem.settings.tolerance is not None
        note = f"cutoff {self.cutoff:g}, " if is_judged else ""
        step_name = problem.circuit.clock.step_name
        with progress_bar(problem.settings.progress, self.t, t, step_name) as bar:
            for last, row in self._recorded(t, warns_of_values):
                self.rows[last.t :], self.last = [row], last
                if not bar.disable:
                    bar.set_postfix_str(f"{note}bond {last.chain.bonds.max():.0f}", refresh=False)
                bar.update()
                yield last.t

    def forecast(self) -> str | None:
        """A warning if the goal looks out of reach, whenever the bond passes a power of two."""
        before, now = (_largest_bond(row) for row in self.rows[-2:])
        if now < _FORECAST_FROM or now.bit_length() == before.bit_length():
            return None
        bonds = list(map(_largest_bond, self.rows))
        return forecast(self.problem.stepper, self.last, self.problem.t, bonds)

    def first_doubts(self, names: Iterable[str] = ()) -> dict[str, int]:
        """For these variables, or those asked for, the first recorded step that is not trusted."""
        doubts = {}
        for name in names or self.problem.asked_for:
            measured = self.problem.error_scales[name].derived_from or name
            later = range(self.trusted.get(name, 0) + 1, self.t + 1)
            if (t := next((t for t in later if measured in self.rows[t]), None)) is not None:
                doubts[name] = t
        return doubts

    def data(self, theory: bool = True) -> xr.Dataset:
        """Its dataset and verdict. Under a tolerance, nothing is trusted before a comparison."""
        data, trusted = self._dataset(self.rows[: self.t + 1], theory), {}
        if self.problem.settings.tolerance is not None:
            trusted = dict.fromkeys([*self.problem.error_scales, "bond_dim"], 0)
            if doubts := self.first_doubts():
                data.attrs["tolerance_missed_from"] = min(doubts.values())
        for name, last in (trusted | self.trusted).items():
            if name in data:  # its first recorded time may still lie ahead
                data[name].attrs[VERDICT] = last
        return with_checksum(data, verdicts(data))

    def _recorded(self, t: int, warns_of_values: bool) -> Iterator[tuple[Snapshot, Row]]:
        problem, warns = self.problem, self.problem.settings.tolerance is None
        for last in snapshots(problem.stepper, self.last, t, problem.t, warns):
            row = problem.row(last)
            if warns_of_values:
                self._warn_at_first_doubt(row)
            yield last, row

    def _dataset(self, rows: Sequence[Row], theory: bool) -> xr.Dataset:
        stored = self.stored if self.stored and self.stored.sizes["t"] == len(rows) else None
        return dataset(self.problem, rows, self.last, theory, stored)

    def _warn_at_first_doubt(self, row: Row) -> None:
        """Give each observable's warning once, at the first row to which it applies."""
        size, when = self.problem.size, self.problem.circuit.clock.when
        for observable in self.problem.recording.asked:
            doubt = observable.warning(row, size)
            if doubt and not any(observable.warning(x, size) for x in reversed(self.rows)):
                warn(f"From {when(self.t + 1)}: {doubt}", TruncationWarning)


def _largest_bond(row: Row) -> int:
    return int(row["bond_dim"].values.max())
