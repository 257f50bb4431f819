"""Stack the cases of a sweep into one dataset, in a time that is linear in their number."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import xarray as xr

from ..analysis.trust import VERDICT
from ..analysis.variables import CHECKSUM, CLOCKS
from ..inputs.settings import LABELLED
from ..model.circuits.circuit import Circuit
from ..model.circuits.clock import Clock
from ..support.aliases import Array
from ..support.files import printable
from ..support.memory import fits_in_memory
from ..support.notices import warn

_LONGEST_PROBLEM = 1000  # characters
_OUTCOME = ("status", "problem", "reused", "key")
# Attributes of a run that become variables where any case has them, with their usual values.
_BY_CASE = {
    "central_cut": 0,
    "stride": 2,
    "dt": np.nan,
    "periods": 0,
    "moving_share": 1,
    "operator_norm": np.nan,
    "cutoff_swallows_from": np.nan,
    "tolerance_missed_from": np.nan,
    "trotter_step": np.nan,
    "theory_contradicted_from": np.nan,
    "rank_degree": np.nan,
    "only_centre_is_exact": 0,
    "chosen_substeps": np.nan,
    "left_end_from": np.nan,
    "right_end_from": np.nan,
}


class LightDataset(NamedTuple):
    """A run's dataset as plain arrays, which are much cheaper to send and to stack."""

    variables: dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
    axes: dict[str, Array]
    attrs: dict[str, Any]
    parameters: list[str]  # the attributes that are numbers of its circuit

    @classmethod
    def of(cls, data: xr.Dataset, circuit: Circuit, **attrs: Any) -> "LightDataset":
        data = data.drop_vars(CHECKSUM, errors="ignore")  # a sweep keeps each case's attributes
        variables: Any = {str(k): (x.dims, x.values, x.attrs) for k, x in data.variables.items()}
        axes = {str(dim): variables.pop(str(dim))[1] for dim in data.dims}
        numbers = [name for name, x in circuit.parameters.items() if isinstance(x, Real)]
        return cls(variables, axes, data.attrs | attrs, numbers)

    def variable(self, name: str) -> xr.DataArray:
        dims, values, attrs = self.variables[name]
        return xr.DataArray(values, {dim: self.axes[dim] for dim in dims}, dims, name, attrs)

    def dataset(self) -> xr.Dataset:
        return xr.Dataset(self.variables, self.axes, self.attrs)


Result = LightDataset | BaseException
_Piece = tuple[Array, list[Array]]  # one case's values, and their axes


def stack(
    results: Mapping[str, Result], keys: Sequence[str], grid: Mapping[str, int]
) -> xr.Dataset:
    """`keys` lists the cases in the order of the grid, whose dimensions have these sizes."""
    cases = [results[key] for key in keys]
    try:
        return _as_dataset(cases, keys, grid)
    except (KeyboardInterrupt, Exception) as error:
        kept = [x.dataset() if isinstance(x, LightDataset) else None for x in cases]
        error.cases = kept  # type: ignore[union-attr]
        error.add_note("Each case's dataset is kept in this error's attribute `cases`.")
        raise


def _as_dataset(cases: list[Result], keys: Sequence[str], grid: Mapping[str, int]) -> xr.Dataset:
    tables = [case for case in cases if isinstance(case, LightDataset)]
    dims, shape = tuple(grid), tuple(grid.values())
    names = dict.fromkeys(name for table in tables for name in table.variables)
    axes = _SharedAxes(tables, taken={*names, *grid, *_OUTCOME, *LABELLED})
    variables: dict[str, Any] = {}
    for name in names:
        try:
            own, values, about = _variable(name, cases, axes)
        except (ValueError, TypeError, MemoryError) as error:
            own, values, about = (), _as_objects(name, cases), {}
            warn(
                f"The cases of {name} do not fit into one array: {error}. Each entry of {name} is "
                f"therefore one case's DataArray, which data.{name}.sel(...).item() gives.",
                UserWarning,
            )
        variables[name] = (*dims, *own), values.reshape(shape + values.shape[1:]), about

    status, problem, reused = zip(*map(_outcome, cases), strict=True)
    texts = np.array(problem, object)  # so that each takes only its own length
    columns: list[Any] = [status, texts, reused, keys]
    for name, column in zip(_OUTCOME, columns, strict=True):
        variables[name] = dims, np.reshape(column, shape)
    for name, usual in _numbers(tables, taken={*variables, *axes, *grid, *LABELLED}).items():
        variables[name] = dims, np.array([_number(x, name, usual) for x in cases]).reshape(shape)
    for name, numbers in _from_tolerance(cases, names).items():
        variables[name] = dims, np.reshape(numbers, shape)
    clocks = [name for name in CLOCKS.values() if name in variables]
    return xr.Dataset(variables, axes, _shared_settings(tables)).set_coords(clocks)


