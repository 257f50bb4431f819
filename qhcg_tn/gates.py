"""Two-site gates, as q² x q² matrices in `np.kron(left, right)` order, and random circuits."""

from .model.circuits import names  # noqa: F401  (it registers every name of a gate or circuit)
from .model.gates.library import (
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
from .model.gates.library import is_hardcore as is_hardcore  # importable, but not offered
from .model.gates.permutations import from_permutation, slow_classes, square_root, xxc
from .model.gates.properties import properties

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
    "xxc",
    "xxz",
]


def __dir__() -> list[str]:
    return __all__
