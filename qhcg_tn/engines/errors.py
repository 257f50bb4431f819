"""The account of errors, which bounds the distance from the chain to the exact operator.

Distances are in units of the chain's scale. Just after canonicalisation, the chain's tensors make a
vector of norm 1, and its scale is the operator's norm.

**Truncation.** Every tensor stays a contraction, and every S² an upper bound on the true weights.
So splits on separate sites that drop the weights w_k move the chain by at most sqrt(Σ w_k),
whatever came before. Successive groups of splits add by the triangle inequality, to `moved`.

**Unitary gates** keep norms and angles. A vector within a distance d of a unit vector makes an
angle of at most arcsin d with it, and angles add too. Canonicalisation gives the chain its norm
back, so only the `angle` is left, and the distance between two unit vectors is its chord.

**Other maps** keep neither, so the first one turns the angle into a `distance`. Each is applied as
a contraction, and the factor by which it could stretch an operator goes into the scale. The
distance then cannot grow, except where a map acts beyond the ends of the chain, on the error alone.
The next canonicalisation finds that only a share of the scale is left as the norm, and every
distance in units of that norm is larger by the inverse share.

**A second bound** serves on short chains, where the product of all stretches is far too large.
Channels never raise the largest singular value of an operator, nor the sum of those of a state. So
any number of them together stretch an error by at most the root of the dimension of the light cone.
`unstretched` is the distance if no map had stretched it, and that root times it is a bound too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.gates.maps import Acting

MEASURING_RESERVE = 1e-4  # share of the bound set aside for canonicalising a copy to measure on
_VAST = 1e100  # a bound that has passed this says nothing any more, and must not overflow
_TINY = 1e-300  # stands for a norm of 0, beside which any error is vast


@dataclass(frozen=True)
class ErrorAccount:
    """What has been lost so far.

    Attributes:
        dropped: The weight that truncation has discarded since t = 0.
        angle: Bounds the angle that unitary steps have gathered, up to the last canonicalisation.
        distance: Bounds the distance gathered before the last map that was not unitary.
        unstretched: The same, if no map could stretch an error.
        moved: Bounds how far truncation has moved the chain since either of those.
        dropped_lately: The weight discarded since the last canonicalisation.
        damped_lately: The largest share of a weight that maps can have taken since then.
    """

    dropped: float = 0.0
    angle: float = 0.0
    distance: float = 0.0
    unstretched: float = 0.0
    moved: float = 0.0
    dropped_lately: float = 0.0
    damped_lately: float = 0.0

    @property
    def bound(self) -> float:
        """On ‖O_chain - O_exact‖ / ‖O‖, as long as the norm is known."""
        reserve = 1 + 2 * MEASURING_RESERVE
        return _chord((self.angle + _angle(self.moved)) * reserve) + self.distance * reserve

    @property
    def knows_norm(self) -> bool:
        """Whether the chain's scale is the operator's norm."""
        return not self.damped_lately

    def after_truncation(self, weight: float) -> "ErrorAccount":
        """After one group of splits on separate sites, which together dropped this weight."""
        return replace(
            self,
            moved=self.moved + math.sqrt(weight),
            dropped=self.dropped + weight,
            dropped_lately=self.dropped_lately + weight,
        )

    def after_maps(
        self, applied: Sequence[Acting], stretch: float, beyond: Sequence[Acting]
    ) -> "ErrorAccount":
        """After a layer that is not unitary.

        Args:
            applied: Its maps on the chain.
            stretch: The factor that they have put into the scale.
            beyond: Its maps in the rest of the light cone.
        """
        recent = _chord(self.angle) + self.moved
        stretch_beyond = min(math.prod(x.stretch for x in beyond), _VAST)
        penalty = 1 if all(x.is_channel for x in applied) else _VAST  # voids the second bound
        return replace(
            self,
            angle=0.0,
            moved=0.0,
            distance=(self.distance + recent) * stretch_beyond,
            unstretched=(self.unstretched + recent) * penalty / stretch,
            damped_lately=self.damped_lately + max((x.damping for x in applied), default=0.0),
        )

    def after_canonicalising(
        self, lost: float, kept: float, log_dimension: float
    ) -> "ErrorAccount":
        """After the chain has been made canonical.

        Args:
            lost: The distance by which that moved it, by leaving the smallest weights unresolved.
            kept: The share of the scale that proved to be its norm.
            log_dimension: The logarithm of the number of states of the light cone.
        """
        cleared = replace(self, moved=0.0, dropped_lately=0.0, damped_lately=0.0)
        if self.knows_norm:
            return replace(cleared, angle=self.angle + _angle(self.moved) + _angle(lost))
        distance, unstretched = (
            min((x + self.moved + lost) / max(kept, _TINY), _VAST)
            for x in (self.distance, self.unstretched)
        )
        if log_dimension / 2 < math.log(_VAST):
            distance = min(distance, math.exp(log_dimension / 2) * unstretched)
        return replace(cleared, distance=distance, unstretched=unstretched)


def _chord(angle: float) -> float:
    return 2 * math.sin(min(angle, math.pi) / 2)


def _angle(distance: float) -> float:
    """The widest angle between a unit vector and any vector within `distance` of it."""
    return math.asin(distance) if distance < 1 else math.pi
