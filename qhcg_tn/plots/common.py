"""Axes and styles that all plots share."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex

from ..analysis.variables import clock_of
from ..support.aliases import Array, AxesRow

# Okabe and Ito's colours. Each has its own marker, so curves stay apart in greyscale.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS = "os^Dv<>P"
COLOUR_MAP = "cividis"  # its lightness rises steadily

REFERENCE: dict[str, Any] = {"color": "0.2", "linewidth": 0.9}  # an analytic curve
DOUBTFUL: dict[str, Any] = {"linestyle": ":", "fillstyle": "none"}  # at times that are not trusted


def new_axes(ax: Axes | None) -> Axes:
    return row_of_axes(None if ax is None else [ax], 1)[0]


def row_of_axes(axes: AxesRow | None, count: int) -> Array:
    if axes is None:
        import matplotlib.pyplot as plt  # only now: whoever brings axes needs no backend

        size = (4.4 * count + 0.4, 3.6)
        axes = plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)[1][0]
    if len(row := np.ravel(np.asarray(axes, object))) != count:
        raise ValueError(f"axes must be {count} matplotlib axes, got {len(row)}")
    return row


def free_colours(ax: Axes) -> list[str]:
    """The colours, with the least used on these axes first."""
    used = [to_hex(line.get_color()) for line in ax.lines if line.get_gid() != "untrusted"]
    return sorted(_COLOURS, key=lambda colour: used.count(colour.lower()))


def style(ax: Axes, **changes: Any) -> dict[str, Any]:
    """The look of the next curve of measured data on these axes."""
    marker = _MARKERS[sum(line.get_gid() == "measured" for line in ax.lines) % len(_MARKERS)]
    look = {"color": free_colours(ax)[0], "marker": marker, "markersize": 4, "linewidth": 1}
    return look | {"gid": "measured"} | changes


def log_scale(axis: Axis) -> None:
    """On a short range matplotlib labels most minor ticks, and the labels collide."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_minor_formatter(functools.partial(_minor_label, axis))
    axis.set_major_formatter("{x:g}")


def _minor_label(axis: Axis, value: float, _: float) -> str:
    low, high = axis.get_view_interval()
    digit = round(value / 10 ** np.floor(np.log10(value)))
    return f"{value:g}" if high < 5 * low or (high < 100 * low and digit in (2, 5)) else ""


def time_label(sources: Iterable[xr.Dataset | xr.DataArray]) -> str:
    """What the time axis counts, for each kind of circuit that is on it."""
    return " or ".join(sorted({clock_of(source).axis_label for source in sources})) or "$t$"
