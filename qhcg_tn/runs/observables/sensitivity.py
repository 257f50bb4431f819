"""How the error of the operator reaches a recorded value."""

import xarray as xr

from ...analysis.variables import setting, whole_error
from ...analysis.verdicts import ErrorScale
from ..rows import Arrays


def sampled(data: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Values over t, at the recorded times."""
    return values.sel(t=data.t_sample).drop_vars("t")


def norm_ratio(data: xr.Dataset) -> xr.DataArray:
    """‖O(t)‖ / ‖O(0)‖, which differs from 1 under noise."""
    return sampled(data, data["norm"] / data["norm"].values[0])


def sampled_error(data: xr.Dataset) -> xr.DataArray:
    """The error of O with its rounding, relative to all of O and not just its traceless part."""
    return sampled(data, whole_error(data))


def relative_error(
    data: xr.Dataset, name: str, error_scale: ErrorScale, norm: xr.DataArray | float = 1
) -> xr.DataArray:
    """A bound for a value that is linear in O, or the square of a norm that is.

    A linear value is an overlap, so its relative error is at most e = ‖δO‖ / (the norm of the part
    of O that contributes to it). A square a² whose root is off by e is off by at most e (2a + e).
    `norm` is the `norm_ratio`, for a value that scales with O rather than being a share of it.
    """
    largest, signal = error_scale.scale(data[name])
    # `signal` is relative to the traceless part of O(0), and the error to all of O.
    error = sampled_error(data) * norm / (signal * setting(data, "moving_share", 1.0) ** 0.5)
    if error_scale.degree == 1:
        return error
    amplitude = (abs(data[name]).max(data[name].dims[1:]) / (largest or 1)) ** 0.5
    return error * (2 * amplitude + error)


def share_errors(data: xr.Dataset, traceless_share: float, *names: str) -> Arrays:
    """The relative error of each of these shares of the weight."""
    error_scale = ErrorScale(traceless_share, degree=2)
    return {name: relative_error(data, name, error_scale) for name in names}
