"""The groups of a run in format 1 or 2, turned into what the present format holds."""

import json
from typing import Any

import numpy as np
import scipy.sparse
import xarray as xr

from ..model.circuits.circuit import Circuit, edge_width
from ..model.gates.unitaries import dense
from ..support.aliases import Array
from ..support.checks import real_if_possible
from ..support.trees import Tree

_KINDS = ("periodic", "trotter", "function")
# An operator whose weight at an end is large enough to count has more OSEE than this at the cut
# before that end. It is in units of the traceless part's share of the weight.
_OSEE_AT_END = 1e-4


def setup(group: xr.Dataset, data: xr.Dataset) -> Tree:
    """The description of the run: its settings, circuit, initial operator and record."""
    old = json.loads(group.attrs["settings"])
    cutoff, max_bond = old["truncation"]["cutoff"], old["truncation"]["max_bond"]
    # Format 1 has no checksum, but it stores these two settings twice, which can reveal an edit.
    if (data.cutoff, str(data.max_bond)) != (cutoff, str(max_bond or "none")):
        raise ValueError("its two copies of the settings differ")
    settings = {
        "cutoff": cutoff,
        "max_bond": max_bond,
        "start": data.attrs.get("start", 1),
        "sites": range(*old["sites"]) if old.get("sites") else None,
        "ensemble": old.get("ensemble"),
        "engine": old.get("engine", "blocks"),
    }
    return {
        "settings": settings,
        "circuit": _circuit(group, old["circuit"], data),
        "operator": group["operator"].values if "operator" in group else None,
        "record": _record(group, old["record"], int(data.q)),
        "times": old["record"]["times"],
    }


def progress(old: dict[str, Any], group: xr.Dataset) -> dict[str, Any]:
    """The stored progress, with `gate_sum`, the checksum of the gates, set to None if not kept.

    Format 1 kept none, and format 2 none for a user's class whose gates did not vary.
    """
    about = json.loads(group.attrs["settings"])["circuit"]
    summed = isinstance(about, dict) and (about.get("kind") in _KINDS or old.get("gate_sum"))
    return old | {"gate_sum": old.get("gate_sum") if summed else None}


def ends(data: xr.Dataset, circuit: Circuit, support: range) -> dict[str, int]:
    """The steps from which an operator that began on `support` may have been at each end.

    These formats did not note its weight there, so this is the earliest that their data allow.
    """
    if (line := circuit.sites) is None:
        return {}
    reach = edge_width(circuit.layers(0) if circuit.has_layers else [])
    left, right = line[:reach][-1], line[-reach:][0]  # the innermost sites that miss a gate
    found = {}
    for name, site, cut, is_beyond in (
        ("left_end_from", left, left, left < support[0]),
        ("right_end_from", right, right - 1, right > support[-1]),
    ):
        if is_beyond and (is_there := _may_be_on(site, cut, data, circuit, support)).any():
            found[name] = int(data.t[is_there.argmax()])
    return found


def _may_be_on(site: int, cut: int, data: xr.Dataset, circuit: Circuit, support: range) -> Array:
    """For each step, whether the operator may have weight on a site, which lies beyond `cut`."""
    if not circuit.has_layers:  # only the size of its light cone is known, to within one site
        sizes = np.rint(data.osee_bound_light_cone.values / np.log(circuit.q)) + 1
        return sizes > max(support[-1] - site, site - support[0])
    if circuit.trims_tails:  # a Hamiltonian cannot move weight across a cut without entangling it
        osee = data.osee.where(data.bond_dim > 1, 0).reindex(cut=[cut], fill_value=0)
        return osee.values[:, 0] > _OSEE_AT_END * data.attrs.get("moving_share", 1)
    return np.array([site in cone for cone in circuit.cones(support, data.sizes["t"] - 1)])


def chain(group: xr.Dataset) -> xr.Dataset:
    """Format 1 lists each entry, which is a patch of one row and one column."""
    if "entry_index" not in group:
        return group
    index = group.entry_index.values
    return group.assign(
        patch_count=group.entry_count,
        patch_size=(("patch", "patch_side"), np.ones((len(index), 2), np.int32)),
        patch_key=(("key", "key_axis"), np.stack([index, 0 * index], axis=1).reshape(-1, 3)),
    )


def _circuit(group: xr.Dataset, about: Any, data: xr.Dataset) -> Tree:
    q = int(data.q)
    if isinstance(about, str) or "matrices" not in about:  # format 1 knew brick walls alone
        kind = {"kind": "periodic", "stride": 2} if about == "fixed" else {"kind": "function"}
        random = about if isinstance(about, dict) else None
        about = kind | {"random": random, "first_site": 0, "length": None}
        about |= {"matrices": 1, "size": q * q}
    count, size = about.pop("matrices"), about.pop("size")
    entries = (group.gate_value.values, (group.gate_row.values, group.gate_column.values))
    stack = scipy.sparse.csr_array(entries, (count * size, size))
    matrices = [stack[n * size : (n + 1) * size] for n in range(count)]
    known = about.get("kind") in _KINDS
    if about.get("kind") == "trotter":  # it had one bond term, and the field times the identity
        bond, field = (real_if_possible(dense(matrix)) for matrix in matrices)
        matrices = [matrix for matrix in (bond, field[::q, ::q]) if matrix.any()]
        about |= {"substeps": 1, "commuting": False, "strengths": [None] * len(matrices)}
    return {
        "kind": about["kind"] if known else None,
        "q": q,
        "about": about,
        "matrices": matrices if known else list(map(dense, matrices)),
        "dt": data.attrs.get("dt"),
    }


def _record(group: xr.Dataset, old: dict[str, Any], q: int) -> Tree:
    probes = [name for name in ("correlation", "otoc") if name in group]
    record: Tree = {name: {"probe": group[name].values, "q": q} for name in probes}
    if old["renyi"]:
        record["renyi"] = {"indices": list(map(float, old["renyi"]))}
    if old["spectra"]:
        record["spectra"] = {"cuts": old["spectra"]}
    if old["weights"]:
        record["weights"] = {}
    if old.get("state"):
        shapes = group.state_shape.values
        pieces = np.split(group.state_value.values, np.cumsum(shapes.prod(axis=1))[:-1])
        arrays = [
            real_if_possible(x).reshape(shape) for x, shape in zip(pieces, shapes, strict=True)
        ]
        record["expectation"] = old["state"] | {"arrays": arrays}
    return record
