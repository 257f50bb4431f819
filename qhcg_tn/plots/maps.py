"""Space-time maps, which paint no time that was not recorded."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.trust import trusted_until
from ..analysis.variables import physical_times
from ..support.aliases import Array
from .common import COLOUR_MAP, time_label

_MANY_ROWS = 20  # evenly spaced times from which a map is painted without gaps
_MOST_TICKS = 8  # scattered times that each get a tick
_HATCHED: dict[str, Any] = {"fill": False, "hatch": "//", "color": "white", "linewidth": 0}


def draw_map(ax: Axes, values: xr.DataArray, label: str, **options: Any) -> Axes:
    """A map of values (time, place), with its colour bar."""
    times, places = physical_times(values), values[values.dims[1]].values
    bands, rows = _bands(values), values.values.astype(float)
    if np.allclose(bands[1:, 0], bands[:-1, 1], rtol=1e-12, atol=0):
        edges = np.append(bands[:, 0], bands[-1, 1])
    else:
        edges, rows = bands.ravel(), np.insert(rows, range(1, len(rows)), np.nan, axis=0)
        if len(times) <= _MOST_TICKS:
            ax.set_yticks(times)
    options = {"cmap": COLOUR_MAP, "rasterized": True, **options}
    ax.figure.colorbar(ax.pcolormesh(_edges(places), edges, rows, **options), ax=ax, label=label)
    ax.set(xlabel=str(values.dims[1]), ylabel=time_label([values]), ylim=edges[[0, -1]])
    return ax


def mark_times(ax: Axes, values: xr.DataArray, run: xr.Dataset, name: str) -> None:
    """Label the time axis by the run's clock, and hatch where variable `name` is not trusted."""
    ax.set_ylabel(time_label([run]))
    bands, steps = _bands(values), values[values.dims[0]]
    if (trusted := int((steps <= trusted_until(run, name)).sum())) < len(bands):
        ax.axhspan(bands[trusted, 0], bands[-1, 1], gid="untrusted", **_HATCHED)
        ax.set_ylim(bands[0, 0], bands[-1, 1])
        note = ax.text(0.03, 0.97, "hatched: not trusted", transform=ax.transAxes, va="top")
        note.set_fontsize("small")
        note.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 2})


def _bands(values: xr.DataArray) -> Array:
    """Where each row begins and ends. A few scattered times are thin strips that end at theirs."""
    steps, times = values[values.dims[0]].values, physical_times(values).astype(float)
    step = times[-1] / steps[-1] if steps[-1] else 1
    gaps = set(np.diff(steps).tolist())
    if gaps <= {1} or (len(gaps) == 1 and len(steps) >= _MANY_ROWS):
        edges = np.clip(_edges(times, step), times[0] - step / 2, times[-1] + step / 2)
        return np.column_stack([edges[:-1], edges[1:]])
    height = min(0.8 * np.diff(times).min(), max(times[-1] / 15, step))
    return np.column_stack([times - height, times])


def _edges(centres: Array, lone_width: float = 1) -> Array:
    """Cell boundaries. matplotlib's own guess gives a lone row no height."""
    gaps = np.diff(centres) / 2 if len(centres) > 1 else np.array([lone_width / 2])
    between = centres[:-1] + gaps[: len(centres) - 1]
    return np.concatenate([[centres[0] - gaps[0]], between, [centres[-1] + gaps[-1]]])
