"""Correlations and OTOCs of O = E^zz, in closed form on every site.

`site` and `t` may be arrays that broadcast. Results are divided by tr 1, like the measured ones;
normalisation="paper" gives the paper's, which are q times larger. With fractions=True they are
exact `Fraction`s. With a `density`, traces are taken in that ensemble.

O(t) reads the label of the *marked* particle, the one that began on site 1. With the counts a and
b of `binomials` on either side of site i, that particle is on site i if a = b + e, where e is 0 on
A sites and 1 on B sites. docs/theory.md gives the formulas.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..model.operators.matrices import gas_matrices, ket_bra_states, species
from ..support import checks
from ..support.aliases import Array, Integers, MatrixLike, ScalarOrArray
from ..support.checks import as_list
from .binomials import Race, race
from .grid import Grid
from .parts import conserves_particles


def correlation(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    x: int = 1,
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """tr(E^xx_site E^zz(t)) / tr 1, for the states `x` and `z`.

    `site`, `t`, `q`, `normalisation`, `fractions` and `density` are as in `otoc`.
    """
    sites = _Sites(site, t, q, z, fractions, density)
    values = sites.correlation(species("x", x, sites.q))
    return sites.result(values, normalisation, sites.paper_factor)


def two_point(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] | str = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """The time-ordered part C₂ of `otoc`.

    It takes the same `site`, `t`, `q`, `z`, `probe`, `normalisation`, `fractions` and `density`.
    """
    sites = _Sites(site, t, q, z, fractions, density)
    return sites.result(sites.two_point(*_pair(probe, sites.q)), normalisation, sites.paper_factor)


def four_point(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] | str = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """The out-of-time-ordered part C₄ of `otoc`.

    It takes the same `site`, `t`, `q`, `z`, `probe`, `normalisation`, `fractions` and `density`.
    """
    sites = _Sites(site, t, q, z, fractions, density)
    x, y = _pair(probe, sites.q)
    return sites.result(sites.otoc(x, y) - sites.two_point(x, y), normalisation, sites.paper_factor)


def otoc(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] | str = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
    density: float | None = None,
) -> ScalarOrArray:
    """The OTOC of E^zz(t), which begins on site 1, with E^xy. Any index may be the vacancy.

    Args:
        site: The site of the probe, or an array of them.
        t: The number of layers, or an array that broadcasts with `site`.
        q: The number of states of a site.
        z: The state on which the operator projects.
        probe: The states (x, y), or the text "x,y".
        normalisation: "project" divides by tr 1, as runs do. "paper" gives the printed values,
            which at infinite temperature are q times larger.
        fractions: Whether to return exact fractions.
        density: The share of sites that hold a particle. By default it is 1 - 1/q, as at infinite
            temperature.

    >>> 243 * otoc([-3, -2, -1], t=4, q=3, probe=(2, 0), fractions=True)
    array([Fraction(40, 1), Fraction(1, 1), Fraction(26, 1)], dtype=object)
    """
    sites = _Sites(site, t, q, z, fractions, density)
    return sites.result(sites.otoc(*_pair(probe, sites.q)), normalisation, sites.paper_factor)


def operator_correlation(
    operator: MatrixLike,
    probe: MatrixLike,
    site: Integers,
    t: Integers,
    density: float | None = None,
    *,
    q: int | None = None,
) -> ScalarOrArray:
    """tr(ρ W_site O(t)), for any one-site O and W that conserve particles.

    Args:
        operator: O, which begins on site 1, as a matrix or a name.
        probe: W, as a matrix or a name.
        site: The site of the probe, or an array of them.
        t: The number of layers, or an array that broadcasts with `site`.
        density: The share of sites that hold a particle, by default 1 - 1/q.
        q: The number of states of a site, for an operator and a probe that are names.

    >>> charge = np.diag([0, 1, -1])
    >>> round(float(operator_correlation(charge, charge, site=0, t=150, density=0.2)), 5)
    0.00327
    """
    first, second = _conserving(operator, probe, q)
    q = len(first)
    sites = _Sites(site, t, q, 1, False, density)
    chances = np.array([sites.vacant, 1 - sites.vacant])
    o, w = (np.array([x[0, 0], np.trace(x[1:, 1:]) / (q - 1)]) for x in (first, second))
    # o and w are the means of O and W on a vacancy and on a particle. Whether site 1 was occupied
    # shows only on the left edge of the light cone, and the label goes with the marked particle.
    occupation = np.where(sites.edge, chances @ (o * w), (chances @ o) * (chances @ w))
    label = np.trace(second[1:, 1:] @ (first[1:, 1:] - o[1] * np.eye(q - 1))) / (q - 1)
    return checks.real_if_possible(np.asarray(occupation + label * sites.marked()))[()]


def operator_otoc(
    operator: MatrixLike,
    probe: MatrixLike,
    site: Integers,
    t: Integers,
    density: float | None = None,
    *,
    q: int | None = None,
) -> ScalarOrArray:
    """‖[W_site, O(t)]‖², for any one-site O and W that conserve particles.

    The `operator`, `probe`, `site`, `t`, `density` and `q` are as in `operator_correlation`.
    """
    first, second = (matrix[1:, 1:] for matrix in _conserving(operator, probe, q))
    size = np.linalg.norm(first @ second - second @ first) ** 2 / len(first)
    return np.asarray(size * _Sites(site, t, len(first) + 1, 1, False, density).marked())[()]


def _conserving(operator: object, probe: object, q: int | None) -> tuple[Array, Array]:
    pair = gas_matrices({"operator": operator, "probe": probe}, q)
    if pair[0].shape != pair[1].shape or not all(map(conserves_particles, pair)):
        raise ValueError(
            "operator and probe must have one shape and conserve particles; for any others, "
            "measure on exact.operator"
        )
    return pair[0], pair[1]


class _Sites(Grid):
    """The sites of a probe: on the left `edge` of the light cone, in its `bulk`, or outside."""

    def __init__(
        self, site: object, t: object, q: object, z: int, fractions: bool, density: object
    ) -> None:
        super().__init__("site", site, t, q, fractions, density)
        self.refuse_endless_sums()
        self.z = species("z", z, self.q)
        self.paper_factor = self.number if density is None else 1 / self.chance(self.z)
        self.edge = self.place == 1 - self.t
        self.bulk = (self.place > 1 - self.t) & (self.place <= self.t)
        self.on_b = self.bulk & ((self.place + self.t) % 2 == 1)

    @cached_property
    def race(self) -> Race:
        k = np.where(self.bulk, (self.place + self.t) // 2, 0)
        n_a, n_b = (self.t - k) * self.bulk, (k - 1) * self.bulk
        return race(n_a, n_b, self.on_b, self.spacing, self.fractions)

    def marked(self) -> Array:
        """The chance that a particle began on site 1 and is now here."""
        occupied = 1 - self.vacant
        return occupied * self._by_region(self._still_at_edge(), occupied * self.race.tie, 0)

    def correlation(self, x: int) -> Array:
        q, apart = self.number, self.chance(x) * self.chance(self.z)
        if self.z == 0 or x == 0:  # a vacancy flies to the left edge
            return np.where(self.edge, (x == self.z) * self.vacant, apart)
        # The marked label is z with the chance δ_xz if that particle is here, and else 1 / (q - 1).
        here = self._still_at_edge()
        edge = (here * (x == self.z) + (1 - here) / (q - 1)) * self.species
        bulk = (self.race.tie * (x == self.z) * (q - 1) + self.race.less + self.race.more) * apart
        return self._by_region(edge, bulk, apart)

    def two_point(self, x: int, y: int) -> Array:
        return self.correlation(x) * (self.chance(y) / self.chance(x)) + self.correlation(y)

    def otoc(self, x: int, y: int) -> Array:
        """The chance that the site holds y, and that turning it into x changes what O(t) reads."""
        q, z, holds = self.number, self.z, self.chance(y)
        seen = int((x == z) != (y == z))
        if z == 0 or x == y:
            return self._by_region(seen * holds, 0 / q, 0 / q)
        if x and y:
            return seen * self.marked() / (q - 1)
        # Adding a particle shifts the counts, which can make the next particle the marked one.
        # Its label is independent, so O(t) then changes with the chance 2 (q - 2) / (q - 1)².
        handed_on = np.where(self.on_b, self.race.more, self.race.less) * 2 * (q - 2) / (q - 1)
        bulk = (handed_on + self.race.tie * (q - 2 if seen else 1)) * holds * self.species
        return self._by_region(self.correlation(x or y) * (holds / self.species), bulk, 0 / q)

    def _still_at_edge(self) -> Array:
        """The chance that the marked particle meets only vacancies, and so stays on the edge."""
        return np.power(self.vacant, self.t.astype(object) if self.fractions else self.t)

    def _by_region(self, edge: Array | float, bulk: Array | float, outside: Array | float) -> Array:
        return np.where(self.edge, edge, np.where(self.bulk, bulk, outside))


def _pair(probe: object, q: int) -> tuple[int, int]:
    states = (ket_bra_states(probe) or ()) if isinstance(probe, str) else as_list(probe, "probe")
    if len(states) != 2:
        raise ValueError(
            f"probe must be the two species (x, y) of E^xy, or 'x,y'; got {probe!r:.60}"
        )
    return species("x", states[0], q), species("y", states[1], q)
