"""The growth laws, and a least-squares fit of each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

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

_PART = Fraction(2, 3)  # of the times, refitted at each end; enough to fit, yet the two differ
_FEWEST_IN_PART = 3  # as many as a law with an offset has parameters
_EXPONENTS = (-3, 4)  # searched with an offset; from quick saturation to well beyond ballistic t²
_SLOWEST = 1e-4  # rate times the last time; an exponential that is slower is a straight line
_MOST_DECAY = 10  # rate times the first time; after a faster decay nothing is left to fit
_MOST_GROWTH = 200  # rate times the last time, which keeps the prefactor from underflowing
_GRID = 9  # values of b that are tried first, as the misfit is flat far from its minimum
_TOLERANCE = 1e-9  # SciPy's 1e-5 would leave a misfit that is the search's, not the law's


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
    centre = each.mean(axis=0)
    if name in WITH_OFFSET:  # a and c are steep functions of b, so their means fit nothing
        return np.mean([_given_b(name, centre[1], t, y)[0] for t, y in series], axis=0)
    return centre


def _fit(name: str, series: Series) -> Law:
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
    if name == "constant":
        return np.array([y.mean(), 0, 0])
    if name == "power":  # weighted by y, so that it too minimises the plain misfit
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
    # Each of these laws is a exp(z) + c. With expm1, its shape survives as b -> 0.
    z = b * np.log(t) if name == "offset power" else RATE_SIGNS[name] * b * t
    slope, level, misfits = straight_line(np.expm1(z - z.max()), y)
    return np.array([slope * np.exp(-z.max()), b, level - slope]), root_mean_square(misfits)


def _curve(name: str, t: Array, a: float, b: float, c: float) -> Array:
    if name in ("logarithmic", "linear"):
        return a * (np.log(t) if name == "logarithmic" else t) + b
    return a * (np.exp(RATE_SIGNS[name] * b * t) if name in RATE_SIGNS else t**b) + c
