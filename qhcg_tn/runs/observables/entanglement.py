"""What the Schmidt values give: entropies, spectra, and the OSEE of each charge sector."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...inputs import names
from ...model.gates.charges import check_conserved, checked_charge
from ...model.operators.entropy import entropies
from ...model.operators.geometry import check_cut
from ...mpo.chain import Chain, Scale
from ...mpo.measuring import observables
from ...mpo.operator import Operator
from ...support import checks
from ...support.aliases import Array, Integers, MatrixLike, Reals
from ...support.rounding import STEP_ROUNDING
from ...support.trees import Tree
from .. import rows as layout
from ..rows import Arrays, Axes, Outside, Row, Segment, Variable
from .observable import Observable, Scope, Size
from .sensitivity import sampled, sampled_error, share_errors

_BOUND = "upper bound on the relative distance to the exact operator"
_ONLY_ROUNDING = 100 * STEP_ROUNDING  # a bound below this comes from weights that are only rounding
_LOWEST_ORDER = 0.01  # stands for α = 0, which any discarded weight changes, however small
_DIMS = ("t_sample", "charge")  # of the values for each sector


class Entanglement(Observable):
    """What every run records. Arrays over cuts include the two at the edges of the cone."""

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
            "osee": Segment(first, entropies(weights, starts, 1)),
            "bond_dim": Segment(first, lengths.astype(np.int32)),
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
        return {"renyi": Segment(snapshot.chain.first_site - 1, np.array(by_index))}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        index = min(max(self.indices[0], _LOWEST_ORDER), 1.0)  # the lowest is the most sensitive
        scale = super().error_scales(size)["renyi"]
        return {"renyi": scale._replace(renyi_index=index, has_bound=False)}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """A discarded weight w takes w^α or more from Σ p^α. For α < ½ that exceeds √w."""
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


@dataclass(frozen=True, eq=False)
class Charges(Observable):
    """The probability and the OSEE of each charge sector at the central cut."""

    field = "charge"
    variables: ClassVar = {
        "charge_probability": Variable(
            _DIMS, "probability of the sector", 0.0, table="charges", figure=True
        ),
        "charge_osee": Variable(_DIMS, "OSEE of the sector", np.nan, table="charges", figure=True),
    }
    charge: Array
    rarest: float = 0.0  # the probability below which a sector's OSEE is left out

    def description(self) -> Tree:
        return {"charge": self.charge}

    def within(self, tolerance: float | None) -> Self:
        """At any cutoff, the rarest sectors that are kept have lost most of their weight."""
        return replace(self, rarest=tolerance or 0.0)

    @classmethod
    def asked(cls, value: MatrixLike | None, scope: Scope) -> Self | None:
        if value is None:
            return None
        charge = checked_charge(names.operator(value, scope.q), scope.q, np.ones(scope.q))
        for gate in scope.circuit.known_gates:
            check_conserved(gate, charge)
        return cls(charge)

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        found = operator.osee_by_charge(self.charge, operator.central_cut).reset_coords(drop=True)
        osee = found.osee.where(found.probability >= self.rarest)
        return {"charge_probability": found.probability, "charge_osee": osee}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        found = super().error_scales(size)
        osee = found["charge_osee"]._replace(has_bound=False, probability="charge_probability")
        return found | {"charge_osee": osee}

    def lay_out(self, rows: Sequence[Row], axes: Axes, outside: Outside) -> Arrays:
        return {
            name: values.fillna(variable.outside).assign_attrs(variable.attrs)
            for name, variable in self.variables.items()
            if (values := layout.lay_out_labelled(rows, name, axes["site"])) is not None
        }

    def take_apart(self, data: xr.Dataset, rows: list[Row], sites: range) -> None:
        layout.take_apart_labelled(data, rows, self.variables)

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """A sector of probability p has the norm √p, so an error e of O is e / √p of the sector.

        An empty sector may have been discarded whole, unless nothing at all has been discarded.
        """
        amplitude = data.charge_probability.where(data.charge_probability > 0) ** 0.5
        of_empty = xr.where(sampled(data, data.truncation_error) > _ONLY_ROUNDING, np.inf, 0)
        of_osee = (sampled_error(data) / amplitude).fillna(of_empty)
        found = share_errors(data, size.traceless_share, "charge_probability")
        return found | {"charge_osee": of_osee}

    def bytes_needed(self, chain: Chain) -> float:
        return 100 * max(map(len, chain.schmidt)) ** 2 * len(chain.basis)
