"""How far in time a run's numbers can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import entr

from ..model.circuits.clock import Clock
from ..mpo.svd.truncation import moving_factor
from ..support.aliases import Array, HasData
from ..support.rounding import STEP_ROUNDING
from ..support.summaries import Summarised, Summary
from .errors import moving_weight, rounding_error
from .variables import CLOCKS, clock_of, is_central, setting

MOST_ERROR = 0.01  # without a convergence check, a relative error counts as small up to here
_MARGIN = 10  # on the typical rounding, since a verdict rests on it
_ROUNDING = _MARGIN * STEP_ROUNDING
_FINEST = 1e-6  # rounding below this share of a signal is harmless, whatever the tolerance
_SETTLED = 0.01  # an error bound this far below the tolerance settles it without a repeat
_HARDLY_LESS = 0.7  # a repeat that may make this share of the run's error is too like it to tell
_OFF_CENTRE = 10  # margin on the OSEE's known error at the central cut, to speak for the others
_SEEN = 1 / 25  # a repeat must be right to a fifth of a signal's amplitude, so to this in weight
TRUNCATED, AT_END = " for their truncation", ", as an end of the chain matters"
SPARSE = "it was not recorded at every step, which a comparison needs"
DROWNED = "the part of the operator that moves is lost in rounding"
INCURABLE = SPARSE, DROWNED  # by any tighter settings
VERDICT = "trusted_until"  # an attribute of a run's variable; a sweep has `<name>_trusted_until`


class Yardstick(NamedTuple):
    """The scale on which two runs are compared in one variable.

    Attributes:
        unit: The size that it would have if it saw all that moves of the operator; 0 if unknown.
        degree: Its power of the operator. If that is given, differences are relative to its
            largest value, and otherwise to `unit`.
        worth_a_repeat: Whether an open verdict on it calls for still tighter settings.
        needs_every_step: Whether it can see parts of the operator that both runs drop. The run
            drops them first, so the two then disagree for a while, which sparse times could miss.
        by_agreement: Whether it can be right while most of the operator is lost, as the spread of a
            conserved density can. How much the two runs dropped then says nothing.
        order: Its error falls at least as this power of the weight dropped.
    """

    unit: float
    degree: int | None = None
    worth_a_repeat: bool = True
    needs_every_step: bool = False
    by_agreement: bool = False
    order: float = 0.5

    def scale(self, values: xr.DataArray) -> tuple[float, float]:
        """The size that errors are held against, and how much of the operator is seen, up to 1."""
        largest = abs(values).max().item()
        if not (self.degree and largest > _ROUNDING * self.unit):  # it vanishes, as by a symmetry
            return self.unit, 1.0
        return largest, (largest / max(self.unit, largest)) ** (1 / self.degree)


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Summarised):
    """What `Run.check_convergence` found.

    Attributes:
        trusted_until: For each observable, the last step up to which the two runs agree.
        differences: For each, the largest difference at each time, as held against `tolerance`.
        reference: The run at the tighter settings.
        withheld: For an observable whose agreement at later times proves nothing, the reason.
        clock: Turns steps into the time in which the verdict is printed.
    """

    trusted_until: dict[str, int]
    differences: xr.Dataset
    tolerance: float
    reference: HasData
    withheld: dict[str, str] = field(default_factory=dict)
    clock: Clock = field(default=Clock(), repr=False)

    def _summary(self) -> Summary:
        data = self.reference.data
        caption = (
            f"Within {self.tolerance:g} of a run with cutoff {data.cutoff:g} and "
            f"max_bond {data.max_bond}, which reached {clock_of(data).when(data.t.values[-1])}:"
        )
        table = [["observable", "trusted", "no verdict after that, as" if self.withheld else ""]]
        for name, t in self.trusted_until.items():
            table.append([name, f"up to {self.clock.when(t)}", self.withheld.get(name, "")])
        return Summary([caption], table)


class Verdict(NamedTuple):
    """As the fields of a `Convergence`."""

    trusted_until: dict[str, int]
    differences: xr.Dataset
    withheld: dict[str, str]


def compare(
    looser: xr.Dataset, tighter: xr.Dataset, tolerance: float, yardsticks: Mapping[str, Yardstick]
) -> Verdict:
    """How long two runs agree in each variable, for a reason other than a common error."""
    differences, trusted, withheld = {}, {}, {}
    for name in filter(looser.__contains__, yardsticks):
        if name not in tighter:  # it stopped before the first recorded time
            trusted[name] = 0
            continue
        gap = largest_gap(looser[name], tighter[name], yardsticks[name])
        times = gap[gap.dims[0]].values
        run, repeat = (x.sel({"t": times, gap.dims[0]: times}) for x in (looser, tighter))
        if name == "osee":  # where the exact value is known, both must meet that too
            for either in (x for x in (run, repeat) if "osee_error" in x):
                gap = gap.copy(data=np.fmax(gap.values, either.osee_error.values))
        agreed = np.logical_and.accumulate(gap.values <= tolerance)
        doubts = _doubts(name, run, repeat, tolerance, yardsticks[name], agreed)
        count = int(np.logical_and.accumulate(agreed & (doubts == "")).sum())
        trusted[name], differences[name] = int(times[:count].max(initial=0)), gap
        if count < len(times) and (agreed[count] or doubts[count] in INCURABLE):
            withheld[name] = str(doubts[count])
    return Verdict(trusted, xr.Dataset(differences), withheld)


def with_bond_dim(trusted: Mapping[str, int], data: xr.Dataset) -> dict[str, int]:
    """The kept bond dimension depends on the cutoff by definition, so only the limit spoils it."""
    return {**trusted, "bond_dim": min(trusted["osee"], last_unlimited(data))}


def largest_gap(values: xr.DataArray, other: xr.DataArray, yardstick: Yardstick) -> xr.DataArray:
    """The largest difference at each time that both have, on the scale of the `other`."""
    time, (size, _) = other.dims[0], yardstick.scale(other)
    # Where two cones differ in size, a site that one of them lacks has nothing to compare.
    values, other = values.reset_coords(drop=True), other.reset_coords(drop=True)
    places = [dim for dim in other.dims if dim not in (time, "site")]
    first, second = xr.align(values, other, join="inner", exclude=places)
    # On any other axis, such as the levels of a spectrum, what one of them lacks is 0.
    first, second = xr.align(first, second, join="outer", fill_value=0)
    if places and "site" not in other.dims:  # also where it lacks a label only at some times
        first, second = first.fillna(0), second.fillna(0)
    gap = abs(first - second).where(first.notnull() | second.notnull(), 0)  # neither has a value
    return gap.max([dim for dim in other.dims if dim != time]) / (size or 1)


def trusted_until(data: xr.Dataset, name: str, most_discarded: float | None = None) -> int:
    """The verdict of a comparison if there was one, else judged by the variable's error."""
    verdict = verdict_on(data, name)
    if verdict is not None and (most_discarded is None or not knows_truncation(data)):
        return verdict
    if not knows_truncation(data):
        return int(data[data[name].dims[0]].max())
    # A file of format 1 that xarray has opened holds the bound alone.
    estimate = data["error_estimate" if "error_estimate" in data else "truncation_error"]
    if most_discarded is not None:
        small = data.discarded_weight <= most_discarded
    elif name in ("osee", "bond_dim") and (known := _own_error(data, "osee")) is not None:
        error = known.fillna(estimate) if is_central(data) else np.fmin(known, estimate)
        small = error <= MOST_ERROR
    else:
        small = (estimate if (own := _own_error(data, name)) is None else own) <= MOST_ERROR
    doubtful = small[small.dims[0]].values[~small.values]
    last = max(int(doubtful.min(initial=data.t.values.max(initial=0) + 1)) - 1, 0)
    return min(last, last_unlimited(data)) if name == "bond_dim" else last


