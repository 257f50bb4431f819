"""Average a sweep over its seeds."""

import numpy as np
import xarray as xr

from .variables import CLOCKS

# With each `<name>_error`, those of which a mean gets the largest.
_ERRORS = (
    "discarded_weight",
    "error_estimate",
    "expectation_bound",
    "chosen_cutoff",
    "rank_degree",
)


def usable_seeds(data: xr.Dataset) -> xr.Dataset:
    """Without the seeds that failed, or that only repeat the case of another."""
    if "osee" not in data or "seed" not in data.osee.dims:
        return data
    data = data.isel(seed=data.osee.notnull().any(set(data.osee.dims) - {"seed"}).values)
    if not data.sizes["seed"] or "key" not in data or "seed" not in data.key.dims:
        return data
    keys = data.key.transpose("seed", ...).values.astype(str).reshape(data.sizes["seed"], -1)
    return data.isel(seed=np.sort(np.unique(keys, axis=0, return_index=True)[1]))


def mean_over_seeds(data: xr.Dataset) -> xr.Dataset:
    """Each observable's mean, with its standard error as `<name>_standard_error`.

    Times that some seed has not reached are NaN, since a mean over the rest would be biased.
    The mean is trusted only as long as every seed is, so it gets the largest of their errors, and
    the earliest of their verdicts and of their steps `..._from` which something went wrong.
    """
    if "seed" not in data.dims:
        return data
    data = usable_seeds(data)
    count, mean = data.sizes["seed"], data.drop_dims("seed")
    for name, values in data.items():
        if "seed" not in values.dims or values.dtype.kind not in "iufc":
            continue
        is_error = str(name).endswith("_error") or name in _ERRORS
        is_timed = bool(CLOCKS.keys() & set(values.dims))
        is_first_step = str(name).endswith(("_from", "_trusted_until")) and not is_timed
        if is_first_step or name == "dt":  # a mean of equal steps could round
            mean[name] = values.min("seed")
        else:
            combine = values.max if is_error else values.mean
            mean[name] = combine("seed", skipna=False, keep_attrs=True)
        if is_timed and not is_error and count > 1:
            mean[f"{name}_standard_error"] = values.std("seed", ddof=1, skipna=False) / count**0.5
    # What all seeds share, such as a Hamiltonian's times, stays a coordinate.
    shared = {
        k: x.isel(seed=0, drop=True).variable
        for k, x in data.coords.items()
        if k != "seed" and "seed" in x.dims
    }
    return mean.assign_coords(shared).assign_attrs(seeds=count)
