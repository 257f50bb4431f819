"""The R-matrix of a gate, the relations that make it integrable, and transfer matrices.

Residuals are spectral norms, so 0 means that the relation holds. Matrices on a ring of sites
1..L are dense, in `np.kron` order.
"""

from .model.gates.integrability import (
    braid_residual,
    propagator,
    propagator_from_transfer,
    r_matrix,
    transfer_matrix,
    yang_baxter_residual,
)
from .support.docstrings import describe

__all__ = [
    "braid_residual",
    "propagator",
    "propagator_from_transfer",
    "r_matrix",
    "transfer_matrix",
    "yang_baxter_residual",
]
describe(
    map(globals().get, __all__),
    gate="The two-site gate U, as a matrix or a name.",
    q="The number of states of a site. A name or a matrix may imply it.",
    sites="The even number of sites of the ring.",
    staggering="The shift η between the spectral parameters of even and odd sites.",
    spectral="The spectral parameter λ.",
    first="The spectral parameter λ.",
    second="The spectral parameter μ.",
)


def __dir__() -> list[str]:
    return __all__
