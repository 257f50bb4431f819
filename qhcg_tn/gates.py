"""Two-site gates, as q² x q² matrices in `np.kron(left, right)` order, and random circuits."""

from .model.gate_properties import properties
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
from .model.permutations import from_permutation, slow_classes, square_root

__all__ = [
    "RandomCircuit",
    "dual_unitary",
    "from_hamiltonian",
    "from_permutation",
    "haar",
    "haar_circuit",
    "hardcore",
    "nearest_unitary",
    "permutation",
    "permutation_circuit",
    "perturbed_hardcore",
    "properties",
    "slow_classes",
    "square_root",
    "swap",
    "xx",
    "xxz",
]


def __dir__() -> list[str]:
    return __all__
