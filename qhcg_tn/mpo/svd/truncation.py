"""The settings of a truncation, and what it loses."""

import math
from dataclasses import dataclass

from ...support.scalars import real_number, whole_number

_NO_LIMIT = 2**31 - 1


def checked_cutoff(cutoff: object) -> float:
    if (share := real_number("cutoff", cutoff, low=0)) >= 1:
        raise ValueError(f"cutoff is a share of the squared norm, below 1; got {share!r}")
    return share


def checked_max_bond(max_bond: object) -> int | None:
    """Datasets write no limit as inf or "none", so those may come back."""
    unlimited = str(max_bond).lower() in ("none", "inf")
    return None if unlimited else whole_number("max_bond", max_bond, low=1)


def traceless_factor(traceless_share: float) -> float:
    """The factor on a threshold for weights, if under a tenth of the weight is the traceless part.

    The identity does not evolve, so a cutoff relative to the whole norm could discard all the rest.
    """
    return min(1, 10 * traceless_share)


@dataclass(frozen=True)
class Loss:
    """What splits on separate bonds have lost. Losses add."""

    weight: float = 0.0  # the squared norm that was dropped
    limited: bool = False  # whether max_bond dropped more than the cutoff would have

    def __add__(self, other: "Loss") -> "Loss":
        return Loss(self.weight + other.weight, self.limited or other.limited)


@dataclass(frozen=True)
class Truncation:
    """What one split may discard, as shares of the squared norm.

    The factorisation itself may lose the share `resolution`, before the cutoff is applied. That
    allows cheaper routes than a full SVD, and counts towards the discarded weight.
    """

    cutoff: float = 0.0
    max_bond: int | None = None
    resolution: float = 0.0

    @classmethod
    def checked(cls, cutoff: object, max_bond: object) -> "Truncation":
        share = checked_cutoff(cutoff)
        return cls(share, checked_max_bond(max_bond), share / 100)

    @property
    def limit(self) -> int:
        """`max_bond` as a number that compiled code can hold."""
        return min(self.max_bond or _NO_LIMIT, _NO_LIMIT)

    def tightened(self, cutoff: object, max_bond: object) -> "Truncation":
        """Settings for a convergence check; None takes the default."""
        tighter = Truncation.checked(
            self.cutoff / 100 if cutoff is None else cutoff,
            self.max_bond and 2 * self.max_bond if max_bond is None else max_bond,
        )
        old_limit, new_limit = (x.max_bond or math.inf for x in (self, tighter))
        # A setting left as it was would agree with itself, however wrong it is.
        if not (tighter.cutoff < self.cutoff or tighter.cutoff == 0):
            raise ValueError(f"cutoff must be below the run's {self.cutoff:g}, got {cutoff!r}")
        if not (new_limit > old_limit or new_limit == math.inf):
            raise ValueError(f"max_bond must be above the run's {self.max_bond}, got {max_bond!r}")
        return tighter

    def for_traceless_share(self, share: float) -> "Truncation":
        factor = traceless_factor(share)
        return Truncation(self.cutoff * factor, self.max_bond, self.resolution * factor)
