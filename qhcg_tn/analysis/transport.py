"""How fast the correlation of a conserved density spreads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from ..support.aliases import Array, Runs
from ..support.linalg import polynomial_fit
from ..support.summaries import Summarised, Summary
from . import variables
from .fits import FEWEST_POINTS, RANGES, GrowthFit, Window, fit_growth, with_range
from .spreading import MOST_DRIFT, connected, spreading
from .trust import AT_END, TRUNCATED, left_out, trusted_until, verdict_on
from .variables import Data, clock_of, dataset, first_end, pattern_length, physical_times, setting

# In the Ising chain, truncation spoils D(t) by about the share by which it moves the energy.
_SMALL_DRIFT = 0.02
_LEVEL = 0.15  # d ln D / d ln t below which D(t) has levelled off; for the KPZ law it is 1/3
_CREEP = 1e-4  # share of D by which its last values may lie outside the range of the line's slope
_STRAIGHT = 0.2  # share by which dD/dγ may change between the weakest cases, if D is linear in γ
_LEAST_RANGE = 2  # largest γ over smallest, so that the data span as much as is extrapolated
_SHARE_ROUNDING = 1e-12  # the most that rounding leaves on a site, as a share of the whole sum
_ROWS = 4  # about as many values of D(t) are printed


@dataclass(frozen=True, eq=False, repr=False)
class Transport(Summarised):
    """What `transport` found.

    Attributes:
        diffusion_constant: D in variance = 2 D t + const, or None unless that law fits best or
            D(t) has levelled off. For a sweep over γ, it is extrapolated to γ = 0.
        sensitivity: The most that D moves on a part of the window, or with the extrapolation.
        verdict: What the data say, in words.
        variance: Of the connected correlation over sites, at the trusted times.
        mean: Its centre, at the same times.
        fit: Every law of growth, fitted to the variance.
        running: D(t), which is half the slope of the variance, over `time`.
        drift: The largest share by which the correlation's sum over sites moved in those times.
        by_gamma: For a sweep over γ, each case's result. The other fields are those of the
            smallest γ that has a constant.
    """

    diffusion_constant: float | None
    sensitivity: float
    verdict: str
    variance: xr.DataArray
    mean: xr.DataArray
    fit: GrowthFit
    running: xr.DataArray = field(default_factory=xr.DataArray)
    drift: float = 0.0
    by_gamma: dict[float, Transport] = field(default_factory=dict)

    def _summary(self) -> Summary:
        caption = f"{self.fit.clock.span(*self.fit.window)}: {self.verdict}"
        if self.by_gamma:
            rows = [[f"{x:g}", *case._summary().captions] for x, case in self.by_gamma.items()]
            return Summary([caption], [["γ", "verdict"], *rows])
        stride = max(self.running.size // _ROWS, 1)
        shown = self.running[::-stride][::-1]  # counted from the last time, which must be shown
        rows = [[f"{float(x.time):.4g}", f"{float(x):.5g}"] for x in shown]
        key = RANGES if self.diffusion_constant else ""
        return Summary([caption], [["time", "D(t)"], *rows], key)


def transport(
    source: Runs | xr.DataArray, *, window: tuple[float, float] | None = None
) -> Transport:
    """The variance of a recorded correlation against time, and the diffusion constant.

    After `check_convergence`, the times are used at which the variance itself agreed. Before it,
    they are used while the error bound is small or the conserved sum has moved by at most 2%.

    Args:
        source: A run that recorded the correlation of a conserved density; a sweep or a list of
            such runs that differ in the γ of `circuits.daoe`; or a connected correlation over time
            and `site`, which is taken on trust.
        window: As in `fit_growth`.

    >>> import qhcg_tn as qh
    >>> charge = qh.ket_bra(1, 1, 3) - qh.ket_bra(2, 2, 3)
    >>> run = qh.evolve("hardcore", charge, 60, density=0.5, record=qh.Record(correlation=charge))
    >>> round(transport(run).diffusion_constant, 3)
    0.5
    """
    if isinstance(source, xr.DataArray):
        return _of_one(source, window)
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        source = list(source.values())
    if isinstance(source, list | tuple):
        return _extrapolated([variables.mean_over_seeds(dataset(run)) for run in source], window)
    data = variables.squeezed(variables.mean_over_seeds(dataset(source)))  # type: ignore[arg-type]
    if "gamma" in data and len(dims := variables.case_dims(data)) == 1:
        return _extrapolated([data.isel({dims[0]: n}) for n in range(data.sizes[dims[0]])], window)
    return _of_one(data, window)


def _of_one(source: Data, window: Window) -> Transport:
    spread, note = _trusted(source, _spread(source))
    period, end, time = pattern_length(source), first_end(source), spread.variance.dims[0]
    early = spread[time] <= end
    if not early.all() and window is None and early[1:].sum() >= FEWEST_POINTS * period:
        spread, note = spread.isel({time: early}), left_out(source, end, AT_END)
    about = variables.clock_attributes(clock_of(source))
    variance = spread.variance.assign_attrs(about, stride=period)
    # The variance weighs each site's rounding with its squared distance from the centre.
    floor = _SHARE_ROUNDING * float(((source.site - spread["mean"][0]) ** 2).sum())
    is_still = np.ptp(variance.values) <= floor
    fitted = xr.full_like(variance, variance.values[0]) if is_still else variance
    try:
        fit, running = fit_growth(fitted, window=window), _running(fitted, period)
    except ValueError as error:
        raise ValueError(f"{error}{note}") from None
    constant, sensitivity, verdict = _judged(fit, running)
    if is_still:
        verdict = f"no spreading, as the variance moves by less than its rounding of {floor:.0e}"
    verdict += note
    if (physical_times(variance)[variance[time] > end] <= fit.window[1]).any():
        constant, when = None, fit.clock.when(end)
        verdict = f"no diffusion constant, as an end of the chain matters after {when}"
    running, drift = running.assign_attrs(about), float(spread.drift.max())
    return Transport(constant, sensitivity, verdict, variance, spread["mean"], fit, running, drift)


def _spread(source: Data) -> xr.Dataset:
    """The spreading at all times, of a correlation whose sum is conserved at first."""
    if isinstance(source, xr.Dataset) and "correlation" not in source:
        raise ValueError("this run recorded no correlation; pass record=qh.Record(correlation=W)")
    profiles = connected(source) if isinstance(source, xr.Dataset) else source
    if profiles.ndim != 2 or "site" not in profiles.dims:
        raise ValueError(
            f"transport needs a correlation over time and site, got dims {profiles.dims}; "
            "select or average the others first"
        )
    profiles = profiles.transpose(..., "site")
    profiles = profiles.dropna(profiles.dims[0], how="all")
    spread = spreading(profiles)
    if spread is None or spread.variance.count() <= min(FEWEST_POINTS, len(profiles) - 1):
        first, last = profiles.sum("site").values[[0, -1]]
        raise ValueError(
            "transport needs the correlation of a conserved density, whose sum over sites is a "
            f"constant other than 0, to {MOST_DRIFT:.0%}; "
            f"this one runs from {first:.4g} to {last:.4g}"
        )
    return spread


def _trusted(source: Data, spread: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The spreading at the trusted times, and a note on how they were chosen."""
    time = spread.variance.dims[0]
    steps, note = spread[time].values, ""
    last = conserved = steps[spread.variance.notnull().values][-1]
    if isinstance(source, xr.Dataset):
        trusted, note = _variance_trusted_until(source, spread.drift)
        last = min(last, trusted)
    if last < steps[-1]:
        reason = TRUNCATED if last < conserved else ", as the sum drifts"
        note = left_out(source, last, reason) + note
    return spread.sel({time: slice(last)}), note


