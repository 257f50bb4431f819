"""Floats that are small fractions but for rounding."""

from fractions import Fraction

# Of a number of order 1. It is 45 roundings, which leaves room for a product over sites.
ROUNDING = 1e-14
# Another number lies within ROUNDING of such a fraction with a chance of about 1e-6.
_LARGEST_DENOMINATOR = 10**4


def small_fraction(value: float) -> Fraction | None:
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= ROUNDING else None