def verdict_on(data: xr.Dataset, name: str) -> int | None:
    """The last step that a comparison of two runs has vouched for, if one was made."""
    last = setting(data, f"{name}_{VERDICT}", data[name].attrs.get(VERDICT, -1))
    return None if last < 0 else int(last)


def verdicts(data: xr.Dataset) -> dict[str, int]:
    """Those of a single run, by variable."""
    return {str(name): int(x.attrs[VERDICT]) for name, x in data.items() if VERDICT in x.attrs}


def _own_error(data: xr.Dataset, name: str) -> xr.DataArray | None:
    """The relative error over time, for a variable that has its own sensitivity to truncation."""
    if name == "osee" and "osee_error" in data:
        return _osee_error(data)
    if f"{name}_bound" in data:
        return data[f"{name}_bound"] / setting(data, "operator_norm", 0)
    error = data.get(f"{name}_error")
    return error if error is None else error.max(set(error.dims) - set(CLOCKS), skipna=False)


def _osee_error(data: xr.Dataset) -> xr.DataArray:
    """From the exact OSEE of the central cut, which speaks for the times back to the one before.

    Other cuts get a margin. They can also lose weight before the central one has lost any.
    """
    known = data.osee_error.dropna("t").reindex(t=data.t, method="backfill")
    if is_central(data):
        return known
    lost = data.discarded_weight / moving_factor(setting(data, "moving_share", 1.0))
    return _OFF_CENTRE * known + 2 * (lost + entr(lost.clip(max=1)))


