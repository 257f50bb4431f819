"""The cases that a plot shows: their datasets, their labels, and the caption that they share."""

import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.variables import CHECKSUM, CLOCKS, case_dims, dataset, mean_over_seeds
from ..inputs.settings import LABELLED, default_label
from ..model.text.captions import plain, raised
from ..support.checks import one_of

_NAMED = ("operator", "circuit")
_PHYSICAL = ("q", "sites", "ensemble", "density", "picture")  # the settings that a title states
_LONE = "MPO"  # the label of a single run
_UNSAMPLED = {"t_sample": "t", "time_sample": "time"}


def labelled(
    runs: Any, seeds: str = "mean", select: Callable[[xr.Dataset], xr.Dataset] = lambda data: data
) -> dict[str, xr.Dataset]:
    """Datasets by legend label, from a run, a dataset, a sweep, or a list or dict of those.

    `select` acts on each before its seeds are averaged.
    """
    one_of("seeds", seeds, ["mean", "each"])
    if isinstance(runs, list | tuple):
        runs = _by_settings([dataset(run) for run in runs])
    if isinstance(runs, Mapping) and not isinstance(runs, xr.Dataset):
        cases = {}
        for outer, run in runs.items():
            for inner, data in labelled(run, seeds, select).items():
                cases[str(outer) if inner == _LONE else f"{outer}, {inner}"] = data
        return cases
    data = dataset(runs)
    if CHECKSUM in data and data[CHECKSUM].size > 1:  # a title would describe only the first run
        kept = [name for name in data.attrs if name.removesuffix("_typeset") not in LABELLED]
        unnamed = {name: data.attrs[name] for name in kept}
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
    """Turn each DataArray among `runs` into a dataset over `t` that holds it under this name."""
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
    """A label for each case along a sweep's dimension. They are typeset, unless two then match."""
    name, values = str(coordinate.name), coordinate.values.tolist()
    if (varied := coordinate.attrs.get("varies", "")) in coordinate.coords:
        labels = [setting_text(varied, value) for value in coordinate[varied].values.tolist()]
    elif name in _NAMED:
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


def caption(sources: Iterable[xr.Dataset | xr.DataArray]) -> str:
    """What all of these have in common: what was evolved under what, but not how accurately."""
    shared = _shared([_numbers(data) | data.attrs for data in sources])
    words = [" under ".join(_name(role, shared) for role in _NAMED if role in shared)]
    if "probe" in shared:
        words.append(f"W = {_name('probe', shared)}")
    for name in _PHYSICAL:
        is_said = name == "ensemble" and "density" in shared  # which is its shorter name
        if name in shared and not is_said:
            words.append(setting_text(name, shared[name]))
    return ", ".join(filter(None, words))


def _numbers(data: xr.Dataset | xr.DataArray) -> dict[Any, Any]:
    """The settings that one case of a sweep has as coordinates."""
    settings = {name: x for name, x in data.coords.items() if name in LABELLED}
    return {name: x.item() for name, x in settings.items() if x.dtype.kind in "iuf" and not x.ndim}


def _shared(described: list[dict[str, Any]]) -> dict[str, Any]:
    first, *others = described or [{}]
    return {k: x for k, x in first.items() if all(str(other.get(k)) == str(x) for other in others)}


def _name(role: str, about: Mapping[str, Any]) -> str:
    """The typeset name, or the plain one for a dataset of an earlier release."""
    return about.get(f"{role}_typeset") or plain(about.get(role))


def _by_settings(datasets: list[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Label each dataset by the settings in which it differs from the others."""
    varied = [name for name in LABELLED if len({data.attrs.get(name) for data in datasets}) > 1]
    varied = [name for name in varied if name != "density"]  # the ensemble says it
    if all("tolerance" in data.attrs for data in datasets):
        varied = [name for name in varied if name != "cutoff"]
    labels = [", ".join(_text(name, data.attrs) for name in varied) for data in datasets]
    if len(set(labels)) < len(labels) or not varied:
        labels = [f"run {n} {label}".strip() for n, label in enumerate(labels, 1)]
    return dict(zip(labels, datasets, strict=True))


def _text(name: str, about: Mapping[str, Any]) -> str:
    return _name(name, about) if name in _NAMED else setting_text(name, about.get(name))


def setting_text(name: str, value: object) -> str:
    """As in "cutoff = 2.5×10⁻⁹". None stands for the default."""
    value = default_label(name) if value is None else value
    if not isinstance(value, float):
        return f"{name} = {value}"
    digits, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return f"{name} = {digits}"
    factor = "" if digits == "1" else f"{digits}×"
    return f"{name} = {factor}10{raised(int(exponent))}"
