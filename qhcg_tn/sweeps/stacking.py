"""Stack the cases of a sweep into one dataset, in a time that is linear in their number."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analysis.variables import CLOCKS
from ..inputs.settings import LABELLED
from ..model.circuits.circuit import Circuit
from ..model.circuits.clock import Clock
from ..support.aliases import Array
from ..support.files import printable

_LONGEST_PROBLEM = 1000  # characters
# Attributes of a run that become variables where any case has them, with their usual values.
_BY_CASE = {
    "central_cut": 0,
    "stride": 2,
    "dt": np.nan,
    "periods": 0,
    "moving_share": 1,
    "operator_norm": np.nan,
    "cutoff_swallows_from": np.nan,
    "left_end_from": np.nan,
    "right_end_from": np.nan,
}


class LightDataset(NamedTuple):
    """A run's dataset as plain arrays, which is far lighter."""

    variables: dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
    axes: dict[str, Array]
    attrs: dict[str, Any]
    parameters: list[str]  # the attributes that are numbers of its circuit

    @classmethod
    def of(cls, data: xr.Dataset, circuit: Circuit, **attrs: Any) -> "LightDataset":
        variables: Any = {str(k): (x.dims, x.values, x.attrs) for k, x in data.variables.items()}
        axes = {str(dim): variables.pop(str(dim))[1] for dim in data.dims}
        numbers = [name for name, x in circuit.parameters.items() if isinstance(x, Real)]
        return cls(variables, axes, data.attrs | attrs, numbers)


Result = LightDataset | BaseException


def stack(
    results: Mapping[str, Result], keys: Sequence[str], grid: Mapping[str, int]
) -> xr.Dataset:
    """`keys` lists the cases in the order of the grid, whose dimensions have these sizes."""
    cases = [results[key] for key in keys]
    tables = [case for case in results.values() if isinstance(case, LightDataset)]
    axes = {
        dim: np.unique(np.concatenate([table.axes[dim] for table in tables if dim in table.axes]))
        for dim in {dim for table in tables for dim in table.axes}
    }
    dims, shape = tuple(grid), tuple(grid.values())
    variables: dict[str, Any] = {}
    layouts = {name: x for table in tables for name, x in table.variables.items()}
    for name, (own, _, attrs) in layouts.items():
        values = _stacked([_piece(case, name, own) for case in cases], [axes[dim] for dim in own])
        about = {key: value for key, value in attrs.items() if key != "trusted_until"}
        variables[name] = (*dims, *own), values.reshape(shape + values.shape[1:]), about

    status, problem, reused = zip(*map(_outcome, cases), strict=True)
    texts = np.array(problem, object)  # so that each takes only its own length
    columns: dict[str, Any] = {"status": status, "problem": texts, "reused": reused, "key": keys}
    variables |= {name: (dims, np.reshape(column, shape)) for name, column in columns.items()}
    for name, usual in _numbers(tables, taken={*variables, *axes, *LABELLED}).items():
        found = [x.attrs.get(name, usual) if isinstance(x, LightDataset) else np.nan for x in cases]
        variables[name] = dims, np.array(found, float).reshape(shape)
    clocks = [name for name in CLOCKS.values() if name in variables]
    return xr.Dataset(variables, axes, _shared_settings(tables)).set_coords(clocks)


def _numbers(tables: list[LightDataset], taken: set[str]) -> dict[str, float]:
    """The attributes that become variables, each with its value for a case that lacks it."""
    used = {k: x for k, x in _BY_CASE.items() if any(k in table.attrs for table in tables)}
    taken = taken | set(used)
    used |= {name: np.nan for table in tables for name in table.parameters if name not in taken}
    return used | {"max_bond_binds_from": np.nan} if tables else {}


def _shared_settings(tables: list[LightDataset]) -> dict[str, Any]:
    """Those that all cases have in common, for a figure to state."""
    shared = {}
    for name in [*LABELLED, "circuit_typeset", "operator_typeset"]:
        values = {table.attrs.get(f"unseeded_{name}", table.attrs.get(name)) for table in tables}
        if len(values) == 1 and None not in values:
            shared[name] = values.pop()
    return shared


def _piece(case: Result, name: str, dims: tuple[str, ...]) -> tuple[Array, list[Array]] | None:
    """One case's values and their axes. Where a case has no physical time, its steps count."""
    if not isinstance(case, LightDataset) or not set(dims) <= case.axes.keys():
        return None
    axes = [case.axes[dim] for dim in dims]
    if name in case.variables:
        return case.variables[name][1], axes
    return (axes[0], axes) if name in CLOCKS.values() else None


def _stacked(pieces: list[tuple[Array, list[Array]] | None], axes: list[Array]) -> Array:
    """What a case lacks is NaN."""
    shape, present = tuple(map(len, axes)), [piece[0] for piece in pieces if piece]
    dtype = np.result_type(*{values.dtype for values in present})
    if len(present) == len(pieces) and all(values.shape == shape for values in present):
        return np.array(present, dtype)
    stacked = np.full((len(pieces), *shape), np.nan, np.result_type(dtype, float))
    for n, piece in enumerate(pieces):
        if piece:
            places: Any = (n, *np.ix_(*map(np.searchsorted, axes, piece[1])))
            stacked[places] = piece[0]
    return stacked


def _outcome(case: Result) -> tuple[str, str, bool]:
    """Its status, what went wrong if anything did, and whether it came from the store."""
    if isinstance(case, BaseException):
        status = "interrupted" if isinstance(case, KeyboardInterrupt) else "failed"
        return status, printable(f"{type(case).__name__}: {case}"[:_LONGEST_PROBLEM]), False
    status = case.attrs["status"]
    when = Clock(case.attrs.get("dt")).when(case.axes["t"][-1])
    stopped = f"{status} at {when}; set max_bond or raise memory_limit"
    return status, "" if status == "finished" else stopped, case.attrs.get("reused", False)