def left_out(source: xr.Dataset | xr.DataArray, last: float, reason: str) -> str:
    """A note to add to a verdict."""
    return f" (steps after {clock_of(source).when(last)} are left out{reason})"


def knows_truncation(data: xr.Dataset) -> bool:
    """A user may have picked some variables out of a dataset, without its errors."""
    return "truncation_error" in data or "error_estimate" in data


def _doubts(
    name: str,
    run: xr.Dataset,
    repeat: xr.Dataset,
    tolerance: float,
    yardstick: Yardstick,
    agreed: Array,
) -> Array:
    """For each time, why agreement would prove nothing; empty where it would.

    The first case that applies decides.
    """
    # Where noise has raised that share, a yardstick still goes by the first one.
    t, moving = run.t.values, moving_weight(run).values.clip(max=setting(run, "moving_share", 1.0))
    seen = yardstick.scale(repeat[name])[1] * moving**0.5  # as an amplitude of the whole operator
    cases: list[tuple[Array | bool, str]] = []
    for either in (run, repeat):  # its own bound may settle it, whatever the other run did
        if (error := _own_error(either, name)) is not None:
            cases.append((error.sel({error.dims[0]: t}).values <= tolerance, ""))
    lost = _MARGIN * rounding_error(run).values > max(tolerance, _FINEST) * seen
    # Without a unit, nothing says how much a variable magnifies the operator's error.
    settled = (_SETTLED * tolerance * seen) ** (0.5 / yardstick.order) if yardstick.unit else 0
    harmless = np.maximum(settled, _ROUNDING * moving**0.5)
    frozen = t >= setting(repeat, "cutoff_swallows_from", np.inf)
    cases += [
        (yardstick.needs_every_step and len(t) <= t[-1], SPARSE),
        (lost, DROWNED),
        (run.truncation_error.values <= harmless, ""),  # the operator's bound alone settles it
        (frozen, "the cutoff swallowed whole steps of the repeat too"),
    ]
    if not yardstick.by_agreement:
        dropped, by_run = repeat.discarded_weight.values, run.discarded_weight.values
        telling = dropped <= _HARDLY_LESS ** (1 / yardstick.order) * by_run
        # What both dropped early on is part of what they have dropped at any later time.
        compared = agreed & np.isfinite(repeat[name].values).reshape(len(t), -1).any(axis=1)
        told = telling | np.logical_or.accumulate((telling & compared)[::-1])[::-1]
        cases += [
            (~told, "the repeat kept hardly more than the run"),
            (dropped > _SEEN * seen**2, "the repeat dropped more weight than this observable sees"),
        ]
    return np.select([applies for applies, _ in cases], [reason for _, reason in cases], "")


def last_unlimited(data: xr.Dataset) -> int:
    """The last step before `max_bond` binds."""
    return int(setting(data, "max_bond_binds_from", data.t.values.max(initial=0) + 1)) - 1
