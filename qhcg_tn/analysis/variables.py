"""Read a run's dataset: its cuts, times, settings and errors, and the mean over a sweep's seeds."""

import math
import zlib
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..model.circuits.clock import Clock
from ..support.aliases import Array, Cut, RunLike
from ..support.checks import one_of, whole_number
from ..support.rounding import gathered_rounding

Data: TypeAlias = xr.Dataset | xr.DataArray
CLOCKS = {"t": "time", "t_sample": "time_sample"}  # physical time, by the axis of steps
_AXES = {"t", "t_sample", "cut", "site"}
CHECKSUM = "attributes_checksum"
# The checksum covers the attributes needed to interpret a run's numbers: these, the verdicts, and
# the steps `..._from`.
_FACTS = {"central_cut", "start", "stride", "dt", "periods", "moving_share", "operator_norm"}
_FACTS |= {"gamma", "daoe_length", "rank_degree", "only_centre_is_exact"}

# For these, and for each `<name>_error`, a mean over seeds reports the worst (largest) value.
_WORST = ("discarded_weight", "error_estimate", "expectation_bound", "chosen_cutoff", "rank_degree")


def case_dims(data: xr.Dataset) -> list[str]:
    """The dimensions that tell the cases of a sweep apart."""
    timed = [x for x in data.values() if CLOCKS.keys() & set(x.dims)]
    plainest = data["osee"] if "osee" in data else min(timed, key=lambda x: x.ndim, default=data)
    return [str(dim) for dim in plainest.dims if dim not in _AXES]


def squeezed(data: xr.Dataset) -> xr.Dataset:
    """Without the dimensions of a sweep that hold only one case."""
    return data.squeeze([dim for dim in case_dims(data) if data.sizes[dim] == 1])


def dataset(run: RunLike) -> xr.Dataset:
    """The run's dataset. Data whose attributes belong to another run are refused."""
    data = run if isinstance(run, xr.Dataset) else getattr(run, "data", None)
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"expected a run or its dataset, got {type(run).__name__}")
    if CHECKSUM in data:
        own = data[CHECKSUM]
        if not own.count() or (own.notnull() & (own != data.attrs.get(CHECKSUM))).any():
            raise ValueError(
                "these data have lost their own attributes, such as verdicts and ends of the "
                "chain, as xr.concat keeps only the first run's; pass a list or dict of the runs, "
                "or use qh.sweep"
            )
    return data


def with_checksum(data: xr.Dataset, verdicts: dict[str, int]) -> xr.Dataset:
    """Store a checksum of the attributes twice, as a variable and as an attribute.

    xr.concat keeps each run's variables but only the first run's attributes. The two copies then
    differ wherever those attributes would misdescribe a run, and `dataset` detects that.
    """
    facts = {k: x for k, x in data.attrs.items() if k in _FACTS or k.endswith("_from")}
    numbers = sorted(f"{name} {x:.9g}" for name, x in (facts | verdicts).items())
    checksum = {CHECKSUM: zlib.crc32(repr(numbers).encode())}
    return data.assign(checksum).assign_attrs(checksum)


def at_cut(data: xr.Dataset, cut: Cut) -> xr.Dataset:
    """None is the central cut, and "max" the largest value over cuts at each time."""
    if "cut" not in data.dims:  # the user has chosen already
        if cut is not None and cut != data.coords.get("cut", cut):
            raise ValueError(f"cut must be {data.cut.item()}, the data's only cut; got {cut!r}")
        return data
    if isinstance(cut, str):
        one_of("cut, if it is not a number,", cut, ["max"])
        largest = {k: x.max("cut", keep_attrs=True) for k, x in data.items() if "cut" in x.dims}
        return data.drop_dims("cut").assign(largest).assign_coords(cut=cut)
    if cut is None and "central_cut" in data.variables:  # each case of a sweep has its own
        return data.sel(cut=data.central_cut.fillna(data.central_cut.max()).astype(int))
    cut = int(setting(data, "central_cut", 0)) if cut is None else cut
    return data.sel(cut=whole_number("cut", cut, data.cut.values[0], data.cut.values[-1]))


def is_central(data: xr.Dataset) -> bool:
    """Whether `at_cut` has picked the central cut."""
    is_one_cut = "cut" in data.coords and not data.cut.ndim
    return is_one_cut and data.cut.item() == setting(data, "central_cut", 0)


