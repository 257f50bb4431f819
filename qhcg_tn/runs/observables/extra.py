"""A user's own observables, as functions of the operator."""

import dataclasses
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...mpo.operator import Operator
from ...support import checks
from ...support.aliases import Array
from ...support.trees import Tree
from .. import rows as layout
from ..rows import Arrays, Axes, Outside, Row, Variable
from .observable import Observable, Scope, Size

_NAME = re.compile(r"[A-Za-z]\w{0,59}", re.ASCII)
# Endings that files, sweeps and plots add.
_COMPANIONS = ("_real", "_imag", "_bound", "_exact", "_error", "_trusted_until")
_UNFIT = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]| $")  # in a name, for netCDF
_LONGEST_NAME = 200  # bytes; netCDF allows 256, and an axis may yet get an ending
_SAME = 1e-9  # share of its size to which a function must give a stored value again
Function = Callable[[Operator], object]


@dataclass(frozen=True, eq=False)
class Extras(Observable):
    """A file holds their names alone, so a function is None in a run that came from one.

    An axis of a value is called `<name>_<axis>`, with `_axis` added if that name is taken. Only
    `site` is shared with the rest of the dataset. Names and labels are converted to what netCDF can
    hold when they are measured, so that saving a long run cannot fail because of them.
    """

    field = "extra"
    variables: ClassVar = {}
    functions: dict[str, Function | None]
    reserved: frozenset[str] = frozenset()  # the names of the rest of a dataset and its file
    _first_axes: dict[str, tuple] = dataclasses.field(default_factory=dict)  # of each function
    _has_text: dict[str, bool] = dataclasses.field(default_factory=dict)  # each axis, as labels

    @classmethod
    def asked(cls, value: Mapping[str, Function] | None, scope: Scope) -> Self | None:
        if value is None:
            return None
        if not isinstance(value, Mapping) or not all(map(callable, value.values())):
            raise TypeError(f"extra must be a dict of functions by name, got {value!r:.80}")
        for name in value:
            if not (isinstance(name, str) and _NAME.fullmatch(name)) or name.endswith(_COMPANIONS):
                raise ValueError(
                    "a name in extra must be up to 60 letters, digits and underscores, and not end "
                    f"in {', '.join(_COMPANIONS)}; got {name!r:.80}"
                )
        return cls(dict(sorted(value.items()))) if value else None

    def description(self) -> Tree:
        return list(self.functions)

    @classmethod
    def rebuilt(cls, description: Tree) -> Self:
        return cls(dict.fromkeys(description))

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        row = self._values(operator)
        for name, value in row.items():
            self._check_like_the_first(name, value)
        return row

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        return dict.fromkeys(self.functions, ErrorScale(unit=0, degree=1))

    def lay_out(self, rows: Sequence[Row], axes: Axes, outside: Outside) -> Arrays:
        """Where an axis grows with time, what a time lacks is NaN."""
        found = {name: layout.lay_out_labelled(rows, name, axes["site"]) for name in self.functions}
        about = {name: Variable((), name, table=name, figure=True).attrs for name in found}
        return {name: x.assign_attrs(about[name]) for name, x in found.items() if x is not None}

    def take_apart(self, data: xr.Dataset, rows: list[Row], sites: range) -> None:
        layout.take_apart_labelled(data, rows, self.functions)

    def continued(self, scope: Scope, given: Mapping[str, Any]) -> Self:
        again = self.asked(given.get("extra"), scope)
        functions = self.functions | (again.functions if again else {})
        if unknown := functions.keys() - self.functions.keys():
            raise ValueError(f"extra must be among {list(self.functions)}, got {sorted(unknown)}")
        if missing := [name for name, function in functions.items() if function is None]:
            raise ValueError(
                f"this run records the Python functions {missing}, which a file cannot store; "
                "pass them again as extend(t, extra={name: function})"
            )
        return replace(self, functions=functions)

    def reproduces(self, row: Row, operator: Operator) -> bool | None:
        """Whether the functions still give this row, or None if it has no values of theirs."""
        if not self.functions.keys() <= row.keys():
            return None
        for name, new in self._values(operator).items():
            old = row[name]
            if old.dims != new.dims:
                return False
            stored, now = (x.values for x in xr.align(old, new, join="outer"))
            margin = _SAME * abs(stored[np.isfinite(stored)]).max(initial=0)
            if not np.allclose(now, stored, rtol=0, atol=margin, equal_nan=True):
                return False
        return True

    def numbers(self, sites: int) -> int:
        return len(self.functions)

    def _values(self, operator: Operator) -> dict[str, xr.DataArray]:
        taken, found = {*self.reserved, *self.functions}, {}
        for name, function in self.functions.items():
            assert function is not None  # `continued` asks for it first
            found[name] = _labelled(name, function(operator), taken)
            taken |= set(map(str, found[name].dims))
        return found

    def _check_like_the_first(self, name: str, value: xr.DataArray) -> None:
        """Refuse at once a value that cannot be stacked with the earlier ones."""
        if (first := self._first_axes.setdefault(name, value.dims)) != value.dims:
            raise ValueError(
                f"extra[{name!r}] must return the same axes each time, got {first} and then "
                f"{value.dims}"
            )
        for dim in [str(dim) for dim in value.dims if value.sizes[dim]]:
            is_text = value[dim].dtype.kind in "UO"
            if self._has_text.setdefault(dim, is_text) != is_text:
                raise ValueError(
                    f"extra[{name!r}] must label {dim} always by text or always by numbers; "
                    f"it changed to {value[dim].values.tolist()!r:.80}"
                )


def _labelled(name: str, value: object, taken: set[str]) -> xr.DataArray:
    """What a function returned, as numbers on axes that have none of the `taken` names."""
    array = checks.numeric_array(f"what extra[{name!r}] returns", value).copy()
    if not isinstance(value, xr.DataArray):
        value = xr.DataArray(array, dims=[str(n) for n in range(array.ndim)])
    coords: dict[str, Array] = {}
    for axis in value.dims:
        is_shared = axis == "site" and axis not in coords
        dim = "site" if is_shared else _axis_name(name, axis, taken | coords.keys())
        coords[dim] = labels = _storable(value[axis].values)
        if len(np.unique(labels)) < len(labels) or (is_shared and labels.dtype.kind != "i"):
            raise ValueError(
                f"extra[{name!r}] must label {dim} by different values, and sites by whole "
                f"numbers; got {labels.tolist()!r:.80}"
            )
    return xr.DataArray(array, coords, list(coords))


def _axis_name(name: str, axis: Hashable, taken: set[str]) -> str:
    dim = _UNFIT.sub("_", f"{name}_{axis}").encode()[:_LONGEST_NAME].decode(errors="ignore")
    while dim in taken or dim.endswith(_COMPANIONS):
        dim += "_axis"
    return dim


def _storable(labels: Array) -> Array:
    """Labels that come back from a file as they went in. What netCDF has no type for is text."""
    if labels.dtype.kind == "f" and labels.dtype != np.float32:
        return labels.astype(float)
    if labels.dtype.kind in "biufmM":
        return labels
    listed = labels.tolist()
    if listed and all(isinstance(x, int | float) and abs(x) < 2**63 for x in listed):
        return np.array(listed)
    escape = "backslashreplace"  # for what is not valid UTF-8
    texts = (x.decode(errors=escape) if isinstance(x, bytes) else str(x) for x in listed)
    return np.array([x.replace("\0", r"\x00").encode(errors=escape).decode() for x in texts], str)
