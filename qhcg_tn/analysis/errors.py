"""The error of a run's operator over time, from its dataset."""

import xarray as xr

from ..support.rounding import gathered_rounding
from .variables import setting


def rounding_error(data: xr.Dataset) -> xr.DataArray:
    """Relative to all of the operator. Only under noise does a dataset hold it."""
    plain = gathered_rounding(data.t)
    return data.rounding_error.fillna(plain) if "rounding_error" in data else plain


def whole_error(data: xr.Dataset) -> xr.DataArray:
    """Of truncation and rounding together, relative to all of the operator."""
    return data.truncation_error + rounding_error(data)


def traceless_weight(data: xr.Dataset) -> xr.DataArray:
    """The share of the weight that is not the identity. Only noise changes it."""
    first = xr.full_like(data.t, setting(data, "moving_share", 1.0), float)
    return data.moving_weight.fillna(first) if "moving_weight" in data else first
