"""Limits of the closed forms, for large q and for long times."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import entr

from ..support import checks
from ..support.aliases import Integers, MatrixLike, Reals, ScalarOrArray
from .grid import Grid, places_and_times
from .parts import Parts


def otoc_large_q(site: Integers, t: Integers) -> ScalarOrArray:
    """The limit as q -> ∞ of q² times `otoc`, which is q times the paper's OTOC, for z = x ≠ y.

    At even `t` it is t/2 where the `site` is 0 or 2. On site 1 the OTOC falls only as 1/q, so the
    limit is infinite.

    >>> otoc_large_q([-1, 0, 1, 2], t=10)
    array([ 0.,  5., inf,  5.])
    """
    site, t = places_and_times("site", site, t)
    cases = [site == 1, site == 0, site == 2]
    return np.select(cases, [np.inf, (t + 1) // 2, t // 2], 0.0)[()]


def otoc_gaussian(
    site: Reals,
    t: Integers,
    q: int,
    *,
    normalisation: str = "project",
    density: float | None = None,
) -> ScalarOrArray:
    """The diffusive profile that `otoc` approaches, for z = x ≠ y.

    `site` need not be whole. `t`, `q`, `normalisation` and `density` are as in `otoc`.
    """
    grid = Grid("site", 0, checks.whole_numbers("t", t, low=1), q, fractions=False, density=density)
    odds, t = grid.spacing - 1, grid.t
    site = checks.finite("site", checks.numeric_array("site", site))
    height = np.sqrt(odds / (2 * np.pi * t)) * grid.species
    return grid.result(height * np.exp(-odds * site**2 / (2 * t)), normalisation, 1 / grid.species)


def osee_slope(
    operator: MatrixLike, density: float | None = None, *, q: int | None = None
) -> float:
    """The limit of dS / d ln t at cut 0: half of the share that follows a particle's label.

    The `operator`, `density` and `q` are as in `schmidt`.

    >>> from qhcg_tn import ket_bra
    >>> round(osee_slope(ket_bra(1, 2, q=3)), 9), round(osee_slope(ket_bra(1, 1, q=3)), 9)
    (0.5, 0.25)
    """
    parts = Parts.of(operator, density, q)
    return 0.0 if parts.q == 2 else float(sum(parts.shares[1:]) / 2)


def osee_long_time(
    operator: MatrixLike, t: Integers, density: float | None = None, *, q: int | None = None
) -> ScalarOrArray:
    """The law that the von Neumann OSEE at cut 0 approaches, with an error of order ln t / √t.

    For a traceless operator among particles it is ½ ln(π t p (1-p)) + 1 at density p, which by
    default is 1 - 1/q. docs/theory.md derives the other terms.

    The `operator`, `t`, `density` and `q` are as in `osee`.
    """
    parts, t = Parts.of(operator, density, q), checks.whole_numbers("t", t, low=1)
    q, n = parts.q, parts.q - 1
    if q == 2:  # the gate is SWAP
        return np.zeros(t.shape)[()]
    product, label, ket, bra = parts.shares
    spread = np.log(np.pi * (parts.spacing - 1) / parts.spacing**2 * t) / 2 + 1
    # The overlaps n^-|m - m'| form a Toeplitz matrix with this symbol g(k). By Szegő's theorem, its
    # entropy is an average over k.
    kernel = (1 - n**-2) / np.abs(1 - np.exp(2j * np.pi * np.arange(256) / 256) / n) ** 2
    marked_left = entr(label + (ket + bra) * kernel).mean()
    marked_right = entr([label, ket, bra]).sum() + (ket + bra) * math.log(n - 1 / n)
    return (label + ket + bra) * spread + entr(product) + (marked_left + marked_right) / 2
