"""A chain as a group of a file. docs/files.md describes the layout."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...model.gates.ensemble import Ensemble
from ...mpo.chain import Chain, Scale
from ...mpo.tensor import Tensor
from ...support.aliases import Array


def to_group(chain: Chain) -> xr.Dataset:
    tensors, factor = chain.tensors, complex(chain.scale.factor)
    return xr.Dataset(
        {
            "basis": (("element", "row", "column"), chain.basis),
            "entry_count": ("tensor", [len(tensor.values) for tensor in tensors]),
            "is_complex": (
                "tensor",
                np.array([np.iscomplexobj(t.values) for t in tensors], np.int8),
            ),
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


def from_group(group: xr.Dataset, ensemble: Ensemble) -> Chain:
    basis, bonds = group.basis.values, group.bond_size.values.tolist()
    values = _pieces(group.entry_value.values, group.entry_count.values)
    sizes = _pieces(group.patch_size.values, group.patch_count.values)
    keys = _pieces(group.patch_key.values, [x.sum() for x in sizes])
    tensors = []
    for i, is_complex in enumerate(group.is_complex.values):
        layout = [np.array(part, np.int32, order="C") for part in (sizes[i], keys[i])]
        entries = np.array(
            values[i] if is_complex else values[i].real, complex if is_complex else float
        )
        tensors.append(Tensor(layout[0], layout[1], entries, (bonds[i], len(basis), bonds[i + 1])))
        tensors[-1].check()
    schmidt = _pieces(group.schmidt_value.values, bonds)
    scale = Scale(complex(*group.attrs["scale_factor"]), int(group.attrs["scale_exponent"]))
    return Chain(
        basis, tuple(tensors), tuple(schmidt), int(group.attrs["first_site"]), scale, ensemble
    )


def _pieces(array: Array, lengths: Sequence[int] | Array) -> list[Array]:
    if sum(lengths) != len(array):
        raise ValueError(f"an array of length {len(array)} should have length {sum(lengths)}")
    return np.split(array, np.cumsum(lengths)[:-1])
