"""What a run was asked to do, and the dataset that describes its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..model.checks import Array
from ..model.gates import is_hardcore
from ..mpo.chain import Chain
from ..mpo.evolution import State, Stepper
from .dataset import assemble
from .record import Record, Row, measure, profiles
from .theory import with_theory


@dataclass(frozen=True, eq=False)
class Problem:
    stepper: Stepper
    initial: Chain
    matrix: Array | None  # the operator as it was given, if it is on one site
    record: Record

    @property
    def width(self) -> int:
        return len(self.initial.sites)

    @cached_property
    def hardcore(self) -> bool:
        circuit = self.stepper.circuit
        return circuit.function is None and is_hardcore(circuit.first_gate)

    @cached_property
    def outside(self) -> dict[str, Any]:
        """Values beyond the light cone, where O and a probe commute and their traces factorise."""
        beside = self.initial.padded(range(1, self.width + 2))
        found = profiles(self.record, self.stepper.operator(State(beside)))
        probed = {str(p.name): p.values[-1] for p in found if "identity" not in p.attrs}
        return {"bond_dim": np.int32(1), **probed, "otoc": 0.0}

    def row(self, state: State) -> Row:
        return measure(self.record, state, self.stepper.operator(state))

    def dataset(self, rows: Sequence[Row], state: State) -> xr.Dataset:
        q, truncation = self.initial.q, self.stepper.truncation
        data = assemble(rows, self.record, self.width, self.outside)
        data = with_theory(data, q, self.width, self.matrix if self.hardcore else None)
        data.attrs = {
            "circuit": self._circuit_name(),
            "operator": self._operator_name(),
            "q": q,
            "cutoff": truncation.cutoff,
            "max_bond": truncation.max_bond or "none",
            "qhcg_tn_version": __version__,
        }
        if state.limited_from is not None:
            data.attrs["max_bond_binds_from"] = state.limited_from
        return data

    def _circuit_name(self) -> str:
        if self.stepper.circuit.function is None:
            return "hardcore" if self.hardcore else "fixed gate"
        return "varying gates"

    def _operator_name(self) -> str:
        if self.matrix is None:
            return f"{self.width}-site operator"
        entries = np.argwhere(self.matrix)
        if len(entries) == 1 and self.matrix.sum() == 1:
            return "E^" + ("," if self.initial.q > 10 else "").join(map(str, entries[0]))
        return "1-site operator"
