"""Descriptions as trees: JSON's lists and dicts, whose leaves may also be ranges and arrays.

One description of a run is written to its file, hashed into its key in a store, and compared with
that of a stored run.
"""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
import xarray as xr

from .aliases import Array

Tree: TypeAlias = Any  # recursive, and shaped by whoever describes itself
_TAG = "$"  # the key that marks a leaf for which JSON has no type


def outline(tree: Tree) -> str:
    """The tree with only the shapes of its arrays, as text that is the same on every machine."""
    return _as_json(tree, lambda array: {"shape": array.shape})


def digest(tree: Tree) -> str:
    """A hash of everything, to the last bit."""
    return hashed(_as_json(tree, lambda array: {"shape": array.shape, "hash": _hash(array)}))


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def arrays(tree: Tree) -> list[Array]:
    found: list[Array] = []

    def note(array: Array) -> dict[str, object]:
        found.append(array)
        return {}

    _as_json(tree, note)
    return found


def close(first: Tree, second: Tree, tolerance: float) -> bool:
    """Whether they are equal, each pair of arrays to within max|a - b| <= tolerance max|a|."""
    return outline(first) == outline(second) and all(
        not math.prod(a.shape) or _largest(a - b) <= tolerance * _largest(a)
        for a, b in zip(arrays(first), arrays(second), strict=True)
    )


def to_dataset(tree: Tree) -> xr.Dataset:
    """The non-zero entries of all arrays end to end, and the rest as JSON."""
    places, values, done = [np.zeros(0, np.int64)], [np.zeros(0)], [0]

    def stored(array: Array) -> dict[str, object]:
        where, listed = entries(array)
        places.append(where)
        values.append(listed)
        done.append(done[-1] + len(listed))
        kind = {"complex": array.dtype.kind == "c", "sparse": scipy.sparse.issparse(array)}
        return {"shape": array.shape, "entries": done[-2:], **kind}

    text = _as_json(tree, stored)
    listed = {"array_place": np.concatenate(places), "array_value": np.concatenate(values)}
    return xr.Dataset({k: ("array_entry", x) for k, x in listed.items()}, attrs={"tree": text})


def from_dataset(data: xr.Dataset) -> Tree:
    places, values = data.array_place.values, data.array_value.values

    def leaf(item: dict[str, Any]) -> object:
        if item.get(_TAG) == "range":
            return range(*item["ends"])
        if item.get(_TAG) == "float":
            return float(item["value"])
        if item.get(_TAG) != "array":
            return item
        part, shape = slice(*item["entries"]), tuple(item["shape"])
        found = values[part].astype(complex) if item["complex"] else values[part].real
        if item["sparse"]:
            return scipy.sparse.csc_array((found, np.unravel_index(places[part], shape)), shape)
        array = np.zeros(shape, found.dtype)
        array.flat[places[part]] = found
        return array

    return json.loads(data.attrs["tree"], object_hook=leaf)


def _as_json(tree: Tree, on_array: Callable[[Array], dict[str, object]]) -> str:
    """JSON with sorted keys, in which each array is replaced by what `on_array` returns."""

    def plain(item: Tree) -> Tree:
        if isinstance(item, np.generic):
            item = item.item()
        if isinstance(item, np.ndarray) or scipy.sparse.issparse(item):
            return {_TAG: "array", **on_array(item)}
        if isinstance(item, range):
            return {_TAG: "range", "ends": [item.start, item.stop, item.step]}
        if isinstance(item, float) and not math.isfinite(item):
            return {_TAG: "float", "value": str(item)}
        if isinstance(item, Mapping):
            return {str(key): plain(item[key]) for key in sorted(item, key=str)}
        return [plain(x) for x in item] if isinstance(item, list | tuple) else item

    return json.dumps(plain(tree))


def entries(array: Any) -> tuple[Array, Array]:
    """The flat indices and values of the non-zero entries, in order. Adding 0.0 removes -0.0."""
    if not scipy.sparse.issparse(array):
        places = np.flatnonzero(array)
        return places, array.ravel()[places] + 0.0
    listed = scipy.sparse.coo_array(array, copy=True)
    listed.sum_duplicates()
    listed.eliminate_zeros()
    return np.ravel_multi_index(listed.coords, listed.shape), listed.data + 0.0


def _hash(array: Array) -> str:
    places, values = entries(array)
    content = places.astype("<i8").tobytes() + values.astype("<c16").tobytes()
    return hashlib.sha256(content).hexdigest()


def _largest(array: Array) -> float:
    return float(abs(array).max())
