"""How far in time a run's numbers can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.special import entr

from ..model.circuits.clock import Clock
from ..mpo.svd.truncation import traceless_factor
from ..support.aliases import HasData
from ..support.summaries import Summarised, Summary
from .variables import CLOCKS, clock_of, is_central, setting

MOST_ERROR = 0.01  # without a convergence check, a relative error counts as small up to here
_OFF_CENTRE = 10  # other cuts are assumed to have up to this many times the central cut's error
TRUNCATED, AT_END = " for their truncation", ", as an end of the chain matters"
VERDICT = "trusted_until"  # an attribute of a run's variable; a sweep has `<name>_trusted_until`


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Summarised):
    """What `Run.check_convergence` found.

    Attributes:
        trusted_until: For each observable, the last step up to which the two runs agree.
        differences: For each, the largest difference at each time, as held against `tolerance`.
        reference: The run at the tighter settings.
        withheld: For an observable whose agreement at later times proves nothing, the reason.
        clock: Turns steps into the time in which the verdict is printed.
        trotter_step: The one for which the verdict holds, if the repeat had the same.
    """

    trusted_until: dict[str, int]
    differences: xr.Dataset
    tolerance: float
    reference: HasData
    withheld: dict[str, str] = field(default_factory=dict)
    clock: Clock = field(default=Clock(), repr=False)
    trotter_step: float | None = None

    def _summary(self) -> Summary:
        data = self.reference.data
        step = f", both with the Trotter step {self.trotter_step:g}" if self.trotter_step else ""
        caption = (
            f"Within {self.tolerance:g} of a run with cutoff {data.cutoff:g} and "
            f"max_bond {data.max_bond}, which reached {clock_of(data).when(data.t.values[-1])}"
            f"{step}:"
        )
        table = [["observable", "trusted", "no verdict after that, as" if self.withheld else ""]]
        for name, t in self.trusted_until.items():
            table.append([name, f"up to {self.clock.when(t)}", self.withheld.get(name, "")])
        return Summary([caption], table)


def with_bond_dim(trusted: Mapping[str, int], data: xr.Dataset) -> dict[str, int]:
    """Add a verdict on `bond_dim`, which is trusted as long as the OSEE, until `max_bond` binds.

    It is not compared between runs, as it depends on the cutoff by definition.
    """
    return {**trusted, "bond_dim": min(trusted.get("osee", 0), last_unlimited(data))}


def trusted_until(data: xr.Dataset, name: str, most_discarded: float | None = None) -> int:
    """The last trusted step, from a comparison of two runs or else from the variable's error."""
    verdict = verdict_on(data, name)
    if verdict is not None and (most_discarded is None or not knows_truncation(data)):
        return verdict
    if not knows_truncation(data):
        return int(data[data[name].dims[0]].max())
    # A file of format 1, opened directly with xarray, has the bound but no estimate.
    estimate = data["error_estimate" if "error_estimate" in data else "truncation_error"]
    if most_discarded is not None:
        small = data.discarded_weight <= most_discarded
    elif name in ("osee", "bond_dim") and (known := own_error(data, "osee")) is not None:
        error = known.fillna(estimate) if is_central(data) else np.fmin(known, estimate)
        small = error <= MOST_ERROR
    else:
        small = (estimate if (own := own_error(data, name)) is None else own) <= MOST_ERROR
    doubtful = small[small.dims[0]].values[~small.values]
    last = max(int(doubtful.min(initial=data.t.values.max(initial=0) + 1)) - 1, 0)
    return min(last, last_unlimited(data)) if name == "bond_dim" else last


def verdict_on(data: xr.Dataset, name: str) -> int | None:
    """The last step that a comparison of two runs has confirmed, if one was made."""
    last = setting(data, f"{name}_{VERDICT}", data[name].attrs.get(VERDICT, -1))
    return None if last < 0 else int(last)


def verdicts(data: xr.Dataset) -> dict[str, int]:
    """The last trusted step of each variable of a single run that has a verdict."""
    return {str(name): int(x.attrs[VERDICT]) for name, x in data.items() if VERDICT in x.attrs}


def own_error(data: xr.Dataset, name: str) -> xr.DataArray | None:
    """The relative error over time, for a variable that has its own sensitivity to truncation."""
    if name == "osee" and "osee_error" in data:
        is_known = is_central(data) or not setting(data, "only_centre_is_exact", 0)
        return osee_error(data) if is_known else None
    if f"{name}_bound" in data and f"{name}_error" not in data:
        return data[f"{name}_bound"] / setting(data, "operator_norm", 0)
    error = data.get(f"{name}_error")
    return error if error is None else error.max(set(error.dims) - set(CLOCKS), skipna=False)


def osee_error(data: xr.Dataset) -> xr.DataArray:
    """The OSEE's error, from its distance to the exact value at the central cut.

    A time without an exact value takes the error of the next time that has one. Other cuts get a
    margin, plus 2 (w - w ln w) for the discarded weight w, since they can be truncated before the
    central cut is.
    """
    known = data.osee_error.dropna("t").reindex(t=data.t, method="backfill")
    if is_central(data):
        return known
    lost = data.discarded_weight / traceless_factor(setting(data, "moving_share", 1.0))
    return _OFF_CENTRE * known + 2 * (lost + entr(lost.clip(max=1)))


def holding(data: xr.Dataset) -> str:
    """How far a run meets its tolerance, in words."""
    names: dict[int, list[str]] = {}
    for name, last in verdicts(data).items():
        if name != "bond_dim":
            names.setdefault(last, []).append(name)
    when, only = clock_of(data).when, "only " if "tolerance_missed_from" in data.attrs else ""
    spans = "; ".join(f"up to {when(x)} for {', '.join(names[x])}" for x in sorted(names))
    if step := data.attrs.get("trotter_step"):
        covers = "includes" if "chosen_substeps" in data.attrs else "does not include"
        spans += f" (it {covers} the error of the Trotter step {step:g})"
    return f"The tolerance {data.tolerance:g} holds {only}{spans}"


def left_out(source: xr.Dataset | xr.DataArray, last: float, reason: str) -> str:
    """A note to add to a verdict."""
    return f" (steps after {clock_of(source).when(last)} are left out{reason})"


def knows_truncation(data: xr.Dataset) -> bool:
    """A user may have picked some variables out of a dataset, without its errors."""
    return "truncation_error" in data or "error_estimate" in data


def last_unlimited(data: xr.Dataset) -> int:
    """The last step before `max_bond` binds."""
    return int(setting(data, "max_bond_binds_from", data.t.values.max(initial=0) + 1)) - 1
