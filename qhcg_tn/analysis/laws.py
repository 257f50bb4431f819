"""The growth laws, a least-squares fit of each, and whether a window can tell one from the rest.

Curves are compared by their local exponent β = d ln |dy / d ln t| / d ln t, which depends on
neither prefactor nor offset. It is 0 for ln t, b for t^b, and 1 ± b t for exp(±b t). So every law
is a case of β = b + k t, and the general case stands for a crossover.

The rule: a law is named if the crossover, and every law whose misfit is not clearly larger than
the least, has that law's local exponent over the later half of the window.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..support.aliases import Array, Reals
from ..support.linalg import polynomial_fit

FORMULAS = {
    "constant": "a",
    "logarithmic": "a ln t + b",
    "power": "a t^b",
    "linear": "a t + b",
    "offset power": "a t^b + c",
    "saturating": "a exp(-b t) + c",
    "exponential": "a exp(b t) + c",
}
WITH_OFFSET = ("offset power", "saturating", "exponential")  # which have three parameters
RATE_SIGNS = {"saturating": -1, "exponential": 1}
Series = list[tuple[Array, Array]]  # times and values, for each parity of the step

_PART = Fraction(2, 3)  # the first and the last such share of the window are refitted for a range
_FEWEST_IN_PART = 3  # as many as a law with an offset has parameters
_EXPONENTS = (-3, 4)  # searched with an offset; from quick saturation to well beyond ballistic t²
_SLOWEST = 1e-4  # rate times the last time; an exponential that is slower is a straight line
_MOST_DECAY = 10  # rate times the first time; after a faster decay nothing is left to fit
_MOST_GROWTH = 200  # rate times the last time, which keeps the prefactor from underflowing
_GRID = 9  # values of b that are tried first, as the misfit is flat far from its minimum
_TOLERANCE = 1e-9  # on b; with SciPy's 1e-5, the optimiser's error would dominate the misfit

# How one law is told from its rivals.
_SHORTEST_SPAN = 2  # last time over first; on a shorter window every law is nearly straight
_CLEAR_LEAD = 2  # a rival is ruled out if its misfit is this many times the least
_ALLOWED = 0.05  # how far a rival's local exponent may be from the 0 of ln t, or the 1 of t
_ALLOWED_SHARE = 0.02  # the same, relative to a fitted exponent, which can mimic a slow drift
_SPARE_POINTS = 2  # a law with an offset needs this many more times than it has parameters

_FIT_ROUNDING = 1e-10  # of the data's mean; misfits closer than this may differ by rounding alone
_FLAT = 0.01  # relative change for each factor e in time, below which data are constant
_FLAT_SCATTER = 5 * _FLAT  # relative; data without a drift are not constant if they swing more
_FIXED = {"logarithmic": 0.0, "linear": 1.0}  # the exponents that are not fitted
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # to integrate a crossover's slope


@dataclass(frozen=True)
class Law:
    """One law fitted to the data. Call it with times to get its curve.

    Attributes:
        prefactor: a, in the law's formula.
        second: b, which is the exponent of a power, the rate of an exponential, or else the offset.
        sensitivity: The most that a moves on the window's early or late part, or on one parity.
        second_sensitivity: The same for b.
        residual: The root-mean-square misfit.
        offset: c, in the laws that have it.
        error: For a sweep over seeds, the standard error of a.
        second_error: The same for b.
        prefactor_range: The least and the greatest a on those parts. It is no error bar.
        second_range: The same for b.
    """

    name: str
    prefactor: float
    second: float
    sensitivity: float
    second_sensitivity: float
    residual: float
    offset: float = 0.0
    error: float | None = None
    second_error: float | None = None
    prefactor_range: tuple[float, float] = (math.nan, math.nan)
    second_range: tuple[float, float] = (math.nan, math.nan)

    def __call__(self, t: Reals) -> Array:
        return _curve(self.name, np.asarray(t, float), self.prefactor, self.second, self.offset)


def fit_laws(series: Series, names: Iterable[str] = FORMULAS) -> dict[str, Law]:
    """These laws, by name. The power law is fitted to logarithms, so it needs positive values."""
    positive = all((y > 0).all() for _, y in series)
    return {name: _fit(name, series) for name in names if positive or name != "power"}


def best_parameters(name: str, series: Series) -> Array:
    """The law's (a, b, c), for all parities together."""
    return _combined(name, series, np.array([_parameters(name, t, y) for t, y in series]))


def _combined(name: str, series: Series, each: Array) -> Array:
    """One (a, b, c) from `each`, which has those of the separate parities."""
    centre = each.mean(axis=0)
    if name in WITH_OFFSET:  # a and c depend steeply on b, so they are refitted at the mean b
        return np.mean([_given_b(name, centre[1], t, y)[0] for t, y in series], axis=0)
    return centre


