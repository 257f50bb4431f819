"""Fit growth laws to the OSEE or the bond dimension, and say which, if any, the data support."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from ..model.circuits.clock import Clock
from ..support import checks
from ..support.aliases import Array, Cut, RunLike
from ..support.notices import warn
from ..support.summaries import Summarised, Summary
from .laws import FORMULAS, Law, Series, fit_law
from .seeds import mean_over_seeds, usable_seeds
from .trust import AT_END, TRUNCATED, knows_truncation, left_out, trusted_until
from .variables import (
    CLOCKS,
    at_cut,
    case_dims,
    clock_attributes,
    clock_of,
    dataset,
    first_end,
    pattern_length,
    physical_times,
)

# Which times are fitted.
FEWEST_POINTS = 4  # of one parity; one more than any law has parameters, so a misfit can show
_TRANSIENT = 0.25  # share of the last time that is skipped by default, as the laws are for late t
_TIME_ROUNDING = 1e-12  # relative; keeps a time such as 3 * 0.1 in a window that ends at 0.3
_SHORTEST_SPAN = 2  # last time over first; on a shorter window every law is nearly straight

# What counts as no change.
_ENTROPY_ROUNDING = 1e-24  # a product operator's entropy is rounding below this, and not growth
_FIT_ROUNDING = 1e-10  # of the data's mean; residuals closer than this may differ by rounding alone
_FLAT = 0.01  # relative change for each factor e in time, below which data are constant
_FLAT_SCATTER = 5 * _FLAT  # relative; data without a drift are not constant if they swing more

# When a law wins.
_CLEAR_LEAD = 2  # how many times smaller the winner's residual must be, so that a near tie is open
_STABLE = 0.2  # a winner whose prefactor or exponent moves by a larger share depends on the window
_NEARLY_LINEAR = (
    0.05  # a power with an exponent this close to 1 would only tie with a straight line
)

# When the power law with an offset wins, which has a parameter more than its rivals.
_OFFSET_LEAD = 10  # as _CLEAR_LEAD, but larger, because the extra parameter always gains something
_OFFSET_LEAST_EXPONENT = 0.2  # towards 0 this law turns into ln t, and below 0 it levels off
_OFFSET_STABLE = (
    0.05  # as _STABLE, but stricter, because the offset can make up for a wrong exponent
)
_OFFSET_FEWEST_POINTS = 6  # so that two thirds of them still outnumber its three parameters

# When ln t is doubted.
_SLOPE_MARKS = 7  # times between which slopes are taken; so few that jitter from step to step fades
_FEWEST_RISING = 3  # slopes from the lowest one on; a single rise could be jitter
_RISING = 0.03  # relative rise of the local slope from which growth may outrun ln t

_GROUPS = 20  # of seeds, for an error bar; each group costs one more fit of every law


PLUS_MINUS = "± is how far a value moves between parts of the window. It is not an error bar."


@dataclass(frozen=True, repr=False)
class GrowthFit(Summarised):
    """What `fit_growth` found.

    Attributes:
        best: The name of the law that fits clearly best, or None if the data cannot tell.
        verdict: That in words, with the reason.
        laws: Every law, by name. The power law is missing unless all values are positive.
        window: The first and last time used.
        cut: Where the values were taken, if they belong to a cut.
        clock: Whether the times are physical, or count layers or periods.
    """

    best: str | None
    verdict: str
    laws: dict[str, Law]
    window: tuple[float, float]
    cut: int | str | None = None
    clock: Clock = field(default=Clock(), repr=False)

    def _summary(self) -> Summary:
        """The best law comes first, and the others by their misfit."""
        where = {None: "", "max": ", largest over cuts"}.get(self.cut, f" at cut {self.cut}")  # type: ignore[arg-type]
        laws = sorted(self.laws.values(), key=lambda law: (law.name != self.best, law.residual))
        table = [["law", "formula", "a", "b", "c", "rms misfit"]]
        for law in laws:
            a = f"{law.prefactor:.4g} ± {_rounded(law.sensitivity)}"
            b = f"{law.second:.4g} ± {_rounded(law.second_sensitivity)}" * (law.name != "constant")
            c = f"{law.offset:.4g}" * (law.name == "offset power")
            table.append([law.name, FORMULAS[law.name], a, b, c, f"{law.residual:.1e}"])
        if any(law.error is not None for law in laws):
            errors = (f"{x.error:.1g}, {x.second_error:.1g}" if x.error else "" for x in laws)
            for row, cell in zip(table, ["standard errors of a, b", *errors], strict=True):
                row.append(cell)
        return Summary(
            [f"{self.clock.span(*self.window)}{where}: {self.verdict}"], table, PLUS_MINUS
        )


def fit_growth(
    source: RunLike | xr.DataArray,
    name: str = "osee",
    *,
    cut: Cut = None,
    window: tuple[float, float] | None = None,
    most_discarded: float | None = None,
) -> GrowthFit:
    """Fit each law of growth, and say which fits best. Even and odd times are fitted apart.

    Args:
        source: A run or its dataset; a sweep over seeds, whose mean is fitted with an error bar; or
            a DataArray over time alone, which is taken on trust.
        name: The run's variable, such as "osee" or "bond_dim".
        cut: By default the central one, which is 0 for an operator that starts on site 1. "max"
            takes the largest value over cuts at each time.
        window: First and last time, in physical time for a Hamiltonian. By default, the
            last three quarters of the usable times before an end of an open chain matters.
        most_discarded: Times with a larger `discarded_weight` are left out. By default, the
            times that are not trusted are left out; docs/accuracy.md says which those are.

    >>> import qhcg_tn as qh
    >>> fit = fit_growth(qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 100))
    >>> fit.best, round(fit.laws["logarithmic"].prefactor, 2)
    ('logarithmic', 0.5)
    """
    each_seed, source = _selected(source, cut)
    steps, t, y, note = _series(source, name, most_discarded)
    period, clock = pattern_length(source), clock_of(source)
    if window is None:
        steps, t, y, note = _before_ends(source, steps, t, y, note)
        first, last = (
            min(
                _TRANSIENT * t.max(initial=0),
                t[steps <= steps.max(initial=0) - period * FEWEST_POINTS].max(initial=0),
            ),
            math.inf,
        )
    elif len(ends := checks.as_list(window)) == 2:
        first, last = (checks.real_number("each end of window", end, low=0) for end in ends)
    else:
        raise ValueError(f"window must be (first time, last time), got {window!r}")
    inside = (t >= first * (1 - _TIME_ROUNDING)) & (t <= last * (1 + _TIME_ROUNDING))
    parities = [inside & (steps % period == parity) for parity in range(period)]
    series = [(t[mask], y[mask]) for mask in parities if mask.sum() >= FEWEST_POINTS]
    if not series:
        raise ValueError(
            f"a fit needs {FEWEST_POINTS} even or {FEWEST_POINTS} odd times in its window, "
            f"got {t[inside].tolist()}{note}"
        )
    positive = all((values > 0).all() for _, values in series)
    laws = {law: fit_law(law, series) for law in FORMULAS if positive or law != "power"}
    used = min(x[0] for x, _ in series).item(), max(x[-1] for x, _ in series).item()
    # A run's entropy has a known unit. Any other series has only its own size to go by.
    is_entropy = name in ("osee", "renyi") and not isinstance(source, xr.DataArray)
    floor = _ENTROPY_ROUNDING if is_entropy else 0
    best, verdict = _judge(laws, series, floor)
    if best == "logarithmic" and (doubt := _rising_slope(series)):
        best, verdict = None, f"cannot tell: ln t fits, but {doubt}{_bond_doubt(source, used)}"
    if steps[inside].max() > (end := first_end(source)):
        note += f" (an end matters after {clock.when(end)}, so this is not the law of a long chain)"
    if each_seed is not None:
        curves = each_seed[name].transpose("seed", ...)
        samples = curves.sel({curves.dims[1]: steps}).values
        masks = [mask for mask in parities if mask.sum() >= FEWEST_POINTS]
        laws = {key: _with_error_bar(law, t, samples, masks) for key, law in laws.items()}
        note += f" (for the mean of {len(samples)} seeds)"
    fitted = source if isinstance(source, xr.DataArray) else source[name]
    at = fitted.cut.item() if "cut" in fitted.coords and not fitted.cut.ndim else None
    return GrowthFit(best, verdict + note, laws, used, at, clock)


def local_slope(
    source: RunLike | xr.DataArray, name: str = "osee", *, cut: Cut = None
) -> xr.DataArray:
    """d value / d ln t against time, which is flat for logarithmic growth.

    Each slope is taken between two trusted times of the same parity, and is placed at their
    geometric mean.

    Args:
        source: A run, its dataset, a sweep over seeds, or a DataArray over time alone.
        name: The run's variable.
        cut: By default the central one. "max" takes the largest value over cuts at each time.

    >>> import qhcg_tn as qh
    >>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 40)
    >>> round(float(local_slope(run)[-1]), 1)
    0.5
    """
    _, source = _selected(source, cut)
    steps, t, y, note = _before_ends(source, *_series(source, name, None))
    period = pattern_length(source)
    parities = [steps % period == parity for parity in range(period)]
    times, slopes = np.hstack([_slopes(t[mask].astype(float), y[mask]) for mask in parities])
    if steps.max(initial=0) > (end := first_end(source)):
        warn(
            f"An end of the chain shapes the slopes after {clock_of(source).when(end)}.",
            UserWarning,
        )
    about: dict[str, object] = {"note": note.strip(" ()")} if note else {}
    return xr.DataArray(
        slopes, {"time": times}, "time", "local_slope", about | clock_attributes(clock_of(source))
    ).sortby("time")


def _rounded(doubt: float) -> str:
    """To one digit, and as 30 rather than 3e+01."""
    return f"{float(f'{doubt:.1g}'):g}"


def _selected(
    source: RunLike | xr.DataArray, cut: Cut
) -> tuple[xr.Dataset | None, xr.Dataset | xr.DataArray]:
    """At one cut: the data of each seed if there are several, and the mean."""
    if isinstance(source, xr.DataArray):
        return None, source
    data = dataset(source)
    lone = [dim for dim in case_dims(data) if data.sizes[dim] == 1]
    data = usable_seeds(at_cut(data.squeeze(lone), cut))
    return data if data.sizes.get("seed", 0) > 1 else None, mean_over_seeds(data)


def _before_ends(
    source: xr.Dataset | xr.DataArray, steps: Array, t: Array, y: Array, note: str
) -> tuple[Array, Array, Array, str]:
    """The series up to where an end of the chain matters, if that leaves enough to fit."""
    before = steps <= first_end(source)
    if before.all() or before.sum() < FEWEST_POINTS * pattern_length(source):
        return steps, t, y, note
    return steps[before], t[before], y[before], left_out(source, steps[before][-1], AT_END)


def _with_error_bar(law: Law, t: Array, samples: Array, masks: list[Array]) -> Law:
    """By the jackknife, which leaves out each group of seeds in turn."""
    count = min(len(samples), _GROUPS)
    means = (np.delete(samples, np.s_[n::count], axis=0).mean(axis=0) for n in range(count))
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = [
            fit_law(law.name, [(t[mask], y[mask]) for mask in masks])
            for y in means
            if law.name != "power" or all((y[mask] > 0).all() for mask in masks)
        ]
    if len(trials) < count:
        return law
    errors = np.std([(x.prefactor, x.second) for x in trials], axis=0) * (count - 1) ** 0.5
    return replace(law, error=float(errors[0]), second_error=float(errors[1]))


def _slopes(t: Array, y: Array) -> Array:
    return np.array([np.sqrt(t[1:] * t[:-1]), np.diff(y) / np.diff(np.log(t))])


def _rising_slope(series: Series) -> str:
    """Over a short window a small power of t looks like ln t, but its slope never levels off."""
    for t, y in series:
        marks = np.unique(np.linspace(0, len(t) - 1, _SLOPE_MARKS).round().astype(int))
        slopes = np.abs(_slopes(t[marks].astype(float), y[marks])[1])
        rise = slopes[np.argmin(slopes) :]
        if (
            len(rise) < _FEWEST_RISING
            or (np.diff(rise) <= 0).any()
            or rise[-1] < (1 + _RISING) * rise[0]
        ):
            return ""
    return f"the local slope keeps rising, from {rise[0]:.3g} to {rise[-1]:.3g}"


def _bond_doubt(source: RunLike | xr.DataArray, window: tuple[float, float]) -> str:
    if isinstance(source, xr.DataArray) or "bond_dim" not in dataset(source):
        return ""
    bond = dataset(source).bond_dim
    inside = np.flatnonzero(
        (physical_times(bond) >= window[0]) & (physical_times(bond) <= window[1])
    )
    t, size = physical_times(bond)[inside[::-2]], np.log(bond.values[inside[::-2]])
    exponential, power = (np.polyfit(x, size, 1, full=True)[1].sum() for x in (t, np.log(t)))
    return ", and the bond dimension grows exponentially" if exponential < power else ""


def _series(
    source: xr.Dataset | xr.DataArray, name: str, most_discarded: float | None
) -> tuple[Array, Array, Array, str]:
    """Usable steps in order, their physical times and values, and a note on what was left out."""
    last, note = math.inf, ""
    if isinstance(source, xr.DataArray):
        values = source
    else:
        data = dataset(source)
        values = data[checks.one_of("name", name, [str(key) for key in data])]
    if values.ndim != 1 or values.dims[0] not in values.coords or np.iscomplexobj(values):
        raise ValueError(
            f"a fit needs real values over labelled times alone, got dims {values.dims}; "
            "pick one series with .sel()"
        )
    if values is not source:
        if most_discarded is not None:
            most_discarded = checks.real_number("most_discarded", most_discarded, low=0)
        if not knows_truncation(data):
            note = " (these data do not say how much was truncated)"
        elif (last := trusted_until(data, name, most_discarded)) < data.t[-1]:
            note = left_out(data, last, TRUNCATED)
    values = values.sortby(values.dims[0])
    steps, t, y = values[values.dims[0]].values, physical_times(values), values.values.astype(float)
    if values.dims[0] in CLOCKS.values() or (steps % 1).any():  # times that count no steps
        steps = np.arange(len(steps)) * pattern_length(source)
    usable = (t > 0) & (steps <= last) & np.isfinite(y)
    return steps[usable], t[usable], y[usable], note


def _judge(laws: dict[str, Law], series: Series, floor: float) -> tuple[str | None, str]:
    if max(t[-1] for t, _ in series) < _SHORTEST_SPAN * min(t[0] for t, _ in series):
        return None, f"cannot tell, because the window spans less than a factor of {_SHORTEST_SPAN}"
    level = abs(laws["constant"].prefactor)
    noise = _FIT_ROUNDING * level + floor
    drift = abs(laws["logarithmic"].prefactor)
    if (
        drift <= _FLAT * level + noise
        and laws["constant"].residual <= _FLAT_SCATTER * level + noise
    ):
        return "constant", "constant"
    rivals = dict(laws)
    offset = rivals.pop("offset power")
    lead = min(law.residual for law in rivals.values()) > _OFFSET_LEAD * offset.residual + noise
    steady = (
        offset.second > _OFFSET_LEAST_EXPONENT
        and abs(offset.second - 1) > _NEARLY_LINEAR
        and offset.second_sensitivity < _OFFSET_STABLE * offset.second
    )
    if lead and steady and min(len(t) for t, _ in series) >= _OFFSET_FEWEST_POINTS:
        return offset.name, "a power law with an offset fits best"
    if "power" in laws and abs(laws["power"].second - 1) < _NEARLY_LINEAR:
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
