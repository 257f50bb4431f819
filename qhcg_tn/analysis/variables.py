"""The variables of a run's dataset, and how to get at them."""

import xarray as xr

from ..support.aliases import RunLike
from ..support.checks import whole_number

VARIABLES = {
    "osee": (("t", "cut"), "OSEE"),
    "bond_dim": (("t", "cut"), "kept bond dimension"),
    "truncation_error": (("t",), "upper bound on the relative distance to the exact operator"),
    "discarded_weight": (("t",), "squared norm dropped so far"),
    "renyi": (("t", "alpha", "cut"), "Rényi OSEE"),
    "spectrum": (("t_sample", "spectrum_cut", "level"), "Schmidt weight"),
    "correlation": (("t_sample", "site"), "correlation"),
    "otoc": (("t_sample", "site"), "OTOC"),
    "otoc_two_point": (("t_sample", "site"), "two-point part of the OTOC"),
    "otoc_four_point": (("t_sample", "site"), "four-point part of the OTOC"),
    "right_weight": (("t_sample", "site"), "right weight"),
    "left_weight": (("t_sample", "site"), "left weight"),
    "identity_weight": (("t_sample",), "share of the identity"),
}


def dataset(run: RunLike) -> xr.Dataset:
    data = run if isinstance(run, xr.Dataset) else getattr(run, "data", None)
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"expected a run or its dataset, got {type(run).__name__}")
    return data


def at_cut(data: xr.Dataset, cut: int) -> xr.Dataset:
    return data.sel(cut=whole_number("cut", cut, data.cut.values[0], data.cut.values[-1]))
