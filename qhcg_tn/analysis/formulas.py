"""Whole numbers that follow a polynomial in t on each residue class of t."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..support.aliases import Array


class Formula(NamedTuple):
    """A polynomial for each residue class of t. Call it with a time to get the rank."""

    coefficients: tuple[tuple[Fraction, ...], ...]  # of 1, t, t², ..., for t % period = 0, 1, ...
    first: int  # it is found from this time on,
    confirmed_from: int  # and checked against the ranks from this time on

    @classmethod
    def through(cls, ranks: Array, first: int, degree: int, period: int) -> "Formula":
        """The polynomials through the earliest of ranks[first:] in each class."""
        coefficients = []
        for residue in range(period):
            times = range(first + (residue - first) % period, len(ranks), period)[: degree + 1]
            coefficients.append(_through({t: int(ranks[t]) for t in times}))
        return cls(tuple(coefficients), first, first + (degree + 1) * period)

    def __call__(self, t: int) -> int:
        terms = self.coefficients[t % len(self.coefficients)]
        return int(sum(factor * t**power for power, factor in enumerate(terms)))

    def __str__(self) -> str:
        period = len(self.coefficients)
        classes = {1: [""], 2: [" at even t", " at odd t"]}.get(period)
        classes = classes or [f" at t = {n} mod {period}" for n in range(period)]
        return ", ".join(_as_text(x) + at for x, at in zip(self.coefficients, classes, strict=True))


def _through(points: dict[int, int]) -> tuple[Fraction, ...]:
    """Lagrange's polynomial, in exact fractions."""
    total = np.zeros(len(points), object)
    for t, value in points.items():
        term = np.array([Fraction(value)])
        for other in points.keys() - {t}:
            term = (np.append(0, term) - other * np.append(term, 0)) / (t - other)
        total = total + term
    return tuple(total)


def _as_text(coefficients: tuple[Fraction, ...]) -> str:
    divisor = math.lcm(*(factor.denominator for factor in coefficients))
    terms = []
    for power, factor in reversed(list(enumerate(coefficients))):
        if whole := int(factor * divisor):
            number = "" if abs(whole) == 1 and power else abs(whole)
            variable = {0: "", 1: "t"}.get(power, f"t^{power}")
            terms.append(f"{'-' if whole < 0 else '+'} {number}{variable}")
    text = " ".join(terms).removeprefix("+ ")
    return text if divisor == 1 else f"({text})/{divisor}"