def _variance_trusted_until(data: xr.Dataset, drift: xr.DataArray) -> tuple[int, str]:
    """The last step at which the variance is trusted, and a note if the evidence is weak.

    A verdict on the correlation itself is ignored, since the variance weighs the faint tails most.
    Without a verdict on the variance, the error must be small or the conserved sum steady.
    """
    if "correlation_variance" in data and verdict_on(data, "correlation_variance") is not None:
        return trusted_until(data, "correlation_variance"), ""
    unchecked = data.assign(correlation=data.correlation.drop_attrs())
    unchecked = unchecked.drop_vars("correlation_trusted_until", errors="ignore")
    bounded = trusted_until(unchecked, "correlation")
    steps = drift[drift.dims[0]].values
    steady = steps[np.logical_and.accumulate(drift.values <= _SMALL_DRIFT)][-1]
    if steady <= bounded:
        return bounded, ""
    return steady, (
        f" (after {clock_of(data).when(bounded)} the only sign that the variance is right is "
        "that its sum over sites is steady, so give a tolerance or run check_convergence)"
    )


def _running(variance: xr.DataArray, period: int) -> xr.DataArray:
    """D(t), from slopes between times of one parity."""
    steps = variance[variance.dims[0]].values
    times, values = physical_times(variance), variance.values
    lag = period if (np.diff(steps) % period).any() else 1
    slopes = (values[lag:] - values[:-lag]) / (times[lag:] - times[:-lag])
    return xr.DataArray(slopes / 2, {"time": (times[lag:] + times[:-lag]) / 2}, "time", "D(t)")


