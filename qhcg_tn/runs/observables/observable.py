"""The base class of all that a run can record."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...model.circuits.circuit import Circuit
from ...mpo.chain import Chain
from ...mpo.operator import Operator
from ...mpo.svd.truncation import traceless_factor
from ...support.aliases import Array
from ...support.trees import Tree
from .. import rows as layout
from ..rows import Arrays, Axes, Outside, Row, Variables


class Scope(NamedTuple):
    """What a user's request is checked against."""

    q: int
    cone: range  # the sites that the operator will reach
    chain: range | None
    circuit: Circuit


class Size(NamedTuple):
    """How large O(0) and its traceless part are. Error scales are in these units."""

    operator: Operator
    traceless_share: float  # the share of its weight that is not the identity
    background: Array  # sqrt(q ρ) on one site

    @property
    def norm(self) -> float:
        """Only on demand, since a long operator's may be beyond the range of a float."""
        return self.operator.norm()


@dataclass(frozen=True, eq=False)
class Observable(abc.ABC):
    """Something that a run records. Its dataclass fields go into files and into a case's key."""

    field: ClassVar[str]  # of `Record`
    variables: ClassVar[Variables]
    every_step: ClassVar[bool] = False  # or only at the record's `times`

    @classmethod
    def asked(cls, value: Any, scope: Scope) -> Self | None:
        """From the value of its field, which is checked here. None if that asks for nothing.

        By default the field is a switch.
        """
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{cls.field} must be True or False, got {value!r}")
        return cls() if value else None

    @abc.abstractmethod
    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        """One time's value of each variable."""

    def description(self) -> Tree:
        return dict(vars(self))

    @classmethod
    def rebuilt(cls, description: Tree) -> Self:
        return cls(**description)

    def within(self, tolerance: float | None) -> Self:
        """Without any values that no cutoff could make right to the run's tolerance."""
        return self

    @property
    def axes(self) -> dict[str, Sequence[float]]:
        """The coordinates of its own dimensions. A last one that is not listed counts from 0."""
        return {}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        """How two runs are compared in each variable. The default suits an entropy or a share."""
        unit = ErrorScale(traceless_factor(size.traceless_share))
        return {name: unit for name, variable in self.variables.items() if variable.compared}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """The relative error of each variable for which `error_estimate` is not the right one.

        It is asked for only once the observable has been measured.
        """
        return {}

    def beyond_cone(self, beside: Operator) -> Outside:
        """Values other than 0 outside the cone, from an operator whose last site lies there."""
        return {}

    def lay_out(self, rows: Sequence[Row], axes: Axes, outside: Outside) -> Arrays:
        """Its variables of the dataset. `axes` has the cuts and the sites."""
        return layout.lay_out(rows, self.variables, {**axes, **self.axes}, outside)

    def take_apart(self, data: xr.Dataset, rows: list[Row], sites: range) -> None:
        """Fill in the rows from which `lay_out` made this data."""
        layout.take_apart(data, rows, self.variables, sites)

    def finish(self, data: xr.Dataset, scope: Scope, size: Size, outside: Outside) -> None:
        """Add to the dataset what the rows do not hold."""
        return None

    def warning(self, row: Row, size: Size) -> str | None:
        """Why this row's value is not to be believed, if it is not."""
        return None

    def continued(self, scope: Scope, given: Mapping[str, Any]) -> Self:
        """Ready for a wider cone. `given` has any functions that were passed to `extend`."""
        return self

    def bytes_needed(self, chain: Chain) -> float:
        """The memory for one measurement, besides a copy of the chain."""
        return 0

    def numbers(self, sites: int) -> int:
        """About how many numbers it adds to a row."""
        return sum(sites if x.dims[-1] in ("cut", "site") else 1 for x in self.variables.values())
