"""What the Schmidt values give."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...model.operators.entropy import entropies
from ...model.operators.geometry import check_cut
from ...mpo.chain import Scale
from ...mpo.measuring import observables
from ...mpo.operator import Operator
from ...support import checks
from ...support.aliases import Array, Integers, Reals
from ...support.rounding import STEP_ROUNDING
from ..rows import Row, Stretch, Variable
from .observable import Observable, Scope, Size

_BOUND = "upper bound on the relative distance to the exact operator"
_ONLY_ROUNDING = 100 * STEP_ROUNDING  # a bound below this comes from weights that are only rounding
_LOWEST_ORDER = 0.01  # stands for α = 0, which feels a lost weight however small it is


@dataclass(frozen=True, eq=False)
class Entanglement(Observable):
    """What every run records. Arrays over cuts take in the two cuts at the cone's edges."""

    every_step = True
    variables: ClassVar = {
        "osee": Variable(("t", "cut"), "OSEE"),
        "bond_dim": Variable(("t", "cut"), "kept bond dimension", np.int32(1), compared=False),
        "truncation_error": Variable(("t",), _BOUND, compared=False),
        "discarded_weight": Variable(("t",), "squared norm dropped so far", compared=False),
        "norm": Variable(("t",), "norm of the operator", compared=False),
        "trace": Variable(("t",), "trace of the state", compared=False),
        "moving_weight": Variable(("t",), "share that is not the identity", compared=False),
    }

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        weights, starts, lengths = _spectra(snapshot)
        first = snapshot.chain.first_site - 1
        row = {
            "osee": Stretch(first, entropies(weights, starts, 1)),
            "bond_dim": Stretch(first, lengths.astype(np.int32)),
            "truncation_error": snapshot.errors.bound,
            "discarded_weight": snapshot.errors.dropped,
            "norm": abs(snapshot.chain.scale.as_number()),
        }
        if operator.is_state:
            states = [snapshot.chain.q] * len(snapshot.chain.sites)
            trace = functools.reduce(Scale.times, states, observables.mean(snapshot.chain))
            row["trace"] = trace.as_number().real
        return row

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        return {"osee": super().error_scales(size)["osee"]._replace(has_bound=False)}


@dataclass(frozen=True, eq=False)
class Renyi(Observable):
    field, every_step = "renyi", True
    variables: ClassVar = {"renyi": Variable(("t", "alpha", "cut"), "Rényi OSEE", table="renyi")}
    indices: list[float]

    @classmethod
    def asked(cls, value: Reals, scope: Scope) -> Self | None:
        listed = checks.as_list(value, "renyi", ordered=False)
        indices = {checks.renyi_index(alpha, "renyi") for alpha in listed}
        return cls(sorted(indices)) if indices else None

    @property
    def axes(self) -> dict[str, Sequence[float]]:
        return {"alpha": self.indices}

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        weights, starts, _ = _spectra(snapshot)
        by_index = [entropies(weights, starts, alpha) for alpha in self.indices]
        return {"renyi": Stretch(snapshot.chain.first_site - 1, np.array(by_index))}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        index = min(max(self.indices[0], _LOWEST_ORDER), 1.0)  # the lowest is the most sensitive
        return {
            "renyi": super()
            .error_scales(size)["renyi"]
            ._replace(renyi_index=index, has_bound=False)
        }

    def errors(self, data: xr.Dataset, size: Size) -> dict[str, xr.DataArray]:
        """A lost weight w takes w^α or more from the sum, which exceeds √w below α = ½."""
        power = np.minimum(2 * data.alpha, 1).where(data.truncation_error > _ONLY_ROUNDING, 1)
        return {"renyi": data.error_estimate**power}

    def numbers(self, sites: int) -> int:
        return sites * len(self.indices)


@dataclass(frozen=True, eq=False)
class Spectra(Observable):
    field = "spectra"
    variables: ClassVar = {
        "spectrum": Variable(
            ("t_sample", "spectrum_cut", "level"), "Schmidt weight", table="spectra", figure=True
        )
    }
    cuts: list[int]

    @classmethod
    def asked(cls, value: Integers, scope: Scope) -> Self | None:
        listed = checks.as_list(value, "spectra", ordered=False)
        cuts = {check_cut(cut, scope.cone, "a cut in spectra") for cut in listed}
        return cls(sorted(cuts)) if cuts else None

    @property
    def axes(self) -> dict[str, Sequence[float]]:
        return {"spectrum_cut": self.cuts}

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        inside = operator.sites[:-1]
        spectra = [operator.schmidt(cut) if cut in inside else np.ones(1) for cut in self.cuts]
        levels = max(map(len, spectra))
        return {"spectrum": np.array([np.pad(x, (0, levels - len(x))) for x in spectra])}


def _spectra(snapshot: Snapshot) -> tuple[Array, Array, Array]:
    """The weights of all cuts end to end, where each cut's begin, and how many it has."""
    schmidt = snapshot.chain.schmidt
    lengths = np.fromiter(map(len, schmidt), int, len(schmidt))
    return np.concatenate(schmidt) ** 2, lengths.cumsum() - lengths, lengths
