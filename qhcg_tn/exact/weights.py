"""The right weight of an operator among particles, in closed form."""

from __future__ import annotations

import numpy as np

from ..model.operators.geometry import sublattice_counts
from ..support import checks
from ..support.aliases import Array, Integers, ScalarOrArray
from .binomials import race
from .grid import Grid, Number


def cumulative_weight(
    cut: Integers,
    t: Integers,
    q: int,
    kind: str = "off-diagonal",
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """V_R: the share that is the identity on every site right of `cut`.

    `t`, `q`, `kind`, `normalisation`, `fractions` and `density` are as in `right_weight`.

    >>> cumulative_weight(0, t=1, q=3, fractions=True)
    Fraction(1, 9)
    """
    grid = Grid("cut", cut, t, q, fractions, density)
    return grid.result(_cumulative(grid, grid.place, kind), normalisation, grid.species)


def right_weight(
    site: Integers,
    t: Integers,
    q: int,
    kind: str = "off-diagonal",
    *,
    averaged: bool = False,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """ρ_R: the share of the squared norm whose last non-identity factor is on a site.

    Args:
        site: The site, or an array of them.
        t: The number of layers, or an array that broadcasts with `site`.
        q: The number of states of a site.
        kind: "off-diagonal" for E^12 or any traceless operator among particles, and "diagonal" for
            E^11.
        averaged: Whether to take the mean with the next site, as the paper plots it.
        normalisation: "project" gives shares, as runs do. "paper" gives the printed values, which
            at infinite temperature are q times smaller.
        fractions: Whether to return exact fractions.
        density: The share of sites that hold a particle. By default it is 1 - 1/q, as at infinite
            temperature.
    """
    grid = Grid("site", site, t, q, fractions, density)
    span = 2 if averaged else 1
    gain = _cumulative(grid, grid.place + span - 1, kind) - _cumulative(grid, grid.place - 1, kind)
    return grid.result(np.maximum(gain / span, 0), normalisation, grid.species)


def frozen_front(
    depth: Integers,
    q: int,
    kind: str = "off-diagonal",
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """The limit of ρ_R on the site t - depth as t grows. It is zero at an odd `depth`.

    `q`, `kind`, `normalisation`, `fractions` and `density` are as in `right_weight`.
    """
    depth = checks.whole_numbers("depth", depth, low=0)
    grid = Grid("depth", depth, depth, q, fractions, density)
    grid.refuse_endless_sums()

    def share(n_a: Array) -> Array:  # far from the left edge, b is always ahead of a
        return race(n_a, 0 * n_a, n_a, grid.spacing, fractions).overlap

    gain = _label_share(grid, kind) * (share((depth + 1) // 2) - share(depth // 2 + 1))
    return grid.result(gain, normalisation, grid.species)


def _cumulative(grid: Grid, cut: Array, kind: str) -> Array:
    """1 - f + f Σ_m P(a = m)² P(b >= m), where f is the `_label_share`.

    Left of the light cone only the share of the identity remains.
    """
    grid.refuse_endless_sums()
    labelled = _label_share(grid, kind)
    n_a, n_b = (np.maximum(n, 0) for n in sublattice_counts(grid.t, np.clip(cut, -grid.t, grid.t)))
    inside = 1 - labelled + labelled * race(n_a, n_b, 0 * n_a, grid.spacing, grid.fractions).overlap
    return np.where(cut > -grid.t, inside, (kind == "diagonal") * grid.species)


def _label_share(grid: Grid, kind: str) -> Number:
    """The share that follows the marked particle. The rest stays a product on the left edge."""
    if checks.one_of("kind", kind, ["off-diagonal", "diagonal"]) == "diagonal":
        return (grid.number - 2) / (grid.number - 1)
    if grid.q == 2:
        raise ValueError('kind="off-diagonal" needs two species of particle, so q >= 3; got q = 2')
    return grid.number / grid.number
