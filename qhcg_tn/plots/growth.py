"""OSEE and bond dimension against time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis import fits
from ..analysis.fits import GrowthFit
from ..analysis.laws import FORMULAS
from ..analysis.rank_result import RankGrowth
from ..analysis.trust import trusted_until
from ..analysis.variables import at_cut, physical_times, setting
from ..support.aliases import Array, AxesRow, RunLike, Runs
from ..support.checks import one_of
from .common import (
    draw_map,
    labelled,
    legend,
    mark_untrusted,
    new_axes,
    only_dataset,
    row_of_axes,
    style,
)

_OSEE_REFERENCES = [
    ("osee_bound_light_cone", "light cone", ":"),
    ("osee_bound_tmpa", "ln tMPA dimension", "-."),
    ("osee_bound_rank", "ln rank bound", "--"),
    ("osee_bound_observed", "ln rank (observed law)", "--"),
]
_BOND_REFERENCES = [
    ("tmpa_dim", "tMPA dimension", "-."),
    ("rank_bound", "rank bound", "--"),
    ("rank_observed", "rank (observed law)", "--"),
]


def overview(
    run: RunLike,
    axes: AxesRow | None = None,
    *,
    cut: int | None = None,
    rank: RankGrowth | None = None,
) -> Array:
    """`osee`, `bond_dim` and `osee_map` of one run, on three axes."""
    at_cut(only_dataset(run), cut)  # refuse before a figure opens
    axes = row_of_axes(axes, 3)
    osee(run, axes[0], cut=cut, rank=rank)
    bond_dim(run, axes[1], cut=cut, rank=rank)
    osee_map(run, axes[2])
    return axes


def osee(
    runs: Runs,
    ax: Axes | None = None,
    *,
    cut: int | None = None,
    bounds: bool | None = None,
    rank: RankGrowth | None = None,
) -> Axes:
    """OSEE against log t, for a run, a list or dict of runs, or a sweep.

    Times that are not trusted get hollow markers.
    The bounds are drawn for a lone run, unless `bounds` says otherwise.
    """
    ax = _against_time(runs, ax, "osee", cut, bounds, _OSEE_REFERENCES)
    if rank is not None:
        _reference(ax, rank.rank[1:].copy(data=np.log(rank.rank.values[1:])), "ln exact rank", "--")
        legend(ax)
    if not ax.dataLim.x1 > ax.dataLim.x0:  # too few points to set a log axis by
        only = ax.dataLim.x0 if np.isfinite(ax.dataLim.x0) else 1
        ax.set_xlim(0.9 * only, 2 * only)
    ax.set(xscale="log", ylabel=f"OSEE {_where(runs, cut)}")
    # The light-cone bound would flatten all else, so it may leave through the top.
    others = [line for line in ax.lines if line.get_gid() != "osee_bound_light_cone"]
    highest = max(np.nanmax(line.get_ydata(), initial=0.5) for line in others)
    ax.set_ylim(-0.02 * highest, 1.55 * highest)
    return ax


def bond_dim(
    runs: Runs,
    ax: Axes | None = None,
    *,
    cut: int | None = None,
    bounds: bool | None = None,
    rank: RankGrowth | None = None,
) -> Axes:
    """The kept bond dimension against t, with the bounds on the exact rank. Arguments as `osee`."""
    ax = _against_time(runs, ax, "bond_dim", cut, bounds, _BOND_REFERENCES)
    if rank is not None:
        _reference(ax, rank.rank[1:], "exact rank", "--")
        legend(ax)
    ax.set(yscale="log", ylabel=f"kept bond dimension {_where(runs, cut)}")
    return ax


def local_slope(runs: Runs, ax: Axes | None = None, *, cut: int | None = None) -> Axes:
    """dS / d ln t at the trusted times. It levels off if the OSEE grows as ln t."""
    slopes = {label: fits.local_slope(data, cut=cut) for label, data in labelled(runs).items()}
    ax = new_axes(ax)
    for label, slope in slopes.items():
        ax.plot(slope.time, slope, label=label, **style(ax, markevery=0.04))
    ax.set(xscale="log", xlabel="time $t$", ylabel=rf"$dS / d \ln t$ {_where(runs, cut)}")
    legend(ax)
    return ax


def expectation(runs: Runs, ax: Axes | None = None) -> Axes:
    """The recorded expectation value against time, inside the band of its rigorous bound."""
    cases = labelled(runs)
    if not all("expectation" in data for data in cases.values()):
        raise ValueError("this run recorded no expectation; pass record=qh.Record(expectation=...)")
    ax = new_axes(ax)
    for label, data in cases.items():
        values = data.expectation.drop_vars("t", errors="ignore").rename(t_sample="t")
        parts = {f"{label}, real": values.real, f"{label}, imaginary": values.imag}
        for name, part in parts.items() if np.iscomplexobj(values) else [(label, values)]:
            bound = data.expectation_bound.where(
                data.expectation_bound < setting(data, "operator_norm", np.inf)
            ).values
            ax.fill_between(
                physical_times(part),
                part - bound,
                part + bound,
                color=style(ax)["color"],
                alpha=0.2,
                linewidth=0,
            )
            _measured(ax, part, name, trusted_until(data, "expectation"))
    ax.set(xlabel="time $t$", ylabel=r"$\langle O(t) \rangle$, with its bound")
    legend(ax)
    return ax


def osee_map(run: RunLike, ax: Axes | None = None) -> Axes:
    """The OSEE at every cut and time."""
    data = only_dataset(run)
    ax = draw_map(new_axes(ax), data.osee, "OSEE", vmin=0)
    if (last := trusted_until(data, "osee")) < data.t[-1]:
        mark_untrusted(ax, data.osee, last)
    return ax


def fit(result: GrowthFit, ax: Axes | None = None, *, law: str | None = None) -> Axes:
    """A fitted law over its window, to lay on `osee` or `bond_dim`. By default, the best."""
    if law is None and result.best is None:
        raise ValueError(f"law must be given, since the fit's verdict is: {result.verdict}")
    chosen = result.laws[one_of("law", law or result.best, result.laws)]
    label = FORMULAS[chosen.name].replace("a", f"{chosen.prefactor:.3g}")
    label = label.replace("b", f"{chosen.second:.3g}")
    label = label.replace("c", f"{chosen.offset:.3g}").replace("+ -", "- ")
    ax, t = new_axes(ax), np.geomspace(*result.window)
    ax.plot(t, chosen(t), color="black", linewidth=5, alpha=0.25, label=label)
    ax.set(xlabel=ax.get_xlabel() or "time $t$", ylabel=ax.get_ylabel() or "fitted value")
    legend(ax)
    return ax


def _against_time(
    runs: Any,
    ax: Axes | None,
    name: str,
    cut: int | None,
    bounds: bool | None,
    references: list[tuple[str, str, str]],
) -> Axes:
    cases = {label: _after_start(at_cut(data, cut)) for label, data in labelled(runs).items()}
    ax = new_axes(ax)
    for label, data in cases.items():
        _measured(ax, data[name], label, trusted_until(data, name))
        if name == "osee" and _central(data) and "osee_exact" in data:
            _reference(ax, data.osee_exact.dropna("t"), "exact", "-")
    if len(cases) == 1 if bounds is None else bounds:
        for variable, label, dashes in references:
            for data in cases.values():
                if variable in data and ("observed" not in variable or _central(data)):
                    _reference(ax, data[variable].dropna("t"), label, dashes)
    ax.set_xlabel("time $t$")
    legend(ax)
    return ax


def _measured(ax: Axes, values: xr.DataArray, label: str, last: int) -> None:
    """Solid up to the last trusted time, and hollow and dotted beyond it."""
    values = values.dropna("t")
    sure, doubtful = values.sel(t=slice(last)), values.sel(t=slice(last, None))
    spacing = 0.04 if values.size > 30 else None
    beyond = style(ax, markevery=spacing, linestyle=":", fillstyle="none", gid="untrusted")
    ax.plot(physical_times(sure), sure, label=label, **style(ax, markevery=spacing))
    if (values.t > last).any():
        if not any(line.get_gid() == "untrusted" for line in ax.lines):
            ax.plot([], [], "o:", color="0.4", fillstyle="none", markersize=4, label="not trusted")
        ax.plot(physical_times(doubtful), doubtful, **beyond)


def _reference(ax: Axes, values: xr.DataArray, label: str, dashes: str) -> None:
    """An analytic curve, named in the legend once however many runs bring one."""
    if values.size:
        label = "_again" if any(line.get_gid() == values.name for line in ax.lines) else label
        ax.plot(
            physical_times(values),
            values,
            dashes,
            color="0.2",
            linewidth=0.9,
            gid=values.name,
            label=label,
        )


def _central(data: xr.Dataset) -> bool:
    return bool(data.cut == setting(data, "central_cut", 0))


def _where(runs: Runs, cut: int | None) -> str:
    cuts = {int(at_cut(data, cut).cut) for data in labelled(runs).values()}
    return f"at cut {cuts.pop()}" if len(cuts) == 1 else "at the central cut"


def _after_start(data: xr.Dataset) -> xr.Dataset:
    """Drop t = 0, which a log axis cannot show. A run of no layers is left an empty curve."""
    return data.sel(t=slice(1, None))
