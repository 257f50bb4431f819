"""Other libraries' one-site channels as superoperators, S[a, b, c, d] = <a| Φ(|c><d|) |b>.

Each library converts its own representations. Whoever holds one of its objects has imported it
already, so it is only looked up.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .aliases import Array
from .linalg import solve

_QISKIT_CHANNELS = {"QuantumChannel", "BaseQuantumError", "QuantumChannelInstruction"}


def is_channel(value: Any) -> bool:
    """Whether it is a map of density matrices, rather than a gate or an operator."""
    package = _package(value)
    if package == "qutip":
        return bool(getattr(value, "issuper", False))
    if package == "qiskit":
        return any(kind.__name__ in _QISKIT_CHANNELS for kind in type(value).__mro__)
    if package == "cirq" and (cirq := sys.modules.get("cirq")):
        return not cirq.has_unitary(value) and cirq.has_kraus(value)
    return False


def superoperator(name: str, value: object) -> Array:
    """Of an object for which `is_channel` holds. One on several sites is refused."""
    return _CONVERTERS[_package(value)](name, value)


def _package(value: object) -> str:
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in _CONVERTERS), "")


def _from_qutip(name: str, value: Any) -> Array:
    q = _one_site(name, [*value.dims[0], *value.dims[1]])
    qutip = sys.modules["qutip"]
    if value.superrep != "pauli":
        return _from_columns(qutip.to_super(value).full(), q)
    # QuTiP has no way back from its Pauli basis, whose Y has the other sign, so undo its way there.
    units = np.eye(q**4).reshape(-1, q * q, q * q)
    there = [qutip.to_superpauli(qutip.Qobj(x, dims=value.dims, superrep="super")) for x in units]
    matrix = np.transpose([x.full().ravel() for x in there])
    return _from_columns(solve(matrix, value.full().ravel()), q)


def _from_qiskit(name: str, value: Any) -> Array:
    has_dims = hasattr(value, "input_dims")  # an instruction only counts its qubits
    sides = [value.input_dims(), value.output_dims()] if has_dims else [[2] * value.num_qubits]
    q = _one_site(name, sides)
    return _from_columns(sys.modules["qiskit.quantum_info"].SuperOp(value).data, q)


def _from_cirq(name: str, value: Any) -> Array:
    cirq = sys.modules["cirq"]
    q = _one_site(name, [cirq.qid_shape(value)])
    whole = np.eye(q * q)
    for operation in value.all_operations() if hasattr(value, "all_operations") else [value]:
        whole = sum(np.kron(matrix, matrix.conj()) for matrix in cirq.kraus(operation)) @ whole
    return whole.reshape(q, q, q, q)


def _from_columns(matrix: Array, q: int) -> Array:
    """From the matrix that acts on the columns of ρ, set end to end."""
    return np.asarray(matrix).reshape(q, q, q, q).transpose(1, 0, 3, 2)


def _one_site(name: str, sides: Sequence[Sequence[int]]) -> int:
    """The q of a channel, from the sizes of the subsystems on each of its sides."""
    if len(widest := max(sides, key=len)) > 1:
        raise ValueError(
            f"{name} must be a channel on one site, since it is applied to each site alone; got "
            f"one on {len(widest)} sites. Noise on several sites goes into the jumps of "
            f"circuits.trotter. For one site with {math.prod(widest)} states, list its Kraus arrays"
        )
    if len(sizes := {math.prod(side) for side in sides}) > 1:
        raise ValueError(f"{name} must keep the number of states of a site, got {sorted(sizes)}")
    return sizes.pop()


_CONVERTERS = {"qutip": _from_qutip, "qiskit": _from_qiskit, "cirq": _from_cirq}
