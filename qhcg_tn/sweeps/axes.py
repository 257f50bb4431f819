"""The settings of a sweep as the labelled axes of a grid."""

import collections
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.fields import About
from ..inputs.settings import ABOUT, LABELLED, Settings, default_label
from ..model.circuits.names import ParsedName
from ..model.circuits.varying import Drive
from ..model.operators.captions import caption_of_name
from ..runs.recording import reserved_names
from ..support import foreign, scalars
from ..support.files import printable

MOST_CASES = 50_000
_ARGUMENT = re.compile(
    r"(?<=[:,|])(\w+)=(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=$|[,|;])", re.ASCII
)
_CAPTIONS = {"circuit": lambda text: ParsedName(text).caption, "operator": caption_of_name}


class Axes:
    def __init__(self, given: Mapping[str, Any]) -> None:
        """`given` has every setting that a sweep takes, by the name that it has there."""
        self._given = given
        self._fixed = {name: value for name, value in given.items() if name not in LABELLED}
        self._axes = {name: _axis(name, given[name]) for name in _in_order(given)}
        lists = (name for name in self._axes if _is_list(_about(name), given[name]))
        self._dims = {name: _own_name(name, given[name]) or name for name in lists}
        self.sizes = {dim: len(self._axes[name]) for name, dim in self._dims.items()}
        if len(self.sizes) < len(self._dims):
            raise ValueError(f"each axis needs a name of its own, got {list(self._dims.values())}")
        self.count = math.prod(self.sizes.values())
        if self.count > MOST_CASES:
            raise ValueError(
                f"a sweep may have at most {MOST_CASES} cases, got {self.count} from {self.sizes}"
            )
        self._coordinates = self._labelled()  # now, so that nothing here can fail after the work

    def settings(self) -> Iterator[Settings]:
        """Each case's, in the order of the grid."""
        keys = [LABELLED[name] for name in self._axes]
        for values in itertools.product(*(axis.values() for axis in self._axes.values())):
            yield Settings(**dict(zip(keys, values, strict=True)), **self._fixed)

    def label(self, data: xr.Dataset) -> xr.Dataset:
        """Give the stacked cases their coordinates."""
        data = data.assign_coords(self._coordinates)
        for name in _CAPTIONS:
            found = _varied_number(self._given[name]) if name in self.sizes else None
            if found and found[0] not in {*data.variables, *data.dims}:
                data = data.assign_coords({found[0]: (name, found[1])}).set_xindex(found[0])
                data[name].attrs["varies"] = found[0]
        return data

    def _labelled(self) -> dict[str, xr.Variable]:
        coordinates = {}
        for name, axis in self._axes.items():
            huge = any(isinstance(label, int) and abs(label) >= 2**63 for label in axis)
            labels, about = np.array(list(axis), object if huge else None), _about(name)
            if dim := self._dims.get(name):
                coordinates[dim] = xr.Variable(dim, labels, self._attributes(name))
            elif about.always_labelled or labels[0] != default_label(name):
                coordinates[name] = xr.Variable((), labels.reshape(()))
        if "tolerance" in coordinates and "cutoff" not in self.sizes:  # each case chooses its own
            del coordinates["cutoff"]
        return coordinates

    def _attributes(self, name: str) -> dict[str, str]:
        """For a list of names, how a legend spells each. The keys of a dict are the user's own."""
        if name not in _CAPTIONS or isinstance(self._given[name], Mapping):
            return {}
        return {"typeset": json.dumps({x: _CAPTIONS[name](x).typeset for x in self._axes[name]})}


def _in_order(given: Mapping[str, object]) -> list[str]:
    """The order of a sweep's dimensions. Users' programs rely on q being before the operator."""
    return list(dict.fromkeys(["circuit", "q", *(name for name in LABELLED if name in given)]))


def _about(name: str) -> About:
    return ABOUT[LABELLED[name]]


def _own_name(name: str, value: object) -> str | None:
    """The p of {"p": {0.1: circuit, ...}}, which makes a numeric axis."""
    if not (_about(name).named and isinstance(value, Mapping)):
        return None
    if not any(isinstance(x, Mapping) for x in value.values()):
        return None
    dim, *others = value
    if others or not (isinstance(dim, str) and dim.isidentifier()) or dim in reserved_names():
        raise ValueError(
            f"{name}, as a dict within a dict, must have one key, which names its axis by a word "
            f"that the dataset does not use; got {list(value)!r:.80}"
        )
    return dim


def _varied_number(names: Any) -> tuple[str, list[float]] | None:
    """For names that differ in one argument alone, what that is called, and its values."""
    if isinstance(names, Mapping) or not all(isinstance(name, str) for name in names):
        return None
    parts = [_ARGUMENT.split(name) for name in names]  # text, argument, number, text, ...
    if len({len(x) for x in parts}) > 1:
        return None
    varied = [n for n, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    if len(varied) != 1 or varied[0] % 3 != 2:
        return None
    numbers = [float(x[varied[0]]) for x in parts]
    return (parts[0][varied[0] - 1], numbers) if len(set(numbers)) == len(numbers) else None


def _is_list(about: About, value: object) -> bool:
    """Whether the value lists several values of a setting, rather than being one."""
    if about.is_list is not None:
        return about.is_list(value)
    if not about.named or isinstance(value, Mapping):
        return scalars.is_list(value)
    if isinstance(value, Drive) or not isinstance(value, list | tuple):
        return False
    try:
        return np.asarray(foreign.as_array("a matrix", value), complex).ndim not in (2, 4)
    except (TypeError, ValueError):  # so it is no matrix written as lists
        return True


def _axis(name: str, value: object) -> dict[Any, Any]:
    """The values of one setting, by label."""
    about = _about(name)
    labels: list[Any]
    if isinstance(value, Mapping) and (dim := _own_name(name, value)):
        values = list(value[dim].values())
        labels = [scalars.real_number(f"each value of {dim}", x) for x in value[dim]]
    elif about.named and isinstance(value, Mapping):
        values, labels = list(value.values()), [str(label) for label in value]
    else:
        listed = value if _is_list(about, value) else [value]
        values = scalars.as_list(listed, name, MOST_CASES, ordered=False)
        if about.named:
            numbered = enumerate(values)
            labels = [str(x) if isinstance(x, str | Path) else f"{name} {n}" for n, x in numbered]
        else:
            values = list(map(about.check, values))
            labels = list(map(about.coordinate or about.label, values))
    labels = [printable(x) if isinstance(x, str) else x for x in labels]
    repeated = [label for label, count in collections.Counter(labels).items() if count > 1]
    if repeated or not labels:
        found = f"{repeated[0]!r:.80} twice" if repeated else "none"
        raise ValueError(f"{name} must list one or more different values, got {found}")
    return dict(zip(labels, values, strict=True))
