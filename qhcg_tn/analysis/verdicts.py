"""The rules by which two runs at different settings confirm a variable.

The *looser* run truncates more than the *tighter*. A variable is trusted up to the first time at
which they differ by more than the tolerance, or at which their agreement proves nothing, because
they could be making the same error. Each `Rule` excludes one way in which they could.
"""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..mpo.svd.truncation import traceless_factor
from ..support.aliases import Array
from ..support.rounding import STEP_ROUNDING
from .trust import last_unlimited, osee_error, own_error
from .variables import rounding_error, setting, traceless_weight

ENTROPY_PER_WEIGHT = 10  # a lost weight w takes about w ln(1/w) from an entropy
_MARGIN = 10  # on the typical rounding, since a verdict rests on it
_ROUNDING = _MARGIN * STEP_ROUNDING
# An error bound this far below the tolerance leaves room for any factor ln(bond dimension).
_SETTLED = 0.01
_CLEARLY_LESS = 0.7  # the tighter run's estimated error must be below this share of the other's


class Rule(enum.Enum):
    """Each value says what it means that the rule is broken. `_Evidence` has the inequalities."""

    AGREEMENT = "the runs differ"
    FINER_STEP = "no run with another Trotter step was compared"
    EVERY_STEP = "it was not recorded at every step, which a comparison needs"
    ABOVE_ROUNDING = "the accuracy that was asked for is lost in rounding"
    CLEARLY_TIGHTER = "the tighter run discarded nearly as much weight as the other"
    NO_SLOW_LOSS = "a slow process could be lost in the truncation of both runs"

    @property
    def is_curable(self) -> bool:
        """Whether tighter settings can help."""
        return self not in (Rule.EVERY_STEP, Rule.ABOVE_ROUNDING)


class ErrorScale(NamedTuple):
    """The scale on which two runs are compared in one variable, and how truncation affects it.

    Attributes:
        unit: The size that it would have if all of the traceless part contributed; 0 if unknown.
        degree: Its degree in O, such as 1 for a correlation and 2 for an OTOC. If that is given,
            differences are relative to its largest value, and otherwise to `unit`.
        worth_a_repeat: Whether the search tightens the settings while it is not yet trusted.
        needs_every_step: Whether it is an expectation value in a state, which can be dominated by
            parts of the operator that both runs discard.
        by_agreement: Whether it can be right while most of the operator is discarded, as the
            variance of a conserved density can. Then only the cutoff counts against it, and not
            what `max_bond` discards.
        renyi_index: If this α is below 1, a discarded weight w changes the variable by w^α.
        has_bound: Whether its `<name>_error` is a rigorous bound, rather than an estimate.
        probability: For a value in each sector, the variable that has the sectors' probabilities.
        derived_from: The measured variable from which the dataset computes it, if any.
        rarity: For an expectation value, the factor per site by which the state amplifies a
            discarded weight, relative to infinite temperature.
    """

    unit: float
    degree: int | None = None
    worth_a_repeat: bool = True
    needs_every_step: bool = False
    by_agreement: bool = False
    renyi_index: float = 1.0
    has_bound: bool = True
    probability: str | None = None
    derived_from: str | None = None
    rarity: float = 1.0

    @property
    def order(self) -> float:
        """Its error falls at least as this power of the discarded weight."""
        return min(self.renyi_index, 0.5)

    def harmless_weight(self, tolerance: float) -> float:
        """The discarded weight w at which the variable's error reaches the tolerance.

        That error is √w for a variable that is linear in O, and about 10 w^α for any other.
        """
        if (self.degree == 1 and not self.by_agreement) or self.needs_every_step:
            return tolerance**2
        return (tolerance / ENTROPY_PER_WEIGHT) ** (1 / self.renyi_index)

    def scale(self, values: xr.DataArray) -> tuple[float, float]:
        """The size to which errors are relative, and the amplitude of O that contributes to it.

        That amplitude is (largest value / unit)^(1 / degree), and at most 1.
        """
        largest = abs(values).max().item()
        if not (self.degree and largest > _ROUNDING * self.unit):  # it vanishes, as by a symmetry
            return self.unit, 1.0
        return largest, (largest / max(self.unit, largest)) ** (1 / self.degree)


class Verdict(NamedTuple):
    """How far one variable is trusted.

    Attributes:
        last: The last step up to which it is trusted.
        gap: The largest scaled difference at each time, which is compared with the tolerance.
        broken: The rule that ends the trust, or None if it lasts as long as both runs do.
        safe_cutoff: A cutoff that satisfies `NO_SLOW_LOSS`, until rounding or `max_bond` prevents
            it.
    """

    last: int
    gap: xr.DataArray | None = None
    broken: Rule | None = None
    safe_cutoff: float = 1.0


