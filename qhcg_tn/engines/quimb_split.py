"""quimb's SVD of a tensor, cut by the rule that the block engine uses."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..mpo.svd.split import kept
from ..mpo.svd.truncation import Loss, Truncation
from ..support.aliases import Array

if TYPE_CHECKING:
    import quimb.tensor as qtn

_COARSE = 1e-8  # a weight that the eigenvalues of a Gram matrix give to eight digits


def truncated_split(
    tensor: "qtn.Tensor", right_legs: list[str], truncation: Truncation, weakest: float = 0.0
) -> tuple[Array, Array, Array, Loss]:
    """What is kept of U, S and V†, and what is lost.

    quimb's SVD by eigenvalues is faster, and serves where the bond limit cuts among coarse weights.
    That is likely if the `weakest` weight on the bond beside this one is coarse too.
    """
    columns = math.prod(map(tensor.ind_size, right_legs))
    if weakest > _COARSE and truncation.limit < min(columns, tensor.size // columns):
        left, values, right, loss = _split(tensor, right_legs, truncation, "svd:eig")
        if loss.limited and min(values[-1] ** 2, loss.weight) > _COARSE:
            return left, values, right, loss
    return _split(tensor, right_legs, truncation, "svd")


def _split(
    tensor: "qtn.Tensor", right_legs: list[str], truncation: Truncation, method: str
) -> tuple[Array, Array, Array, Loss]:
    options = {"absorb": None, "cutoff": 0.0, "cutoff_mode": "rsum2", "get": "arrays"}
    left, values, right = tensor.split(None, right_inds=right_legs, method=method, **options)
    order = np.argsort(-values, kind="stable")
    count, loss = kept(values[order], truncation)
    order = order[:count]
    return left[..., order], values[order], right[order], loss
