"""Fit growth laws to the OSEE or the bond dimension, and say which, if any, the data support."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.circuits.clock import Clock
from ..support import checks
from ..support.aliases import Array, Cut, RunLike
from ..support.linalg import polynomial_fit
from ..support.notices import warn
from ..support.summaries import Summarised, Summary
from . import variables
from .laws import FORMULAS, Law, Series, fit_laws
from .seeds import mean_over_seeds, usable_seeds
from .trust import AT_END, TRUNCATED, knows_truncation, left_out, trusted_until
from .variables import CLOCKS, clock_of, first_end, pattern_length, physical_times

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
_NEARLY_LINEAR = 0.05  # a power with an exponent this close to 1 only ties with a straight line

# When the power law with an offset wins, which has a parameter more than its rivals.
_OFFSET_LEAD = 10  # as _CLEAR_LEAD, but larger, because the extra parameter always gains something
_OFFSET_LEAST_EXPONENT = 0.2  # towards 0 this law turns into ln t, and below 0 it levels off
_OFFSET_STABLE = 0.05  # stricter than _STABLE, because the offset can make up for a wrong exponent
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

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each law, with its `formula`, the numbers of its `Law`, and if it is `best`."""
        table = pd.DataFrame(map(asdict, self.laws.values())).set_index("name").astype(float)
        table.insert(0, "formula", [FORMULAS[name] for name in self.laws])
        return table.assign(best=table.index == self.best).rename_axis("law")

    def _summary(self) -> Summary:
        """The best law comes first, and the others by their misfit."""
        where = {None: "", "max": ", largest over cuts"}.get(self.cut, f" at cut {self.cut}")  # type: ignore[arg-type]
        laws = sorted(self.laws.values(), key=lambda law: (law.name != self.best, law.residual))
        table = [["law", "formula", "a", "b", "c", "rms misfit"]]
        for law in laws:
            a = f"{law.prefactor:.4g} ± {_rounded(law.sensitivity)}"
            b = f"{law.second:.4g} ± {_rounded(law.second_sensitivity)}"
            c = f"{law.offset:.4g}" if law.name == "offset power" else ""
            parameters = [a, "", ""] if law.name == "constant" else [a, b, c]
            table.append([law.name, FORMULAS[law.name], *parameters, f"{law.residual:.1e}"])
        if any(law.error is not None for law in laws):
            errors = (f"{x.error:.1g}, {x.second_error:.1g}" if x.error else "" for x in laws)
            for row, cell in zip(table, ["standard errors of a, b", *errors], strict=True):
                row.append(cell)
        caption = f"{self.clock.span(*self.window)}{where}: {self.verdict}"
        return Summary([caption], table, PLUS_MINUS)


class _Points(NamedTuple):
    """The values `y` at some `steps`, whose physical times are `t`."""

    steps: Array
    t: Array
    y: Array
    period: int  # of the pattern of gates; steps have one parity if they are equal modulo this
    note: str  # on what was left out

    def where(self, mask: Array) -> _Points:
        return self._replace(steps=self.steps[mask], t=self.t[mask], y=self.y[mask])

    def by_parity(self, fewest: int = FEWEST_POINTS) -> Series:
        """The times and values of each parity that has enough of them."""
        parts = (self.where(self.steps % self.period == parity) for parity in range(self.period))
        return [(part.t, part.y) for part in parts if len(part.t) >= fewest]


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
    points, clock = _usable(source, name, most_discarded), clock_of(source)
    points = _late(_before_ends(source, points)) if window is None else _within(points, window)
    if not (series := points.by_parity()):
        raise ValueError(
            f"a fit needs {FEWEST_POINTS} even or {FEWEST_POINTS} odd times in its window, "
            f"got {points.t.tolist()}{points.note}"
        )
    laws, note = fit_laws(series), points.note
    used = min(t[0] for t, _ in series).item(), max(t[-1] for t, _ in series).item()
    # A run's entropy has a known unit. Any other series has only its own size to go by.
    is_entropy = name in ("osee", "renyi") and not isinstance(source, xr.DataArray)
    best, verdict = _judge(laws, series, used, _ENTROPY_ROUNDING if is_entropy else 0)
    if best == "logarithmic" and (doubt := _rising_slope(series)):
        best, verdict = None, f"cannot tell: ln t fits, but {doubt}{_bond_doubt(source, used)}"
    if points.steps.max() > (end := first_end(source)):
        note += f" (an end matters after {clock.when(end)}, so this is not the law of a long chain)"
    if each_seed is not None:
        laws = _with_error_bars(laws, points, each_seed[name])
        note += f" (for the mean of {each_seed.sizes['seed']} seeds)"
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
    points, clock = _before_ends(source, _usable(source, name, None)), clock_of(source)
    times, slopes = np.hstack([_slopes(t, y) for t, y in points.by_parity(fewest=0)])
    if points.steps.max(initial=0) > (end := first_end(source)):
        warn(f"An end of the chain shapes the slopes after {clock.when(end)}.", UserWarning)
    about: dict[str, object] = {"note": points.note.strip(" ()")} if points.note else {}
    about |= variables.clock_attributes(clock)
    return xr.DataArray(slopes, {"time": times}, "time", "local_slope", about).sortby("time")


