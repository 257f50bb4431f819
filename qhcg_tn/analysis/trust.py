"""How far in time a run's numbers can be trusted."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..support.aliases import HasData
from .variables import VARIABLES

MOST_DISCARDED = 1e-4  # without a convergence check, truncation counts as small up to here
_NOT_OBSERVABLES = ("bond_dim", "truncation_error", "discarded_weight")


@dataclass(frozen=True, eq=False)
class Convergence:
    """What `Run.check_convergence` found.

    Attributes:
        trusted_until: For each observable, the last time up to which the two runs agree.
        differences: For each, the largest difference at each time, as held against `tolerance`.
        reference: The run at the tighter settings.
    """

    trusted_until: dict[str, int]
    differences: xr.Dataset
    tolerance: float
    reference: HasData

    def __repr__(self) -> str:
        about = self.reference.data.attrs
        head = (
            f"Within {self.tolerance:g} of a run with cutoff {about['cutoff']:g} and "
            f"max_bond {about['max_bond']}, which reached t = {self.reference.data.t.values[-1]}:"
        )
        rows = (f"  {name:<16} up to t = {t}" for name, t in self.trusted_until.items())
        return "\n".join([head, *rows])


def compare(data: xr.Dataset, reference: HasData, tolerance: float) -> Convergence:
    tighter, differences, trusted = reference.data, {}, {}
    for name in [name for name in VARIABLES if name in data and name not in _NOT_OBSERVABLES]:
        time = VARIABLES[name][0][0]
        if name not in tighter:  # the reference stopped before the first recorded time
            trusted[name] = 0
            continue
        pair = xr.align(data[name], tighter[name], join="outer", fill_value=0)
        gap = abs(pair[0] - pair[1]).sel({time: tighter[time]})
        if "site" in gap.dims:  # where the two cones differ in size, one value is only padding
            gap = gap.sel(site=tighter.site)
        others = [dim for dim in gap.dims if dim != time]
        gap = gap.max(others)
        if name == "correlation" or name.startswith("otoc"):  # these carry the operators' scale
            size = abs(tighter[name]).max().item()
            gap = gap / size if size > 1e-14 else gap
        agreed = gap[time].values[np.logical_and.accumulate(gap.values <= tolerance)]
        differences[name], trusted[name] = gap, int(agreed.max(initial=0))
    # The kept bond dimension depends on the cutoff by definition, so only the limit spoils it.
    trusted["bond_dim"] = min(trusted["osee"], _last_unlimited(data))
    return Convergence(trusted, xr.Dataset(differences), tolerance, reference)


def trusted_until(data: xr.Dataset, name: str, most_discarded: float | None = None) -> int:
    """The verdict of a convergence check if there was one, else judged by the weight dropped."""
    if most_discarded is None and "trusted_until" in data[name].attrs:
        return int(data[name].attrs["trusted_until"])
    small = data.discarded_weight <= (MOST_DISCARDED if most_discarded is None else most_discarded)
    last = int(data.t.values[small.values].max(initial=0))
    return min(last, _last_unlimited(data)) if name == "bond_dim" else last


def _last_unlimited(data: xr.Dataset) -> int:
    binds = float(data.get("max_bond_binds_from", data.attrs.get("max_bond_binds_from", np.nan)))
    return int(data.t.values.max(initial=0) if np.isnan(binds) else binds - 1)
