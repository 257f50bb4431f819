"""A map on the whole chain, as the quimb engine applies it: as an MPO, which it then compresses."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..model.gates.maps import SizeDamping
from ..model.operators.matrices import mpo_from_arrays
from ..mpo.chain import Chain
from ..mpo.svd.truncation import Loss, Truncation
from ..mpo.tensor import Tensor, on_site
from ..support.compiled import quimb_tensor
from .quimb_split import truncated_split

if TYPE_CHECKING:
    import quimb.tensor as qtn


def as_mps(chain: Chain) -> "qtn.MatrixProductState":
    """Over the chain's basis. The scale stays with the chain."""
    arrays = [tensor.dense() for tensor in chain.tensors]
    arrays[0] = arrays[0][0]
    arrays[-1] = arrays[-1][..., 0]
    return quimb_tensor().MatrixProductState(arrays, shape="lpr")


def apply_to_chain(chain: Chain, whole: SizeDamping, truncation: Truncation) -> tuple[Chain, Loss]:
    maps = whole.arrays(chain.identity, count := len(chain.tensors))
    if count == 1:
        return replace(chain, tensors=(on_site(maps[0][0, 0], chain.tensors[0]),)), Loss()
    state = mpo_from_arrays(maps).apply(as_mps(chain))
    state.left_canonicalize_()

    tensors, schmidt, total = [], [np.ones(1)], Loss()
    centre = state[count - 1]
    outer: list[str] = []
    for n in range(count - 1, 0, -1):
        legs, bond = [state.site_ind(n), *outer], state.bond(n - 1, n)
        left, values, right, loss = truncated_split(centre, legs, truncation)
        tensors.append(
            Tensor.from_dense(np.asarray(right).reshape(len(values), len(chain.basis), -1))
        )
        schmidt.append(values)
        total, outer = total + loss, [f"kept{n}"]
        centre = state[n - 1] @ quimb_tensor().Tensor(left * values, [bond, *outer])
    tensors.append(
        Tensor.from_dense(np.asarray(centre.transpose(state.site_ind(0), *outer).data)[None])
    )
    schmidt.append(np.ones(1))
    return replace(chain, tensors=tuple(tensors[::-1]), schmidt=tuple(schmidt[::-1])), total
