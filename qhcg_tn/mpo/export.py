"""Hand operators to quimb."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..model.operators.matrices import mpo_from_arrays
from ..support.checks import fits_in_memory
from .chain import Chain, Scale

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


def to_mpo(chain: Chain) -> "MatrixProductOperator":
    size = sum(16 * chain.q**2 * tensor.shape[0] * tensor.shape[2] for tensor in chain.tensors)
    fits_in_memory("the MPO's dense tensors", size, "use the operator's own measuring methods")
    plain = chain.basis / chain.background
    arrays = [np.tensordot(tensor.dense(), plain, (1, 0)) for tensor in chain.tensors]
    # The scale goes into the tensors, because parts of quimb ignore an MPO's `exponent`.
    share, extra = divmod(chain.scale.exponent, len(arrays))
    for j, array in enumerate(arrays):
        array *= math.ldexp(1.0, share + (j < extra))
    arrays[0] = Scale(chain.scale.factor).apply("the MPO", arrays[0])
    return mpo_from_arrays(arrays)
