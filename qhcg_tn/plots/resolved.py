"""The operator's weight by size and by charge, and the running diffusion constant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from ..analysis.transport import Transport
from ..analysis.trust import trusted_until
from ..analysis.variables import physical_times
from ..support.aliases import RunLike
from ..support.checks import one_of
from .cases import only_dataset
from .common import REFERENCE, new_axes, style, time_label
from .growth import draw_measured, draw_reference, marker_spacing
from .legends import explained, legend
from .maps import draw_map, mark_times

_MOST_SECTORS = 5


def size_distribution(run: RunLike, ax: Axes | None = None) -> Axes:
    """The recorded sizes of the operator's strings as a map, with their mean as a line.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        ax: The axes to draw on. By default, those of a new figure.
    """
    if "size_distribution" not in (data := only_dataset(run)):
        raise ValueError("this run recorded no sizes; pass record=qh.Record(sizes=True)")
    shares = data.size_distribution.fillna(0)
    seen = np.flatnonzero((shares > 1e-4 * shares.max("size")).any("t_sample"))
    shares = shares.isel(size=slice(seen[-1] + 2))
    ax = draw_map(new_axes(ax), shares / shares.max("size"), "share, over that time's largest")
    ax.plot(data.mean_size, physical_times(data.mean_size), color="#D55E00", label="mean size")
    mark_times(ax, shares, data, "size_distribution")
    return explained(ax, [data])


def osee_by_charge(
    run: RunLike, ax: Axes | None = None, *, show: Literal["osee", "probability"] = "osee"
) -> Axes:
    """The five likeliest of the recorded sectors of charge, against time.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        ax: The axes to draw on. By default, those of a new figure.
        show: Whether to draw each sector's "osee" or its "probability".
    """
    name = "charge_" + one_of("show", show, ["osee", "probability"])
    if name not in (data := only_dataset(run)):
        raise ValueError("this run recorded no sectors; pass record=qh.Record(charge=Q)")
    ax, weights = new_axes(ax), data.charge_probability.sum("t_sample")
    for charge in np.sort(weights.sortby(-weights).charge.values[:_MOST_SECTORS]):
        sector = data.sel(charge=charge)
        values = sector[name].rename(t_sample="t")
        draw_measured(ax, values, f"charge {charge:g}", trusted_until(sector, name))
        if f"{name}_exact" in sector:
            draw_reference(ax, sector[f"{name}_exact"], "exact", "-")
    ax.set(xlabel=time_label([data]), ylabel=data[name].attrs.get("long_name", show))
    return explained(ax, [data])


def transport(found: Transport | Mapping[str, Transport], ax: Axes | None = None) -> Axes:
    """The running diffusion constant D(t).

    Args:
        found: What `qh.transport` found, or a dict of such results by label.
        ax: The axes to draw on. By default, those of a new figure.
    """
    cases = dict(found) if isinstance(found, Mapping) else {"D(t)": found}
    if isinstance(found, Transport) and found.by_gamma:
        cases = {f"γ = {gamma:g}": case for gamma, case in found.by_gamma.items()}
    ax = new_axes(ax)
    for label, case in cases.items():
        spacing = marker_spacing(case.running)
        ax.plot(case.running.time, case.running, label=label, **style(ax, markevery=spacing))
    if isinstance(found, Transport) and (constant := found.diffusion_constant) is not None:
        label = f"D = {constant:.3g} at γ = 0" if found.by_gamma else f"D = {constant:.3g}"
        ax.axhline(constant, linestyle="--", label=label, **REFERENCE)
        low, high = constant - found.sensitivity, constant + found.sensitivity
        ax.axhspan(low, high, color="0.9", zorder=0)
    ax.set_xlabel(time_label(case.running for case in cases.values()))
    ax.set_ylabel("$D(t)$, half the slope of the variance")
    legend(ax)
    return ax
