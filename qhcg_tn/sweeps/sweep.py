"""A grid of runs, as one labelled Dataset."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from .._version import __version__
from ..analysis.variables import CLOCKS
from ..inputs import names
from ..model.ensemble import checked_density
from ..model.geometry import check_chain
from ..model.varying import Drive
from ..mpo.expectation import EMPTY_BOUND
from ..mpo.truncation import Truncation
from ..study import netcdf
from ..study.engines import engine_named
from ..study.problem import Problem
from ..study.record import Record
from ..study.run import load
from ..study.steps import resources
from ..support import checks, machine
from ..support.aliases import CircuitLike, Integers, OperatorLike, PathLike, Reals
from ..support.files import as_path, write_atomically
from ..support.notices import IncompleteWarning, TruncationWarning, warn
from ..support.progress import progress_bar
from .cases import Case, earlier_keys, fingerprint, run_locally, run_on_cluster

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Several: TypeAlias = Item | Sequence[Item] | Mapping[Any, Item]
_UNLABELLED = {"start": 1, "sites": "infinite", "engine": "blocks"}
_SETTINGS = {
    "central_cut": 0,
    "stride": 2,
    "moving_share": 1,
    "operator_norm": np.nan,
    "cutoff_swallows_from": np.nan,
}
Result = xr.Dataset | BaseException


def sweep(
    t: int,
    *,
    circuit: Several[CircuitLike | PathLike] = "hardcore",
    q: Integers | None = None,
    operator: Several[OperatorLike | PathLike] = "1,2",
    cutoff: Reals = 1e-12,
    max_bond: float | Iterable[float | None] | None = None,
    seed: Integers | None = None,
    start: Integers = 1,
    sites: range | str | Sequence[range | str | None] | None = None,
    ensemble: Reals | Sequence[Reals] | None = None,
    density: Reals | None = None,
    engine: str | Sequence[str] = "blocks",
    record: Record | None = None,
    store: PathLike | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: float | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Evolve to time t for every combination of the settings that are given as lists.

    Each list becomes a dimension; no bond limit is labelled `inf`. `status` and `problem` tell how
    each case ended, and a case that failed is NaN. Ctrl-C returns the cases finished so far.

    Args:
        circuit: A name such as "xxz:dt=0.1", a file, anything that `evolve` takes, or a list or
            dict of these. `q` and `seed` go to the named ones.
        operator: Likewise, with names such as "1,2" and "Z". Probes in `record` may be names too.
        sites: A range or text such as "1..10" for an open chain, or a list of these.
        ensemble: q probabilities, or a list of such lists.
        store: A folder in which each finished run is saved, and found again on a rerun.
        client: A `distributed.Client` to run on, instead of `workers` local processes.
        memory_limit: For each case. By default, the cases that run at once share the usual limit.

    >>> data = sweep(4, q=[3, 4], operator=["1,2", "1,1"], workers=1)
    >>> data.osee.dims
    ('q', 'operator', 't', 'cut')
    """
    t = checks.whole_number("t", t, low=0)
    workers = machine.cores() if workers is None else checks.whole_number("workers", workers, low=1)
    limit = None if memory_limit is None else resources(None, memory_limit)[1]
    if client is not None and not hasattr(client, "scheduler_info"):
        raise TypeError(f"client must be a distributed.Client, got {client!r}")
    given: dict[str, Any] = {
        "circuit": circuit,
        "q": q,
        "operator": operator,
        "cutoff": cutoff,
        "max_bond": max_bond,
        "seed": seed,
        "start": start,
        "sites": sites,
        "ensemble": ensemble,
        "density": density,
        "engine": engine,
    }
    axes = {name: _axis(name, value) for name, value in given.items()}
    folder = None if store is None else as_path("store", store)

    keys, cases = [], {}
    results: dict[str, BaseException] = {}
    for labels in itertools.product(*axes.values()):
        try:
            problem = _problem(axes, dict(zip(axes, labels, strict=True)), t, record)
            keys.append(fingerprint(problem, t))
            cases[keys[-1]] = Case(problem, t, folder is not None, limit)
        except Exception as error:
            keys.append(f"unusable {len(results)}")
            results[keys[-1]] = error
    if not cases:
        raise results[keys[0]]

    if folder is not None:
        renamed = earlier_keys(cases, folder)
        keys = [renamed.get(key, key) for key in keys]
        cases = {renamed.get(key, key): case for key, case in cases.items()}
    done = _compute(cases, folder, client, workers, progress)
    swept = [name for name, value in given.items() if _is_list(name, value)]
    data = _combine({**results, **done}, keys, axes, swept)
    _report(data)
    return data


