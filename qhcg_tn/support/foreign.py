"""Other libraries' operators as arrays, with the first site on the left.

They are recognised by the package that defines their class, so none of those is imported.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .aliases import Array
from .foreign_channels import is_channel
from .memory import fits_in_memory


def is_foreign(value: object) -> bool:
    return _converter(value) is not None


def as_array(name: str, value: object) -> object:
    """The matrix of a QuTiP, Cirq, Qiskit, Stim or TeNPy object. All else comes back as it is."""
    if isinstance(value, list | tuple) and value and _is_stim_string(value[0]):
        # NumPy would take each for a row of the numbers 0 to 3.
        raise TypeError(f"{name} must be one operator, got several: {value!r:.80}")
    convert = _converter(value)
    if convert is not None and is_channel(value):
        raise _refusal(name, value, "give a channel or a superoperator to circuits.channel")
    return value if convert is None else convert(name, value)


def as_text(value: Any) -> Any:
    """Stim's `PauliString` as Pauli text, which may be long. Anything else comes back as it is."""
    return str(value) if _is_stim_string(value) else value


def _is_stim_string(value: object) -> bool:
    return _converter(value) is _from_stim and hasattr(value, "pauli_indices")


def _converter(value: object) -> Callable[[str, Any], Array] | None:
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    return next((_CONVERTERS[package] for package in packages if package in _CONVERTERS), None)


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
    """Stim gives single precision, but each entry is 0 or a power of i over a common root."""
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
    legs = [*order, *(leg + len(order) for leg in order)]
    return matrix.reshape(sizes * 2).transpose(legs).reshape(matrix.shape)


def _refusal(name: str, value: object, remedy: str) -> TypeError:
    return TypeError(f"{name} must have a plain matrix, got a {type(value).__name__}; {remedy}")


_CONVERTERS = {
    "qutip": _from_qutip,
    "cirq": _from_cirq,
    "qiskit": _from_qiskit,
    "stim": _from_stim,
    "tenpy": _from_tenpy,
}