def _fit(name: str, series: Series) -> Law:
    """Fit each parity, and refit its early and its late part to see how far a and b vary."""
    whole = np.array([_parameters(name, t, y) for t, y in series])
    misfits = [y - _curve(name, t, *found) for (t, y), found in zip(series, whole, strict=True)]
    centre = _combined(name, series, whole)
    trials = [centre, *whole]
    for t, y in series:
        count = max(int(_PART * len(t)), _FEWEST_IN_PART)
        trials += [_parameters(name, t[:count], y[:count])]
        trials += [_parameters(name, t[-count:], y[-count:])]
    da, db, _ = np.abs(np.array(trials) - centre).max(axis=0).tolist()
    of_a, of_b, _ = ((min(x), max(x)) for x in np.transpose(trials).tolist())
    (a, b, c), misfit = centre.tolist(), root_mean_square(np.concatenate(misfits))
    return Law(name, a, b, da, db, misfit, c, prefactor_range=of_a, second_range=of_b)


def root_mean_square(values: Array) -> float:
    return float(np.hypot.reduce(values) / np.sqrt(len(values)))  # squares could underflow


def straight_line(x: Array, y: Array) -> tuple[float, float, Array]:
    """Slope, intercept and misfits. Searches call this too often to afford a general solver."""
    dx, dy = x - x.mean(), y - y.mean()
    slope = dx @ dy / (dx @ dx or 1)
    return slope, y.mean() - slope * x.mean(), dy - slope * dx


def _parameters(name: str, t: Array, y: Array) -> Array:
    """The least-squares (a, b, c) for one parity."""
    if name == "constant":
        return np.array([y.mean(), 0, 0])
    if name == "power":  # a line in ln y, with weights y because δy = y δ ln y
        exponent, offset = polynomial_fit(np.log(t), np.log(y), 1, y / y.max())
        return np.array([np.exp(offset), exponent, 0])
    if name in WITH_OFFSET:
        return _searched(name, t, y)
    return np.append(polynomial_fit(np.log(t) if name == "logarithmic" else t, y, 1), 0)


def _searched(name: str, t: Array, y: Array) -> Array:
    """The parameters of a law that is linear in a and c, from a search over b."""
    if name == "offset power":
        grid, unit = np.linspace(*_EXPONENTS, _GRID), 1.0
    else:
        fastest = _MOST_GROWTH if name == "exponential" else _MOST_DECAY * t[-1] / t[0]
        grid, unit = np.geomspace(_SLOWEST, fastest, _GRID), 1 / t[-1]

    def misfit(b: float) -> float:
        return _given_b(name, b * unit, t, y)[1]

    n = int(np.argmin([misfit(b) for b in grid]))
    bounds = grid[max(n - 1, 0)], grid[min(n + 1, _GRID - 1)]
    best = scipy.optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": _TOLERANCE})
    return _given_b(name, best.x * unit, t, y)[0]


def _given_b(name: str, b: float, t: Array, y: Array) -> tuple[Array, float]:
    """The best (a, b, c) for a given b, and its misfit."""
    # Each of these laws is a exp(z) + c. Unlike exp, expm1 keeps its precision as b -> 0.
    z = b * np.log(t) if name == "offset power" else RATE_SIGNS[name] * b * t
    slope, level, misfits = straight_line(np.expm1(z - z.max()), y)
    return np.array([slope * np.exp(-z.max()), b, level - slope]), root_mean_square(misfits)


def _curve(name: str, t: Array, a: float, b: float, c: float) -> Array:
    if name in ("logarithmic", "linear"):
        return a * (np.log(t) if name == "logarithmic" else t) + b
    return a * (np.exp(RATE_SIGNS[name] * b * t) if name in RATE_SIGNS else t**b) + c


class _Rival(NamedTuple):
    name: str
    exponents: Array  # at the middle of the window in ln t, and at its end
    residual: float


def judge(laws: dict[str, Law], series: Series, floor: float) -> tuple[str | None, str]:
    """The law that wins, if any, and the verdict. Changes below `floor` are rounding.

    Only the given laws are candidates and rivals, so leaving one out rules it out.
    """
    first, last = min(t[0] for t, _ in series), max(t[-1] for t, _ in series)
    if last < _SHORTEST_SPAN * first:
        return None, f"cannot tell, because the window spans less than a factor of {_SHORTEST_SPAN}"
    level = abs(np.mean([y.mean() for _, y in series]))
    noise = _FIT_ROUNDING * level + floor
    scatter = root_mean_square(np.concatenate([y - y.mean() for _, y in series]))
    if scatter <= noise:
        return "constant", "constant"
    times = np.array([np.sqrt(first * last), last])
    best, verdict = _by_exponents(laws, series, times, noise)
    drift = np.mean([straight_line(np.log(t), y)[0] for t, y in series])
    is_flat = abs(drift) <= _FLAT * level + noise and scatter <= _FLAT_SCATTER * level + noise
    if is_flat and not (best and _exponents(laws[best], times)[-1] >= 0):  # however slow, it grows
        return "constant", "constant"
    return best, verdict


