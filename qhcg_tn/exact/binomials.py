"""The two binomials behind every closed form.

At density p, a ~ Binomial(n_A, p) counts particles on A sites right of a place, and
b ~ Binomial(n_B, p) those on B sites left of it. Probabilities come from the ratio of neighbouring
terms, outwards from the most likely one, so nothing overflows and the cost is O(√t).

Here q stands for 1 / (1 - p), which at infinite temperature is the number of states.
"""

import math
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..support.aliases import Array
from ..support.compiled import compiled, inner

LATEST_TIME = 10**12
LATEST_FRACTION_TIME = 1000
_UNDERFLOW = 1e-305


class Binomial:
    """Binomial(n, 1 - 1/q), down to the smallest probabilities that a float holds."""

    def __init__(self, n: int, q: Any) -> None:
        # At 38 standard deviations a Gaussian underflows. The 200 is for skewed, narrow binomials.
        reach = int(38 * math.sqrt(n * (q - 1)) / q) + 200
        mode = _mode(n, q)
        self.first, self.last = max(mode - reach, 0), min(mode + reach, n)
        # As `_probabilities`, in NumPy, so that a first run has less to compile.
        up, down = np.arange(mode, self.last), np.arange(mode, self.first, -1)
        above = np.cumprod((q - 1.0) * (n - up) / (up + 1))
        below = np.cumprod(down / ((q - 1.0) * (n - down + 1)))
        mass = np.concatenate([[0], below[::-1], [1], above, [0]])
        self._mass = np.where(mass < _UNDERFLOW, 0, mass / mass.sum())
        self._tail = np.cumsum(self._mass[::-1])[::-1]

    def at(self, m: Array) -> Array:
        return self._mass.take(m - self.first + 1, mode="clip")

    def at_least(self, m: Any) -> Array:
        return self._tail.take(m - self.first + 1, mode="clip")

    def outside(self, m: Array) -> float:
        """The probability of all values but the consecutive m, as the sum of the two tails."""
        return float(self._mass[: max(m[0] - self.first + 1, 0)].sum() + self.at_least(m[-1] + 1))


class Race(NamedTuple):
    """The probabilities that a is less than b + lead, equal to it, and more."""

    less: Array
    tie: Array
    more: Array
    overlap: Array  # Σ_m P(a = m)² P(b + lead >= m)


def race(n_a: Array, n_b: Array, lead: Array, q: Any, fractions: bool) -> Race:
    """Elementwise over arrays of one shape, as floats or as exact fractions."""
    a, b, shift = (np.array(array, np.int64).ravel() for array in (n_a, n_b, lead))
    if fractions:
        rows = [_exact_race(int(a[i]), int(b[i]), int(shift[i]), q) for i in range(len(a))]
        table = np.array(rows, object).reshape(-1, 4)
    else:
        table = _races(a, b, shift, float(q))
    return Race(*(table[:, k].reshape(np.shape(n_a)) for k in range(4)))


def _exact_race(n_a: int, n_b: int, lead: int, q: Any) -> list[Fraction]:
    """The fields of `Race`, from P(a = m) = C(n_a, m) (q - 1)^m / q^n_a."""
    values = range(max(n_a, n_b + lead) + 2)
    a = [math.comb(n_a, m) * (q - 1) ** m for m in values]
    b = [math.comb(n_b, m - lead) * (q - 1) ** (m - lead) if m >= lead else 0 for m in values]
    tail = list(accumulate(reversed(b)))[::-1]
    tie = Fraction(sum(a[m] * b[m] for m in values), q ** (n_a + n_b))
    less = Fraction(sum(a[m] * tail[m + 1] for m in values[:-1]), q ** (n_a + n_b))
    overlap = Fraction(sum(a[m] ** 2 * tail[m] for m in values), q ** (2 * n_a + n_b))
    return [less, tie, 1 - less - tie, overlap]


@compiled
def _races(n_a: Array, n_b: Array, lead: Array, q: Any) -> Array:
    table = np.zeros((len(n_a), 4))
    for i in range(len(n_a)):
        spread = math.sqrt((n_a[i] + n_b[i]) * (q - 1.0)) / q
        mode_a, mode_b = _mode(n_a[i], q), _mode(n_b[i], q) + lead[i]
        reach = int(8 * spread) + 30
        if abs(mode_a - mode_b) > 45 * spread + 400:  # a tie is too rare for a float
            if mode_a > mode_b:
                table[i, 2] = 1.0
            else:
                reach = int(10 * math.sqrt(n_a[i] * (q - 1.0)) / q) + 30
                a = _probabilities(n_a[i], q, mode_a - reach, mode_a + reach)
                table[i, 0], table[i, 3] = 1.0, (a * a).sum()
            continue
        first, last = min(mode_a, mode_b) - reach, max(mode_a, mode_b) + reach
        a = _probabilities(n_a[i], q, first, last)
        b = _probabilities(n_b[i], q, first - lead[i], last - lead[i])
        a_above = b_above = less = tie = more = overlap = 0.0
        for m in range(len(a) - 1, -1, -1):
            less, tie, more = less + a[m] * b_above, tie + a[m] * b[m], more + b[m] * a_above
            a_above, b_above = a_above + a[m], b_above + b[m]
            overlap += a[m] ** 2 * b_above
        table[i, 0], table[i, 1], table[i, 2], table[i, 3] = less, tie, more, overlap
    return table


@register_jitable
def _mode(n: int, q: Any) -> int:
    return n - int((n + 1) // q)


@inner
def _probabilities(n: int, q: Any, first: int, last: int) -> Array:
    """P(first..last), for a range that holds all but a negligible share."""
    mass, mode = np.zeros(last - first + 1), _mode(n, q)
    mass[mode - first] = term = 1.0
    for m in range(mode, min(last, n)):
        term *= (q - 1.0) * (n - m) / (m + 1)
        if term < _UNDERFLOW:
            break
        mass[m + 1 - first] = term
    term = 1.0
    for m in range(mode, max(first, 0), -1):
        term *= m / ((q - 1.0) * (n - m + 1))
        if term < _UNDERFLOW:
            break
        mass[m - 1 - first] = term
    return mass * (1 / mass.sum())
