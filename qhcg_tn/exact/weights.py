"""The right weight of an operator among particles, in closed form.

`kind` is "off-diagonal" for E^12, or any traceless operator among particles, and "diagonal" for
E^11. Results are shares of the squared norm; normalisation="paper" gives the paper's, which are
q times smaller. Other arguments are as in `correlations`.
"""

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
    """ρ_R on `site`, or if `averaged` its mean over `site` and `site + 1`, as the paper plots."""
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
    """The limit of ρ_R on site t - depth as t grows. It is zero at odd depths."""
    depth = checks.whole_numbers("depth", depth, low=0)
    grid = Grid("depth", depth, depth, q, fractions, density)
    grid.refuse_endless_sums()

    def share(n_a: Array) -> Array:  # far from the left edge, b is always ahead of a
        return race(n_a, 0 * n_a, n_a, grid.spacing, fractions).overlap

    gain = _label_share(grid, kind) * (share((depth + 1) // 2) - share(depth // 2 + 1))
    return grid.result(gain, normalisation, grid.species)


def _cumulative(grid: Grid, cut: Array, kind: str) -> Array:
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
