"""The sizes of floating-point rounding errors that the package assumes."""

from fractions import Fraction
from typing import Any

STEP_ROUNDING = 1e-15  # the relative error that the arithmetic of one step typically adds
# The error of a computed entry of order 1. It is 45 eps, enough for a product over sites.
ENTRY_ROUNDING = 1e-14
# A random number lies within ENTRY_ROUNDING of a fraction with such a denominator with a
# probability of about 1e-6.
_LARGEST_DENOMINATOR = 10**4


def gathered_rounding(steps: Any, shrinkage: Any = 1.0) -> Any:
    """The relative error after these steps, in which noise has divided the norm by `shrinkage`.

    Rounding can fall on a part that the noise spares, such as a conserved charge. It then keeps
    its size while the operator decays.
    """
    return STEP_ROUNDING * steps * shrinkage


def small_fraction(value: float) -> Fraction | None:
    """The fraction with a small denominator that equals `value` up to rounding, if any does."""
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= ENTRY_ROUNDING else None
