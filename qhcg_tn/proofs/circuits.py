"""Which circuits a claim can be made about."""

import numpy as np

from ..model.circuits.circuit import Circuit
from ..model.circuits.periodic import repeated_gate
from ..model.gates.permutations import images_of
from ..model.gates.unitaries import width_of
from .claim import Claim, ThreeSiteClaim


class NoClaimError(ValueError):
    """The circuit is not of a kind that the checker can prove anything about."""


def claim_for(circuit: Circuit, start: int, diagonal: bool) -> Claim:
    """A claim with no operators yet. Its sites are shifted so that layer 0 begins on even ones."""
    q, gate = circuit.q, repeated_gate(circuit, stride=2)
    if gate is None or width_of(gate, q) > 3:
        raise NoClaimError(
            "gate must be one two-site gate that every layer repeats, or an automaton like "
            f"rule54; got {circuit.label}"
        )
    if (images := images_of(gate)) is None:
        raise NoClaimError(
            "gate must be a permutation, whose entries are all 0 or 1, since the proof is made in "
            "exact arithmetic; got one with other entries. rank_growth takes any gate"
        )
    kind = Claim if width_of(gate, q) == 2 else ThreeSiteClaim
    if kind is ThreeSiteClaim:
        states = np.arange(q**3)
        if (images // q**2 != states // q**2).any() or (images % q != states % q).any():
            raise NoClaimError("gate is on three sites, so it must change only the middle one")
        if not diagonal:
            raise NoClaimError(
                "operator must be diagonal under a three-site gate; pass operator='diagonal'"
            )
    return kind(tuple(images.tolist()), start - circuit.layers(0)[0].offset % 2, diagonal)
