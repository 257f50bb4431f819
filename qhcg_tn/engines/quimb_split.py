"""quimb's decompositions of a tensor, checked, and cut by the rule that the block engine uses."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..mpo.svd.split import kept
from ..mpo.svd.truncation import Loss, Truncation
from ..support import linalg
from ..support.aliases import Array
from ..support.compiled import quimb_tensor

if TYPE_CHECKING:
    import quimb.tensor as qtn

_COARSE = 1e-8  # a weight that the eigenvalues of a Gram matrix give to eight digits


def truncated_split(
    tensor: "qtn.Tensor", right_legs: list[str], truncation: Truncation, weakest: float = 0.0
) -> tuple[Array, Array, Array, Loss]:
    """What is kept of U, S and V†, and what is lost. U is a matrix, and V† has the `right_legs`.

    quimb's SVD from the Gram matrix is faster, but resolves only large Schmidt weights. It is tried
    if the bond limit is reached and `weakest`, the caller's guess at the smallest weight, is large.
    """
    matrix, found = _as_matrix(tensor, right_legs), None
    if weakest > _COARSE and truncation.limit <= min(matrix.shape):
        found = _by_eigenvalues(matrix, truncation)
    if found is None:
        factors = _checked(matrix, "svd", None, linalg.is_svd, linalg.svd)
        found = _truncated(factors, truncation)
    left, values, right, loss = found
    return left, values, right.reshape(-1, *map(tensor.ind_size, right_legs)), loss


def isometry_and_rest(tensor: "qtn.Tensor", right_leg: str) -> tuple[Array, Array]:
    """Q and R, as matrices."""
    return _checked(_as_matrix(tensor, [right_leg]), "qr", "right", linalg.is_qr, linalg.qr)


def _as_matrix(tensor: "qtn.Tensor", right_legs: list[str]) -> Array:
    left_legs = [leg for leg in tensor.inds if leg not in right_legs]
    array = np.asarray(tensor.data).transpose([*map(tensor.inds.index, left_legs + right_legs)])
    return np.ascontiguousarray(array.reshape(-1, math.prod(array.shape[len(left_legs) :])))


def _by_quimb(matrix: Array, method: str, absorb: str | None) -> tuple[Any, ...]:
    factors = quimb_tensor().decomp.array_split(matrix, method, absorb, None, 0.0, "rsum2")
    return tuple(factor for factor in factors if factor is not None)


def _checked(
    matrix: Array, method: str, absorb: str | None, is_sound: Callable[..., bool], spare: Callable
) -> tuple[Any, ...]:
    """If quimb's factors are not sound, they come from the `spare` routine."""
    return linalg.first_sound(
        method.upper(),
        matrix,
        lambda factors: is_sound(matrix, *factors),
        lambda: _by_quimb(matrix, method, absorb),
        lambda: spare(matrix),
    )


def _by_eigenvalues(
    matrix: Array, truncation: Truncation
) -> tuple[Array, Array, Array, Loss] | None:
    """None unless the factors are sound, and the weights kept and discarded are resolved."""
    with suppress(ValueError), np.errstate(all="ignore"):  # the eigenvalues may not converge
        factors = _by_quimb(matrix, "svd:eig", None)
        if linalg.same_norm(factors[1], matrix):
            left, values, right, loss = found = _truncated(factors, truncation)
            is_coarse = values[-1] ** 2 > _COARSE and not 0 < loss.weight <= _COARSE
            # Squaring leaves the vectors of s_i and s_j orthogonal to about ε s_0² / (s_i s_j).
            slack = max(1e-3 * (values[0] / values[-1]) ** 2, 1)
            if is_coarse and linalg.is_svd(matrix, left, values, right, slack):
                return found
    return None


def _truncated(factors: tuple, truncation: Truncation) -> tuple[Array, Array, Array, Loss]:
    left, values, right = factors
    order = np.argsort(-values, kind="stable")
    count, loss = kept(values[order], truncation)
    order = order[:count]
    return left[:, order], values[order], right[order], loss
