"""How far a run on one engine differs from a run on the other."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ..analysis.variables import clock_of
from ..analysis.verdicts import ErrorScale, largest_gap
from ..mpo.operator import Operator
from ..support.aliases import HasData
from ..support.rounding import STEP_ROUNDING
from ..support.summaries import Summarised, Summary

_MOST_ROUNDING = 100 * STEP_ROUNDING  # in one step, with a wide margin against false alarms


@dataclass(frozen=True, eq=False, repr=False)
class EngineComparison(Summarised):
    """What `Run.compare_engines` found.

    Attributes:
        differences: For each observable, the largest difference at each time. That of a
            correlation or an OTOC is relative to its largest value.
        distance: The relative distance between the two final operators.
        bound: The most that truncation and rounding can explain of that distance.
        other: The run on the other engine.
    """

    differences: xr.Dataset
    distance: float
    bound: float
    other: HasData

    @property
    def consistent(self) -> bool:
        """Whether the two operators are as close as their error bounds say they must be."""
        return self.distance <= self.bound

    def _summary(self) -> Summary:
        engine = self.other.data.attrs.get("engine", "blocks")
        when = clock_of(self.other.data).when(self.other.data.t.values[-1])
        verdict = "within" if self.consistent else "BEYOND"
        caption = (
            f"The operator of engine {engine!r} is at a distance {self.distance:.1e} at "
            f"{when}, {verdict} the {self.bound:.1e} that the error bounds allow."
        )
        rows = [[str(name), f"{gap.max().item():.1e}"] for name, gap in self.differences.items()]
        return Summary([caption], [["observable", "largest difference"], *rows])


def compare(
    data: xr.Dataset, other: HasData, operators: Sequence[Operator], scales: dict[str, ErrorScale]
) -> EngineComparison:
    """By the triangle inequality, the two operators are within the sum of their error bounds."""
    ours, theirs = operators
    gaps = {k: largest_gap(data[k], other.data[k], x) for k, x in scales.items() if k in other.data}
    bound = ours.truncation_error + theirs.truncation_error + _MOST_ROUNDING * (ours.t + 1)
    return EngineComparison(xr.Dataset(gaps), ours.distance(theirs, relative=True), bound, other)
