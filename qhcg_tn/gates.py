"""Two-site gates, as q² x q² matrices in `np.kron(left, right)` order, and random circuits."""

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
from .model.gates.permutations import from_permutation, slow_classes, square_root
from .model.gates.properties import properties
from .support.docstrings import describe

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
describe(
    map(globals().get, __all__),
    q="The number of states of a site. A name or a matrix may imply it.",
    seed="The seed of the random numbers.",
    dt="The time for which the gate acts.",
    delta="The anisotropy Δ.",
    j="The strength of ZZ.",
    hamiltonian="The two-site Hamiltonian.",
    images="For each basis state, the number of the state that it goes to.",
    sparse="Whether to return a SciPy sparse array.",
    gate="A matrix, or the name of a gate.",
    strength="How strong the perturbation is.",
    tolerance="How far a singular value may lie from 1.",
)


def __dir__() -> list[str]:
    return __all__
