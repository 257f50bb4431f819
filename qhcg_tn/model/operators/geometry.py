"""Sites and cuts, and the light cone of the brick wall for an operator that starts on site 1."""

import numpy as np

from ...support.aliases import Array
from ...support.checks import whole_number


def light_cone(t: int, width: int = 1) -> range:
    """The sites reached after t layers by an operator that starts on sites 1..width.

    >>> light_cone(3)
    range(-2, 4)
    """
    if t == 0:
        return range(1, width + 1)
    return range(1 - t, width + t + 1 - width % 2)


def check_cut(cut: object, sites: range, name: str = "cut") -> int:
    """A cut exists if it touches one of `sites`."""
    where = f"{name} (the operator is on sites {sites[0]} to {sites[-1]})"
    return whole_number(where, cut, sites.start - 1, sites.stop - 1)


def sublattice_counts(t: Array | int, cut: Array | int) -> tuple[Array, Array]:
    """(n_A, n_B): the numbers of A sites right of the cut and of B sites left of it.

    In the exact solution of the gas, the light cone's first site is called L, and the others are in
    turn A, B, A, ..., A.
    """
    return np.asarray((t - cut + 1) // 2), np.asarray((cut + t - 1) // 2)
