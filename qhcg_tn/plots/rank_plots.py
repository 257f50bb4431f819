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
from .legends import explained, legend

_RANK_AXES = {"xscale": "log", "yscale": "log", "ylabel": "largest rank over cuts"}
_OPERATORS = {"diagonal": "a generic diagonal operator", "all": "a generic operator"}
_LAW_COLOURS = {
    "exponential": "0.7",
    "cannot tell": "#E69F00",
    "polynomial": "#0072B2",
    "constant": "#009E73",
}


def rank(growths: RankGrowth | Mapping[str, RankGrowth], ax: Axes | None = None) -> Axes:
    """Exact ranks against time on log axes, where a polynomial becomes a straight line.

    Args:
        growths: What `rank_growth` found, or a dict of such results by label.
        ax: The axes to draw on. By default, those of a new figure.
    """
    ax = new_axes(ax)
    cases = growths if isinstance(growths, Mapping) else {"rank": growths}
    for label, growth in cases.items():
        ranks, law = growth.rank[1:], growth.law or "law unclear"
        if law == "polynomial":
            law += f" of degree {growth.degree}"
        if growth.proved:
            law += ", proved"
        if growth.law and growth.law_times and growth.law_times.stop < len(growth.rank):
            until = float(physical_times(growth.rank)[growth.law_times[-1]])
            law += f" up to $t$ = {until:g}"  # the chain's ends shape the rest of the line
        ax.plot(physical_times(ranks), ranks, label=f"{label}: {law}", **style(ax))
    ranks_of_all = [growth.rank for growth in cases.values()]
    ax.set(xlabel=time_label(ranks_of_all), **_RANK_AXES)
    return explained(ax, ranks_of_all)


def atlas(table: pd.DataFrame, axes: AxesRow | None = None) -> Array:
    """The ranks of each class of permutation gates, for diagonal and for all operators.

    Args:
        table: What `gates.slow_classes` returns, or the table of `qhcg atlas`.
        axes: Two matplotlib axes. By default, those of a new figure.
    """
    axes = row_of_axes(axes, 2)
    q = round(len(table.images.iloc[0].split()) ** 0.5)
    for ax, (kind, operator) in zip(axes, _OPERATORS.items(), strict=True):
        laws = table[f"{kind}_law"].fillna("cannot tell")
        for law, colour in _LAW_COLOURS.items():
            if count := (laws == law).sum():
                texts = table[f"{kind}_ranks"][laws == law].unique()
                rows = [np.array(text.split(), int) for text in texts]
                lines = [np.column_stack([np.arange(len(ranks)), ranks])[1:] for ranks in rows]
                ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, alpha=0.7))
                ax.plot([], [], color=colour, label=f"{law}: {count} classes")
        ax.set(xlabel="$t$ (layers)", **_RANK_AXES)
        ax.set_title(f"Permutation gates, q = {q}: {operator}", fontsize="medium")
        ax.autoscale()
        legend(ax)
    return axes
