"""Shapes at given times: profiles over sites, their maps and collapse, and Schmidt spectra."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from ..analysis.trust import trusted_until
from ..analysis.variables import clock_of, physical_times, setting
from ..support.aliases import Array, Integers, RunLike, Runs
from ..support.checks import as_list, one_of, real_number
from .cases import caption, labelled, only_dataset
from .common import DOUBTFUL, REFERENCE, new_axes, style
from .legends import entitle, explained
from .maps import draw_map, mark_times

_CROWDED = 80  # sites from which a pattern of period two turns into moiré
_DOUBT = " (not trusted)"  # ends the label of such a curve
_OVER_CUTS = ("osee", "bond_dim")
_NORM = r"$\|A\|^2 = \mathrm{tr}\, \rho A^\dagger A$, $\mathrm{tr}\, \rho = 1$"
_FORMULAS = {
    "correlation": r"$\mathrm{tr}\, \rho W_i O(t)$, with $\mathrm{tr}\, \rho = 1$",
    "otoc": rf"$\|[W_i, O(t)]\|^2$, with {_NORM}",
    "average": r"$\mathrm{tr}\, W_i O(t) \,/\, \mathrm{tr}\, O(t)$",
    "right_weight": r"share of $\|O(t)\|^2$ that ends on each site",
    "left_weight": r"share of $\|O(t)\|^2$ that begins on each site",
}
_SEEN = 1e-3  # share of the peak down to which a collapse is shown


class _FlooredLog(LogNorm):
    """Zeros get the lowest colour rather than none."""

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        return super().__call__(np.maximum(value, float(self.vmin or 0)), clip)


def profile(
    source: Runs | xr.DataArray,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    times: Integers | None = None,
) -> Axes:
    """A profile over sites, or the OSEE over cuts. A complex one shows both of its parts.

    Args:
        source: What a measuring method returned, or runs as in `osee`.
        name: For runs, the recorded variable: "osee", "correlation", "otoc", "right_weight", ...
        ax: The axes to draw on. By default, those of a new figure.
        times: For runs, the recorded steps to show. By default, the last.
    """
    if isinstance(source, xr.DataArray):
        curves, about = [(_when(source), source, True)], [source]
    else:
        cases = labelled(source)
        about = [_recorded_profile(data, name).assign_attrs(data.attrs) for data in cases.values()]
        curves = []
        for (label, data), values in zip(cases.items(), about, strict=True):
            for t in _recorded_times(values, times):
                now = values.sel(t_sample=t)
                text = f"{label}, {_when(now)}" if len(cases) > 1 else _when(now)
                curves.append((text, now, t <= trusted_until(data, str(name))))
    ax = new_axes(ax)
    for label, values, is_trusted in curves:
        look = style(ax, markevery=0.04 if values.size > _CROWDED else None)
        places = values[values.dims[-1]]
        if not is_trusted:
            label, look = label + _DOUBT, look | DOUBTFUL
        if np.iscomplexobj(values):
            ax.plot(places, values.real, label=f"{label}, real", **look)
            look |= {"linestyle": "--", "fillstyle": "none", "gid": None}
            ax.plot(places, values.imag, label=f"{label}, imaginary", **look)
        else:
            ax.plot(places, values, label=label, **look)
        ax.set(xlabel=str(places.name), ylabel=_profile_name(values))
    return explained(ax, about, _FORMULAS.get(str(about[0].name), ""))


def _recorded_times(values: xr.DataArray, times: Integers | None) -> list[int]:
    known = values.t_sample.values.tolist()
    listed = known[-1:] if times is None else as_list(times, "times", ordered=False)
    asked = list(dict.fromkeys(listed))
    if missing := [t for t in asked if t not in known]:
        raise ValueError(f"times must be among the recorded {known!r:.200}, got {missing[0]!r}")
    return asked


def profile_map(
    source: RunLike | xr.DataArray,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    log: bool = False,
    smooth: bool | None = None,
) -> Axes:
    """A recorded profile as a space-time map. Complex values are shown by their modulus.

    Args:
        source: A run, or any array (time, site).
        name: For a run, the recorded variable.
        ax: The axes to draw on. By default, those of a new figure.
        log: Whether the colours show the modulus on a logarithmic scale.
        smooth: Whether to average neighbouring sites. By default this is done for the weights of a
            wide run.
    """
    if isinstance(source, xr.DataArray):
        run, values = None, source
    else:
        run = only_dataset(source)
        values = _recorded_profile(run, name)
    title, heading = _profile_name(values), caption([values.assign_attrs(run.attrs if run else {})])
    formula = _FORMULAS.get(str(values.name), "")
    crowded = values.name in ("right_weight", "left_weight") and values.shape[1] > _CROWDED
    if crowded if smooth is None else smooth:
        values = values.rolling({values.dims[1]: 2}, min_periods=1).mean()
        title += ", two-site mean"
    if np.iscomplexobj(values) or (log and (values < 0).any()):
        values, title = abs(values), f"|{title}|"
    top = float(values.max())
    scale = {"norm": _FlooredLog(top / 1e4, top)} if log and top > 0 else {}
    ax = draw_map(new_axes(ax), values, title, **scale)
    if run is not None:
        mark_times(ax, values, run, str(name))
    entitle(ax, heading, formula)
    return ax


def automaton(history: xr.DataArray, ax: Axes | None = None) -> Axes:
    """The space-time picture of the classical gas, in which vacancies are white.

    Args:
        history: What `automaton.history` returned for one configuration.
        ax: The axes to draw on. By default, those of a new figure.
    """
    if getattr(history, "dims", None) != ("t", "site"):
        raise ValueError("history must be automaton.history of one configuration, dims (t, site)")
    species = max(int(history.max()), 1)
    colours = ListedColormap(["white", *colormaps["viridis"](np.linspace(0.9, 0, species))])
    scale = {"cmap": colours, "vmin": -0.5, "vmax": species + 0.5}
    ax = draw_map(new_axes(ax), history, "species (0 is a vacancy)", **scale)
    ax.collections[-1].colorbar.locator = MaxNLocator(integer=True)  # type: ignore[union-attr]
    entitle(ax, f"The classical hardcore gas, with {species} species of particle")
    return ax


def _recorded_profile(data: xr.Dataset, name: str | None) -> xr.DataArray:
    """The recorded variable, over `t_sample` and over sites or cuts."""
    if name in _OVER_CUTS and name in data and "cut" in data[name].dims:
        return data[name].rename({k: f"{k}_sample" for k in ("t", "time") if k in data.coords})
    over_sites = [str(key) for key in data if "site" in data[key].dims]
    profiles = [key for key in over_sites if "standard_error" not in key]
    if not profiles:
        raise ValueError(
            f"name must be one of {', '.join(_OVER_CUTS)}, as this run recorded no profile over "
            f"sites; got {name!r}. Pass record=qh.Record(...) to evolve"
        )
    name = one_of("name", name, [*profiles, *_OVER_CUTS] if "cut" in data.dims else profiles)
    return data[name].dropna("t_sample", how="all")


def _when(values: xr.DataArray) -> str:
    known = [name for name in ("time_sample", "time", "t_sample", "t") if name in values.coords]
    return clock_of(values).span(float(values[known[0]])) if known else ""


def _profile_name(values: xr.DataArray) -> str:
    plain = str(values.name or "value").replace("_", " ").replace("otoc", "OTOC")
    return values.attrs.get("long_name", plain)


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
        weights = data.spectrum.sel(t_sample=t).values
        look = _points_look(ax, data, "spectrum", t, markevery=len(weights) // 40 + 1)
        ax.plot(weights[weights > 0], **look)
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
    exponent, velocity = map(real_number, ("exponent", "velocity"), (exponent, velocity))
    is_shifted = name == "osee" and height is None
    default_height = 0 if is_shifted else exponent
    height = default_height if height is None else real_number("height", height)
    values = _recorded_profile(data := only_dataset(run), name)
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
        shown = abs(y) >= _SEEN * abs(y).max()
        y -= np.interp(0, x, y) if is_shifted else 0
        ax.plot(x[shown], y[shown], **_points_look(ax, data, name, t, markersize=3))
    if place == "site" and exponent == height == 0.5 and (y >= -_SEEN * y.max()).all() and y.any():
        _draw_gaussian(ax, x, y)
    distance = f"(x {-velocity:+g}t)" if velocity else "x"
    ax.set_xlabel(rf"${distance} \,/\, {_power(exponent)}$")
    scaled = rf"${_power(height)} \times$ {_profile_name(about)}"
    ax.set_ylabel("OSEE, less its value at $x = 0$" if is_shifted else scaled)
    return explained(ax, [about])


def _power(exponent: float) -> str:
    return "t" if exponent == 1 else f"t^{{{exponent:.3g}}}"


def _draw_gaussian(ax: Axes, x: Array, y: Array) -> None:
    """Draw the Gaussian with the sum, the centre and the variance of the points (x, y)."""
    mean, total = np.average(x, weights=y), y.sum() * (x[1] - x[0])
    variance, grid = np.average((x - mean) ** 2, weights=y), np.linspace(*ax.get_xlim(), 200)
    density = np.exp(-((grid - mean) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
    ax.plot(grid, total * density, label="Gaussian", **REFERENCE)


def _chosen(values: xr.DataArray, times: Integers | None) -> list[int]:
    """By default the last step, and those nearest to a half and a quarter of it."""
    known = values.t_sample.values[physical_times(values) > 0].tolist() or [0]
    if times is None:
        return sorted({min(known, key=lambda t: abs(t - known[-1] / n)) for n in (4, 2, 1)})
    asked = as_list(times, "times", ordered=False)
    if not asked or not set(asked) <= set(known):
        raise ValueError(f"times must be among the recorded {known!r:.200}, got {times!r:.80}")
    return sorted(asked)


def _points_look(ax: Axes, data: xr.Dataset, name: str, t: int, **changes: Any) -> dict[str, Any]:
    """The style and label of the points of step t, which are hollow if it is not trusted."""
    look = style(ax, label=clock_of(data).when(t), linestyle="", **changes)
    if t > trusted_until(data, name):
        look.update(label=look["label"] + _DOUBT, fillstyle="none")
    return look
