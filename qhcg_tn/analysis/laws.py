"""The growth laws, and a least-squares fit of each."""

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
}
Series = list[tuple[Array, Array]]  # times and values, for each parity of the step

_PART = Fraction(2, 3)  # of the times, refitted at each end; enough to fit, yet the two differ
_FEWEST_IN_PART = 3  # as many as the law with an offset has parameters
_EXPONENTS = (-3, 4)  # searched with an offset; from quick saturation to well beyond ballistic t²
_EXPONENT_TOLERANCE = 1e-9  # SciPy's 1e-5 would leave a misfit that is the search's, not the law's


@dataclass(frozen=True)
class Law:
    """One law fitted to the data. Call it with times to get its curve.

    Attributes:
        prefactor: a, in the law's formula.
        second: b, which is the exponent of a power law and the offset of the others.
        sensitivity: The most that a moves on the window's early or late part, or on one parity.
        second_sensitivity: The same for b.
        residual: The root-mean-square misfit.
        offset: c, in the power law with an offset.
        error: For a sweep over seeds, the standard error of a.
        second_error: The same for b.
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

    def __call__(self, t: Reals) -> Array:
        return _curve(self.name, np.asarray(t, float), self.prefactor, self.second, self.offset)


def fit_laws(series: Series) -> dict[str, Law]:
    """Every law, by name. The power law is fitted to logarithms, so it needs positive values."""
    positive = all((y > 0).all() for _, y in series)
    return {name: _fit(name, series) for name in FORMULAS if positive or name != "power"}


def _fit(name: str, series: Series) -> Law:
    series = [(t.astype(float), y) for t, y in series]
    whole = np.array([_parameters(name, t, y) for t, y in series])
    misfits = [y - _curve(name, t, *found) for (t, y), found in zip(series, whole, strict=True)]
    trials = list(whole)
    for t, y in series:
        count = max(int(_PART * len(t)), _FEWEST_IN_PART)
        trials += [_parameters(name, t[:count], y[:count])]
        trials += [_parameters(name, t[-count:], y[-count:])]
    centre = whole.mean(axis=0)
    da, db, _ = np.abs(np.array(trials) - centre).max(axis=0).tolist()
    if name == "offset power":  # a and c are steep functions of b, so their means fit nothing
        centre = np.mean([_with_exponent(centre[1], t, y)[0] for t, y in series], axis=0)
    a, b, c = centre.tolist()
    return Law(name, a, b, da, db, _root_mean_square(np.concatenate(misfits)), c)


def _root_mean_square(values: Array) -> float:
    return float(np.hypot.reduce(values) / np.sqrt(len(values)))  # squares could underflow


def _parameters(name: str, t: Array, y: Array) -> Array:
    if name == "constant":
        return np.array([y.mean(), 0, 0])
    if name == "power":  # weighted by y, so that it too minimises the plain misfit
        exponent, offset = polynomial_fit(np.log(t), np.log(y), 1, y / y.max())
        return np.array([np.exp(offset), exponent, 0])
    if name == "offset power":
        best = scipy.optimize.minimize_scalar(
            lambda b: _with_exponent(b, t, y)[1],
            bounds=_EXPONENTS,
            options={"xatol": _EXPONENT_TOLERANCE},
        )
        return _with_exponent(best.x, t, y)[0]
    return np.append(polynomial_fit(np.log(t) if name == "logarithmic" else t, y, 1), 0)


def _with_exponent(b: float, t: Array, y: Array) -> tuple[Array, float]:
    """The best (a, b, c) for a given b, and its misfit."""
    x = np.expm1(b * np.log(t / t[-1])) / b  # which is ln t as b -> 0
    slope, last = polynomial_fit(x, y, 1)
    misfit = _root_mean_square(y - slope * x - last)
    return np.array([slope / b / t[-1] ** b, b, last - slope / b]), misfit


def _curve(name: str, t: Array, a: float, b: float, c: float) -> Array:
    if name in ("logarithmic", "linear"):
        return a * (np.log(t) if name == "logarithmic" else t) + b
    return a * t**b + c
