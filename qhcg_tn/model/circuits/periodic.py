"""Circuits that repeat a list of gates, each on any number of sites."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ..gates.captions import gate_name
from ..gates.library import hardcore
from ..gates.unitaries import (
    UNITARITY_TOLERANCE,
    Gate,
    as_gate,
    check_local_dimension,
    same_gate,
    width_of,
)
from .circuit import Circuit, Layer


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Periodic(Circuit, kind="periodic"):
    gates: tuple[Gate, ...]
    stride: int = 2

    def layers(self, step: int) -> list[Layer]:
        n = self.state_layer(step)
        gate = self.gates[n % len(self.gates)]
        return [Layer(width_of(gate, self.q), self.stride, n, lambda _: gate)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {"kind": "periodic", "stride": self.stride, "length": self.length}, self.known_gates

    @property
    def known_gates(self) -> list[Gate]:
        return list(self.gates)

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Circuit:
        gates = tuple(as_gate("a gate", matrix, q) for matrix in matrices)
        return cls(q=q, gates=gates, stride=about["stride"], length=about["length"])

    @property
    def label(self) -> str:
        if self.model:
            return self.model
        if len(self.gates) > 1:
            return f"a sequence of {len(self.gates)} gates"
        if (width := width_of(self.gates[0], self.q)) != 2 or self.stride != 2:
            return f"a {width}-site gate with stride {self.stride}"
        return gate_name(self.gates[0], self.q)

    @cached_property
    def model(self) -> str | None:
        if self.repeats(hardcore(self.q, sparse=True), 2):
            return "hardcore"
        wide = self.q == 2 and self.gates[0].shape[0] > 4
        for make in (rule54, rule150, rule201, folded_xxz) if wide else ():
            if self.repeats(make().known_gates[0], make().layers(0)[0].stride):
                return make.__name__
        return None

    def repeats(self, gate: Gate, stride: int) -> bool:
        return self.stride == stride and all(x is gate or same_gate(x, gate) for x in self.gates)


def repeated_gate(circuit: Circuit, stride: int) -> Gate | None:
    """The one gate that makes up every layer of a circuit with this stride, if there is one."""
    is_repeated = isinstance(circuit, Periodic) and circuit.repeats(circuit.gates[0], stride)
    return circuit.known_gates[0] if is_repeated else None


def periodic(gates: Iterable[MatrixLike], q: int | None = None, stride: int = 2) -> Circuit:
    """Layer n uses entry n modulo the length, on every window that starts at i ≡ n (mod stride).

    The gates are on two sites unless `q` is given. Entry 0 acts first on the operator, which means
    last on a state; `in_state_order` takes them the other way round.
    """
    if not isinstance(gates, Iterable) or isinstance(gates, str) or getattr(gates, "ndim", 3) == 2:
        raise TypeError(f"gates must be a list of gates, got {gates!r:.60}")
    return _checked({f"gates[{n}]": gate for n, gate in enumerate(gates)}, q, stride)


def staggered(gate: MatrixLike, q: int, stride: int) -> Circuit:
    """One gate on k >= 2 sites. Layer n applies it to i..i + k - 1 for every i ≡ n (mod stride).

    The brick wall has k = stride = 2. If k > stride the gates of a layer overlap, and must commute.
    """
    return _checked({"gate": gate}, check_local_dimension(q), stride)


def rule54() -> Circuit:
    """Flip a qubit if either neighbour is 1. Layer n does so on the sites of n + 1's parity."""
    return _flipping(lambda left, right: left | right)


def rule150() -> Circuit:
    """Flip a qubit if exactly one neighbour is 1. It is Clifford: Pauli strings stay products."""
    return _flipping(lambda left, right: left ^ right)


def rule201() -> Circuit:
    """Flip a qubit if both neighbours are 0."""
    return _flipping(lambda left, right: 1 - (left | right))


def folded_xxz() -> Circuit:
    """Of four qubits, swap the middle two if the outer two are equal. The stride is 3."""
    a, b, c, d = np.indices((2,) * 4).reshape(4, -1)
    images = 8 * a + np.where(a == d, 4 * c + 2 * b, 4 * b + 2 * c) + d
    return staggered(np.eye(16)[:, images], 2, 3)


def _flipping(condition: Callable[[Array, Array], Array]) -> Circuit:
    states = np.arange(8)
    return staggered(np.eye(8)[:, states ^ 2 * condition(states >> 2, states & 1)], 2, 2)


def _checked(named: dict[str, MatrixLike], q: int | None, stride: int) -> Periodic:
    from .names import named_gate  # which lists the circuits of this module too

    stride = checks.whole_number("stride", stride, low=1)
    q = None if q is None else check_local_dimension(q)
    gates = [as_gate(name, named_gate(name, gate, q), q) for name, gate in named.items()]
    shapes = {gate.shape for gate in gates}
    if len(shapes) != 1:
        raise ValueError(f"gates must be one or more of one shape, got shapes {sorted(shapes)}")
    q = q or check_local_dimension(round(gates[0].shape[0] ** 0.5))
    for (name, gate), shift in itertools.product(
        zip(named, gates, strict=True), range(stride, width_of(gates[0], q), stride)
    ):
        if (defect := _commutator(gate, q**shift)) > 10 * UNITARITY_TOLERANCE:
            raise ValueError(
                f"{name} must commute with its copy {shift} sites further on, which it overlaps at "
                f"stride {stride}; their commutator has an entry of {defect:.2g}"
            )
    return Periodic(q=q, gates=tuple(gates), stride=stride)


def _commutator(gate: Gate, spare: int) -> float:
    listed, one = scipy.sparse.csr_array(gate), scipy.sparse.eye_array(spare)
    entries = min(listed.nnz**2 * spare**2 / gate.shape[0], (gate.shape[0] * spare) ** 2)
    checks.fits_in_memory("checking that the gates commute", 80 * entries, "use a narrower gate")
    first, second = scipy.sparse.kron(listed, one), scipy.sparse.kron(one, listed)
    return float(abs(first @ second - second @ first).max())
