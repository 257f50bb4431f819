"""Axes, styles and inputs that all plots share."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser

from ..analysis.variables import dataset, physical_times
from ..support.aliases import Array

# Okabe and Ito's colours. Each has its own marker, so curves stay apart in greyscale.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS = "os^Dv<>P"
COLOUR_MAP = "cividis"  # its lightness rises steadily


def new_axes(ax: Axes | None) -> Axes:
    return row_of_axes(None, 1)[0] if ax is None else ax


def row_of_axes(axes: Any, count: int) -> Array:
    if axes is None:
        import matplotlib.pyplot as plt  # only now: whoever brings axes needs no backend

        size = (4.4 * count + 0.4, 3.6)
        return plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)[1][0]
    if np.size(axes) != count:
        raise ValueError(f"axes must be {count} matplotlib axes, got {np.size(axes)}")
    return np.ravel(axes)


def style(ax: Axes, **changes: Any) -> dict[str, Any]:
    """The look of the next curve of measured data on these axes."""
    n = sum(line.get_gid() == "measured" for line in ax.lines)
    colour, marker = _COLOURS[n % len(_COLOURS)], _MARKERS[n % len(_MARKERS)]
    look = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1, "gid": "measured"}
    return {**look, **changes}


def legend(ax: Axes, **options: Any) -> None:
    """Measured curves first, then what they are compared with."""
    handles = ax.get_legend_handles_labels()[0]
    # matplotlib leaves out a label that begins with an underscore, but a user's is only text.
    measured = [
        x
        for x in ax.lines
        if x.get_gid() == "measured" and not re.fullmatch(r"(_child\d+)?", str(x.get_label()))
    ]
    handles = [*measured, *(handle for handle in handles if handle not in measured)]
    if handles:
        look = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.9, **options}
        for text, handle in zip(
            ax.legend(handles, ["label"] * len(handles), **look).texts, handles, strict=True
        ):
            text.set_text(_drawable(str(handle.get_label())))


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def _drawable(label: str) -> str:
    """A label that a user wrote in Python may hold mathematics, unless that is not valid."""
    try:
        if "$" in label:
            MathTextParser("path").parse(label)
    except ValueError:
        return plain(label)
    return label


def labelled(runs: Any) -> dict[str, xr.Dataset]:
    """Datasets by legend label, from a run, a dataset, a sweep, or a list or dict of runs."""
    if isinstance(runs, Mapping) and not isinstance(runs, xr.Dataset):
        return {str(label): dataset(run) for label, run in runs.items()}
    if isinstance(runs, list | tuple):
        return _by_settings([dataset(run) for run in runs])
    data = dataset(runs)
    swept = [dim for dim in data.osee.dims if dim not in ("t", "cut")]
    varied = [dim for dim in swept if data.sizes[dim] > 1]
    cases = {}
    for place in itertools.product(*(range(data.sizes[dim]) for dim in swept)):
        case = data.isel(dict(zip(swept, place, strict=True)))
        if case.osee.notnull().any():
            cases[", ".join(_setting(dim, case[dim].item()) for dim in varied) or "MPO"] = case
    return cases


def only_dataset(run: Any) -> xr.Dataset:
    cases = list(labelled(run).values())
    if len(cases) != 1:
        raise ValueError(f"a map shows one run, got {len(cases)}; pick one with .sel()")
    return cases[0]


def draw_map(ax: Axes, values: xr.DataArray, label: str, **options: Any) -> Axes:
    """A space-time map of values (time, place), with its colour bar."""
    time, place = _edges(physical_times(values)), _edges(values[values.dims[1]].values)
    options = {"cmap": COLOUR_MAP, "rasterized": True, **options}
    ax.figure.colorbar(ax.pcolormesh(place, time, values.values, **options), ax=ax, label=label)
    ax.set(xlabel=str(values.dims[1]), ylabel="time $t$")
    return ax


def _edges(centres: Any) -> Any:
    """Cell boundaries. matplotlib's own guess gives a lone row no height."""
    gaps = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate(
        [[centres[0] - gaps[0]], centres[:-1] + gaps[: len(centres) - 1], [centres[-1] + gaps[-1]]]
    )


def mark_untrusted(ax: Axes, values: xr.DataArray, last: int) -> None:
    """Hatch the part of a space-time map beyond the last trusted time."""
    top = ax.get_ylim()[1]
    edge = _edges(physical_times(values))[int((values[values.dims[0]] <= last).sum())]
    ax.axhspan(edge, top, fill=False, hatch="//", color="white", linewidth=0, gid="untrusted")
    ax.set_ylim(top=top)


def _by_settings(datasets: list[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Label each dataset by the settings in which it differs from the others."""
    names = ["circuit", "operator", "q", "cutoff", "max_bond"]
    varied = [name for name in names if len({data.attrs.get(name) for data in datasets}) > 1]
    labels = [", ".join(_setting(n, data.attrs.get(n)) for n in varied) for data in datasets]
    if len(set(labels)) < len(labels) or not varied:
        labels = [f"run {n} {label}".strip() for n, label in enumerate(labels, 1)]
    return dict(zip(labels, datasets, strict=True))


def _setting(name: Any, value: Any) -> str:
    if name in ("circuit", "operator"):
        return re.sub(r"^(\d),(\d)$", r"E^\1\2", plain(value))
    return f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
