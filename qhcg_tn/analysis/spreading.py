"""The centre and the variance of a correlation over sites."""

import numpy as np
import xarray as xr

MOST_DRIFT = 0.1  # a sum over sites that has moved by a larger share is not a conserved one
_CANCELLED = 1e-6  # a sum below this share of its terms is zero, as for a current
_SAME_NORM = 1e-9  # a norm that moves by a smaller share was kept by the circuit


def connected(data: xr.Dataset) -> xr.DataArray:
    """The correlation minus its background, without the renormalisation after truncation.

    A unitary run rescales the truncated operator to its first norm, by exp(discarded weight / 2).
    That factor is the same on all sites and leaves the variance alone, so it is divided out, or it
    would count as a drift of the conserved sum.
    """
    values = data.correlation - data.get("correlation_background", 0)
    has_norm = {"norm", "discarded_weight"} <= set(data)
    if has_norm and (abs(data["norm"] / data["norm"][0] - 1) <= _SAME_NORM).all():
        values = values * np.exp(-data.discarded_weight.sel(t=data.t_sample).values / 2)[:, None]
    return values.rename("correlation")


def spreading(profiles: xr.DataArray) -> xr.Dataset | None:
    """`mean`, `variance`, and the `drift` of the sum by which both are normalised.

    The first two are NaN once that drift is too large. The result is None if the first sum is zero.
    """
    total = profiles.sum("site", min_count=1)
    if not abs(total.values[0]) > _CANCELLED * abs(profiles[0]).sum():
        return None
    drift = abs(total / total.values[0] - 1)
    kept = drift.copy(data=np.logical_and.accumulate(drift.values <= MOST_DRIFT))
    shares = (profiles / total.where(kept)).real
    mean = (shares * shares.site).sum("site", min_count=1)
    variance = (shares * (shares.site - mean) ** 2).sum("site", min_count=1)
    return xr.Dataset({"mean": mean, "variance": variance, "drift": drift})
