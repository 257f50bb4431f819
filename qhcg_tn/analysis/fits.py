"""Fit growth laws to the OSEE or the bond dimension, and say which, if any, the data support."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd
import xarray as xr

from ..model.circuits.clock import Clock
from ..support import checks
from ..support.aliases import Array, Cut, RunLike, Runs
from ..support.notices import warn
from ..support.summaries import Summarised, Summary
from . import variables
from .laws import FORMULAS, WITH_OFFSET, Law, Series, best_parameters, fit_laws, judge
from .trust import AT_END, TRUNCATED, knows_truncation, left_out, trusted_until
from .variables import CLOCKS, Data, clock_of, first_end, pattern_length, physical_times

# Which times are fitted.
Window = tuple[float, float] | None  # the first and the last, or None for the default
FEWEST_POINTS = 4  # of one parity; one more than any law has parameters, so a misfit can show
_TRANSIENT = 0.25  # share of the last time that is skipped by default, as the laws are for late t
_TIME_ROUNDING = 1e-12  # relative; keeps a time such as 3 * 0.1 in a window that ends at 0.3

_ENTROPY_ROUNDING = 1e-24  # a product operator's entropy is rounding below this, and not growth
_GROUPS = 20  # of seeds, for an error bar; each group costs one more fit of every law

RANGES = "A range covers parts of the window. It is not an error bar: the limit may lie outside it."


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
        values: The values in the window, over `time`.
        ruled_out: The laws that grow faster than a proved bound allows. They are never the best,
            and are not printed.
    """

    best: str | None
    verdict: str
    laws: dict[str, Law]
    window: tuple[float, float]
    cut: int | str | None = None
    clock: Clock = field(default=Clock(), repr=False)
    values: xr.DataArray | None = field(default=None, repr=False, compare=False)
    ruled_out: tuple[str, ...] = ()

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each law, with its `formula`, the numbers of its `Law`, and if it is `best`."""
        table = pd.DataFrame(map(_numbers, self.laws.values()), list(self.laws))
        table.insert(0, "formula", [FORMULAS[name] for name in self.laws])
        table = table.assign(best=table.index == self.best)
        return table.assign(ruled_out=table.index.isin(self.ruled_out)).rename_axis("law")

    def _summary(self) -> Summary:
        """The best law comes first, and the others by their misfit."""
        where = {None: "", "max": ", largest over cuts"}.get(self.cut, f" at cut {self.cut}")  # type: ignore[arg-type]
        offered = (law for law in self.laws.values() if law.name not in self.ruled_out)
        laws = sorted(offered, key=lambda law: (law.name != self.best, law.residual))
        table = [["law", "formula", "a", "b", "c", "rms misfit"]]
        for law in laws:
            a = with_range(law.prefactor, *law.prefactor_range)
            b = with_range(law.second, *law.second_range)
            c = f"{law.offset:.4g}" if law.name in WITH_OFFSET else ""
            parameters = [a, "", ""] if law.name == "constant" else [a, b, c]
            table.append([law.name, FORMULAS[law.name], *parameters, f"{law.residual:.1e}"])
        if any(law.error is not None for law in laws):
            errors = (f"± {x.error:.1g}, ± {x.second_error:.1g}" if x.error else "" for x in laws)
            for row, cell in zip(table, ["standard errors of a, b", *errors], strict=True):
                row.append(cell)
        caption = f"{self.clock.span(*self.window)}{where}: {self.verdict}"
        return Summary([caption], table, RANGES)


class _TooFewTimesError(ValueError):
    pass


class _Points(NamedTuple):
    """The values `y` at some `steps`, whose physical times are `t`."""

    steps: Array
    t: Array
    y: Array
    period: int  # of the pattern of gates; steps have one parity if they are equal modulo this
    note: str  # says which times were left out, and why

    def where(self, mask: Array) -> _Points:
        return self._replace(steps=self.steps[mask], t=self.t[mask], y=self.y[mask])

    def by_parity(self, fewest: int = FEWEST_POINTS) -> Series:
        """The times and values of each parity that has enough of them."""
        parts = (self.where(self.steps % self.period == parity) for parity in range(self.period))
        return [(part.t.astype(float), part.y) for part in parts if len(part.t) >= fewest]


@overload
def fit_growth(
    source: xr.DataArray,
    name: str = ...,
    *,
    cut: Cut = ...,
    window: tuple[float, float] | None = ...,
    most_discarded: float | None = ...,
) -> GrowthFit: ...
@overload
def fit_growth(
    source: Runs,
    name: str = ...,
    *,
    cut: Cut = ...,
    window: tuple[float, float] | None = ...,
    most_discarded: float | None = ...,
) -> Any: ...
def fit_growth(
    source: Runs | xr.DataArray,
    name: str = "osee",
    *,
    cut: Cut = None,
    window: tuple[float, float] | None = None,
    most_discarded: float | None = None,
) -> GrowthFit | pd.DataFrame:
    """Fit each law of growth, and name one if the window can tell it from all of its rivals.

    Even and odd times are fitted apart. Several cases give a table with a row for each, which
    holds the `best` law with its numbers, the window and the `verdict`.

    Args:
        source: A run or its dataset; a sweep, whose mean over seeds is fitted with an error bar; a
            list or dict of runs; or a DataArray over time alone, which is taken on trust.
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
    options = name, cut, window, most_discarded
    if (cases := _cases(source)) is None:
        return _fit_one(source, *options)  # type: ignore[arg-type]
    rows, refusals = [], []
    for case in cases[1]:
        try:
            rows.append(_row(_fit_one(case, *options)))
        except _TooFewTimesError as error:  # as when a case failed, which must not hide the others
            refusals.append(error)
            rows.append({"best": None, "verdict": str(error)})
    if refusals and len(refusals) == len(rows):
        raise refusals[0]
    numbers = _numbers(Law("", 0, 0, 0, 0, 0)).keys()  # columns exist even if no case has a law
    return pd.DataFrame(rows, cases[0], ["best", *numbers, "first_time", "last_time", "verdict"])


