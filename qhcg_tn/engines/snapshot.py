"""An operator in the course of its evolution."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..model.gates.maps import Acting
from ..mpo.chain import Chain, Scale
from ..mpo.svd.truncation import Loss
from .errors import ErrorAccount


class NothingLeftError(ValueError):
    """Separate truncations of neighbouring bonds have left the zero operator."""


@dataclass(frozen=True)
class Snapshot:
    """The operator after t steps, with all that is needed to go on."""

    chain: Chain
    t: int = 0
    errors: ErrorAccount = field(default_factory=ErrorAccount)
    limited_from: int | None = None  # the first step at which max_bond set the bond dimension
    swallowed_from: int | None = None  # the first step at which the cutoff discarded all it added
    left_end_from: int | None = None  # the first step at which the operator reached that end
    right_end_from: int | None = None
    cone: tuple[int, int] | None = None  # the light cone's start and stop, if the chain is shorter
    gate_sum: float | None = 0.0  # of the checksums of a function's gates; None if unknown

    @property
    def light_cone(self) -> range:
        return range(*self.cone) if self.cone else self.chain.sites

    def truncated(self, chain: Chain, loss: Loss) -> "Snapshot":
        """After one group of truncations in the step to t + 1."""
        limited_from = self.limited_from or (self.t + 1 if loss.limited else None)
        errors = self.errors.after_truncation(loss.weight)
        return replace(self, chain=chain, errors=errors, limited_from=limited_from)

    def stretched(self, applied: Sequence[Acting], beyond: Sequence[Acting]) -> "Snapshot":
        """Put the norms of the non-unitary maps that will be `applied` into the scale.

        The maps `beyond` the chain, in the rest of the light cone, act on the error alone.
        """
        scale = functools.reduce(Scale.times, (x.stretch for x in applied), self.chain.scale)
        errors = self.errors.after_maps(applied, scale.over(self.chain.scale), beyond)
        return replace(self, chain=replace(self.chain, scale=scale), errors=errors)

    def canonicalised(self, chain: Chain, lost: float) -> "Snapshot":
        """With a canonical chain, which is within a distance `lost` of the present one."""
        if chain.is_zero:
            if self.errors.knows_norm or self.errors.moved >= 1:
                raise NothingLeftError(
                    f"truncation left nothing of the operator after {self.t} steps; "
                    "raise max_bond or lower the cutoff"
                )
            chain = chain.identity_times(Scale(0.0))  # so that it still has a spectrum
        kept, log_dimension = chain.scale.over(self.chain.scale), math.log(chain.q)
        errors = self.errors.after_canonicalising(lost, kept, len(self.light_cone) * log_dimension)
        if self.errors.knows_norm:
            chain = chain.with_norm_of(self.chain)
        return replace(self, chain=chain, errors=errors)
