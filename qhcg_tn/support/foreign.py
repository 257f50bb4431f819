"""Other libraries' operators as matrices, and their channels as superoperators.

An object is recognised by the package that defines its class, so none of those is imported here.
Whoever holds such an object has imported its library, which is then found in `sys.modules`.
Every matrix has the first site on the left, as in `np.kron`.
"""

import math
import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .aliases import Array
from .linalg import solve
from .memory import fits_in_memory

_QISKIT_CHANNELS = {"QuantumChannel", "BaseQuantumError", "QuantumChannelInstruction"}


def is_foreign(value: object) -> bool:
    return bool(_package(value))


def as_array(name: str, value: object) -> object:
    """The matrix of a QuTiP, Cirq, Qiskit, Stim or TeNPy object. All else comes back as it is."""
    if isinstance(value, list | tuple) and value and _is_stim_string(value[0]):
        # NumPy would take each for a row of the numbers 0 to 3.
        raise TypeError(f"{name} must be one operator, got several: {value!r:.80}")
    if (package := _package(value)) and is_channel(value):
        raise _refusal(name, value, "give a channel or a superoperator to circuits.channel")
    return _MATRICES[package](name, value) if package else value


def as_text(value: Any) -> Any:
    """Stim's `PauliString` as Pauli text, which may be long. Anything else comes back as it is."""
    return str(value) if _is_stim_string(value) else value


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
    """S[a, b, c, d] = <a| Φ(|c><d|) |b>, for a one-site Φ for which `is_channel` holds."""
    return _CHANNELS[_package(value)](name, value)


def _is_stim_string(value: object) -> bool:
    return _package(value) == "stim" and hasattr(value, "pauli_indices")


def _package(value: object) -> str:
    """The known library that its class or a base class comes from, if there is one."""
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in _MATRICES), "")


def _from_qutip(name: str, value: Any) -> Array:
    if not hasattr(value, "full") or value.issuper:
        raise _refusal(name, value, "pass a Qobj that acts on states, not a superoperator")
    return value.full()


def _from_cirq(name: str, value: Any) -> Array:
    matrix = value._unitary_() if hasattr(value, "_unitary_") else None
    if not isinstance(matrix, np.ndarray):
        raise _refusal(name, value, "pass cirq.unitary(...) of it, or its .matrix()")
    listed = sorted(value.all_qubits()) if hasattr(value, "all_qubits") else []
    qubits = list(getattr(value, "qubits", listed))
    places = sorted(qubit.x for qubit in qubits if hasattr(qubit, "x"))
    if places and places[-1] - places[0] >= len(places):
        raise _refusal(name, value, f"its qubits {places} leave a gap; fill it with cirq.I")
    # An operation lists its qubits in the order of its arguments, not of the line.
    order = sorted(range(len(qubits)), key=qubits.__getitem__)
    return _reordered(matrix, [qubit.dimension for qubit in qubits], order) if qubits else matrix


def _from_qiskit(name: str, value: Any) -> Array:
    """Qiskit puts qubit 0 on the right."""
    if not hasattr(value, "to_matrix"):
        raise _refusal(name, value, "pass qiskit.quantum_info.Operator(...) of it")
    matrix = np.asarray(value.to_matrix())
    qubits = [2] * round(math.log2(len(matrix)))
    sizes = value.output_dims()[::-1] if hasattr(value, "output_dims") else qubits
    return _reordered(matrix, list(sizes), list(range(len(sizes)))[::-1])


def _from_stim(name: str, value: Any) -> Array:
    """Stim gives single precision, but each entry is 0 or i^k / √n, so it can be made exact."""
    if not hasattr(value, "to_unitary_matrix"):
        raise _refusal(name, value, "pass a PauliString or a Tableau, as from circuit.to_tableau()")
    fits_in_memory(f"{name}, on {len(value)} qubits,", 64 * 4 ** len(value), "use fewer qubits")
    matrix = value.to_unitary_matrix(endian="big").astype(complex)
    if not _is_stim_string(value):  # a tableau has no phase of its own
        matrix /= next(x for x in matrix[0] if abs(x) > 0.5 / len(matrix))
    units = matrix.round() + 0.0
    return units / math.sqrt(np.count_nonzero(units[0]))


def _from_tenpy(name: str, value: Any) -> Array:
    labels = value.get_leg_labels() if hasattr(value, "get_leg_labels") else [None]
    kets = sorted((label for label in labels if label and "*" not in label), key=_by_number)
    bras = [f"{label}*" for label in kets]
    if {*kets, *bras} != set(labels):
        raise _refusal(name, value, "pass a site operator, or an Array with legs p0, p1, p0*, p1*")
    return value.to_ndarray().transpose([labels.index(label) for label in kets + bras])


def _by_number(label: str) -> list[str | int]:
    """A key that puts p9 before p10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]


def _reordered(matrix: Array, sizes: list[int], order: list[int]) -> Array:
    """The matrix with its subsystems, of these `sizes`, permuted into `order`."""
    legs = [*order, *(leg + len(order) for leg in order)]
    return matrix.reshape(sizes * 2).transpose(legs).reshape(matrix.shape)


def _qutip_channel(name: str, value: Any) -> Array:
    q = _one_site(name, [*value.dims[0], *value.dims[1]])
    qutip = sys.modules["qutip"]
    if value.superrep != "pauli":
        return _from_columns(qutip.to_super(value).full(), q)
    # QuTiP cannot convert back from its Pauli basis, whose Y has the other sign. So find the matrix
    # of its linear map `to_superpauli` from the images of the matrix units, and invert that.
    units = np.eye(q**4).reshape(-1, q * q, q * q)
    there = [qutip.to_superpauli(qutip.Qobj(x, dims=value.dims, superrep="super")) for x in units]
    matrix = np.transpose([x.full().ravel() for x in there])
    return _from_columns(solve(matrix, value.full().ravel()), q)


def _qiskit_channel(name: str, value: Any) -> Array:
    has_dims = hasattr(value, "input_dims")  # an instruction only counts its qubits
    sides = [value.input_dims(), value.output_dims()] if has_dims else [[2] * value.num_qubits]
    q = _one_site(name, sides)
    return _from_columns(sys.modules["qiskit.quantum_info"].SuperOp(value).data, q)


def _cirq_channel(name: str, value: Any) -> Array:
    cirq = sys.modules["cirq"]
    q = _one_site(name, [cirq.qid_shape(value)])
    whole = np.eye(q * q)
    for operation in value.all_operations() if hasattr(value, "all_operations") else [value]:
        whole = sum(np.kron(matrix, matrix.conj()) for matrix in cirq.kraus(operation)) @ whole
    return whole.reshape(q, q, q, q)


def _from_columns(matrix: Array, q: int) -> Array:
    """S[a, b, c, d] from the superoperator that acts on vec ρ with its columns stacked."""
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


def _refusal(name: str, value: object, remedy: str) -> TypeError:
    return TypeError(f"{name} must have a plain matrix, got a {type(value).__name__}; {remedy}")


_CHANNELS = {"qutip": _qutip_channel, "qiskit": _qiskit_channel, "cirq": _cirq_channel}
_MATRICES = {
    "qutip": _from_qutip,
    "cirq": _from_cirq,
    "qiskit": _from_qiskit,
    "stim": _from_stim,
    "tenpy": _from_tenpy,
}
