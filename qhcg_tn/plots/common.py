"""Axes, styles and inputs that all plots share."""

import functools
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex

from ..analysis.seeds import mean_over_seeds
from ..analysis.variables import CHECKSUM, CLOCKS, case_dims, clock_of, dataset
from ..inputs.settings import LABELLED
from ..model.text.captions import plain
from ..support.aliases import Array, AxesRow
from ..support.checks import one_of
from .titles import NAMED, by_settings, setting_text

# Okabe and Ito's colours. Each has its own marker, so curves stay apart in greyscale.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS = "os^Dv<>P"
_LONE = "MPO"  # the label of a run that nothing else need tell from others
_UNSAMPLED = {"t_sample": "t", "time_sample": "time"}
COLOUR_MAP = "cividis"  # its lightness rises steadily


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
    """Those that no curve has yet come first."""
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


def labelled(
    runs: Any, seeds: str = "mean", select: Callable[[xr.Dataset], xr.Dataset] = lambda data: data
) -> dict[str, xr.Dataset]:
    """Datasets by legend label, from a run, a dataset, a sweep, or a list or dict of those.

    `select` acts on each before its seeds are averaged.
    """
    one_of("seeds", seeds, ["mean", "each"])
    if isinstance(runs, list | tuple):
        runs = by_settings([dataset(run) for run in runs])
    if isinstance(runs, Mapping) and not isinstance(runs, xr.Dataset):
        cases = {}
        for outer, run in runs.items():
            for inner, data in labelled(run, seeds, select).items():
                cases[str(outer) if inner == _LONE else f"{outer}, {inner}"] = data
        return cases
    data = dataset(runs)
    if CHECKSUM in data and data[CHECKSUM].size > 1:  # a title would describe only the first run
        unnamed = {
            k: x for k, x in data.attrs.items() if k.removesuffix("_typeset") not in LABELLED
        }
        data = data.drop_attrs(deep=False).assign_attrs(unnamed)
    swept = [dim for dim in case_dims(data) if (dim, seeds) != ("seed", "mean")]
    cases, names = {}, [_case_labels(data[dim]) for dim in swept]
    for place in itertools.product(*(range(data.sizes[dim]) for dim in swept)):
        case = data.isel(dict(zip(swept, place, strict=True)))
        if "osee" not in case or case.osee.notnull().any():  # else the case failed
            words = [own[n] for own, n in zip(names, place, strict=True) if len(own) > 1]
            case = mean_over_seeds(select(case))
            if case.attrs.get("seeds", 0) > 1:
                words.append(f"mean of {case.seeds} seeds")
            cases[", ".join(words) or _LONE] = case
    return cases


def with_arrays_named(runs: Any, name: str) -> Any:
    """With each DataArray among these as a dataset that holds it under this name."""
    if isinstance(runs, list | tuple):
        return [with_arrays_named(run, name) for run in runs]
    if isinstance(runs, Mapping) and not isinstance(runs, xr.Dataset):
        return {label: with_arrays_named(run, name) for label, run in runs.items()}
    if not isinstance(values := runs, xr.DataArray):
        return runs
    if "t_sample" in values.dims:
        values = values.rename({k: x for k, x in _UNSAMPLED.items() if k in values.coords})
    if "t" not in values.dims:
        dims = [dim for dim in values.dims if dim in CLOCKS.values() or values.ndim == 1]
        if not dims or dims[0] not in values.coords:
            raise ValueError(f"an array must be over labelled times, got dims {values.dims}")
        values = values.sortby(dims[0]).rename({dims[0]: "time"})
        steps = np.arange(values.sizes["time"]) + int(values.time[0] > 0)  # step 0 is time 0
        values = values.assign_coords(t=("time", steps)).swap_dims(time="t")
        values = values.assign_attrs({"stride": 1} | values.attrs)
    return values.to_dataset(name=name).assign_attrs(values.attrs)


def _case_labels(coordinate: xr.DataArray) -> list[str]:
    """Typeset, unless that would make two alike."""
    name, values = str(coordinate.name), coordinate.values.tolist()
    if (varied := coordinate.attrs.get("varies", "")) in coordinate.coords:
        labels = [setting_text(varied, value) for value in coordinate[varied].values.tolist()]
    elif name in NAMED:
        typeset = json.loads(coordinate.attrs.get("typeset", "{}"))
        labels = [typeset.get(value, plain(value)) for value in values]
    else:
        labels = [setting_text(name, value) for value in values]
    return labels if len(set(labels)) == len(labels) else list(map(plain, values))


def only_dataset(run: Any) -> xr.Dataset:
    cases = list(labelled(run).values())
    if len(cases) != 1:
        raise ValueError(f"a map shows one run, got {len(cases)}; pick one with .sel()")
    return cases[0]