def physical_times(values: xr.DataArray) -> Array:
    """The times of the first axis: those of a Hamiltonian if there is one, else the steps."""
    for name in CLOCKS.values():
        if name in values.coords and values[name].dims == values.dims[:1]:
            return values[name].values
    return values[values.dims[0]].values


def pattern_length(source: RunLike | xr.DataArray) -> int:
    """After how many steps, or sites, the pattern of the gates repeats."""
    if not isinstance(source, xr.DataArray):
        return int(setting(dataset(source), "stride", 2))
    coords = set(source.coords)
    counts_no_steps = coords & set(CLOCKS.values()) and not coords & set(CLOCKS)
    return int(source.attrs.get("stride", 1 if counts_no_steps or clock_of(source).dt else 2))


def first_end(data: Data, sides: tuple[str, ...] = ("left", "right")) -> float:
    """The last step before these ends of an open chain begin to matter, or infinity."""
    if isinstance(data, xr.DataArray):  # which is taken on trust
        return math.inf
    return min(setting(data, f"{side}_end_from", math.inf) for side in sides)


def setting(data: xr.Dataset, name: str, default: float) -> float:
    """A number that a run has as an attribute, and one case of a sweep as a variable."""
    value = float(data[name] if name in data.variables else data.attrs.get(name, math.nan))
    return default if math.isnan(value) else value


def clock_attributes(clock: Clock) -> dict[str, float]:
    """The attributes from which `clock_of` rebuilds the clock."""
    found = {"dt": clock.dt, "periods": int(clock.unit == "period")}
    return {name: value for name, value in found.items() if value}


def clock_of(source: Data) -> Clock:
    """How steps turn into times. Without an attribute `dt`, it is time / step in the coordinates.

    That is the case for a DataArray, and for a sweep of an earlier release.
    """
    about = source if isinstance(source, xr.Dataset) else xr.Dataset(attrs=source.attrs)
    dt = setting(about, "dt", 0)
    for steps, time in CLOCKS.items():
        if not dt and {steps, time} <= source.coords.keys():
            ratios = (source[time] / source[steps].where(source[steps] > 0)).values.ravel()
            dt = next((float(f"{x:.12g}") for x in ratios if x > 0 and x != 1), 0)
    return Clock(dt or None, "period" if setting(about, "periods", 0) else "layer")


def rounding_error(data: xr.Dataset) -> xr.DataArray:
    """The accumulated rounding error, relative to ‖O(t)‖. Only a noisy run's dataset stores it."""
    plain = gathered_rounding(data.t)
    return data.rounding_error.fillna(plain) if "rounding_error" in data else plain


def whole_error(data: xr.Dataset) -> xr.DataArray:
    """The error from truncation and rounding together, relative to ‖O(t)‖."""
    return data.truncation_error + rounding_error(data)


def traceless_weight(data: xr.Dataset) -> xr.DataArray:
    """The share of ‖O(t)‖² in the traceless part. Only noise changes it over time."""
    first = xr.full_like(data.t, setting(data, "moving_share", 1.0), float)
    return data.moving_weight.fillna(first) if "moving_weight" in data else first


def usable_seeds(data: xr.Dataset) -> xr.Dataset:
    """Drop the seeds that failed, and those whose case has the same key as an earlier seed's."""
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
        is_error = str(name).endswith("_error") or name in _WORST
        is_timed = bool(CLOCKS.keys() & set(values.dims))
        is_first_step = str(name).endswith(("_from", "_trusted_until")) and not is_timed
        if is_first_step or name == "dt":  # averaging equal values of dt could round them
            mean[name] = values.min("seed")
        else:
            combine = values.max if is_error else values.mean
            mean[name] = combine("seed", skipna=False, keep_attrs=True)
        if is_timed and not is_error and count > 1:
            mean[f"{name}_standard_error"] = values.std("seed", ddof=1, skipna=False) / count**0.5
    # What all seeds share, such as a Hamiltonian's times, stays a coordinate.
    per_seed = [name for name, x in data.coords.items() if name != "seed" and "seed" in x.dims]
    shared = {name: data[name].isel(seed=0, drop=True).variable for name in per_seed}
    return mean.assign_coords(shared).assign_attrs(seeds=count)
