"""Shapes at several times: the Schmidt spectrum, and the scaling collapse of a profile."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.trust import trusted_until
from ..analysis.variables import clock_of, physical_times, setting
from ..support import checks
from ..support.aliases import Array, Integers, RunLike
from .common import new_axes, only_dataset, style
from .legends import explained
from .looks import DOUBT, DOUBTFUL, REFERENCE
from .profiles import profile_name, recorded_profile

_SEEN = 1e-3  # share of the peak down to which a collapse is shown


def spectrum(
    run: RunLike, ax: Axes | None = None, *, cut: int | None = None, times: Integers | None = None
) -> Axes:
    """The recorded Schmidt weights against their level, beside the exact ones of the gas.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        ax: The axes to draw on. By default, those of a new figure.
        cut: One of `Record(spectra=...)`. By default the central one, or else the first.
        times: The recorded steps to show. By default, the last, and those nearest to a half and a
            quarter of it.
    """
    if "spectrum" not in (data := only_dataset(run)):
        raise ValueError("this run recorded no spectrum; pass record=qh.Record(spectra=0)")
    cuts = data.spectrum_cut.values.tolist()
    if cut is None:
        central = int(setting(data, "central_cut", 0))
        cut = central if central in cuts else cuts[0]
    if cut not in cuts:
        raise ValueError(f"cut must be among the recorded {cuts}, got {cut!r}")
    data = data.sel(spectrum_cut=cut)
    chosen, ax = _chosen(data.spectrum, times), new_axes(ax)
    for t in chosen:
        label, look = _looks(ax, data, "spectrum", t)
        weights = data.spectrum.sel(t_sample=t).values
        look |= {"linestyle": "", "markevery": len(weights) // 40 + 1}
        ax.plot(weights[weights > 0], label=label, **look)
        if "spectrum_exact" in data:
            exact = data.spectrum_exact.sel(t_sample=t).values
            label = "exact" if t == chosen[-1] else "_again"
            ax.plot(exact[exact > 0], label=label, **REFERENCE)
    smallest = data.spectrum.sel(t_sample=chosen).where(lambda x: x > 0).min().item()
    ax.set(yscale="log", ylim=(smallest / 30, 3), xlabel="level")
    ax.set_ylabel(f"Schmidt weight at cut {cut}")
    return explained(ax, [data])


def collapse(
    run: RunLike,
    name: str = "correlation",
    ax: Axes | None = None,
    *,
    times: Integers | None = None,
    exponent: float = 0.5,
    height: float | None = None,
    velocity: float = 0,
) -> Axes:
    """A recorded profile at several times, scaled so that the curves agree if it obeys a law.

    The site x counts from where the operator began. Neighbouring sites are averaged, since the two
    sublattices differ. A correlation is shown above its background, and by its real part.

    The OSEE is shown over cuts, with x counted from the central one. Unless you give `height`, its
    value there is subtracted, which suits growth as ln t. For linear growth, give exponent=1 and
    height=-1.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        name: The recorded variable, such as "osee", "correlation", "otoc" or "right_weight".
        ax: The axes to draw on. By default, those of a new figure.
        times: The recorded steps to show. By default, the last, and those nearest to a half and a
            quarter of it.
        exponent: The width grows as t to this power. For ½, a Gaussian is drawn too, with the sum,
            the centre and the variance of the last profile.
        height: The height falls as t to this power. By default it is `exponent`, which keeps the
            sum over sites.
        velocity: Of the point about which the profile is scaled, such as a front.
    """
    exponent, velocity = map(checks.real_number, ("exponent", "velocity"), (exponent, velocity))
    is_shifted = name == "osee" and height is None
    default_height = 0 if is_shifted else exponent
    height = default_height if height is None else checks.real_number("height", height)
    values = recorded_profile(data := only_dataset(run), name)
    about = values.assign_attrs(data.attrs)
    if name == "correlation":
        values = (values - data.get("correlation_background", 0)).real
    place = str(values.dims[-1])
    origin = setting(data, "start", 1) if place == "site" else setting(data, "central_cut", 0)
    chosen, ax = _chosen(values, times), new_axes(ax)
    for t in chosen:
        now, time = values.sel(t_sample=t).dropna(place), float(clock_of(data).time(t))
        y = (now.values[1:] + now.values[:-1]) / 2 * time**height
        x = (now[place].values[1:] - 0.5 - origin - velocity * time) / time**exponent
        label, look = _looks(ax, data, name, t)
        shown = abs(y) >= _SEEN * abs(y).max()
        y -= np.interp(0, x, y) if is_shifted else 0
        look |= {"linestyle": "", "markersize": 3}
        ax.plot(x[shown], y[shown], label=label, **look)
    if place == "site" and exponent == height == 0.5 and (y >= -_SEEN * y.max()).all() and y.any():
        _draw_gaussian(ax, x, y)
    distance = f"(x {-velocity:+g}t)" if velocity else "x"
    ax.set_xlabel(rf"${distance} \,/\, {_power(exponent)}$")
    scaled = rf"${_power(height)} \times$ {profile_name(about)}"
    ax.set_ylabel("OSEE, less its value at $x = 0$" if is_shifted else scaled)
    return explained(ax, [about])


def _power(exponent: float) -> str:
    return "t" if exponent == 1 else f"t^{{{exponent:.3g}}}"


def _draw_gaussian(ax: Axes, x: Array, y: Array) -> None:
    """With the sum, the centre and the variance of the points (x, y)."""
    mean, total = np.average(x, weights=y), y.sum() * (x[1] - x[0])
    variance, grid = np.average((x - mean) ** 2, weights=y), np.linspace(*ax.get_xlim(), 200)
    density = np.exp(-((grid - mean) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
    ax.plot(grid, total * density, label="Gaussian", **REFERENCE)


def _chosen(values: xr.DataArray, times: Integers | None) -> list[int]:
    """By default the last step, and those nearest to a half and a quarter of it."""
    known = values.t_sample.values[physical_times(values) > 0].tolist() or [0]
    if times is None:
        return sorted({min(known, key=lambda t: abs(t - known[-1] / n)) for n in (4, 2, 1)})
    asked = checks.as_list(times, "times", ordered=False)
    if not asked or not set(asked) <= set(known):
        raise ValueError(f"times must be among the recorded {known!r:.200}, got {times!r:.80}")
    return sorted(asked)


def _looks(ax: Axes, data: xr.Dataset, name: str, t: int) -> tuple[str, dict[str, Any]]:
    label, look = clock_of(data).when(t), style(ax)
    return (label, look) if t <= trusted_until(data, name) else (label + DOUBT, look | DOUBTFUL)
