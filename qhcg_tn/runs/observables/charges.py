"""The OSEE of each charge sector at the central cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...inputs import names
from ...model.gates.charges import check_conserved, checked_charge
from ...mpo.chain import Chain
from ...mpo.operator import Operator
from ...support.aliases import Array, MatrixLike
from ...support.rounding import STEP_ROUNDING
from ...support.trees import Tree
from .. import rows as layout
from ..rows import Outside, Row, Variable
from .observable import Observable, Scope, Size
from .sensitivity import sampled, sampled_error, share_errors

_DIMS = ("t_sample", "charge")
_NO_SECTOR = 100 * STEP_ROUNDING  # a loss below this is rounding, which fills no sector


@dataclass(frozen=True, eq=False)
class Charges(Observable):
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

    def lay_out(
        self, rows: Sequence[Row], axes: Mapping[str, range], outside: Outside
    ) -> dict[str, xr.DataArray]:
        return {
            name: values.fillna(variable.outside).assign_attrs(variable.attrs)
            for name, variable in self.variables.items()
            if (values := layout.lay_out_labelled(rows, name, axes["site"])) is not None
        }

    def take_apart(self, data: xr.Dataset, rows: list[Row], sites: range) -> None:
        layout.take_apart_labelled(data, rows, self.variables)

    def errors(self, data: xr.Dataset, size: Size) -> dict[str, xr.DataArray]:
        """An unlikely sector is a small part of the operator, so the same error is more of it.

        One that is empty may have been dropped whole, unless nothing at all has been dropped.
        """
        if "charge_osee" not in data:
            return {}
        amplitude = data.charge_probability.where(data.charge_probability > 0) ** 0.5
        of_empty = xr.where(sampled(data, data.truncation_error) > _NO_SECTOR, np.inf, 0)
        of_osee = (sampled_error(data) / amplitude).fillna(of_empty)
        return share_errors(data, size.traceless_share, "charge_probability") | {
            "charge_osee": of_osee
        }

    def bytes_needed(self, chain: Chain) -> float:
        return 100 * max(map(len, chain.schmidt)) ** 2 * len(chain.basis)
