"""Which law a sequence of exact ranks follows."""

import itertools
from typing import NamedTuple

import numpy as np

from ..analysis.formulas import Formula as Formula
from ..support.aliases import Array
from ..support.linalg import polynomial_fit

# An exact formula.
_PERIODS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12)  # shortest first, since a multiple of a period fits too
_DEGREES = range(5)  # lowest first, since a higher degree fits too
_CHECKS_PER_CLASS = 2  # ranks that each polynomial must predict, beyond those that fix it
_FEWEST_CHECKS = 6  # in all, so that a short plateau does not pass for a formula of short period
_LATEST_START = 0.5  # share of the times; a formula that starts later describes only their tail

# An exponential, judged by the gains in ln(rank) over two equal stretches of time.
_RATE_FROM = 4  # the first time with room for two stretches of two steps
_RATE_KEPT = 0.85  # late gain over early; it is 1 for an exponential, and tends to 0.58 for a power
_FEWEST_E_FOLDS = 3.5  # late rate times last time; t^d gives about 1.2 d, so t and t² stay below

# A power, judged by its exponent on the same stretches.
_EXPONENT_FROM = 24  # the last time needed, because lower terms bend the exponent early on
_LEAST_EXPONENT = 0.5  # a smaller one would round to degree 0
_EXPONENT_DRIFT = 0.15  # between the stretches; an exponent that moves more has not settled
_NEARLY_WHOLE = 0.2  # an exponent further from a whole number is not taken for a degree

# A polynomial, judged by its leading coefficient on an early and a late window.
_LEADING_FROM = 48  # the last time needed, which gives each window 25 ranks to average over
_LEADING_DEGREES = (1, 2, 3)  # lowest first, since too high a degree fits only the scatter
_LEADING_DRIFT = 0.08  # relative; with one degree too few, the coefficient grows by up to 80%


class RankLaw(NamedTuple):
    law: str | None = None
    degree: int | None = None
    rate: float | None = None
    formula: Formula | None = None


def rank_law(ranks: Array, since: int = 0) -> RankLaw:
    """ranks[t] is the rank at time t. Those before `since` are no evidence."""
    for degree, period in itertools.product(_DEGREES, _PERIODS):
        if (formula := _formula(ranks, since, degree, period)) is not None:
            return RankLaw("polynomial" if degree else "constant", degree, None, formula)
    last = len(ranks) - 1
    span = last - since
    if span < _RATE_FROM:
        return RankLaw()
    # Over the last two thirds, an exponential keeps its rate, and a power keeps its exponent.
    width = 2 * max(span // 6, 1)
    times = np.array([last - 2 * width, last - width, last])
    gains = np.diff(np.log(np.maximum.accumulate(ranks)[times]))
    if gains[1] >= _RATE_KEPT * gains[0] > 0 and gains[1] / width * span >= _FEWEST_E_FOLDS:
        return RankLaw("exponential", rate=float(gains[1] / width))
    if span >= _EXPONENT_FROM:
        early, late = gains / np.diff(np.log(times))
        settled = late > _LEAST_EXPONENT and abs(late - early) < _EXPONENT_DRIFT
        if settled and abs(late - round(late)) < _NEARLY_WHOLE:
            return RankLaw("polynomial", round(late))
    for degree in _LEADING_DEGREES if span >= _LEADING_FROM else ():
        # Lower terms can hide the exponent for long, but they do not move the leading coefficient.
        windows = np.arange(span // 6, 2 * span // 3 + 1), np.arange(span // 2, span + 1)
        early, late = (polynomial_fit(t, ranks[since + t], degree)[0] for t in windows)
        if abs(late - early) < _LEADING_DRIFT * early:
            return RankLaw("polynomial", degree)
    return RankLaw()


def _formula(ranks: Array, since: int, degree: int, period: int) -> Formula | None:
    """A polynomial of this degree on each residue class of t modulo the period, if one fits.

    That is so from where the (degree + 1)-th difference, in steps of the period, stays 0. It must
    hold on the later half of the times, and be confirmed twice in each class.
    """
    differences = ranks[since:]
    for _ in range(degree + 1):
        differences = differences[period:] - differences[:-period]
    first = int(np.flatnonzero(differences).max(initial=-1)) + 1
    checks = max(_CHECKS_PER_CLASS * period, _FEWEST_CHECKS)
    if len(differences) - first < checks or first > _LATEST_START * (len(ranks) - since):
        return None
    return Formula.through(ranks, first + since, degree, period)
