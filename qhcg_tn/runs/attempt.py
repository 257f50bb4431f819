"""An evolution at one cutoff. A run is one of these, or with a tolerance, the last two."""

from dataclasses import dataclass, field

import xarray as xr

from ..analysis.trust import VERDICT
from ..engines.snapshot import Snapshot
from .dataset import dataset
from .problem import Problem
from .rows import Row


@dataclass(eq=False)
class Attempt:
    problem: Problem
    last: Snapshot
    rows: list[Row]  # one for each step
    trusted: dict[str, int] = field(default_factory=dict)  # the verdict of a comparison, if any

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

    def take_up(self, problem: Problem) -> None:
        """Go on with this problem, but truncate as before."""
        own = {"cutoff": self.cutoff, "max_bond": self.max_bond}
        is_same = all(getattr(problem.settings, name) == x for name, x in own.items())
        self.problem = problem if is_same else problem.with_settings(**own)

    def first_doubts(self) -> dict[str, int]:
        """For each variable that was asked for, the first recorded step that has no verdict."""
        doubts = {}
        for name in self.problem.asked_for:
            later = range(self.trusted.get(name, 0) + 1, self.t + 1)
            if (t := next((t for t in later if name in self.rows[t]), None)) is not None:
                doubts[name] = t
        return doubts

    def data(self, theory: bool = True) -> xr.Dataset:
        """With its verdict. Under a tolerance, nothing is trusted before a comparison."""
        data, trusted = dataset(self.problem, self.rows[: self.t + 1], self.last, theory), {}
        if self.problem.settings.tolerance is not None:
            trusted = dict.fromkeys([*self.problem.yardsticks, "bond_dim"], 0)
            if doubts := self.first_doubts():
                data.attrs["tolerance_missed_from"] = min(doubts.values())
        for name, last in (trusted | self.trusted).items():
            if name in data:  # its first recorded time may still lie ahead
                data[name].attrs[VERDICT] = last
        return data
