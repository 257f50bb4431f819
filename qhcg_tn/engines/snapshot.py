"""An operator in the course of its evolution, with the error that it has gathered.

Truncation leaves every tensor a contraction and every S² an upper bound on the true weights. So
gates on separate sites that drop weights w_k move the operator by at most sqrt(Σ w_k), whatever
came before, and successive groups of gates add by the triangle inequality.

A channel is applied as a contraction, with what it can stretch moved into the scale, so all this
still holds. Only then the norm is not known until the chain is restored.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.gates.maps import Acting
from ..mpo.chain import Chain, Scale

MEASURING_RESERVE = 1e-4  # share of the error bound that restoring a copy to measure may use
_VAST = 1e100  # a bound that has passed this says nothing any more, and must not overflow


@dataclass(frozen=True)
class Snapshot:
    """The operator after t steps, with all that is needed to go on."""

    chain: Chain
    t: int = 0
    angle: float = 0.0  # bounds the angle to the exact operator at the last restoration
    drift: float = 0.0  # bounds the distance moved by truncation since then
    carried: float = 0.0  # bounds the distance, over the scale, at the last channel
    unstretched: float = 0.0  # the same, if channels could stretch no error
    distortion: float = 0.0  # how much of a weight channels may have taken since the restoration
    erosion: float = 0.0  # weight dropped since the restoration
    discarded: float = 0.0  # weight dropped since t = 0
    limited_from: int | None = None  # the first time at which max_bond bound
    swallowed_from: int | None = None  # the first time at which the cutoff undid a step
    left_end_from: int | None = None  # the first time at which the operator met that end
    right_end_from: int | None = None
    cone: tuple[int, int] | None = None  # start and stop, where the chain does not fill it
    gate_sum: float | None = 0.0  # of the checksums of a function's gates; None if unknown

    @property
    def light_cone(self) -> range:
        return range(*self.cone) if self.cone else self.chain.sites

    @property
    def truncation_error(self) -> float:
        """An upper bound on ‖O_mpo - O_exact‖ / ‖O‖."""
        angle = (self.angle + _angle(self.drift)) * (1 + 2 * MEASURING_RESERVE)
        return _chord(angle) + self.carried * (1 + 2 * MEASURING_RESERVE)

    def truncated(self, chain: Chain, dropped: float, limited: bool = False) -> "Snapshot":
        """After one group of truncations in the step to t + 1."""
        return replace(
            self,
            chain=chain,
            drift=self.drift + math.sqrt(dropped),
            erosion=self.erosion + dropped,
            discarded=self.discarded + dropped,
            limited_from=self.limited_from or (self.t + 1 if limited else None),
        )

    def stretched(self, applied: Sequence[Acting], beyond: Sequence[Acting]) -> "Snapshot":
        """Before channels are `applied`. Those `beyond` the chain act on its error alone."""
        scale = functools.reduce(Scale.times, (x.stretch for x in applied), self.chain.scale)
        fresh = _chord(self.angle) + self.drift
        unlimited = 1 if all(x.is_channel for x in applied) else _VAST
        return replace(
            self,
            chain=replace(self.chain, scale=scale),
            angle=0.0,
            drift=0.0,
            carried=(self.carried + fresh) * min(math.prod(x.stretch for x in beyond), _VAST),
            unstretched=(self.unstretched + fresh) * unlimited / scale.over(self.chain.scale),
            distortion=self.distortion + max((x.distortion for x in applied), default=0.0),
        )

    def restored(self, chain: Chain, lost: float) -> "Snapshot":
        """With a canonical chain, which is within a distance `lost` of the present one."""
        if chain.scale.factor == 0:
            cause = "the noise, or else truncation," if self.distortion else "truncation"
            raise ValueError(
                f"{cause} left nothing of the operator after {self.t} steps; "
                "raise max_bond or lower the cutoff"
            )
        if self.distortion:
            kept, moved = chain.scale.over(self.chain.scale), self.drift + lost
            carried, unstretched = (
                min((x + moved) / kept, _VAST) for x in (self.carried, self.unstretched)
            )
            # Channels never raise the largest singular value of an operator, nor the sum of those
            # of a state. So all of them together stretch by at most the root of the dimension.
            if (root := len(self.light_cone) * math.log(chain.q) / 2) < math.log(_VAST):
                carried = min(carried, math.exp(root) * unstretched)
            cleared = replace(self, chain=chain, drift=0, erosion=0, distortion=0)
            return replace(cleared, carried=carried, unstretched=unstretched)
        angle = self.angle + _angle(self.drift) + _angle(lost)
        return replace(self, chain=chain.with_norm_of(self.chain), angle=angle, drift=0, erosion=0)


def _chord(angle: float) -> float:
    return 2 * math.sin(min(angle, math.pi) / 2)


def _angle(distance: float) -> float:
    """The widest angle between a unit vector and any vector within `distance` of it."""
    return math.asin(distance) if distance < 1 else math.pi
