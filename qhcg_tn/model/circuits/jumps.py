"""Lindblad operators as layers of channels, which a Trotter step puts around its gates."""

from dataclasses import dataclass, field

import numpy as np

from ...support.aliases import Array
from ...support.linalg import singular_values
from ..gates.maps import LocalMap, dissipation
from ..gates.unitaries import UNITARITY_TOLERANCE, width_of
from .terms import Term

_STRONGEST = 1e12  # |L|² dt, beyond which a channel is not even attempted


@dataclass(frozen=True, eq=False)
class Dissipator:
    """Jumps of one width. Each is a sum of terms, which makes one operator from each site on."""

    jumps: tuple[tuple[Term, ...], ...]
    q: int
    width: int
    _maps: dict[tuple[float, int | None], LocalMap] = field(default_factory=dict)

    @property
    def is_uniform(self) -> bool:
        return all(term.strength is None for jump in self.jumps for term in jump)

    def channel(self, time: float, site: int) -> LocalMap:
        if (key := (time, None if self.is_uniform else site)) not in self._maps:
            self._maps[key] = _checked_channel([self._on(jump, site) for jump in self.jumps], time)
        return self._maps[key]

    def rate(self, site: int) -> float:
        """Σ ‖L‖², which is about the fastest rate of decay."""
        return sum(singular_values(self._on(jump, site))[0] ** 2 for jump in self.jumps)

    def _on(self, jump: tuple[Term, ...], site: int) -> Array:
        size = self.q**self.width
        parts = [x.on(site) * np.kron(x.matrix, np.eye(size // len(x.matrix))) for x in jump]
        return np.sum(parts, axis=0)


def _checked_channel(jumps: list[Array], time: float) -> LocalMap:
    """Rounding in the exponential grows with the rate, and shows as a change of the identity."""
    largest = max(float(abs(jump).max()) for jump in jumps)
    if largest <= (_STRONGEST / time) ** 0.5:
        channel, one = dissipation(jumps, time), np.eye(len(jumps[0]))
        if abs(channel(one) - one).max() <= UNITARITY_TOLERANCE:
            return channel
    raise ValueError(
        f"jumps must be weak enough for their channel to be accurate to {UNITARITY_TOLERANCE:g}, "
        f"which holds while strength² dt is below about 1e4; got an entry of {largest:.3g} for a "
        f"time of {time:.3g}. Lower the strength, which is the root of the rate, or dt"
    )


def dissipators(jumps: tuple[tuple[Term, ...], ...], q: int) -> list[Dissipator]:
    by_width: dict[int, list[tuple[Term, ...]]] = {}
    for jump in jumps:
        by_width.setdefault(max(width_of(term.matrix, q) for term in jump), []).append(jump)
    return [Dissipator(tuple(by_width[width]), q, width) for width in sorted(by_width)]
