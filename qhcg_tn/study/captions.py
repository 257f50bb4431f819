"""Short names for the circuit and the operator of a run."""

import numpy as np

from ..model import periodic
from ..model.circuit import Circuit
from ..model.gates import RandomCircuit, hardcore
from ..model.periodic import Periodic
from ..model.trotter import Trotter
from ..model.varying import Varying
from ..support.aliases import Array

_AUTOMATA = [periodic.rule54, periodic.rule150, periodic.rule201, periodic.folded_xxz]


def circuit_name(circuit: Circuit) -> str:
    if isinstance(circuit, Trotter):
        return f"a Hamiltonian, dt = {circuit.dt:g}, order {circuit.order}"
    if isinstance(circuit, Varying):
        if isinstance(circuit.function, RandomCircuit):
            return f"{circuit.function.kind}_circuit, seed {circuit.function.seed}"
        return "a function's gates"
    count = len(circuit.known_gates)
    return known_name(circuit) or ("a fixed gate" if count == 1 else f"a sequence of {count} gates")


def known_name(circuit: Circuit) -> str | None:
    """The name of the gas or of an automaton, however the circuit was entered."""
    if not isinstance(circuit, Periodic):
        return None
    if circuit.repeats(hardcore(circuit.q, sparse=True), 2):
        return "hardcore"
    for make in _AUTOMATA if circuit.q == 2 and circuit.layers(0)[0].width > 2 else ():
        if circuit.repeats(make().known_gates[0], make().layers(0)[0].stride):
            return make.__name__
    return None


def operator_name(matrix: Array | None, width: int) -> str:
    if matrix is None:
        return f"{width}-site operator"
    entries = np.argwhere(matrix)
    if len(entries) == 1 and matrix.sum() == 1:
        return "E^" + ("," if len(matrix) > 10 else "").join(map(str, entries[0]))
    return "1-site operator"
