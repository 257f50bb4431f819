"""Fit growth laws to the OSEE or the bond dimension, and say which, if any, the data support."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..support import checks
from ..support.aliases import Array, Reals, RunLike
from .trust import trusted_until
from .variables import at_cut, dataset

FORMULAS = {"constant": "a", "logarithmic": "a ln t + b", "power": "a t^b", "linear": "a t + b"}
_FEWEST_POINTS = 4  # of one parity
_CLEAR_LEAD = 2  # how many times smaller the winner's residual must be
_FLAT = 0.01  # relative change for each factor e in time, below which data are constant
_STABLE = 0.2  # relative sensitivity up to which a prefactor means something


@dataclass(frozen=True)
class Law:
    """One law fitted to the data. Call it with times to get its curve.

    Attributes:
        prefactor: a, in the law's formula.
        second: b, which is the exponent of a power law and the offset of the others.
        sensitivity: The most that a moves on the window's early or late part, or on one parity.
        second_sensitivity: The same for b.
        residual: The root-mean-square misfit.
    """

    name: str
    prefactor: float
    second: float
    sensitivity: float
    second_sensitivity: float
    residual: float

    def __call__(self, t: Reals) -> Array:
        return _curve(self.name, self.prefactor, self.second, np.asarray(t, float))


@dataclass(frozen=True)
class GrowthFit:
    """What `fit_growth` found.

    Attributes:
        best: The name of the law that fits clearly best, or None if the data cannot tell.
        verdict: That in words, with the reason.
        laws: Every law, by name. The power law is missing unless all values are positive.
        window: The first and last time used.
    """

    best: str | None
    verdict: str
    laws: dict[str, Law]
    window: tuple[int, int]

    def __repr__(self) -> str:
        lines = [f"t = {self.window[0]} to {self.window[1]}: {self.verdict}"]
        for name, law in self.laws.items():
            a = f"a = {law.prefactor:.4g} ± {law.sensitivity:.1g}"
            b = "" if name == "constant" else f"b = {law.second:.4g} ± {law.second_sensitivity:.1g}"
            lines.append(f"  {name:<12}{FORMULAS[name]:<12}{a:<23}{b:<22}rms {law.residual:.1e}")
        return "\n".join(lines)


def fit_growth(
    source: RunLike | xr.DataArray,
    name: str = "osee",
    *,
    cut: int = 0,
    window: tuple[float, float] | None = None,
    most_discarded: float | None = None,
) -> GrowthFit:
    """Fit constant, logarithmic, power and linear growth. Even and odd times are fitted apart.

    Args:
        source: A run or its dataset; or a DataArray over time alone, which is taken on trust.
        name: The run's variable, such as "osee" or "bond_dim".
        window: First and last time. By default, the last three quarters of the usable times.
        most_discarded: Times with a larger `discarded_weight` are left out. By default 1e-4, or
            after `Run.check_convergence`, the times beyond its verdict.

    >>> import qhcg_tn as qh
    >>> fit = fit_growth(qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 100))
    >>> fit.best, round(fit.laws["logarithmic"].prefactor, 2)
    ('logarithmic', 0.5)
    """
    t, y, note = _series(source, name, cut, most_discarded)
    if window is None:
        first, last = min(t.max(initial=0) / 4, t.max(initial=0) - 2 * _FEWEST_POINTS), math.inf
    elif len(ends := checks.as_list(window)) == 2:
        first, last = (checks.real_number("each end of window", end, low=0) for end in ends)
    else:
        raise ValueError(f"window must be (first time, last time), got {window!r}")
    inside = (t >= first) & (t <= last)
    parities = [inside & (t % 2 == parity) for parity in (0, 1)]
    series = [(t[mask], y[mask]) for mask in parities if mask.sum() >= _FEWEST_POINTS]
    if not series:
        raise ValueError(
            f"a fit needs {_FEWEST_POINTS} even or {_FEWEST_POINTS} odd times in its window, "
            f"got {t[inside].astype(int).tolist()}{note}"
        )
    positive = all((values > 0).all() for _, values in series)
    laws = {law: _fit(law, series) for law in FORMULAS if positive or law != "power"}
    used = int(min(x[0] for x, _ in series)), int(max(x[-1] for x, _ in series))
    best, verdict = _judge(laws, used)
    return GrowthFit(best, verdict + note, laws, used)


def _series(source: Any, name: str, cut: int, most_discarded: Any) -> tuple[Array, Array, str]:
    """Usable times in order, their values, and a note on what was left out."""
    last, note = math.inf, ""
    if isinstance(source, xr.DataArray):
        values = source
    else:
        data = at_cut(dataset(source), cut)
        values = data[checks.one_of("name", name, [str(key) for key in data])]
    if values.ndim != 1 or values.dims[0] not in values.coords or np.iscomplexobj(values):
        raise ValueError(
            f"a fit needs real values over labelled times alone, got dims {values.dims}; "
            "pick one series with .sel()"
        )
    if values is not source:
        if most_discarded is not None:
            most_discarded = checks.real_number("most_discarded", most_discarded, low=0)
        if (last := trusted_until(data, name, most_discarded)) < data.t[-1]:
            note = f" (times after {last} are left out for their truncation)"
    values = values.sortby(values.dims[0])
    t, y = values[values.dims[0]].values.astype(float), values.values.astype(float)
    usable = (t >= 1) & (t <= last) & np.isfinite(y)
    return t[usable], y[usable], note


def _fit(name: str, series: list[tuple[Array, Array]]) -> Law:
    whole = np.array([_parameters(name, t, y) for t, y in series])
    misfits = [y - _curve(name, a, b, t) for (t, y), (a, b) in zip(series, whole, strict=True)]
    trials = list(whole)
    for t, y in series:
        count = max(2 * len(t) // 3, 3)
        trials += [
            _parameters(name, t[part], y[part]) for part in (slice(count), slice(-count, None))
        ]
    centre = whole.mean(axis=0)
    (a, b), (da, db) = centre.tolist(), np.abs(np.array(trials) - centre).max(axis=0).tolist()
    return Law(name, a, b, da, db, float(np.sqrt(np.mean(np.concatenate(misfits) ** 2))))


def _parameters(name: str, t: Array, y: Array) -> Array:
    if name == "constant":
        return np.array([y.mean(), 0])
    if name == "power":  # weighted by y, so that it too minimises the plain misfit
        exponent, offset = np.polyfit(np.log(t), np.log(y), 1, w=y)
        return np.array([np.exp(offset), exponent])
    return np.polyfit(np.log(t) if name == "logarithmic" else t, y, 1)


def _curve(name: str, a: float, b: float, t: Array) -> Array:
    if name in ("constant", "power"):
        return a * t**b
    return a * (np.log(t) if name == "logarithmic" else t) + b


def _judge(laws: dict[str, Law], window: tuple[int, int]) -> tuple[str | None, str]:
    if window[1] < 2 * window[0]:
        return None, "cannot tell, because the window spans less than a factor of 2"
    level, noise = abs(laws["constant"].prefactor), 1e-10 * abs(laws["constant"].prefactor) + 1e-12
    drift = abs(laws["logarithmic"].prefactor)
    if drift <= _FLAT * level + noise and laws["constant"].residual <= 5 * _FLAT * level + noise:
        return "constant", "constant"
    rivals = dict(laws)
    if "power" in laws and abs(laws["power"].second - 1) < 0.05:
        del rivals["power"]  # it is the linear law again
    best, second = sorted(rivals.values(), key=lambda law: law.residual)[:2]
    if second.residual <= _CLEAR_LEAD * best.residual + noise:
        return None, f"cannot tell {best.name} from {second.name}"
    moved = (
        (best.second_sensitivity, best.second)
        if best.name == "power"
        else (best.sensitivity, best.prefactor)
    )
    if moved[0] > _STABLE * abs(moved[1]):
        return None, f"cannot tell: {best.name} fits best, but changes with the window"
    return best.name, f"{best.name} fits best"
