"""Lay a run's rows out as an xarray Dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..model.geometry import cuts_of, light_cone
from .record import Record, Row

VARIABLES = {
    "osee": (("t", "cut"), "OSEE"),
    "bond_dim": (("t", "cut"), "kept bond dimension"),
    "truncation_error": (("t",), "upper bound on the relative distance to the exact operator"),
    "discarded_weight": (("t",), "squared norm dropped so far"),
    "renyi": (("t", "alpha", "cut"), "Rényi OSEE"),
    "spectrum": (("t_sample", "spectrum_cut", "level"), "Schmidt weight"),
}


def assemble(rows: Sequence[Row], record: Record, width: int) -> xr.Dataset:
    """rows[t] belongs to time t. Outside the light cone the bond dimension is 1 and the OSEE 0."""
    cone = light_cone(len(rows) - 1, width)
    axes: dict[str, Sequence] = {
        "cut": _all_cuts(cone),
        "alpha": record.renyi,
        "spectrum_cut": record.spectra,
        "level": range(max(row["spectrum"].shape[1] if "spectrum" in row else 0 for row in rows)),
    }
    data = xr.Dataset()
    for name, (dims, meaning) in VARIABLES.items():
        times = [t for t, row in enumerate(rows) if name in row]
        if not times:
            continue
        coords = {dims[0]: times} | {dim: np.array(axes[dim]) for dim in dims[1:]}
        dtype = np.result_type(*{np.asarray(rows[t][name]).dtype for t in times})
        values = np.full([len(axis) for axis in coords.values()], name == "bond_dim", dtype)
        for n, t in enumerate(times):
            value = np.asarray(rows[t][name])
            if value.ndim:
                start = cone_offset(dims[-1], t, cone, width)
                values[n, ..., start : start + value.shape[-1]] = value
            else:
                values[n] = value
        data[name] = xr.DataArray(values, coords, dims, attrs={"long_name": meaning})
    return data.sel(cut=slice(cuts_of(cone)[0], cuts_of(cone)[-1]))


def cone_offset(dim: str, t: int, last_cone: range, width: int) -> int:
    """Where time t's values begin along an axis that is laid out for `last_cone`."""
    return 0 if dim == "level" else light_cone(t, width).start - last_cone.start


def _all_cuts(cone: range) -> range:
    return range(cone.start - 1, cone.stop)