def _rounded(doubt: float) -> str:
    """To one digit, and as 30 rather than 3e+01."""
    return f"{float(f'{doubt:.1g}'):g}"


def _selected(
    source: RunLike | xr.DataArray, cut: Cut
) -> tuple[xr.Dataset | None, xr.Dataset | xr.DataArray]:
    """At one cut: the data of each seed if there are several, and the mean."""
    if isinstance(source, xr.DataArray):
        return None, source
    data = variables.squeezed(variables.dataset(source))
    data = usable_seeds(variables.at_cut(data, cut))
    return data if data.sizes.get("seed", 0) > 1 else None, mean_over_seeds(data)


def _usable(source: xr.Dataset | xr.DataArray, name: str, most_discarded: float | None) -> _Points:
    """The finite values at the trusted times after 0, in order."""
    if isinstance(source, xr.DataArray):
        values = source
    else:
        values = source[checks.one_of("name", name, [str(key) for key in source])]
    if values.ndim != 1 or values.dims[0] not in values.coords or np.iscomplexobj(values):
        raise ValueError(
            f"a fit needs real values over labelled times alone, got dims {values.dims}; "
            "pick one series with .sel()"
        )
    last, note = math.inf, ""
    if isinstance(source, xr.Dataset):
        if most_discarded is not None:
            most_discarded = checks.real_number("most_discarded", most_discarded, low=0)
        if not knows_truncation(source):
            note = " (these data do not say how much was truncated)"
        elif (last := trusted_until(source, name, most_discarded)) < source.t[-1]:
            note = left_out(source, last, TRUNCATED)
    values, period = values.sortby(values.dims[0]), pattern_length(source)
    steps, t, y = values[values.dims[0]].values, physical_times(values), values.values.astype(float)
    if values.dims[0] in CLOCKS.values() or (steps % 1).any():  # times that count no steps
        steps = np.arange(len(steps)) * period
    return _Points(steps, t, y, period, note).where((t > 0) & (steps <= last) & np.isfinite(y))


def _before_ends(source: xr.Dataset | xr.DataArray, points: _Points) -> _Points:
    """The points up to where an end of the chain matters, if that leaves enough to fit."""
    before = points.steps <= first_end(source)
    if before.all() or before.sum() < FEWEST_POINTS * points.period:
        return points
    return points.where(before)._replace(note=left_out(source, points.steps[before][-1], AT_END))


def _late(points: _Points) -> _Points:
    """Without the transient, or without as much of it as leaves enough to fit."""
    spare = points.steps <= points.steps.max(initial=0) - FEWEST_POINTS * points.period
    first = min(_TRANSIENT * points.t.max(initial=0), points.t[spare].max(initial=0))
    return points.where(points.t >= first * (1 - _TIME_ROUNDING))


def _within(points: _Points, window: tuple[float, float]) -> _Points:
    if len(ends := checks.as_list(window)) != 2:
        raise ValueError(f"window must be (first time, last time), got {window!r}")
    first, last = (checks.real_number("each end of window", end, low=0) for end in ends)
    first, last = first * (1 - _TIME_ROUNDING), last * (1 + _TIME_ROUNDING)
    return points.where((first <= points.t) & (points.t <= last))


