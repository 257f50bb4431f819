"""How to get at the variables of a run's dataset."""

import math
import zlib

import xarray as xr

from ..model.circuits.clock import Clock
from ..support.aliases import Array, Cut, RunLike
from ..support.checks import one_of, whole_number

CLOCKS = {"t": "time", "t_sample": "time_sample"}  # physical time, by the axis of steps
_AXES = {"t", "t_sample", "cut", "site"}
CHECKSUM = "attributes_checksum"
# With the verdicts and the steps `..._from`, the attributes by which a run's numbers are read.
_FACTS = {"central_cut", "start", "stride", "dt", "periods", "moving_share", "operator_norm"}
_FACTS |= {"gamma", "daoe_length", "rank_degree", "only_centre_is_exact"}


def case_dims(data: xr.Dataset) -> list[str]:
    """The dimensions that tell the cases of a sweep apart."""
    timed = [x for x in data.values() if CLOCKS.keys() & set(x.dims)]
    plainest = data["osee"] if "osee" in data else min(timed, key=lambda x: x.ndim, default=data)
    return [str(dim) for dim in plainest.dims if dim not in _AXES]


def squeezed(data: xr.Dataset) -> xr.Dataset:
    """Without the dimensions of a sweep that hold only one case."""
    return data.squeeze([dim for dim in case_dims(data) if data.sizes[dim] == 1])


def dataset(run: RunLike) -> xr.Dataset:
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
    """A run's data with one number both as a variable and as an attribute.

    Whatever joins runs keeps each one's variables, so the two then differ wherever the attributes
    would mislead.
    """
    facts = {k: x for k, x in data.attrs.items() if k in _FACTS or k.endswith("_from")}
    numbers = sorted(f"{name} {x:.9g}" for name, x in (facts | verdicts).items())
    checksum = {CHECKSUM: zlib.crc32(repr(numbers).encode())}
    return data.assign(checksum).assign_attrs(checksum)


def at_cut(data: xr.Dataset, cut: Cut) -> xr.Dataset:
    """None is the central cut, and "max" the largest value over cuts at each time."""
    if "cut" not in data.dims:  # the user has chosen already
        if cut is not None and cut != data.coords.get("cut", cut):
            raise ValueError(
                f"cut must be {data.cut.item()}, the only one in this data; got {cut!r}"
            )
        return data
    if isinstance(cut, str):
        one_of("cut, if it is not a number,", cut, ["max"])
        largest = {
            name: x.max("cut", keep_attrs=True) for name, x in data.items() if "cut" in x.dims
        }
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


def first_end(data: xr.Dataset | xr.DataArray, sides: tuple[str, ...] = ("left", "right")) -> float:
    """The last step before these ends of an open chain begin to matter, or infinity."""
    if isinstance(data, xr.DataArray):  # which is taken on trust
        return math.inf
    return min(setting(data, f"{side}_end_from", math.inf) for side in sides)


def setting(data: xr.Dataset, name: str, default: float) -> float:
    """A number that a run has as an attribute, and one case of a sweep as a variable."""
    value = float(data[name] if name in data.variables else data.attrs.get(name, math.nan))
    return default if math.isnan(value) else value


def clock_attributes(clock: Clock) -> dict[str, float]:
    """What `clock_of` reads."""
    found = {"dt": clock.dt, "periods": int(clock.unit == "period")}
    return {name: value for name, value in found.items() if value}


def clock_of(source: xr.Dataset | xr.DataArray) -> Clock:
    """An array, or a sweep of an earlier release, shows its step only by its coordinates."""
    about = source if isinstance(source, xr.Dataset) else xr.Dataset(attrs=source.attrs)
    dt = setting(about, "dt", 0)
    for steps, time in CLOCKS.items():
        if not dt and {steps, time} <= source.coords.keys():
            ratios = (source[time] / source[steps].where(source[steps] > 0)).values.ravel()
            dt = next((float(f"{x:.12g}") for x in ratios if x > 0 and x != 1), 0)
    return Clock(dt or None, "period" if setting(about, "periods", 0) else "layer")