def _cases(source: Runs | xr.DataArray) -> tuple[pd.Index, list[Any]] | None:
    """The labels and the data of the cases, if there are several."""
    if isinstance(source, xr.DataArray):
        return None
    if isinstance(source, list | tuple):
        return pd.RangeIndex(len(source)), list(source)
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        return pd.Index(list(source)), list(source.values())
    data = variables.squeezed(variables.dataset(source))  # type: ignore[arg-type]
    if not (dims := [dim for dim in variables.case_dims(data) if dim != "seed"]):
        return None
    labels = pd.MultiIndex.from_product([data[dim].values for dim in dims], names=dims)
    places = np.ndindex(*(data.sizes[dim] for dim in dims))
    cases = [data.isel(dict(zip(dims, place, strict=True))) for place in places]
    return labels if len(dims) > 1 else labels.get_level_values(0), cases


def _row(fit: GrowthFit) -> dict[str, Any]:
    """One case's row in the table of several."""
    row = {"best": fit.best, "first_time": fit.window[0], "last_time": fit.window[1]}
    return row | {"verdict": fit.verdict} | (_numbers(fit.laws[fit.best]) if fit.best else {})


def _numbers(law: Law) -> dict[str, float]:
    """A law's numbers as the columns of a table, with two columns for each range."""
    numbers = {k: math.nan if x is None else x for k, x in asdict(law).items() if k != "name"}
    for name in ("prefactor", "second"):
        numbers[f"{name}_low"], numbers[f"{name}_high"] = numbers.pop(f"{name}_range")  # type: ignore[misc]
    return numbers


def _fit_one(
    case: RunLike | xr.DataArray, name: str, cut: Cut, window: Window, most_discarded: float | None
) -> GrowthFit:
    each_seed, source = _selected(case, cut)
    points, clock = _usable(source, name, most_discarded), clock_of(source)
    points = _late(_before_ends(source, points)) if window is None else _within(points, window)
    if not (series := points.by_parity()):
        raise _TooFewTimesError(
            f"a fit needs {FEWEST_POINTS} even or {FEWEST_POINTS} odd times in its window, "
            f"got {points.t.tolist()}{points.note}"
        )
    laws, note = fit_laws(series), points.note
    rivals, reason = _allowed_laws(laws, source, name)
    times = points.t[np.isin(points.t, np.concatenate([t for t, _ in series]))]
    used = times.min().item(), times.max().item()
    # An entropy is in nats, so it has an absolute rounding floor. Other series have no known unit.
    is_entropy = name in ("osee", "renyi") and not isinstance(source, xr.DataArray)
    best, verdict = judge(rivals, series, _ENTROPY_ROUNDING if is_entropy else 0)
    note += reason if best is None else ""
    if points.steps.max() > (end := first_end(source)):
        note += f" (an end matters after {clock.when(end)}, so this is not the law of a long chain)"
    if each_seed is not None:
        laws = _with_error_bars(laws, points, each_seed[name])
        note += f" (for the mean of {each_seed.sizes['seed']} seeds)"
    fitted = source if isinstance(source, xr.DataArray) else source[name]
    at = fitted.cut.item() if "cut" in fitted.coords and not fitted.cut.ndim else None
    values = xr.DataArray(points.y, {"time": points.t}, "time")
    ruled_out = tuple(name for name in laws if name not in rivals)
    return GrowthFit(best, verdict + note, laws, used, at, clock, values, ruled_out)