def _judged(fit: GrowthFit, running: xr.DataArray) -> tuple[float | None, float, str]:
    """D if there is one, its sensitivity, and the verdict."""
    line = fit.laws["linear"]
    constant, sensitivity = line.prefactor / 2, line.sensitivity / 2
    low, high = (slope / 2 for slope in line.prefactor_range)
    straight = constant, sensitivity, f"diffusive, with D = {with_range(constant, low, high, 6)}"
    late = running.sel(time=slice(max(fit.window[0], fit.window[1] / 2), fit.window[1]))
    # While D(t) still drifts, its last values are nearer to the limit than the line's slope is.
    last = float(late[late.size // 2 :].mean()) if late.size else constant
    if fit.best == "linear" and abs(last - constant) <= sensitivity + _CREEP * abs(constant):
        return straight
    if late.size >= FEWEST_POINTS and (late > 0).all():
        exponent = polynomial_fit(np.log(late.time), np.log(late), 1)[0]
        if abs(exponent) < _LEVEL and (moved := float(np.ptp(late.values))) < _LEVEL * last:
            trend = f"and still goes as the power {exponent:.2f} of time"
            level = with_range(last, float(late.min()), float(late.max()))
            return last, moved, f"D(t) levels off at D = {level}, {trend}"
    if fit.best == "linear":
        return straight
    verdict = f"no diffusion constant, since for the variance: {fit.verdict}"
    if "power" in fit.laws and fit.best not in ("constant", "saturating", "exponential"):
        verdict += f"; as a power of t its exponent is {fit.laws['power'].second:.2f}"
    return None, sensitivity, verdict


def _by_gamma(cases: list[xr.Dataset], window: Window) -> tuple[dict[float, Transport], str]:
    """Each case's result, from the smallest γ up, and a note on the cases that have none."""
    gammas = [setting(case, "gamma", np.nan) for case in cases]
    alike = len({(setting(case, "daoe_length", 0), clock_of(case)) for case in cases}) == 1
    if not (alike and np.isfinite(gammas).all() and 1 < len(set(gammas)) == len(gammas)):
        raise ValueError(
            "transport of several runs needs DAOE with one length and period, and two or more "
            f"different γ; got γ = {gammas}"
        )
    found, refused = {}, {}
    for gamma in sorted(gammas):
        try:
            found[gamma] = _of_one(cases[gammas.index(gamma)], window)
        except ValueError as error:  # weak damping is the first to exceed the bond dimension
            refused[gamma] = error
    if not found:
        raise refused[max(refused)]
    return found, "".join(f"; γ = {k:g} is left out, as {error}" for k, error in refused.items())


def _extrapolated(cases: list[xr.Dataset], window: Window) -> Transport:
    """D at γ = 0, from runs with DAOE of several strengths γ."""
    found, note = _by_gamma(cases, window)
    known = {k: x.diffusion_constant for k, x in found.items() if x.diffusion_constant is not None}
    first = replace(found[min(known or found)], by_gamma=found)
    if len(known) < 2:
        verdict = "too few cases have a constant to extrapolate"
        return replace(first, diffusion_constant=None, verdict=verdict + note)
    weakest = dict(list(known.items())[:3])  # two for a line, and a third to test it
    constant, by_gamma, caveat = _at_no_damping(weakest)
    by_time = max(found[gamma].sensitivity for gamma in weakest)
    doubt = by_gamma + by_time
    verdict = (
        f"extrapolated to γ = 0, D = {with_range(constant, constant - doubt, constant + doubt)}, "
        f"where the range allows {by_gamma:.1g} for extrapolating and {by_time:.1g} for the change "
        f"in the window{caveat}{note}"
    )
    return replace(first, diffusion_constant=constant, sensitivity=doubt, verdict=verdict)


def _at_no_damping(constants: dict[float, float]) -> tuple[float, float, str]:
    """D(0) from a line through the two smallest γ, its uncertainty, and why that may be too small.

    The uncertainty is the larger of the distances from D(0) to D at the smallest γ, and to the
    value at γ = 0 of a parabola through three cases.
    """
    x, y = np.array(list(constants.items())).T
    slopes = np.diff(y) / np.diff(x)
    constant = float(y[0] - slopes[0] * x[0])
    parabola = polynomial_fit(x, y, len(x) - 1)[-1]
    doubt = float(max(abs(constant - y[0]), abs(constant - parabola)))
    reasons = ", and ".join(_against_a_line(x, slopes))
    return constant, doubt, f". The true D may lie further off, since {reasons}" if reasons else ""


def _against_a_line(gammas: Array, slopes: Array) -> Iterator[str]:
    """Each reason why these cases cannot show that D is linear in γ all the way to 0."""
    weakest, strongest = gammas[0], gammas[-1]
    if len(gammas) == 2:
        yield "two values of γ cannot show that D is linear in γ"
    elif abs(slopes[0] - slopes[1]) > _STRAIGHT * abs(slopes).max():
        yield f"dD/dγ still changes, from {slopes[1]:.2g} to {slopes[0]:.2g} as γ falls"
    if strongest < _LEAST_RANGE * weakest:
        yield f"γ from {weakest:g} to {strongest:g} is a shorter way than that from there to 0"
    if -np.expm1(-weakest) < (1 - _STRAIGHT) * weakest:
        yield f"at γ = {weakest:g} the damping 1 - exp(-γ) is itself no longer linear in γ"
