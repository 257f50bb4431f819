"""The R-matrix of a gate, the relations that make it integrable, and transfer matrices.

Residuals are spectral norms, so 0 means that the relation holds. Matrices on a ring of sites
1..L are dense, in `np.kron` order.
"""

from .model.circuits import names  # noqa: F401  (it registers every name of a gate or circuit)
from .model.gates.integrability import (
    braid_residual,
    propagator,
    propagator_from_transfer,
    r_matrix,
    transfer_matrix,
    yang_baxter_residual,
)

__all__ = [
    "braid_residual",
    "propagator",
    "propagator_from_transfer",
    "r_matrix",
    "transfer_matrix",
    "yang_baxter_residual",
]


def __dir__() -> list[str]:
    return __all__
