"""A bound on the rank as a function of time, and the proof that it is a polynomial."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..analysis.formulas import Formula
from ..support import checks
from ..support.aliases import Array, Integers, ScalarOrArray
from .arithmetic import NotAProofError

_LONGEST_PERIOD, _HIGHEST_DEGREE = 24, 6


@dataclass(frozen=True)
class Bound:
    """The largest of the dimensions D(1), ..., D(t). At t = 0 the rank is 1.

    Attributes:
        early: The bound at t = 0, 1, 2, ....
        formula: D(t) from `formula.first` on. Beyond the early times each of its polynomials rises.
    """

    early: tuple[int, ...]
    formula: Formula

    @classmethod
    def constant(cls, size: int) -> "Bound":
        return cls((1, size), Formula(((Fraction(size),),), 1, 1))

    @classmethod
    def of_levels(cls, dimensions: Iterator[int], order: int) -> "Bound":
        """From D(0), D(1), ..., which obey a linear recurrence of at most this order.

        Their differences obey it too, so a difference that is 0 that many times in a row is 0 for
        ever. The first `order` terms may be exceptions to any formula.
        """
        count = 2 * order + (_HIGHEST_DEGREE + 1) * _LONGEST_PERIOD
        sizes = np.array(list(itertools.islice(dimensions, count)), object)
        for degree, period in itertools.product(
            range(_HIGHEST_DEGREE + 1), range(1, _LONGEST_PERIOD + 1)
        ):
            *lower, last = _differences(sizes, degree + 1, period)
            # A polynomial rises for ever from a point at which none of its differences is negative.
            if not last[-order:].any() and all(min(x[-period:]) >= 0 for x in lower):
                first = int(np.flatnonzero(last).max(initial=0)) + 1
                early = itertools.accumulate([1, *sizes[1:]], max)
                return cls(tuple(early), Formula.through(sizes, first, degree, period))
        raise NotAProofError("the dimensions of its levels follow no polynomial")

    @classmethod
    def of_sum(cls, bounds: Sequence["Bound"]) -> "Bound":
        """For a sum of operators, whose rank is at most the sum of their ranks."""
        order = max(len(x.early) for x in bounds)
        order += sum((x.degree + 1) * len(x.formula.coefficients) for x in bounds)
        return cls.of_levels(map(sum, zip(*map(cls._majorant, bounds), strict=True)), order)

    @property
    def degree(self) -> int:
        return len(self.formula.coefficients[0]) - 1

    def __call__(self, t: Integers) -> ScalarOrArray:
        """Python's integers are used where 64 bits would overflow."""
        times = checks.whole_numbers("t", t, low=0)
        values = [self._at(time) for time in times.ravel().tolist()]
        kind = np.int64 if max(values, default=0) < 2**63 else object
        return np.array(values, kind).reshape(times.shape) if times.ndim else values[0]

    def _at(self, t: int) -> int:
        return self.early[t] if t < len(self.early) else max(self._candidates(t))

    def _candidates(self, t: int) -> list[int]:
        """The maximum so far is an early value, or the latest value of one of the polynomials."""
        period = len(self.formula.coefficients)
        return [self.early[-1], *(self.formula(t - back) for back in range(period))]

    def _majorant(self) -> Iterator[int]:
        """The early values, then a polynomial on each residue class that is never below the bound.

        Two candidates may cross at any time, so their largest need not obey a short recurrence.
        Newton's series Σ_k C(n, k) Δ^k does, with the largest k-th difference of any of them.
        """
        yield from self.early
        first, period = len(self.early), len(self.formula.coefficients)
        times = range(first, first + (self.degree + 1) * period)
        values = np.array([self._candidates(t) for t in times], object)
        largest = [x[:period].max(1) for x in (values, *_differences(values, self.degree, period))]
        for n in itertools.count():
            yield from np.dot([math.comb(n, k) for k in range(len(largest))], largest)

    def __str__(self) -> str:
        if not self.degree:
            return str(self.early[-1])
        times = range(len(self.early))
        first = max((t for t in times if self.early[t] != self.formula(t)), default=0) + 1
        if first <= (begin := self.formula.first) and self._formula_never_falls():
            return str(self.formula) if first == 1 else f"{self.formula}, from t = {first}"
        text = f"the largest value so far of {self.formula}, from t = {begin}"
        peak = self.early[begin - 1]
        return f"the larger of {peak} and {text}" if peak > self.formula(begin) else text

    def _formula_never_falls(self) -> bool:
        """Whether formula(t + 1) >= formula(t) at all late times, across residue classes too."""
        last, period = len(self.early) - 1, len(self.formula.coefficients)
        times = range(last, last + (self.degree + 1) * period + 1)
        steps = np.diff(np.array([self.formula(t) for t in times], object))
        return all(min(x) >= 0 for x in (steps, *_differences(steps, self.degree, period)))


def describe_bounds(bounds: Mapping[int, Bound]) -> str:
    """The bounds as text. They are keyed by the operator's site, which is named if they differ."""
    texts = {site: str(bound) for site, bound in bounds.items()}
    if len(distinct := set(texts.values())) == 1:
        return distinct.pop()
    return "; ".join(f"on site {site}: {text}" for site, text in texts.items())


def _differences(values: Array, count: int, step: int) -> Iterator[Array]:
    """The first `count` finite differences."""
    for _ in range(count):
        yield (values := values[step:] - values[:-step])
