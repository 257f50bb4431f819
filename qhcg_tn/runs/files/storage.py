"""All that a run needs to go on, as groups of its file. docs/files.md describes the layout."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...analysis.trust import verdicts
from ...earlier_releases import formats
from ...engines.errors import ErrorAccount
from ...engines.snapshot import Snapshot
from ...inputs.settings import ABOUT, Settings
from ...model.circuits import stored
from ...model.circuits.refining import with_substeps
from ...model.gates.ensemble import Ensemble
from ...model.text.captions import NAME_ATTRIBUTES
from ...mpo.chain import Chain, Scale
from ...mpo.tensor import Tensor
from ...support import trees
from ...support.aliases import Array
from ..attempt import Attempt
from ..dataset import rows_of
from ..problem import Problem
from ..recording import Recording
from ..rows import Row
from ..search import Search
from . import netcdf

_BUILT = ("gate", "operator", "t", "record")  # a problem holds these as objects of their own
_OTHER = ("state/other", "state/other_data")  # the groups of a second attempt
_SAME_SETUP_SINCE = 3  # the first format version with today's layout of the groups
_SAME_RULES_SINCE = 5  # before it, a tolerance could miss a slow process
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
    other: Attempt | None = None  # at another cutoff, under a tolerance

    def search(self) -> Search:
        """Its attempts, with the looser first."""
        own = Attempt(self.problem, self.last, self.rows, verdicts(self.data), self.data)
        search = Search(sorted(filter(None, [own, self.other]), key=lambda x: -x.cutoff))
        can_be_judged = search.tolerance is not None and self.problem.circuit.has_layers
        search.has_earlier_verdict = can_be_judged and self.data.format_version < _SAME_RULES_SINCE
        return search


def description(problem: Problem) -> trees.Tree:
    """What decides the results, apart from the times and the chain of a wide operator.

    A setting at its default is left out, so that adding one changes no key.
    """
    settings = {k: x for k, x in _plain_settings(problem).items() if x != getattr(Settings, k)}
    if "tolerance" in settings:  # which makes the cutoff a result
        settings.pop("cutoff", None)
    return {
        "settings": settings,
        "circuit": stored.describe(problem.circuit),
        "operator": problem.matrix,
        "record": problem.recording.description(),
    }


def to_bytes(search: Search, data: xr.Dataset) -> memoryview:
    """The file of a run with these attempts. `data` is the dataset of the one that is shown."""
    problem = search.shown.problem
    setup = description(problem)
    setup |= {"settings": _plain_settings(problem), "times": problem.recording.times}
    groups = {
        "setup": trees.to_dataset(setup),
        "initial": _chain_group(problem.initial),
        "state": _state(search.shown.last),
    }
    for other in search.others:  # there is at most one
        groups |= zip(_OTHER, (_state(other.last), other.data(theory=False)), strict=True)
    return netcdf.to_bytes(data, "run", groups)


def read(path: Path | bytes, check: bool = True) -> StoredRun:
    groups = "setup", "initial", "state"
    data, group, initial, state, *rest = netcdf.read(path, "run", groups, check, optional=_OTHER)
    try:
        progress = json.loads(state.attrs["progress"])
        if is_earlier := data.format_version < _SAME_SETUP_SINCE:
            setup, progress = formats.setup(group, data), formats.progress(progress, group)
            initial, state = formats.chain(initial), formats.chain(state)
        else:
            setup = trees.from_dataset(group)
        problem = _problem(setup, initial, data)
        if is_earlier:
            ends = formats.ends(data, problem.circuit, problem.initial.sites)
            progress, data = progress | ends, data.assign_attrs(ends)
        last, other = _snapshot(state, progress, problem), _other(problem, *rest) if rest else None
        return StoredRun(problem, last, rows_of(problem, data, last), data, other)
    except (KeyError, ValueError, TypeError) as error:
        raise ValueError(f"{path!s:.200} is damaged: {error!r}") from None


def _state(last: Snapshot) -> xr.Dataset:
    progress = {name: getattr(last.errors, field) for name, field in _ERRORS.items()}
    progress |= {name: x for name, x in vars(last).items() if name not in ("chain", "errors")}
    return _chain_group(last.chain).assign_attrs(progress=json.dumps(progress))


def _snapshot(state: xr.Dataset, progress: dict[str, Any], problem: Problem) -> Snapshot:
    errors = ErrorAccount(**{x: progress.pop(name, 0.0) for name, x in _ERRORS.items()})
    chain = _chain(state, problem.initial.ensemble)
    return Snapshot(chain, errors=errors, **progress)


def _other(problem: Problem, state: xr.Dataset, data: xr.Dataset) -> Attempt:
    problem = problem.with_settings(cutoff=data.attrs["cutoff"], max_bond=data.attrs["max_bond"])
    problem = problem.with_substeps(data.attrs.get("chosen_substeps"))
    last = _snapshot(state, json.loads(state.attrs["progress"]), problem)
    return Attempt(problem, last, rows_of(problem, data, last), verdicts(data))


def _plain_settings(problem: Problem) -> dict[str, object]:
    keys = [key for key, about in ABOUT.items() if not about.outside_key and key not in _BUILT]
    return {key: getattr(problem.settings, key) for key in keys}


def _problem(setup: trees.Tree, initial: xr.Dataset, data: xr.Dataset) -> Problem:
    gate, operator = (data.attrs.get(name, "") for name in ("circuit", "operator"))
    goal = data.attrs.get("t_requested", data.sizes["t"] - 1)
    settings = Settings(gate, operator, goal, **setup["settings"]).checked()
    circuit = stored.rebuild(setup["circuit"]).on(settings.sites)
    return Problem(
        settings,
        with_substeps(circuit, data.attrs.get("chosen_substeps")),
        _chain(initial, settings.ensemble),  # type: ignore[arg-type]
        setup["operator"],
        Recording.rebuilt(setup["record"], setup["times"]).within(settings.tolerance),
        names={name: data.attrs[name] for name in NAME_ATTRIBUTES if name in data.attrs},
    )


def _chain_group(chain: Chain) -> xr.Dataset:
    """The arrays of all tensors end to end, with the counts by which `_chain` cuts them apart."""
    tensors, factor = chain.tensors, complex(chain.scale.factor)
    return xr.Dataset(
        {
            "basis": (("element", "row", "column"), chain.basis),
            "entry_count": ("tensor", [len(tensor.values) for tensor in tensors]),
            "is_complex": ("tensor", np.array([np.iscomplexobj(t.values) for t in tensors], "i1")),
            "patch_count": ("tensor", [len(tensor.sizes) for tensor in tensors]),
            "patch_size": (("patch", "side"), np.concatenate([t.sizes for t in tensors])),
            "patch_key": (("key", "axis"), np.concatenate([t.keys for t in tensors])),
            "entry_value": ("entry", np.concatenate([tensor.values for tensor in tensors])),
            "bond_size": ("bond", [len(values) for values in chain.schmidt]),
            "schmidt_value": ("bond_state", np.concatenate(chain.schmidt)),
        },
        attrs={
            "first_site": chain.first_site,
            "scale_factor": [factor.real, factor.imag],
            "scale_exponent": chain.scale.exponent,
        },
    )


def _chain(group: xr.Dataset, ensemble: Ensemble) -> Chain:
    basis, bonds = group.basis.values, group.bond_size.values.tolist()
    values = _pieces(group.entry_value.values, group.entry_count.values)
    sizes = _pieces(group.patch_size.values, group.patch_count.values)
    keys = _pieces(group.patch_key.values, [x.sum() for x in sizes])
    tensors = []
    for i, is_complex in enumerate(group.is_complex.values):
        layout = [np.array(part, np.int32, order="C") for part in (sizes[i], keys[i])]
        entries = np.array(values[i], complex) if is_complex else np.array(values[i].real, float)
        tensors.append(Tensor(layout[0], layout[1], entries, (bonds[i], len(basis), bonds[i + 1])))
        tensors[-1].check()
    schmidt = tuple(_pieces(group.schmidt_value.values, bonds))
    scale = Scale(complex(*group.attrs["scale_factor"]), int(group.attrs["scale_exponent"]))
    return Chain(basis, tuple(tensors), schmidt, int(group.attrs["first_site"]), scale, ensemble)


def _pieces(array: Array, lengths: Sequence[int] | Array) -> list[Array]:
    if sum(lengths) != len(array):
        raise ValueError(f"an array of length {len(array)} should have length {sum(lengths)}")
    return np.split(array, np.cumsum(lengths)[:-1])