def _is_list(name: str, value: Any) -> bool:
    if name == "sites":
        return isinstance(value, list | tuple)
    if name == "ensemble":
        return value is not None and any(np.ndim(item) for item in checks.as_list(value))
    if isinstance(value, Drive):
        return False
    if name in ("circuit", "operator") and not isinstance(value, Mapping):
        try:
            return isinstance(value, list | tuple) and np.asarray(value, complex).ndim not in (2, 4)
        except (TypeError, ValueError):  # so it is no matrix written as lists
            return True
    return isinstance(value, Mapping) or np.ndim(value) > 0


def _axis(name: str, value: Any) -> dict[Any, Any]:
    """The values of one setting, by label."""
    if isinstance(value, Mapping) and name in ("circuit", "operator"):
        values, labels = list(value.values()), [str(label) for label in value]
    else:
        values = checks.as_list(value) if _is_list(name, value) else [value]
        labels = [_label(name, item, n) for n, item in enumerate(values)]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{name} must list one or more different values, got {labels}")
    return dict(zip(labels, values, strict=True))


def _label(name: str, value: Any, position: int) -> Any:
    if name in ("circuit", "operator"):
        return str(value) if isinstance(value, str | Path) else f"{name} {position}"
    if name == "sites":
        return names.chain_name(check_chain(names.chain(value)))
    if name == "ensemble" and value is not None:
        return names.ensemble_name(checks.numeric_array(name, value).real.ravel())
    if name == "density" and value is not None:
        return checked_density(value)
    if name == "engine":
        return engine_named(value).engine
    if name == "start":
        return checks.whole_number(name, value)
    if name == "cutoff":
        return Truncation.checked(value, None).cutoff
    if name == "max_bond" and value in (None, math.inf):
        return math.inf
    return (
        None
        if value is None
        else checks.whole_number(name, value, {"q": 2, "seed": 0}.get(name, 1))
    )


def _problem(axes: Mapping[str, Mapping], labels: dict[str, Any], t: int, record: Any) -> Problem:
    return Problem.checked(
        axes["circuit"][labels["circuit"]],
        axes["operator"][labels["operator"]],
        t,
        q=labels["q"],
        seed=labels["seed"],
        cutoff=labels["cutoff"],
        max_bond=None if labels["max_bond"] == math.inf else labels["max_bond"],
        start=labels["start"],
        sites=labels["sites"],
        engine=labels["engine"],
        ensemble=axes["ensemble"][labels["ensemble"]],
        density=labels["density"],
        record=record,
    )


def _compute(
    cases: dict[str, Case], folder: Path | None, client: Any, workers: int, progress: bool | None
) -> dict[str, Result]:
    results: dict[str, Result] = {}
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        for key, case in cases.items():
            data = _stored(folder / f"{key}.nc")
            # A user may have taken the stored run further since. It is then left as it is.
            if data is not None and data.status == "finished" and data.t[-1] == case.t:
                results[key] = data.assign_attrs(reused=True)
    left = {key: case for key, case in cases.items() if key not in results}
    if not left:
        return results
    outcomes = run_locally(left, workers) if client is None else run_on_cluster(left, client)
    with closing(outcomes), progress_bar(progress, len(results), len(cases), "case") as bar:
        try:
            for key, outcome in outcomes:
                results[key] = (
                    outcome if isinstance(outcome, BaseException) else _keep(key, outcome, folder)
                )
                bar.update()
        except KeyboardInterrupt as stop:
            return {key: results.get(key, stop) for key in cases}
    return results


