"""One-site charges, and whether a gate conserves their sum."""

import functools

import numpy as np
import scipy.sparse

from ...support.aliases import Array
from ..operators.matrices import one_site_matrices
from .library import check_hermitian
from .maps import LocalMap, generic_matrix
from .unitaries import UNITARITY_TOLERANCE, Gate, width_of


def checked_charge(charge: object, q: int, background: Array) -> Array:
    matrix = check_hermitian("charge", one_site_matrices({"charge": charge}, q)[0])
    if abs(matrix * np.subtract.outer(background, background)).max() > 1e-12 * abs(matrix).max():
        raise ValueError(
            "charge must commute with the ensemble, but it joins states of unequal weight"
        )
    return matrix


def check_conserved(gate: Gate, charge: Array) -> None:
    """Refuse a gate that does not commute with the total charge Q.

    A channel need only commute with the superoperator [Q, ·]. That is a weak symmetry, which allows
    the loss of particles.
    """
    q, one = len(charge), scipy.sparse.eye_array
    width = width_of(gate, q)
    places = ((one(q**n), charge, one(q ** (width - n - 1))) for n in range(width))
    total = sum(functools.reduce(scipy.sparse.kron, factors) for factors in places)

    def commutator(matrix: Gate) -> Gate:
        return total @ matrix - matrix @ total

    if isinstance(gate, LocalMap):
        generic = generic_matrix(q**width)
        change = gate(commutator(generic)) - commutator(gate(generic))
    else:
        change = commutator(gate)
    if (defect := abs(change).max()) > UNITARITY_TOLERANCE * abs(charge).max():
        raise ValueError(
            f"charge must be conserved by the circuit, but its commutator with a gate has an entry "
            f"of {defect:.2g}"
        )
