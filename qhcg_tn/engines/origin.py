"""What the operator was at t = 0, as far as later steps need to know."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.circuits.circuit import Circuit
from ..model.gates.ensemble import state_change
from ..model.gates.unitaries import UNITARITY_TOLERANCE
from ..model.operators.matrices import traceless
from ..mpo.chain import Chain, Scale
from ..mpo.measuring import observables
from ..mpo.site_arrays import is_hermitian
from ..support.aliases import Array
from ..support.arrays import power_of_two
from ..support.rounding import ENTRY_ROUNDING
from .pictures import Picture

_NO_TRACELESS_PART = 1e-29  # a smaller share of the weight is rounding


class Origin(NamedTuple):
    traceless_share: float = 1.0  # of the weight, or 1 if the operator is the identity
    mean: Scale | None = None  # tr ρO, if the evolution conserves it
    sites: range = range(0)
    central_cut: int = 0
    is_noisy: bool = False
    first_norm: Scale | None = None  # at t = 0, if noise can damp the operator below its rounding
    is_hermitian: Callable[[], bool] = bool  # as in `Context`
    is_identity: bool = False

    @classmethod
    def of(
        cls, initial: Chain, matrix: Array | None, circuit: Circuit, picture: Picture, t: int
    ) -> "Origin":
        """For a run of t steps. `matrix` is the operator if it is on one site."""
        sites = initial.sites
        # A state's trace is conserved too, but it is not corrected, so that it can serve as a
        # check.
        keeps_mean = picture.has_light_cone and _keeps_ensemble(circuit, initial, t)
        traceless_share = 1.0 if picture.evolves_identity else _traceless_share(initial, matrix)
        return cls(
            traceless_share=traceless_share or 1.0,
            is_identity=not traceless_share,
            mean=_first_mean(initial) if keeps_mean else None,
            sites=sites,
            central_cut=circuit.central_cut(sites.start, len(sites)),
            is_noisy=not circuit.is_unitary_until(t),
            # A state keeps its trace, so noise cannot damp it below the rounding of earlier steps.
            first_norm=None if picture.evolves_state else initial.scale,
            is_hermitian=_Hermiticity(initial) if picture.keeps_hermitian else bool,
        )

    def shrinkage(self, chain: Chain) -> float:
        """The factor by which the norm has fallen, as far as that magnifies rounding."""
        if self.first_norm is None or chain.is_zero:
            return 1.0
        return max(self.first_norm.over(chain.scale), 1.0)

    def traceless_share_of(self, chain: Chain) -> float:
        """`traceless_share` for a later chain, which differs only under noise."""
        share = 0.0 if chain.is_zero else observables.traceless_share(chain)
        return 1.0 if self.is_identity and share <= _NO_TRACELESS_PART else share


@dataclass
class _Hermiticity:
    """Whether a chain is Hermitian, found at the first call. Unlike a closure, it pickles."""

    chain: Chain
    answer: bool | None = None

    def __call__(self) -> bool:
        if self.answer is None:
            phase = Scale(self.chain.scale.factor)
            self.answer = is_hermitian(replace(self.chain, scale=phase).site_matrices())
        return self.answer


def _first_mean(initial: Chain) -> Scale:
    """tr ρO, or exactly 0 if it is rounding, which noise would leave as the dominant part."""
    mean = observables.mean(initial)
    return mean if mean.over(initial.scale) > ENTRY_ROUNDING else Scale(0.0)


def _keeps_ensemble(circuit: Circuit, initial: Chain, t: int) -> bool:
    """Whether ρ is stationary for t steps, so that tr ρO is conserved."""
    if circuit.is_unitary_until(t):
        return True
    if circuit.can_surprise:
        return False
    changes = (state_change(gate, initial.q, initial.ensemble) for gate in circuit.known_gates)
    return max(changes, default=0) < UNITARITY_TOLERANCE


def _traceless_share(initial: Chain, matrix: Array | None) -> float:
    """The share of O's weight that is not the identity."""
    if matrix is not None:  # as it was given, since the chain has lost any part below rounding
        matrix, weights = power_of_two(matrix)[0], initial.background
        rest = traceless(matrix)
        rest = rest - np.mean(np.diag(rest) * weights**2) * np.eye(initial.q)
        return float(np.linalg.norm(rest * weights) / np.linalg.norm(matrix * weights)) ** 2
    share = observables.traceless_share(initial)
    return share if share > _NO_TRACELESS_PART else 0.0