def _stored(path: Path) -> xr.Dataset | None:
    try:
        (data,) = netcdf.read(path, "run")
        return data if data.format_version == netcdf.FORMAT_VERSION else load(path).data
    except (FileNotFoundError, ValueError):
        return None


def _keep(key: str, content: bytes, folder: Path | None) -> xr.Dataset:
    (data,) = netcdf.read(content, "run")
    if folder is not None and data.status == "finished" and _stored(folder / f"{key}.nc") is None:
        try:
            write_atomically(folder / f"{key}.nc", content)
        except OSError as error:
            warn(f"A finished case is in the result, but was not stored. {error}", RuntimeWarning)
    return data


def _combine(
    results: Mapping[str, Result], keys: list[str], axes: Mapping[str, Mapping], swept: list[str]
) -> xr.Dataset:
    order = {key: n for n, key in enumerate(results)}
    runs = [result for result in results.values() if isinstance(result, xr.Dataset)]
    used = {name for name in _SETTINGS if any(name in run.attrs for run in runs)}
    timed = any("time" in run.coords for run in runs)
    described = [_described(key, result, used, timed) for key, result in results.items()]
    stacked = xr.concat(
        described, "case", data_vars="all", join="outer", combine_attrs="drop_conflicts"
    )
    grid = np.array([order[key] for key in keys]).reshape([len(axes[name]) for name in swept])
    data = stacked.isel(case=xr.DataArray(grid, dims=swept))
    data = data.set_coords([name for name in CLOCKS.values() if name in data])
    for name, labels in axes.items():
        if name in swept or next(iter(labels)) != _UNLABELLED.get(name):
            data = data.assign_coords({name: list(labels) if name in swept else next(iter(labels))})
    return data.drop_attrs(deep=False).assign_attrs(qhcg_tn_version=__version__)


def _described(key: str, result: Result, used: set[str], timed: bool) -> xr.Dataset:
    if isinstance(result, BaseException):
        status = "interrupted" if isinstance(result, KeyboardInterrupt) else "failed"
        problem = f"{type(result).__name__}: {result}"
        return xr.Dataset({"status": status, "problem": problem, "key": key, "reused": False})
    about = result.attrs
    stopped = f"{about['status']} at t = {result.t.values[-1]}; set max_bond or raise memory_limit"
    for dim, clock in CLOCKS.items():  # cases may differ in dt, so time is theirs, not the sweep's
        if timed and dim in result.dims:
            times = result.coords.get(clock, result[dim]).values
            result = result.drop_vars(clock, errors="ignore").assign({clock: (dim, times)})
    result = result.assign({name: float(about.get(name, _SETTINGS[name])) for name in sorted(used)})
    return result.assign(
        status=about["status"],
        problem="" if about["status"] == "finished" else stopped,
        key=key,
        reused=about.get("reused", False),
        max_bond_binds_from=float(about.get("max_bond_binds_from", np.nan)),
    )


def _report(data: xr.Dataset) -> None:
    if left := int((data.status == "interrupted").sum()):
        warn(f"The sweep was interrupted with {left} cases to go.", IncompleteWarning)
    for place in np.argwhere(~data.status.isin(["finished", "interrupted"]).values):
        case = data.problem[tuple(place)]
        where = ", ".join(f"{dim} = {case[dim].item()}" for dim in data.status.dims)
        warn(f"The case ({where}) did not finish. {case.item()}", IncompleteWarning)
    if "expectation" in data and (data.expectation_bound >= data.operator_norm).any():
        warn(EMPTY_BOUND, TruncationWarning)
    if frozen := int(data.get("cutoff_swallows_from", xr.DataArray(np.nan)).count()):
        message = f"The cutoff swallows whole steps in {frozen} cases; see cutoff_swallows_from."
        warn(message, TruncationWarning)
    if limited := int(data.get("max_bond_binds_from", xr.DataArray(np.nan)).count()):
        message = (
            f"max_bond binds in {limited} of {data.status.size} cases; see max_bond_binds_from."
        )
        warn(message, TruncationWarning)
