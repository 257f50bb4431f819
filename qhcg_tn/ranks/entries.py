"""Whether an operator's entries are known exactly, which arithmetic modulo a prime needs."""

import numpy as np

from ..support.aliases import Array
from ..support.rounding import ENTRY_ROUNDING, small_fraction
from .modular import IMAGINARY_UNIT, PRIME

# Entries are binned on this grid, so that one fraction is sought for all copies of a value. It is
# far above their rounding, and far below 1e-8, the least distance between two small fractions.
_GRID = 2.0**-40


def exact_residues(matrix: Array, background: Array) -> Array | None:
    """The entries modulo the prime, or None unless their ratios are small fractions to rounding.

    A float is a fraction too, but its rounding breaks relations such as 1 + ω + ω² = 0, and each
    broken relation can raise the rank.

    A run in an ensemble ρ evolves O b, where the `background` is the diagonal of b = sqrt(q ρ).
    This raises if what is rounded off in O is more than rounding in O b, since the run keeps it.
    """
    ratios = matrix / matrix.flat[np.abs(matrix).argmax()]
    parts = np.stack([ratios.real, ratios.imag]).ravel()
    _, examples, places = np.unique(np.rint(parts / _GRID), return_index=True, return_inverse=True)
    fractions, residues = np.empty(len(examples)), np.empty(len(examples), np.int64)
    for n, value in enumerate(parts[examples].tolist()):
        if (fraction := small_fraction(value)) is None:
            return None
        fractions[n] = fraction
        residues[n] = fraction.numerator * pow(fraction.denominator, -1, PRIME) % PRIME
    errors = np.abs(fractions[places] - parts).reshape(2, *matrix.shape)
    if errors.max() > ENTRY_ROUNDING:
        return None
    if (errors * background).max() > 10 * ENTRY_ROUNDING * np.abs(ratios * background).max():
        raise ValueError(
            "operator must have entries that are exact in this ensemble, got one that is "
            f"{errors.max():.0e} from a small fraction, which the ensemble lifts above rounding"
        )
    real, imaginary = residues[places].reshape(2, *matrix.shape)
    return (real + IMAGINARY_UNIT * imaginary) % PRIME
