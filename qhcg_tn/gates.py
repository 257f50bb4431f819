"""Two-site gates, as q² x q² matrices in `np.kron(left, right)` order, and random circuits."""

from .model.gates import (
    RandomCircuit,
    dual_unitary,
    from_hamiltonian,
    haar,
    haar_circuit,
    hardcore,
    nearest_unitary,
    permutation,
    permutation_circuit,
    perturbed_hardcore,
    swap,
    xx,
    xxz,
)
from .model.gates import is_hardcore as is_hardcore  # importable, but not offered

__all__ = [
    "RandomCircuit",
    "dual_unitary",
    "from_hamiltonian",
    "haar",
    "haar_circuit",
    "hardcore",
    "nearest_unitary",
    "permutation",
    "permutation_circuit",
    "perturbed_hardcore",
    "swap",
    "xx",
    "xxz",
]


def __dir__() -> list[str]:
    return __all__