def _by_exponents(
    laws: dict[str, Law], series: Series, times: Array, noise: float
) -> tuple[str | None, str]:
    """Apply the rule at the top of this file, comparing local exponents at the two `times`."""
    growing = [law for law in laws.values() if law.name != "constant"]
    fitted = [_Rival(law.name, _exponents(law, times), law.residual) for law in growing]
    crossovers = [_crossover(t, y, times, fitted) for t, y in series]
    least = min(max(x.residual for x in crossovers), *(x.residual for x in fitted))
    enough = _CLEAR_LEAD * least + noise
    close = [x for x in fitted if x.residual <= enough]

    count = min(len(t) for t, _ in series)
    candidates = [x for x in fitted if _is_tested(laws[x.name], count, times[-1])]
    named = [x for x in candidates if all(_agrees(x, rival) for rival in close + crossovers)]
    if named:  # these are nearly one curve, so take the simplest of those that fit
        best = min(named, key=lambda x: (x.residual > enough, _freedom(x.name), x.residual))
        words = "a power law with an offset" if best.name == "offset power" else best.name
        return best.name, f"{words} fits best"
    # No law wins, so name the leading one and its rival. A third parameter always lowers the
    # misfit, so a law with an offset is handicapped by the factor `_CLEAR_LEAD`.
    candidates.sort(key=lambda x: x.residual * _CLEAR_LEAD ** (x.name in WITH_OFFSET))
    for law, rival in itertools.product(candidates[:1], close):
        if law.residual <= enough and not _agrees(law, rival):
            return None, f"cannot tell {law.name} from {rival.name}"
    middle, end = max(crossovers, key=lambda x: np.ptp(x.exponents)).exponents
    return None, (
        f"cannot tell any law from a crossover, whose local exponent goes from {middle:.2f} to "
        f"{end:.2f}, where ln t has 0 and t has 1"
    )


def _freedom(name: str) -> int:
    """The number of parameters beyond the two of a straight line, counting a free exponent."""
    return (name not in _FIXED) + (name in WITH_OFFSET)


def _is_tested(law: Law, count: int, last: float) -> bool:
    """Whether the window can test the law. For t < 1 / b, exp(±b t) is like any gentle curve."""
    if law.name in RATE_SIGNS and law.second * last < 1:
        return False
    return law.name not in WITH_OFFSET or count >= 3 + _SPARE_POINTS


def _agrees(law: _Rival, rival: _Rival) -> bool:
    allowed = _ALLOWED if law.name in _FIXED else _ALLOWED_SHARE * abs(law.exponents).max()
    return bool((abs(rival.exponents - law.exponents) <= allowed).all())


def _exponents(law: Law, times: Array) -> Array:
    if law.name in RATE_SIGNS:
        return 1 + RATE_SIGNS[law.name] * law.second * times
    return np.full(len(times), _FIXED.get(law.name, law.second))


def _crossover(t: Array, y: Array, times: Array, laws: list[_Rival]) -> _Rival:
    """The best curve with dy / d ln t = a t^b exp(k t), whose local exponent is b + k t.

    For given (b, k), the slope is integrated over u = ln(t / last time) by Gauss-Legendre
    quadrature, and a and the offset follow from a linear fit. The search over (b, k) starts from
    the law with the least misfit.
    """
    u, size = np.log(t / times[-1]), np.ptp(y) or 1.0
    half = np.diff(u) / 2
    nodes = u[:-1, None] + half[:, None] * (1 + _NODES)

    def misfits(shape: Array) -> Array:
        log_slope = shape[0] * nodes + shape[1] * np.exp(nodes)
        gains = half * (np.exp(log_slope - log_slope.max()) @ _WEIGHTS)
        return straight_line(np.append(0, np.cumsum(gains)), y / size)[2]

    shares = times / times[-1]
    k, b, _ = straight_line(shares, min(laws, key=lambda x: x.residual).exponents)
    found = scipy.optimize.least_squares(misfits, [b, k], gtol=1e-14)
    b, k = found.x
    return _Rival("a crossover", b + k * shares, size * root_mean_square(found.fun))
