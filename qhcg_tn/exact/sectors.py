"""The spectrum of a label in the gas, by the side of cut 0 on which the marked particle is."""

import numpy as np

from ..model.operators.geometry import sublattice_counts
from ..support.aliases import Array


def marked_weights(q: int, t: int, density: float | None) -> tuple[Array, Array]:
    """P(a = m) P(b >= m) for the left, and P(b = m) P(a > m) for the right."""
    from scipy.stats import binom  # which is slow to import

    if t == 0:
        return np.zeros(1), np.ones(1)
    filled, m = density or 1 - 1 / q, np.arange(t // 2 + 2)
    n_a, n_b = sublattice_counts(t, 0)
    left = binom.pmf(m, n_a, filled) * binom.sf(m - 1, n_b, filled)
    return left, binom.pmf(m, n_b, filled) * binom.sf(m, n_a, filled)
