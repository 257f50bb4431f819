"""Lay a run's rows out as an xarray Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.variables import VARIABLES
from ..model.geometry import cuts_of, light_cone
from ..support.aliases import Array
from .record import CheckedRecord, Row


def assemble(
    rows: Sequence[Row], record: CheckedRecord, width: int, outside: Mapping[str, complex]
) -> xr.Dataset:
    """rows[t] belongs to time t. Beyond the light cone a variable is `outside[name]`, or 0."""
    last = len(rows) - 1
    cone = light_cone(last, width)
    axes: dict[str, Sequence] = {
        "cut": range(cone.start - 1, cone.stop),
        "site": range(cone.start - _overhang(rows, width), cone.stop),
        "alpha": record.renyi,
        "spectrum_cut": record.spectra,
        "level": range(max(row["spectrum"].shape[1] if "spectrum" in row else 0 for row in rows)),
    }
    variables = {}
    for name, (dims, meaning) in VARIABLES.items():
        if times := [t for t, row in enumerate(rows) if name in row]:
            coords = {dims[0]: times} | {dim: np.array(axes[dim]) for dim in dims[1:]}
            fill = np.asarray(outside.get(name, False))
            dtype = np.result_type(fill, *{np.asarray(rows[t][name]).dtype for t in times})
            values = np.full([len(axis) for axis in coords.values()], fill, dtype)
            for n, t in enumerate(times):
                value = np.asarray(rows[t][name])
                values[n, *_window(dims[-1], value, cone.stop - light_cone(t, width).stop)] = value
            variables[name] = xr.DataArray(values, coords, dims, attrs={"long_name": meaning})
    return xr.Dataset(variables).sel(cut=slice(cuts_of(cone)[0], cuts_of(cone)[-1]))


def take_apart(data: xr.Dataset, width: int) -> list[Row]:
    """The rows from which `assemble` would make this dataset."""
    rows: list[Row] = [{} for _ in data.t]
    cone = light_cone(len(rows) - 1, width)
    for name in VARIABLES.keys() & data.keys():
        variable = data[name]
        time, place = variable.dims[0], variable.dims[-1]
        if place == "cut":
            every_cut = np.arange(cone.start - 1, cone.stop)
            variable = variable.reindex(cut=every_cut, fill_value=int(name == "bond_dim"))
        for t, value in zip(variable[time].values, variable.values, strict=True):
            if place in ("cut", "site"):
                then = light_cone(t, width)
                value = value[
                    ..., then.start - cone.start : value.shape[-1] - cone.stop + then.stop
                ]
            rows[t][name] = value
    return rows


def _window(dim: str, value: Array, margin: int) -> tuple[Any, ...]:
    """Where one time's values go. Over sites and cuts they end `margin` short of the axis."""
    if dim in ("cut", "site"):
        return ..., slice(-margin - value.shape[-1], -margin or None)
    return (..., slice(value.shape[-1])) if dim == "level" else ()


def _overhang(rows: Sequence[Row], width: int) -> int:
    """How far left of the cone a wide probe can start and still touch it."""
    return max(
        (
            len(row[name]) - len(light_cone(t, width))
            for t, row in enumerate(rows)
            for name in ("correlation", "otoc")
            if name in row
        ),
        default=0,
    )
