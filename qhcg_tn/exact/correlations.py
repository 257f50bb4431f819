"""Correlations and OTOCs of O = E^zz, in closed form on every site.

`site` and `t` may be arrays that broadcast. Results are divided by tr 1, like the measured ones;
normalisation="paper" gives the paper's, which are q times larger. With fractions=True they are
exact `Fraction`s.

O(t) tests the label of one particle, the one that began on site 1. That particle sits on site i
when the counts a and b either side of i tie.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..model.operators import species
from ..support.aliases import (
    Array,
    Integers,
    ScalarOrArray,
)
from ..support.checks import as_list
from .binomials import Race, race
from .grid import Grid


def correlation(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    x: int = 1,
    *,
    normalisation: str = "project",
    fractions: bool = False,
) -> ScalarOrArray:
    """tr(E^xx_site E^zz(t)) / tr 1."""
    sites = _Sites(site, t, q, z, fractions)
    return sites.result(sites.correlation(species("x", x, sites.q)), normalisation, sites.number)


def two_point(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
) -> ScalarOrArray:
    """The time-ordered part C₂ of `otoc`."""
    sites = _Sites(site, t, q, z, fractions)
    return sites.result(sites.two_point(*_pair(probe, sites.q)), normalisation, sites.number)


def four_point(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
) -> ScalarOrArray:
    """The out-of-time-ordered part C₄ of `otoc`."""
    sites = _Sites(site, t, q, z, fractions)
    x, y = _pair(probe, sites.q)
    return sites.result(sites.otoc(x, y) - sites.two_point(x, y), normalisation, sites.number)


def otoc(
    site: Integers,
    t: Integers,
    q: int,
    z: int = 1,
    probe: Sequence[int] = (1, 2),
    *,
    normalisation: str = "project",
    fractions: bool = False,
) -> ScalarOrArray:
    """The OTOC of E^zz(t) with E^xy on `site`, for probe = (x, y). Any index may be the vacancy.

    >>> 243 * otoc([-3, -2, -1], t=4, q=3, probe=(2, 0), fractions=True)
    array([Fraction(40, 1), Fraction(1, 1), Fraction(26, 1)], dtype=object)
    """
    sites = _Sites(site, t, q, z, fractions)
    return sites.result(sites.otoc(*_pair(probe, sites.q)), normalisation, sites.number)


class _Sites(Grid):
    def __init__(self, site: Any, t: Any, q: Any, z: Any, fractions: bool) -> None:
        super().__init__("site", site, t, q, fractions)
        self.refuse_endless_sums()
        self.z = species("z", z, self.q)
        self.edge = self.place == 1 - self.t
        self.bulk = (self.place > 1 - self.t) & (self.place <= self.t)
        self.on_b = self.bulk & ((self.place + self.t) % 2 == 1)

    @cached_property
    def race(self) -> Race:
        k = np.where(self.bulk, (self.place + self.t) // 2, 0)
        n_a, n_b = (self.t - k) * self.bulk, (k - 1) * self.bulk
        return race(n_a, n_b, self.on_b, self.q, self.fractions)

    def correlation(self, x: int) -> Array:
        q = self.number
        if self.z == 0:  # a vacancy flies to the left edge
            return np.where(self.edge, (x == 0) / q, 1 / q**2)
        if x == 0:
            return np.where(self.edge, 0 / q, 1 / q**2)
        # The chance of reading z: certain or nil if the particle is here, else 1 / (q - 1).
        here = self._still_at_edge()
        edge = (here * (x == self.z) + (1 - here) / (q - 1)) / q
        bulk = (self.race.tie * (x == self.z) * (q - 1) + self.race.less + self.race.more) / q**2
        return self._by_region(edge, bulk, 1 / q**2)

    def two_point(self, x: int, y: int) -> Array:
        return self.correlation(x) + self.correlation(y)

    def otoc(self, x: int, y: int) -> Array:
        """1/q times the chance that turning x into y on the site changes what O(t) reads."""
        q, z = self.number, self.z
        seen = int((x == z) != (y == z))
        if z == 0 or x == y:
            return self._by_region(seen / q, 0 / q, 0 / q)
        if x and y:
            bulk = seen * self.race.tie * (q - 1) / q**2
            return self._by_region(seen * self._still_at_edge() / q, bulk, 0 / q)
        # Adding a particle can also hand the mark to a neighbour, with an independent label.
        handed_on = np.where(self.on_b, self.race.more, self.race.less) * 2 * (q - 2) / (q - 1)
        bulk = (handed_on + self.race.tie * (q - 2 if seen else 1)) / q**2
        return self._by_region(self.correlation(x or y), bulk, 0 / q)

    def _still_at_edge(self) -> Array:
        """q^-t, the chance of meeting no particle at all."""
        return np.power(1 / self.number, self.t.astype(object) if self.fractions else self.t)

    def _by_region(self, edge: Any, bulk: Any, outside: Any) -> Array:
        return np.where(self.edge, edge, np.where(self.bulk, bulk, outside))


def _pair(probe: Any, q: int) -> tuple[int, int]:
    states = as_list(probe)
    if len(states) != 2:
        raise ValueError(f"probe must be the two species (x, y) of E^xy, got {probe!r}")
    return species("x", states[0], q), species("y", states[1], q)
