"""What the operator was at t = 0, as far as later steps need to know."""

from typing import NamedTuple

import numpy as np

from ..model.circuits.circuit import Circuit
from ..model.gates.ensemble import state_change
from ..model.gates.unitaries import UNITARITY_TOLERANCE
from ..model.operators.matrices import traceless
from ..mpo.chain import Chain, Scale
from ..mpo.measuring import observables
from ..support.aliases import Array
from ..support.linalg import power_of_two
from .pictures import Picture


class Origin(NamedTuple):
    moving: float = 1.0  # the share of the weight that is not the identity
    mean: Scale | None = None  # tr ρO, if the evolution conserves it
    sites: range = range(0)
    central_cut: int = 0

    @classmethod
    def of(
        cls, initial: Chain, matrix: Array | None, circuit: Circuit, picture: Picture, t: int
    ) -> "Origin":
        """For a run of t steps. `matrix` is the operator if it is on one site."""
        sites = initial.sites
        # A state's trace is conserved too, but is left as it comes, so that it can be a check.
        keeps_mean = picture.has_light_cone and _keeps_ensemble(circuit, initial, t)
        return cls(
            moving=1.0 if picture.identity_moves else _moving_share(initial, matrix),
            mean=observables.mean(initial) if keeps_mean else None,
            sites=sites,
            central_cut=circuit.central_cut(sites.start, len(sites)),
        )


def _keeps_ensemble(circuit: Circuit, initial: Chain, t: int) -> bool:
    if circuit.is_unitary_until(t):
        return True
    if circuit.can_surprise:
        return False
    changes = (state_change(gate, initial.q, initial.ensemble) for gate in circuit.known_gates)
    return max(changes, default=0) < UNITARITY_TOLERANCE


def _moving_share(initial: Chain, matrix: Array | None) -> float:
    """The share of O's weight that is not the identity, or 1 if O is the identity."""
    if matrix is not None:  # as it was given, since the chain has lost any part below rounding
        matrix, weights = power_of_two(matrix)[0], initial.background
        rest = traceless(matrix)
        rest = rest - np.mean(np.diag(rest) * weights**2) * np.eye(initial.q)
        return float(np.linalg.norm(rest * weights) / np.linalg.norm(matrix * weights)) ** 2 or 1.0
    share = float(observables.right_weight(initial)[0].sum())
    return share if share > 1e-29 else 1.0
