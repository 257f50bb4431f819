"""What a run was asked to do, and the dataset that describes its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..inputs import names
from ..model.circuit import Circuit
from ..model.gates import RandomCircuit, is_hardcore
from ..mpo.chain import Chain
from ..mpo.evolution import State, Stepper
from ..mpo.initial import initial_chain, single_site_matrix
from ..mpo.split import Truncation
from ..support.aliases import Array
from ..support.checks import fits_in_memory, whole_number
from ..support.threads import serial_blas
from .dataset import assemble
from .record import CheckedRecord, Record, Row, checked, measure, profiles
from .theory import with_theory


def set_up(circuit: Circuit, operator: Any, cutoff: Any, max_bond: Any) -> tuple[Stepper, Chain]:
    """Check what a user gave, and return the stepper and O(0)."""
    truncation = Truncation.checked(cutoff, max_bond)
    with serial_blas():
        return Stepper(circuit, truncation), initial_chain(operator, circuit.first_gate)


@dataclass(frozen=True, eq=False)
class Problem:
    stepper: Stepper
    initial: Chain
    matrix: Array | None  # the operator as it was given, if it is on one site
    record: CheckedRecord
    names: dict[str, str] = field(default_factory=dict)  # of the circuit and operator, if known

    @classmethod
    def checked(
        cls, circuit: Circuit, operator: Any, t: Any, cutoff: Any, max_bond: Any, record: Any
    ) -> "Problem":
        t = whole_number("t", t, low=0)
        stepper, initial = set_up(circuit, operator, cutoff, max_bond)
        record = checked(record, t, initial.q, len(initial.sites))
        problem = cls(stepper, initial, single_site_matrix(operator, initial.q), record)
        problem.check_size(t)
        _ = problem.outside  # tries the probes now, rather than when their time comes
        return problem

    def check_size(self, t: int) -> None:
        """The dataset has a few numbers for every time and cut."""
        record = self.record
        count = (
            2 * (record.correlation is not None)
            + 3 * (record.otoc is not None)
            + 2 * record.weights
        )
        samples = t + 1 if record.times is None else len(record.times)
        size = (2 * t + self.width) * (
            (t + 1) * (40 + 12 * len(record.renyi)) + 12 * count * samples
        )
        advice = "choose a smaller t, or use evolve_steps, which records nothing"
        fits_in_memory(f"the data of a run to t = {t}", size, advice)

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
            "circuit": self.names.get("circuit", self._circuit_name()),
            "operator": self.names.get("operator", self._operator_name()),
            "q": q,
            "cutoff": truncation.cutoff,
            "max_bond": truncation.max_bond or "none",
            "qhcg_tn_version": __version__,
        }
        if state.limited_from is not None:
            data.attrs["max_bond_binds_from"] = state.limited_from
        return data

    def _circuit_name(self) -> str:
        function = self.stepper.circuit.function
        if isinstance(function, RandomCircuit):
            return f"{function.kind}_circuit, seed {function.seed}"
        if function is None:
            return "hardcore" if self.hardcore else "a fixed gate"
        return "a function's gates"

    def _operator_name(self) -> str:
        if self.matrix is None:
            return f"{self.width}-site operator"
        entries = np.argwhere(self.matrix)
        if len(entries) == 1 and self.matrix.sum() == 1:
            return "E^" + ("," if self.initial.q > 10 else "").join(map(str, entries[0]))
        return "1-site operator"


def from_names(
    gate: Any,
    operator: Any,
    t: int,
    *,
    q: int | None = None,
    seed: int | None = None,
    cutoff: Any = 1e-12,
    max_bond: Any = None,
    record: Any = None,
) -> Problem:
    """A checked problem, in which the gate, the operator and the probes may each be a name."""
    labels = {}
    if isinstance(gate, str | Path):
        labels["circuit"] = f"{gate}" + ("" if seed is None else f", seed {seed}")
        gate = names.circuit(gate, q, seed)
    circuit = Circuit(gate)
    if q is not None and q != circuit.q:
        raise ValueError(f"q must be {circuit.q} to match the circuit, got {q}")
    if isinstance(operator, str | Path) and not names.is_ket_bra(operator):
        labels["operator"] = str(operator)

    def matrix(value: Any) -> Any:
        return names.operator(value, circuit.q)

    if isinstance(record, Record):
        record = replace(record, correlation=matrix(record.correlation), otoc=matrix(record.otoc))
    return replace(
        Problem.checked(circuit, matrix(operator), t, cutoff, max_bond, record), names=labels
    )
