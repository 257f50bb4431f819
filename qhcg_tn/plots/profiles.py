"""Quantities over sites: correlations, OTOCs, weights, and the automaton."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from ..analysis.trust import trusted_until
from ..analysis.variables import clock_of
from ..support.aliases import Integers, RunLike, Runs
from ..support.checks import as_list, one_of
from .common import labelled, new_axes, only_dataset, style
from .legends import explained
from .looks import DOUBT, DOUBTFUL
from .maps import draw_map, mark_times
from .titles import caption, entitle

_CROWDED = 80  # sites from which a pattern of period two turns into moiré
_OVER_CUTS = ("osee", "bond_dim")
_NORM = r"$\|A\|^2 = \mathrm{tr}\, \rho A^\dagger A$, $\mathrm{tr}\, \rho = 1$"
_FORMULAS = {
    "correlation": r"$\mathrm{tr}\, \rho W_i O(t)$, with $\mathrm{tr}\, \rho = 1$",
    "otoc": rf"$\|[W_i, O(t)]\|^2$, with {_NORM}",
    "average": r"$\mathrm{tr}\, W_i O(t) \,/\, \mathrm{tr}\, O(t)$",
    "right_weight": r"share of $\|O(t)\|^2$ that ends on each site",
    "left_weight": r"share of $\|O(t)\|^2$ that begins on each site",
}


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
        about = [recorded_profile(data, name).assign_attrs(data.attrs) for data in cases.values()]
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
            label, look = label + DOUBT, look | DOUBTFUL
        if np.iscomplexobj(values):
            ax.plot(places, values.real, label=f"{label}, real", **look)
            look |= {"linestyle": "--", "fillstyle": "none", "gid": None}
            ax.plot(places, values.imag, label=f"{label}, imaginary", **look)
        else:
            ax.plot(places, values, label=label, **look)
        ax.set(xlabel=str(places.name), ylabel=profile_name(values))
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
        values = recorded_profile(run, name)
    title, heading = profile_name(values), caption([values.assign_attrs(run.attrs if run else {})])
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


def recorded_profile(data: xr.Dataset, name: str | None) -> xr.DataArray:
    """Over `t_sample`, and over sites or cuts."""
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


def profile_name(values: xr.DataArray) -> str:
    plain = str(values.name or "value").replace("_", " ").replace("otoc", "OTOC")
    return values.attrs.get("long_name", plain)
