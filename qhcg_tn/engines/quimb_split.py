"""quimb's SVD of a tensor, cut by the rule that the block engine uses."""

from typing import TYPE_CHECKING

from ..mpo.svd.split import kept
from ..mpo.svd.truncation import Truncation
from ..support.aliases import Array

if TYPE_CHECKING:
    import quimb.tensor as qtn


def truncated_split(
    tensor: "qtn.Tensor", right_legs: list[str], truncation: Truncation
) -> tuple[Array, Array, Array, float, bool]:
    """What is kept of U, S and V†, the weight dropped, and whether max_bond bound."""
    left, values, right = tensor.split(
        None,
        right_inds=right_legs,
        method="svd",
        absorb=None,
        cutoff=0.0,
        cutoff_mode="rsum2",
        get="arrays",
    )
    count, dropped, limited = kept(values, truncation)
    return left[..., :count], values[:count], right[:count], dropped, limited
