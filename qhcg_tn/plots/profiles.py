"""Quantities over sites: correlations, OTOCs, weights, and the automaton."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from ..analysis.trust import trusted_until
from ..support.aliases import Integers, RunLike, Runs
from ..support.checks import as_list, one_of
from .common import draw_map, labelled, legend, mark_untrusted, new_axes, only_dataset, style

_DOUBT = " (not trusted)"


def profile(
    source: Runs | xr.DataArray,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    times: Integers | None = None,
) -> Axes:
    """A profile over sites. A complex one shows its real and imaginary parts.

    Args:
        source: What a measuring method returned, or runs as in `osee`.
        name: For runs, the recorded variable: "correlation", "otoc", "right_weight", ...
        times: For runs, the recorded steps to show. By default, the last.
    """
    curves = {}
    if isinstance(source, xr.DataArray):
        curves[_when(source)] = source
    else:
        cases = labelled(source)
        for label, data in cases.items():
            values = _recorded(data, name)
            known = values.t_sample.values.tolist()
            for t in known[-1:] if times is None else as_list(times):
                if t not in known:
                    raise ValueError(f"times must be among the recorded {known}, got {t!r}")
                now = values.sel(t_sample=t)
                doubt = _DOUBT * (t > trusted_until(data, str(name)))
                curves[f"{label}, " * (len(cases) > 1) + _when(now) + doubt] = now
    ax = new_axes(ax)
    for label, values in curves.items():
        look = style(ax, markevery=0.04 if values.size > 80 else None)
        if label.endswith(_DOUBT):
            look |= {"linestyle": ":", "fillstyle": "none"}
        if np.iscomplexobj(values):
            ax.plot(values.site, values.real, label=f"{label}, real", **look)
            look |= {"linestyle": "--", "fillstyle": "none", "gid": None}
            ax.plot(values.site, values.imag, label=f"{label}, imaginary", **look)
        else:
            ax.plot(values.site, values, label=label, **look)
        ax.set(xlabel="site", ylabel=_title(values))
    legend(ax)
    return ax


def profile_map(
    source: RunLike | xr.DataArray,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    log: bool = False,
) -> Axes:
    """A recorded profile, or any array (time, site), as a space-time map.

    Complex values, and all values on a `log` scale, are shown by their modulus.
    """
    values = source if isinstance(source, xr.DataArray) else _recorded(only_dataset(source), name)
    title = _title(values)
    if np.iscomplexobj(values) or (log and (values < 0).any()):
        values, title = abs(values), f"|{title}|"
    top = float(values.max())
    if log and top > 0:
        ax = draw_map(new_axes(ax), values.clip(min=top / 1e4), title, norm=LogNorm(top / 1e4, top))
    else:
        ax = draw_map(new_axes(ax), values, title)
    if not isinstance(source, xr.DataArray):
        last = trusted_until(only_dataset(source), str(name))
        if last < values.t_sample[-1]:
            mark_untrusted(ax, values, last)
    return ax


def automaton(history: xr.DataArray, ax: Axes | None = None) -> Axes:
    """The space-time picture of `automaton.history`. Vacancies are white."""
    if getattr(history, "dims", None) != ("t", "site"):
        raise ValueError("history must be automaton.history of one configuration, dims (t, site)")
    species = max(int(history.max()), 1)
    colours = ListedColormap(["white", *colormaps["viridis"](np.linspace(0.9, 0, species))])
    ax = draw_map(new_axes(ax), history, "species", cmap=colours, vmin=-0.5, vmax=species + 0.5)
    ax.collections[-1].colorbar.locator = MaxNLocator(integer=True)  # type: ignore[union-attr]
    return ax


def _recorded(data: xr.Dataset, name: str | None) -> xr.DataArray:
    profiles = [str(key) for key in data if "site" in data[key].dims]
    if not profiles:
        raise ValueError("this run recorded no profile; pass record=qh.Record(...) to evolve")
    return data[one_of("name", name, profiles)].dropna("t_sample", how="all")


def _when(values: xr.DataArray) -> str:
    known = [name for name in ("time_sample", "time", "t_sample", "t") if name in values.coords]
    return f"t = {float(values[known[0]]):.10g}" if known else ""


def _title(values: xr.DataArray) -> str:
    plain = str(values.name or "value").replace("_", " ").replace("otoc", "OTOC")
    return values.attrs.get("long_name", plain)