def _allowed_laws(laws: dict[str, Law], source: Data, name: str) -> tuple[dict[str, Law], str]:
    """The laws that a proved bound, rank ≤ const t^degree, leaves possible, and a note on it."""
    if isinstance(source, xr.DataArray) or name not in ("osee", "renyi", "bond_dim"):
        return laws, ""
    if (degree := variables.setting(source, "rank_degree", math.inf)) == math.inf:
        return laws, ""
    # The largest possible power of t, counting ln t as 0. An entropy is at most ln(rank).
    most = degree if name == "bond_dim" else 0
    possible = {"constant": True, "saturating": True, "exponential": False}
    possible |= {"logarithmic": degree > 0, "linear": most >= 1}
    # The remaining laws are powers, whose fitted exponent is allowed an error of 10%.
    allowed = {k: law for k, law in laws.items() if possible.get(k, law.second <= 1.1 * most)}
    growth = "bounded" if not degree else f"at most t^{most:g}" if most else "at most logarithmic"
    return allowed, f" (it is proved to be {growth})"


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


def with_range(value: float, low: float, high: float, digits: int = 4) -> str:
    """As in "0.5 (0.49 to 0.52)", or the value alone if the range is too narrow to show."""
    text, *ends = (f"{x:.{digits}g}" for x in (value, low, high))
    return text if ends[0] == ends[1] else f"{text} ({ends[0]} to {ends[1]})"


def _selected(source: RunLike | xr.DataArray, cut: Cut) -> tuple[xr.Dataset | None, Data]:
    """At one cut: the data of each seed if there are several, and the mean."""
    if isinstance(source, xr.DataArray):
        return None, source
    data = variables.squeezed(variables.dataset(source))
    data = variables.usable_seeds(variables.at_cut(data, cut))
    if data.sizes.get("seed") == 0:
        raise _TooFewTimesError("a fit needs values, but every seed failed")
    return data if data.sizes.get("seed", 0) > 1 else None, variables.mean_over_seeds(data)


def _usable(source: Data, name: str, most_discarded: float | None) -> _Points:
    """The finite values at the trusted times after 0, in order."""
    if isinstance(source, xr.DataArray):
        values = source
    else:
        values = source[checks.one_of("name", name, [str(key) for key in source])]
    if values.ndim != 1 or values.dims[0] not in values.coords or np.iscomplexobj(values):
        raise ValueError(
            f"a fit needs real values over labelled times alone, got dims {values.dims}; "
            "pick one series with .sel(), and of complex values take .real or abs()"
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
    if values.dims[0] in CLOCKS.values() or (steps % 1).any():  # physical times have no parity
        steps = np.arange(len(steps)) * period
    return _Points(steps, t, y, period, note).where((t > 0) & (steps <= last) & np.isfinite(y))


def _before_ends(source: Data, points: _Points) -> _Points:
    """The points up to where an end of the chain matters, if that leaves enough to fit."""
    before = points.steps <= first_end(source)
    if before.all() or before.sum() < FEWEST_POINTS * points.period:
        return points
    return points.where(before)._replace(note=left_out(source, points.steps[before][-1], AT_END))


def _late(points: _Points) -> _Points:
    """Drop the early transient, or as much of it as leaves enough points to fit."""
    enough = [t[-FEWEST_POINTS - 1] for t, _ in points.by_parity(FEWEST_POINTS + 1)]
    first = min(_TRANSIENT * points.t.max(initial=0), max(enough, default=0))
    return points.where(points.t >= first * (1 - _TIME_ROUNDING))


def _within(points: _Points, window: tuple[float, float]) -> _Points:
    if len(ends := checks.as_list(window, "window", ordered=False)) != 2:
        raise ValueError(f"window must be (first time, last time), got {window!r}")
    first, last = (checks.real_number("each end of window", end, low=0) for end in ends)
    if isinstance(window, set | frozenset):
        first, last = sorted((first, last))
    first, last = first * (1 - _TIME_ROUNDING), last * (1 + _TIME_ROUNDING)
    return points.where((first <= points.t) & (points.t <= last))


def _with_error_bars(laws: dict[str, Law], points: _Points, seeds: xr.DataArray) -> dict[str, Law]:
    """Jackknife errors: refit n times, each without one group of seeds, and take √(n - 1) std."""
    seeds = seeds.transpose("seed", ...)
    samples = seeds.sel({seeds.dims[1]: points.steps}).values
    count = min(len(samples), _GROUPS)
    means = (np.delete(samples, np.s_[n::count], axis=0).mean(axis=0) for n in range(count))
    trials, found = [points._replace(y=mean).by_parity() for mean in means], dict(laws)
    for name in laws:
        if name == "power" and any((y <= 0).any() for trial in trials for _, y in trial):
            continue
        scatter = np.std([best_parameters(name, trial)[:2] for trial in trials], axis=0)
        error, second_error = (scatter * (count - 1) ** 0.5).tolist()
        found[name] = replace(laws[name], error=error, second_error=second_error)
    return found


def _slopes(t: Array, y: Array) -> Array:
    """Two rows: the geometric mean of each two neighbouring times, and dy / d ln t there."""
    return np.array([np.sqrt(t[1:] * t[:-1]), np.diff(y) / np.diff(np.log(t))])
