"""Dissipation-assisted operator evolution, of arXiv:2004.05177."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from ...support import checks
from ..gates.maps import SizeDamping
from ..gates.unitaries import Gate
from ..operators.matrices import check_local_dimension
from ..text.recipes import named
from .circuit import Circuit, Layer


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Daoe(Circuit, kind="daoe"):
    spared: int
    gamma: float

    def layers(self, step: int) -> list[Layer]:
        damping = SizeDamping(self.spared, self.gamma, (self.q, self.q))
        return [Layer(1, 1, 0, lambda _: damping, unitary=False)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {"spared": self.spared, "gamma": self.gamma}, []

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        return cls(q=q, **about)

    @property
    def known_gates(self) -> list[Gate]:
        return []

    @property
    def label(self) -> str:
        return f"DAOE, length {self.spared}, γ = {self.gamma:g}"

    @property
    def parameters(self) -> dict[str, float]:
        return {"gamma": self.gamma, "daoe_length": self.spared}


@named("daoe", "DAOE")
def daoe(length: int, gamma: float, q: int = 2) -> Circuit:
    """Shrink each string with ℓ non-identity factors by exp(-gamma (ℓ - length)) if ℓ > length.

    Put it last in a `sequence`. It spares short conserved densities and keeps the bond dimension
    low, and `transport` extrapolates a sweep over `gamma` to 0.

    Args:
        length: The largest size of a string that is not damped.
        gamma: The damping for each further factor.
        q: The number of states of a site.
    """
    spared = checks.whole_number("length", length, 0, 2**63)
    gamma = checks.real_number("gamma", gamma, low=0)
    return Daoe(q=check_local_dimension(q), spared=spared, gamma=gamma)
