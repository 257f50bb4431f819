"""A run's rows, one for each time, as the variables of a dataset and back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..support.aliases import Array

Row = dict[str, Any]  # one time's values, by variable
# By variable, its value beyond the cone, which under noise may depend on the row.
Outside = Mapping[str, complex | Callable[[Row], complex]]
Axes = Mapping[str, Any]  # the labels along each dimension
Arrays = dict[str, xr.DataArray]  # variables of a dataset


class Segment(NamedTuple):
    """Values whose last axis runs over the cuts or sites from `first` on."""

    first: int
    values: Array


class Variable(NamedTuple):
    """How one variable of a dataset is laid out, compared and written."""

    dims: tuple[str, ...]
    meaning: str
    outside: complex | np.number = False  # its value beyond the cone, if that is always the same
    compared: bool = True  # by `check_convergence`
    table: str = ""  # the CSV file that it goes to, if not the main one
    figure: bool = False  # whether the command draws it

    @property
    def attrs(self) -> dict[str, str | int]:
        optional: dict[str, str | int] = {"table": self.table, "figure": int(self.figure)}
        return {"long_name": self.meaning} | {key: x for key, x in optional.items() if x}


def sites_reached(rows: Sequence[Row], names: Sequence[str], last: range) -> range:
    """`last`, widened by every site on which one of these variables has a value."""
    ends = [last.start, last.stop]
    for row in rows:
        for name, entry in row.items():
            if name in names:
                ends += [entry.first, entry.first + entry.values.shape[-1]]
            elif isinstance(entry, xr.DataArray) and entry.sizes.get("site"):
                ends += [int(entry.site.min()), int(entry.site.max()) + 1]
    return range(min(ends), max(ends))


Variables = Mapping[str, Variable]


def lay_out(rows: Sequence[Row], variables: Variables, axes: Axes, outside: Outside) -> Arrays:
    """Stack rows[t] over t, and pad each with its value outside the light cone."""
    found = {}
    for name, variable in variables.items():
        if not (times := [t for t, row in enumerate(rows) if name in row]):
            continue
        (time, *places), entries = variable.dims, [rows[t][name] for t in times]
        coords = {time: np.array(times)}
        for dim in places:  # an axis that is not listed counts from 0
            labels = axes[dim] if dim in axes else range(max(x.shape[-1] for x in entries))
            coords[dim] = np.array(labels)
        if places:
            shape, fill = [*map(len, coords.values())], outside.get(name, variable.outside)
            fills = np.array([fill(rows[t]) if callable(fill) else fill for t in times])
            values = _laid_out(entries, shape, coords[places[-1]][0], fills)
        else:
            values = np.array(entries) + 0.0  # as floats, and without any -0.0
        found[name] = xr.DataArray(values, coords, variable.dims, attrs=variable.attrs)
    return found


def take_apart(data: xr.Dataset, rows: list[Row], variables: Variables, sites: range) -> None:
    """The inverse of `lay_out`: fill in the rows of an operator that is now on `sites`."""
    for name in variables.keys() & data.keys():
        if not (variable := data[name]).ndim:  # a constant that `Observable.finish` added
            continue
        time, place = variable.dims[0], variable.dims[-1]
        if place == "cut":
            every_cut = np.arange(sites.start - 1, sites.stop)
            variable = variable.reindex(cut=every_cut, fill_value=int(variables[name].outside.real))
        first = int(variable[place][0])
        for t, value in zip(variable[time].values, variable.values, strict=True):
            if place == "site" and np.isnan(value[-1]):  # where a probe would overhang the chain
                value = value[~np.isnan(value)]
            rows[t][name] = Segment(first, value) if place in ("cut", "site") else value


def _laid_out(entries: list, shape: list[int], origin: int, fills: Array) -> Array:
    """One line for each entry, whose last axis begins at `origin` and is padded with its fill."""
    segments = [x if isinstance(x, Segment) else Segment(origin, x) for x in entries]
    dtype = np.result_type(fills, *{segment.values.dtype for segment in segments})
    table = np.full(shape, fills.reshape(-1, *[1] * (len(shape) - 1)), dtype)
    for line, (first, values) in zip(table, segments, strict=True):
        skip, place = max(origin - first, 0), max(first - origin, 0)
        values = values[..., skip : skip + shape[-1] - place]
        line[..., place : place + values.shape[-1]] = values
    return table


def lay_out_labelled(rows: Sequence[Row], name: str, sites: range) -> xr.DataArray | None:
    """For entries that are DataArrays, whose labels may change. What a time lacks is NaN."""
    if not (entries := {t: row[name] for t, row in enumerate(rows) if name in row}):
        return None
    dims = next(iter(entries.values())).dims
    coords = {d: np.unique(np.concatenate([x[d].values for x in entries.values()])) for d in dims}
    coords |= {dim: np.array(sites) for dim in dims if dim == "site"}
    kind = np.result_type(*{x.dtype for x in entries.values()})
    table = np.full((len(entries), *map(len, coords.values())), np.nan, kind)
    for n, entry in enumerate(entries.values()):
        places = [np.searchsorted(coords[dim], entry[dim].values) for dim in dims]
        table[n, *np.ix_(*places)] = entry.values
    return xr.DataArray(table, {"t_sample": list(entries), **coords}, ("t_sample", *dims))


def take_apart_labelled(data: xr.Dataset, rows: list[Row], names: Iterable[str]) -> None:
    for name in filter(data.__contains__, names):
        for value in data[name].reset_coords(drop=True):
            rows[value.t_sample.item()][name] = value.reset_coords(drop=True)
