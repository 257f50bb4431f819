"""The observables of one run, and when they are measured."""

import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engines.snapshot import Snapshot
from ..inputs.record import Record
from ..inputs.settings import ABOUT, LABELLED
from ..model.text.captions import NAME_ATTRIBUTES
from ..mpo.operator import Operator
from ..support import checks
from ..support.trees import Tree
from ..theory import variables as theory
from .observables import ALWAYS, OBSERVABLES
from .observables.extra import Extras
from .observables.observable import Observable, Scope
from .rows import Row, Segment

_LEAST_BYTES, _MOST_BYTES = 16, 40  # for each number of a dataset, with its copies
_ROW_BYTES = 1000  # for the Python objects of one time
# Names that a dataset of a run or a sweep may hold, besides the settings and the observables.
_OTHER_NAMES = """time time_sample dt periods stride status problem reused key central_cut
    operator_norm error_estimate correlation_background max_bond_binds_from cutoff_swallows_from
    rank cuts theory_contradicted_from
    left_end_from right_end_from moving_share rounding_error
    gamma daoe_length correlation_variance trusted_until format_version
    tolerance_missed_from chosen_cutoff chosen_substeps trotter_step
    disorder_name disorder_site disorder_drawn"""
_GROUPS = ("setup", "initial", "state", "seal")  # of a run's file, which lie beside its variables


@dataclass(frozen=True, eq=False)
class Recording:
    asked: tuple[Observable, ...] = ()
    times: tuple[int, ...] | None = None  # None is every step

    @classmethod
    def of(cls, record: object, t: int, scope: Scope) -> "Recording":
        if not isinstance(record, Record):
            raise TypeError(f"record must be a qh.Record, got {record!r}")
        found = [kind.asked(getattr(record, field), scope) for field, kind in OBSERVABLES.items()]
        if taken := reserved_names() & set(record.extra or ()):
            raise ValueError(
                f"extra must not use a name of the dataset's own or its file's, got {min(taken)!r}"
            )
        times = None if record.times is None else checked_times(record.times, 0, t)
        return cls(_with_reserved_names(filter(None, found)), times)

    def within(self, tolerance: float | None) -> "Recording":
        return replace(self, asked=tuple(x.within(tolerance) for x in self.asked))

    @property
    def observables(self) -> tuple[Observable, ...]:
        return ALWAYS, *self.asked

    @property
    def extras(self) -> Extras | None:
        """A user's own observables."""
        return next((x for x in self.asked if isinstance(x, Extras)), None)

    def description(self) -> Tree:
        return {observable.field: observable.description() for observable in self.asked}

    @classmethod
    def rebuilt(cls, description: Tree, times: list[int] | None) -> "Recording":
        if unknown := description.keys() - OBSERVABLES.keys():
            raise KeyError(*unknown)
        asked = (x.rebuilt(description[k]) for k, x in OBSERVABLES.items() if k in description)
        return cls(_with_reserved_names(asked), None if times is None else tuple(times))

    def data_bytes(self, t: int, sites: int) -> int:
        """The least that the dataset will take, before anything has been measured."""
        numbers = sum(x.numbers(sites) * self._rows(x, t) for x in self.observables)
        return _ROW_BYTES * t + _LEAST_BYTES * numbers

    def _rows(self, observable: Observable, t: int) -> int:
        """How often it is measured up to step t."""
        if self.times is None or observable.every_step:
            return t + 1
        return bisect.bisect(self.times, t)

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        """One row. The dataset will pad all rows to the size of the last, and that must fit."""
        row: Row = {}
        numbers = 0
        is_sampled = self.times is None or snapshot.t in self.times
        for observable in [x for x in self.observables if is_sampled or x.every_step]:
            if size := observable.bytes_needed(snapshot.chain):
                size += 2 * snapshot.chain.nbytes
                checks.fits_in_memory(f"recording `{observable.field}`", size, "lower max_bond")
            row |= (part := observable.measure(operator, snapshot))
            sizes = (np.size(x.values if isinstance(x, Segment) else x) for x in part.values())
            numbers += sum(sizes) * self._rows(observable, snapshot.t)
        advice = "record less, or use evolve_steps"
        checks.fits_in_memory("the recorded data", _MOST_BYTES * numbers, advice)
        return row

    def continued(
        self, scope: Scope, times: tuple[int, ...], given: Mapping[str, Any]
    ) -> "Recording":
        more = None if self.times is None else tuple(sorted({*self.times, *times}))
        return replace(self, asked=tuple(x.continued(scope, given) for x in self.asked), times=more)

    def reproduces(self, row: Row, operator: Operator) -> bool | None:
        """Whether a user's functions still give this row, or None if the row cannot show it."""
        return self.extras.reproduces(row, operator) if self.extras else True


def checked_times(times: object, first: int, last: int) -> tuple[int, ...]:
    listed = checks.as_list(times, "times", ordered=False)
    return tuple(sorted({checks.whole_number("each of times", t, first, last) for t in listed}))


def _with_reserved_names(asked: Iterable[Observable]) -> tuple[Observable, ...]:
    """With a user's own observables told which names their axes must avoid."""
    names = frozenset(reserved_names())
    return tuple(replace(x, reserved=names) if isinstance(x, Extras) else x for x in asked)


def reserved_names() -> set[str]:
    """All that the dataset of a run or a sweep, or its file, may hold."""
    names = {*ABOUT, *LABELLED, *NAME_ATTRIBUTES, *_OTHER_NAMES.split(), *_GROUPS}
    names |= {*theory.VARIABLES, *theory.ATTRIBUTES}
    for kind in (type(ALWAYS), *OBSERVABLES.values()):
        for name, variable in kind.variables.items():
            names |= {name, *variable.dims, variable.table}
    return names
