"""quimb's SVD of a tensor, cut by the rule that the block engine uses."""

from typing import TYPE_CHECKING

from ..mpo.svd.split import kept
from ..mpo.svd.truncation import Loss, Truncation
from ..support.aliases import Array

if TYPE_CHECKING:
    import quimb.tensor as qtn


def truncated_split(
    tensor: "qtn.Tensor", right_legs: list[str], truncation: Truncation
) -> tuple[Array, Array, Array, Loss]:
    """What is kept of U, S and V†, and what is lost."""
    left, values, right = tensor.split(
        None,
        right_inds=right_legs,
        method="svd",
        absorb=None,
        cutoff=0.0,
        cutoff_mode="rsum2",
        get="arrays",
    )
    count, loss = kept(values, truncation)
    return left[..., :count], values[:count], right[:count], loss