def compare(
    looser: xr.Dataset,
    tighter: xr.Dataset,
    tolerance: float,
    error_scales: Mapping[str, ErrorScale],
    gates: float,
) -> dict[str, Verdict]:
    """A verdict on each variable.

    `gates` is the number of gates on one bond in one step of the tighter run.
    """
    return {
        name: _Evidence(name, looser, tighter, tolerance, error_scales[name], gates).verdict()
        if name in tighter
        else Verdict(0)  # it stopped before the first recorded time
        for name in filter(looser.__contains__, error_scales)
    }


def largest_gap(values: xr.DataArray, other: xr.DataArray, error_scale: ErrorScale) -> xr.DataArray:
    """The largest difference at each time that both have, on the scale of the `other`."""
    time, (size, _) = other.dims[0], error_scale.scale(other)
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


@dataclass
class _Evidence:
    """Two runs in one variable. Each rule gives a truth value for each time that both recorded."""

    name: str
    looser: xr.Dataset
    tighter: xr.Dataset
    tolerance: float
    error_scale: ErrorScale
    gates: float

    def __post_init__(self) -> None:
        self.gap = largest_gap(self.looser[self.name], self.tighter[self.name], self.error_scale)
        self.t = self.gap[self.gap.dims[0]].values
        self.runs = self.looser, self.tighter
        # Where the exact OSEE is known, both runs must agree with that too.
        self.with_exact = [x for x in self.runs if self.name == "osee" and "osee_error" in x]
        for data in self.with_exact:
            self.gap.values = np.fmax(self.gap.values, self._at_times(data.osee_error))
        # |looser - tighter| ≤ tolerance, at every cut and site, and at all times so far.
        self._agreement = np.logical_and.accumulate(self.gap.values <= self.tolerance)

        # The traceless part's share of ‖O‖². Error scales refer to its value at t = 0, so an
        # increase under noise is ignored.
        first = setting(self.looser, "moving_share", 1.0)
        self._traceless_share = self._at_times(traceless_weight(self.looser)).clip(max=first)
        self._signal = self._contributing_amplitude()
        self._harmless_weight = self.error_scale.harmless_weight(self.tolerance) * self._signal**2
        # The cutoff times this factor is the weight, relative to ‖O‖², that one SVD may discard.
        self._cutoff_factor = traceless_factor(setting(self.tighter, "moving_share", 1.0))

    def verdict(self) -> Verdict:
        # Where a rigorous bound is small enough, a common error is excluded already.
        bounded = self._own_bound_is_small()
        settled = bounded | self._operator_bound_is_small()
        holds = {
            Rule.FINER_STEP: self._finer_step(),
            Rule.EVERY_STEP: bounded | self._every_step(),
            Rule.ABOVE_ROUNDING: bounded | self._above_rounding(),
            Rule.AGREEMENT: self._agreement,
            Rule.CLEARLY_TIGHTER: settled | self._exact_value_is_met() | self._clearly_tighter(),
            Rule.NO_SLOW_LOSS: settled | self._no_slow_loss(),
        }
        # With a row for each rule and a column for each time, trust ends at the first False.
        table = np.array([np.broadcast_to(x, self.t.shape) for x in holds.values()])
        count = int(np.logical_and.accumulate(table.all(axis=0)).sum())
        broken = list(holds)[table[:, count].argmin()] if count < len(self.t) else None
        curable = holds[Rule.ABOVE_ROUNDING] & (self.t <= last_unlimited(self.tighter))
        safe = self._safe_cutoffs()[curable & ~holds[Rule.NO_SLOW_LOSS]].min(initial=1.0)
        return Verdict(int(self.t[:count].max(initial=0)), self.gap, broken, float(safe))

    def _finer_step(self) -> Array:
        """Where the tolerance covers the Trotter step, the tighter run has the shorter one.

        No bound on the truncation says anything of that error.
        """
        if not {"chosen_substeps", "trotter_step"} <= self.looser.attrs.keys():
            return np.array(True)
        return (self.t == 0) | (self.tighter.trotter_step < self.looser.trotter_step)

    def _every_step(self) -> bool:
        """An expectation value is recorded at all steps.

        The looser run is the first to discard a part of O that dominates in the state, so the two
        disagree for a while, until both have discarded it. Sparse times could miss that.
        """
        return not self.error_scale.needs_every_step or len(self.t) > self.t.max(initial=-1)

    def _above_rounding(self) -> Array:
        """10 x rounding ≤ tolerance x signal, since two runs may round alike.

        A tolerance of 0 asks only where two runs are equal.
        """
        rounding = _MARGIN * self._at_times(rounding_error(self.looser))
        return rounding <= (self.tolerance or 1) * self._signal

    def _clearly_tighter(self) -> Array:
        """(discarded weight of the tighter run / that of the looser)^order ≤ 0.7.

        Otherwise their errors are so alike that their difference underestimates both. It is enough
        that this holds at a later time of agreement, since the discarded weight is cumulative.
        """
        less, more = (self._at_times(x.discarded_weight) for x in (self.tighter, self.looser))
        is_less = less <= _CLEARLY_LESS ** (1 / self.error_scale.order) * more
        clear = self.error_scale.by_agreement | is_less
        values = self._at_times(self.tighter[self.name])
        compared = self._agreement & np.isfinite(values).reshape(len(values), -1).any(axis=1)
        return clear | np.logical_or.accumulate((clear & compared)[::-1])[::-1]

    def _no_slow_loss(self) -> Array:
        """(Σ over the gates on one bond of the amplitude that each dropped)² ≤ a harmless weight.

        A weak coupling adds a small amplitude at each gate. If its square is below the cutoff, it
        is dropped every time, by both runs alike, though N of them in a row would have grown to N
        times that. Each amplitude is at most √cutoff, so for an entropy this rule is met by

            cutoff ≤ tolerance / (10 N²).

        The n gates of one step also drop at most √(n w), where w is all the weight that the step
        dropped. That is less where the rank is exact, and it is all we know once max_bond binds.
        """
        data = self.tighter
        dropped = np.diff(data.discarded_weight.values, prepend=0).clip(min=0)
        amplitudes = np.sqrt(max(self.gates, 1) * dropped)
        free = slice(None if self.error_scale.by_agreement else last_unlimited(data) + 1)
        most = self.gates * (data.cutoff * self._cutoff_factor) ** 0.5
        amplitudes[free] = amplitudes[free].clip(max=most)
        return self._gathered(amplitudes) ** 2 <= self._harmless_weight

    def _safe_cutoffs(self) -> Array:
        """At each time, the largest cutoff that satisfies `_no_slow_loss`: harmless weight / N²."""
        count = self._gathered(self.gates * (self.tighter.t.values > 0))
        return self._harmless_weight / (self._cutoff_factor * np.maximum(count, 1) ** 2)

    def _own_bound_is_small(self) -> Array:
        """The variable's own rigorous bound ≤ tolerance, in either run."""
        errors = (own_error(x, self.name) for x in self.runs)
        small = [self._at_times(x) <= self.tolerance for x in errors if x is not None]
        return np.any(small, axis=0) & self.error_scale.has_bound

    def _exact_value_is_met(self) -> Array:
        """An exact OSEE takes the place of a clearly tighter run, with a margin for other cuts."""
        errors = (self._at_times(osee_error(x)) for x in self.with_exact)
        return np.any([error <= self.tolerance for error in errors], axis=0)

    def _operator_bound_is_small(self) -> Array:
        """truncation_error^(2 order) ≤ 0.01 x tolerance x signal, or it is only rounding."""
        small = (_SETTLED * self.tolerance * self._signal) ** (0.5 / self.error_scale.order)
        # Without a unit, nothing says how much a variable magnifies the operator's error.
        small = small * bool(self.error_scale.unit)
        bound = self._at_times(self.looser.truncation_error)
        return bound <= np.maximum(small, _ROUNDING * self._traceless_share**0.5)

    def _contributing_amplitude(self) -> Array:
        """The signal: the norm of the part of O that contributes to the variable, over ‖O‖."""
        values = self.tighter[self.name]
        seen = self.error_scale.scale(values.sel({values.dims[0]: self.t}))[1] ** 2
        if self.error_scale.probability:  # only its own sector contributes to each value
            has_value = self.looser[self.name].notnull()
            shares = self.looser[self.error_scale.probability].where(has_value)
            seen = seen * self._at_times(shares.fillna(1)).min(axis=1, initial=1)
        seen = seen * self.error_scale.rarity ** -(self.tighter.sizes.get("cut", 0) + 1.0)
        return np.sqrt(seen * self._traceless_share)

    def _gathered(self, amplitudes: Array) -> Array:
        """The sum of the discarded amplitudes up to each time, relative to the norm at that time.

        Under noise the kept part decays, while a discarded part, like a conserved charge, need not.
        """
        norms = self.tighter["norm"].values if "moving_weight" in self.tighter else np.ones(1)
        with np.errstate(divide="ignore", invalid="ignore"):  # noise may leave nothing
            return (np.cumsum(amplitudes * norms) / norms)[self.t]

    def _at_times(self, values: xr.DataArray) -> Array:
        return values.sel({values.dims[0]: self.t}).values
