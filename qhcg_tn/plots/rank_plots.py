"""Exact ranks against time, for a few circuits or a whole atlas."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..analysis.variables import physical_times
from ..ranks.result import RankGrowth
from ..support.aliases import Array, AxesRow
from .common import new_axes, row_of_axes, style, time_label
from .legends import legend
from .titles import caption, entitle

_LAW_COLOURS = {
    "exponential": "0.7",
    "cannot tell": "#E69F00",
    "polynomial": "#0072B2",
    "constant": "#009E73",
}


def rank(growths: RankGrowth | Mapping[str, RankGrowth], ax: Axes | None = None) -> Axes:
    """What `rank_growth` found, on log axes, where a polynomial becomes a straight line."""
    ax = new_axes(ax)
    cases = growths if isinstance(growths, Mapping) else {"rank": growths}
    for label, growth in cases.items():
        ranks, law = growth.rank[1:], growth.law or "law unclear"
        law += f" of degree {growth.degree}" * (law == "polynomial")
        if growth.proved:
            law += ", proved"
        if growth.law and growth.law_times and growth.law_times.stop < len(growth.rank):
            until = float(physical_times(growth.rank)[growth.law_times[-1]])
            law += f" up to $t$ = {until:g}"  # the chain's ends shape the rest of the line
        ax.plot(physical_times(ranks), ranks, label=f"{label}: {law}", **style(ax))
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=time_label(x.rank for x in cases.values()),
        ylabel="largest exact rank over cuts",
    )
    entitle(ax, caption(growth.rank for growth in cases.values()))
    legend(ax)
    return ax


def atlas(table: pd.DataFrame, axes: AxesRow | None = None) -> Array:
    """One line for each class in a table of `qhcg atlas`, for diagonal and for all operators."""
    axes = row_of_axes(axes, 2)
    q = round(len(table.images.iloc[0].split()) ** 0.5)
    for ax, kind, what in zip(
        axes, ("diagonal", "all"), ("a generic diagonal", "a generic"), strict=True
    ):
        laws = table[f"{kind}_law"].fillna("cannot tell")
        for law, colour in _LAW_COLOURS.items():
            if count := (laws == law).sum():
                rows = [
                    np.array(text.split(), int)
                    for text in table[f"{kind}_ranks"][laws == law].unique()
                ]
                lines = [np.column_stack([np.arange(len(ranks)), ranks])[1:] for ranks in rows]
                ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, alpha=0.7))
                ax.plot([], [], color=colour, label=f"{law}: {count} classes")
        ax.set(
            xscale="log", yscale="log", xlabel="$t$ (layers)", ylabel="largest exact rank over cuts"
        )
        ax.set_title(f"Permutation gates, q = {q}: {what} operator", fontsize="medium")
        ax.autoscale()
        legend(ax)
    return axes
