"""All that a run needs to go on, as groups of its file. docs/files.md describes the layout."""

import json
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ...earlier_releases import formats
from ...engines.errors import ErrorAccount
from ...engines.snapshot import Snapshot
from ...inputs.settings import ABOUT, Settings
from ...model.circuits import stored
from ...model.text.captions import NAME_ATTRIBUTES
from ...support import trees
from ..dataset import rows_of
from ..problem import Problem
from ..recording import Recording
from ..rows import Row
from . import netcdf, stored_chain

_BUILT = ("gate", "operator", "t", "record")  # a problem holds these as objects of their own
# The fields of the account of errors, by their names in a file.
_ERRORS = {
    "discarded": "dropped",
    "angle": "angle",
    "carried": "distance",
    "unstretched": "unstretched",
    "drift": "moved",
    "erosion": "dropped_lately",
    "distortion": "damped_lately",
}


class StoredRun(NamedTuple):
    problem: Problem
    last: Snapshot
    rows: list[Row]
    data: xr.Dataset  # as it was stored


def description(problem: Problem) -> trees.Tree:
    """What decides the results, apart from the times and the chain of a wide operator.

    A setting at its default is left out, so that adding one changes no key.
    """
    return {
        "settings": {
            k: x for k, x in _plain_settings(problem).items() if x != getattr(Settings, k)
        },
        "circuit": stored.describe(problem.circuit),
        "operator": problem.matrix,
        "record": problem.recording.description(),
    }


def to_bytes(problem: Problem, last: Snapshot, data: xr.Dataset) -> memoryview:
    progress = {name: getattr(last.errors, field) for name, field in _ERRORS.items()}
    progress |= {name: x for name, x in vars(last).items() if name not in ("chain", "errors")}
    setup = description(problem) | {
        "settings": _plain_settings(problem),
        "times": problem.recording.times,
    }
    groups = {
        "setup": trees.to_dataset(setup),
        "initial": stored_chain.to_group(problem.initial),
        "state": stored_chain.to_group(last.chain).assign_attrs(progress=json.dumps(progress)),
    }
    return netcdf.to_bytes(data, "run", groups)


def read(path: Path | bytes, check: bool = True) -> StoredRun:
    data, group, initial, state = netcdf.read(path, "run", ("setup", "initial", "state"), check)
    try:
        progress = json.loads(state.attrs["progress"])
        if is_earlier := data.format_version < netcdf.FORMAT_VERSION:
            setup, progress = formats.setup(group, data), formats.progress(progress, group)
            initial, state = formats.chain(initial), formats.chain(state)
        else:
            setup = trees.from_dataset(group)
        problem = _problem(setup, initial, data)
        if is_earlier:
            ends = formats.ends(data, problem.circuit, problem.initial.sites)
            progress, data = progress | ends, data.assign_attrs(ends)
        errors = ErrorAccount(**{x: progress.pop(name, 0.0) for name, x in _ERRORS.items()})
        chain = stored_chain.from_group(state, problem.initial.ensemble)
        last = Snapshot(chain, errors=errors, **progress)
        return StoredRun(problem, last, rows_of(problem, data, last), data)
    except (KeyError, ValueError, TypeError) as error:
        raise ValueError(f"{path!s:.200} is damaged: {error!r}") from None


def _plain_settings(problem: Problem) -> dict[str, object]:
    keys = [key for key, about in ABOUT.items() if not about.outside_key and key not in _BUILT]
    return {key: getattr(problem.settings, key) for key in keys}


def _problem(setup: trees.Tree, initial: xr.Dataset, data: xr.Dataset) -> Problem:
    circuit, operator = (data.attrs.get(name, "") for name in ("circuit", "operator"))
    goal = data.attrs.get("t_requested", data.sizes["t"] - 1)
    settings = Settings(circuit, operator, goal, **setup["settings"]).checked()
    return Problem(
        settings,
        stored.rebuild(setup["circuit"]).on(settings.sites),
        stored_chain.from_group(initial, settings.ensemble),  # type: ignore[arg-type]
        setup["operator"],
        Recording.rebuilt(setup["record"], setup["times"]),
        names={name: data.attrs[name] for name in NAME_ATTRIBUTES if name in data.attrs},
    )