class _SharedAxes(dict[str, Array]):
    """The labels of all cases along each axis, which are joined when a variable asks for them."""

    def __init__(self, tables: list[LightDataset], taken: set[str]) -> None:
        self._tables, self._taken = tables, taken

    def __missing__(self, dim: str) -> Array:
        if dim in self._taken:
            raise ValueError(f"the sweep has another use for the name of its axis {dim}")
        labels = [table.axes[dim] for table in self._tables if dim in table.axes]
        if len({x.dtype.kind in "US" for x in labels if len(x)}) > 1:
            raise ValueError(f"{dim} is labelled by text in some, and by numbers in others")
        return self.setdefault(dim, np.unique(np.concatenate(labels)))


def _variable(
    name: str, cases: list[Result], axes: _SharedAxes
) -> tuple[tuple[str, ...], Array, dict[str, Any]]:
    """Its own dimensions, its values with the cases along the first axis, and its attributes."""
    found = [x.variables[name] for x in cases if _has(x, name)]
    dims, _, attrs = max(reversed(found), key=lambda variable: len(variable[0]))
    values = _stacked([_piece(case, name, dims) for case in cases], [axes[dim] for dim in dims])
    return dims, values, {key: value for key, value in attrs.items() if key != VERDICT}


def _as_objects(name: str, cases: list[Result]) -> Array:
    """Each case's DataArray as one entry, for a variable that cannot be stacked."""
    kept = np.full(len(cases), np.nan, object)
    for n, case in enumerate(cases):
        if _has(case, name):
            kept[n] = case.variable(name)
    return kept


def _has(case: Result, name: str) -> TypeGuard[LightDataset]:
    return isinstance(case, LightDataset) and name in case.variables


def _number(case: Result, name: str, usual: float) -> float:
    value = case.attrs.get(name, usual) if isinstance(case, LightDataset) else None
    return float(value) if isinstance(value, Real) else np.nan


def _numbers(tables: list[LightDataset], taken: set[str]) -> dict[str, float]:
    """The attributes that become variables, each with its value for a case that lacks it."""
    used = {k: x for k, x in _BY_CASE.items() if any(k in table.attrs for table in tables)}
    taken = taken | set(used)
    used |= {name: np.nan for table in tables for name in table.parameters if name not in taken}
    return used | {"max_bond_binds_from": np.nan} if tables else {}


def _from_tolerance(cases: list[Result], names: Iterable[str]) -> dict[str, list[float]]:
    """Each case's verdicts, and the cutoff that it chose."""
    found = {}
    for name in names:
        about = [x.variables[name][2] if _has(x, name) else {} for x in cases]
        if any(VERDICT in attrs for attrs in about):
            found[f"{name}_{VERDICT}"] = [attrs.get(VERDICT, np.nan) for attrs in about]
    if found:
        found["chosen_cutoff"] = [_number(case, "cutoff", np.nan) for case in cases]
    return found


def _shared_settings(tables: list[LightDataset]) -> dict[str, Any]:
    """Those that all cases have in common, for a figure to state."""
    shared = {}
    for name in [*LABELLED, "circuit_typeset", "operator_typeset"]:
        values = {table.attrs.get(f"unseeded_{name}", table.attrs.get(name)) for table in tables}
        if len(values) == 1 and None not in values:
            shared[name] = values.pop()
    return shared


def _piece(case: Result, name: str, dims: tuple[str, ...]) -> _Piece | None:
    """A case's values of one variable on these dimensions. Without a dt, its time is its steps."""
    if not isinstance(case, LightDataset):
        return None
    if name not in case.variables:
        has_steps = name in CLOCKS.values() and dims[0] in case.axes
        return (case.axes[dims[0]], [case.axes[dims[0]]]) if has_steps else None
    own, values, _ = case.variables[name]
    if own != dims:
        # A value without a time holds at all times. No other axis can be supplied.
        times = CLOCKS.keys() & case.axes.keys()
        if not set(dims) - times <= set(own) <= set(dims):
            raise ValueError(f"it has the axes {dims} in one, and {own} in another")
        sizes = {dim: len(case.axes[dim]) for dim in dims}
        values = xr.Variable(own, values).set_dims(sizes).values
    return values, [case.axes[dim] for dim in dims]


def _stacked(pieces: list[_Piece | None], axes: list[Array]) -> Array:
    """What a case lacks is NaN."""
    shape, present = tuple(map(len, axes)), [piece[0] for piece in pieces if piece]
    dtype = np.result_type(*{values.dtype for values in present})
    is_whole = len(present) == len(pieces) and all(values.shape == shape for values in present)
    if not is_whole:
        dtype = np.result_type(dtype, float)
    fits_in_memory("that array", len(pieces) * math.prod(shape) * dtype.itemsize, "sweep less")
    size = len(pieces), *shape
    stacked = np.empty(size, dtype) if is_whole else np.full(size, np.nan, dtype)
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
