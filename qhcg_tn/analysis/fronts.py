"""Where the front of a weight profile is, how fast it moves, and its shape."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..support.aliases import Array, RunLike
from ..support.checks import one_of
from ..support.linalg import polynomial_fit
from .trust import left_out, trusted_until
from .variables import dataset, first_end, mean_over_seeds, pattern_length, physical_times

_MEANINGS = {
    "position": "centre of the outermost peak",
    "height": "peak weight on a site",
    "width": "full width at half maximum",
    "mean": "mean position of the weight",
    "spread": "standard deviation of the weight",
}
_NO_WEIGHT = 1e-27  # of the whole; rounding leaves about 1e-30, which must not pass for a front
_LOWEST_PEAK = 0.2  # of the highest; the two fronts of free fermions differ by a factor of 2 to 3
_FAINTEST = 1e-6  # of the highest; a lower peak could be left by truncation, and is never a front
_FADED = 0.5  # a faint peak whose relative height falls by this factor is a tail, not a front
_ONE_SIGMA = 0.68  # the confidence that `velocity_error` stands for
_TRANSIENT = 0.5  # share of the last time that velocities skip, while the front is still forming


def front(source: RunLike | xr.DataArray, side: str = "right") -> xr.Dataset:
    """The front's `position`, `height` and `width` over t, with the profile's `mean` and `spread`.

    `velocity` and `mean_velocity` are the slopes of `position` and `mean` over the later half of
    the times, and NaN with fewer than two. For a Hamiltonian they are in sites per unit of `time`.
    `velocity_error` comes from the scatter of the positions alone. Each gate's two sites are
    averaged first, which removes the brick wall's pattern. The front is the outermost peak
    with a fifth of the greatest height, or a fainter one beyond it that does not fade against the
    greatest over the later half of the times.

    Args:
        source: A run or a sweep over seeds that recorded weights, whose untrusted times are left
            out, as are those after the front has met the end of an open chain; or a weight profile
            as a DataArray, at one time or several, which is taken on trust.
        side: "right" or "left".

    >>> import qhcg_tn as qh
    >>> record = qh.Record(weights=True)
    >>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 40, record=record)
    >>> round(float(front(run).velocity), 3)
    1.0
    """
    source = source if isinstance(source, xr.DataArray) else mean_over_seeds(dataset(source))
    profiles = _usable(source, one_of("side", side, ["right", "left"]))
    times, cell = profiles.t.values, pattern_length(source)
    # The left front is the right front of the mirror image, site -> 1 - site.
    sites = profiles.site.values if side == "right" else 1 - profiles.site.values
    cells = [_by_gate(sites, row, t, cell) for t, row in zip(times, profiles.values, strict=True)]
    lowest = _lowest_peak(times, [density for _, density in cells])
    table = [_measure(places, density, lowest) for places, density in cells]
    result = xr.Dataset(coords={"t": times})
    if (end := first_end(source, (side,))) < np.inf:
        result.attrs["note"] = left_out(source, end, ", as the front has met an end").strip(" ()")
    if not np.array_equal(clock := physical_times(profiles), times):
        result.coords["time"] = ("t", clock)
    *columns, hidden = np.transpose(table)
    for (name, meaning), column in zip(_MEANINGS.items(), columns, strict=True):
        mirrored = side == "left" and name in ("position", "mean")
        result[name] = ("t", 1 - column if mirrored else column, {"long_name": meaning})
    return result.assign(_velocities(result, hidden, side))


def _velocities(found: xr.Dataset, hidden: Array, side: str) -> dict[str, float]:
    from scipy.stats import theilslopes  # which is slow to import

    if len(steps := found.t.values) < 2:
        return dict.fromkeys(["velocity", "velocity_error", "mean_velocity"], np.nan)
    late = found.sel(t=slice(min(_TRANSIENT * steps[-1], steps[-2]), None))
    position = late.position
    # If another peak hides the inner flank at only some times, the centre jumps when that changes.
    # The outer flank does not, so its position is used then.
    if np.ptp(hidden[-late.t.size :]):
        position = position + late.width / (2 if side == "right" else -2)
    # The median (Theil-Sen) slope ignores outliers, as when another peak briefly counts as front.
    line = theilslopes(position, physical_times(position), _ONE_SIGMA)
    return {
        "velocity": line.slope,
        "velocity_error": (line.high_slope - line.low_slope) / 2,
        "mean_velocity": polynomial_fit(physical_times(late["mean"]), late["mean"], 1)[0],
    }


def _profiles(source: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    """The weights over (t, site), in the order of time."""
    profiles = source if isinstance(source, xr.DataArray) else source.get(name)
    if profiles is None:
        raise ValueError("this run recorded no weights; pass record=qh.Record(weights=True)")
    if profiles.name in ("left_weight", "right_weight") and profiles.name != name:
        raise ValueError(f"side must match the profile, which is a {profiles.name}")
    if "t_sample" in profiles.coords:
        profiles = profiles.drop_vars(["t", "time"], errors="ignore").rename(t_sample="t")
    if "t" in profiles.coords and "t" not in profiles.dims:
        profiles = profiles.expand_dims("t")
        if "time" in profiles.coords:
            profiles = profiles.assign_coords(time=("t", [profiles.time.item()]))
    if set(profiles.dims) != {"t", "site"}:
        raise ValueError(
            f"a front needs weights over site with their times, got dims {profiles.dims}; "
            "select or average the others first"
        )
    return profiles.sortby("t").transpose("t", "site").fillna(0)


def _usable(source: xr.Dataset | xr.DataArray, side: str) -> xr.DataArray:
    """The profiles at the times after 0 that have a front and are trusted."""
    profiles = _profiles(source, name := f"{side}_weight").sel(t=slice(1, None))
    whole = profiles.sum("site").values.max(initial=0)  # an array need not be normalised
    if isinstance(source, xr.Dataset):
        last = min(trusted_until(source, name), first_end(source, (side,)))
        profiles, whole = profiles.sel(t=slice(int(last))), 1
    profiles = profiles.isel(t=profiles.sum("site").values > _NO_WEIGHT * whole)
    if not profiles.size:
        raise ValueError(
            "there is no front: no recorded time after t = 0 has any weight, is trusted, and "
            "comes before the front meets an end of the chain"
        )
    return profiles


def _by_gate(sites: Array, weights: Array, t: int, cell: int) -> tuple[Array, Array]:
    """The centre of each gate, which covers `cell` sites, and the mean weight on them."""
    gate = (sites - t + 1) // cell  # which gate of the last layer each site belongs to
    lowest = gate.min() - 1  # leaves an empty cell at each end
    density = np.bincount(gate - lowest, weights, gate.max() - lowest + 2) / cell
    places = cell * (lowest + np.arange(len(density))) + t - 1 + (cell - 1) / 2
    return places, density


def _outermost_peak(density: Array, lowest: float) -> int:
    """The index of the last local maximum with at least `lowest` times the greatest height."""
    peak = int(np.flatnonzero(density >= lowest * density.max())[-1])
    while density[peak - 1] > density[peak]:
        peak -= 1
    return peak


def _lowest_peak(times: Array, densities: list[Array]) -> float:
    """The share of the greatest height from which a peak counts as a front.

    In a dense gas most of the weight stays behind, and the front is faint but lasts. The bumps in
    the tail ahead of a front die away exponentially.
    """
    late = [x for t, x in zip(times, densities, strict=True) if t >= _TRANSIENT * times[-1]]
    shares = np.array([x[_outermost_peak(x, _FAINTEST)] / x.max() for x in late])
    lasts = len(late) > 1 and (shares > _FADED * np.maximum.accumulate(shares)).all()
    return _FADED * shares.min() if lasts and shares.min() < _LOWEST_PEAK else _LOWEST_PEAK


def _measure(places: Array, density: Array, lowest: float) -> tuple[float, ...]:
    """The numbers of `_MEANINGS` for one profile, and whether another peak hides the inner flank.

    If it does, the peak is taken to be symmetric, with the outer flank's half width.
    """
    peak = _outermost_peak(density, lowest)
    half = density[peak] / 2
    low = np.flatnonzero(density < half)
    before, after = low[low < peak][-1], low[low > peak][0]
    start = np.interp(half, density[[before, before + 1]], places[[before, before + 1]])
    end = np.interp(half, density[[after, after - 1]], places[[after, after - 1]])
    if hidden := (np.diff(density[before : peak + 1]) < 0).any():
        start = 2 * places[peak] - end

    mean = np.average(places, weights=density)
    spread = np.sqrt(np.average((places - mean) ** 2, weights=density))
    return (start + end) / 2, density[peak], end - start, mean, spread, float(hidden)
