"""What the quimb engine does to a whole chain: apply an MPO to it, and compress it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..model.gates.maps import SizeDamping
from ..model.operators.matrices import mpo_from_arrays
from ..mpo.chain import Chain
from ..mpo.svd.truncation import Loss, Truncation
from ..mpo.tensor import Tensor, on_site
from ..support.compiled import quimb_tensor
from .quimb_split import isometry_and_rest, truncated_split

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
    return compressed(chain, mpo_from_arrays(maps).apply(as_mps(chain)), truncation)


def compressed(
    chain: Chain, state: "qtn.MatrixProductState", truncation: Truncation
) -> tuple[Chain, Loss]:
    """The `state` in place of the chain's tensors, as right isometries after the first tensor.

    A sweep of QR decompositions goes to the right, and one of truncated SVDs comes back. quimb's
    own `compress` does the same, but would not let each decomposition be checked.
    """
    make, d = quimb_tensor().Tensor, len(chain.basis)
    isometries, centre = [], state[0].copy()
    centre.new_ind("left")
    for n in range(1, state.L):
        bond = state.bond(n - 1, n)
        isometry, rest = isometry_and_rest(
            centre.transpose("left", state.site_ind(n - 1), bond), bond
        )
        isometries.append(make(isometry.reshape(-1, d, len(rest)), ["left", "site", "inner"]))
        centre = make(rest, ["left", bond]) @ state[n]
    centre = centre.reindex({state.site_ind(state.L - 1): "site"})
    centre.new_ind("right")

    tensors, schmidt, total = [], [np.ones(1)], Loss()
    while isometries:
        weakest = chain.schmidt[len(isometries)][-1] ** 2
        left, values, right, loss = truncated_split(centre, ["site", "right"], truncation, weakest)
        tensors.append(Tensor.from_dense(right))
        schmidt.append(values)
        centre, total = isometries.pop() @ make(left * values, ["inner", "right"]), total + loss
    tensors.append(Tensor.from_dense(np.asarray(centre.transpose("left", "site", "right").data)))
    schmidt.append(np.ones(1))
    return replace(chain, tensors=tuple(tensors[::-1]), schmidt=tuple(schmidt[::-1])), total