def _with_error_bars(laws: dict[str, Law], points: _Points, seeds: xr.DataArray) -> dict[str, Law]:
    """By the jackknife, which leaves out each group of seeds in turn."""
    seeds = seeds.transpose("seed", ...)
    samples = seeds.sel({seeds.dims[1]: points.steps}).values
    count = min(len(samples), _GROUPS)
    means = (np.delete(samples, np.s_[n::count], axis=0).mean(axis=0) for n in range(count))
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = [fit_laws(points._replace(y=mean).by_parity()) for mean in means]
    found = dict(laws)
    for name in set(laws).intersection(*trials):
        scatter = np.std([(trial[name].prefactor, trial[name].second) for trial in trials], axis=0)
        error, second_error = (scatter * (count - 1) ** 0.5).tolist()
        found[name] = replace(laws[name], error=error, second_error=second_error)
    return found


def _judge(
    laws: dict[str, Law], series: Series, window: tuple[float, float], floor: float
) -> tuple[str | None, str]:
    """The law that wins, if any, and the verdict. Changes below `floor` are rounding."""
    if window[1] < _SHORTEST_SPAN * window[0]:
        return None, f"cannot tell, because the window spans less than a factor of {_SHORTEST_SPAN}"
    level = abs(laws["constant"].prefactor)
    noise = _FIT_ROUNDING * level + floor
    drifts = abs(laws["logarithmic"].prefactor) > _FLAT * level + noise
    swings = laws["constant"].residual > _FLAT_SCATTER * level + noise
    if not (drifts or swings):
        return "constant", "constant"
    rivals = dict(laws)
    offset = rivals.pop("offset power")
    leads = min(law.residual for law in rivals.values()) > _OFFSET_LEAD * offset.residual + noise
    if leads and _is_a_law_of_its_own(offset, series):
        return offset.name, "a power law with an offset fits best"
    if "power" in laws and abs(laws["power"].second - 1) < _NEARLY_LINEAR:
        del rivals["power"]  # it is the linear law again
    best, second = sorted(rivals.values(), key=lambda law: law.residual)[:2]
    if second.residual <= _CLEAR_LEAD * best.residual + noise:
        return None, f"cannot tell {best.name} from {second.name}"
    if best.name == "power":
        moves = best.second_sensitivity > _STABLE * abs(best.second)
    else:
        moves = best.sensitivity > _STABLE * abs(best.prefactor)
    if moves:
        return None, f"cannot tell: {best.name} fits best, but changes with the window"
    return best.name, f"{best.name} fits best"


def _is_a_law_of_its_own(offset: Law, series: Series) -> bool:
    """Whether the power law with an offset is well determined, and no simpler law in disguise."""
    return (
        offset.second > _OFFSET_LEAST_EXPONENT
        and abs(offset.second - 1) > _NEARLY_LINEAR
        and offset.second_sensitivity < _OFFSET_STABLE * offset.second
        and min(len(t) for t, _ in series) >= _OFFSET_FEWEST_POINTS
    )


def _slopes(t: Array, y: Array) -> Array:
    """Two rows: the geometric mean of each two neighbouring times, and dy / d ln t there."""
    t = t.astype(float)
    return np.array([np.sqrt(t[1:] * t[:-1]), np.diff(y) / np.diff(np.log(t))])


def _rising_slope(series: Series) -> str:
    """Over a short window a small power of t looks like ln t, but its slope never levels off."""
    for t, y in series:
        marks = np.unique(np.linspace(0, len(t) - 1, _SLOPE_MARKS).round().astype(int))
        slopes = np.abs(_slopes(t[marks], y[marks])[1])
        rise = slopes[np.argmin(slopes) :]
        is_steady = len(rise) >= _FEWEST_RISING and (np.diff(rise) > 0).all()
        if not is_steady or rise[-1] < (1 + _RISING) * rise[0]:
            return ""
    return f"the local slope keeps rising, from {rise[0]:.3g} to {rise[-1]:.3g}"


def _bond_doubt(source: xr.Dataset | xr.DataArray, window: tuple[float, float]) -> str:
    if isinstance(source, xr.DataArray) or "bond_dim" not in source:
        return ""
    t = physical_times(source.bond_dim)
    one_parity = np.flatnonzero((window[0] <= t) & (t <= window[1]))[::-2]
    t, size = t[one_parity], np.log(source.bond_dim.values[one_parity])
    exponential, power = (np.std(size - polynomial_fit(x, size, 1)[0] * x) for x in (t, np.log(t)))
    return ", and the bond dimension grows exponentially" if exponential < power else ""
