"""The inner product of two chains, by a transfer matrix that keeps their blocks apart.

 --conj(A)--
E     |         ->   E'
 -----B-----
"""

from dataclasses import replace

import numpy as np

from ...support.arrays import snap
from ..chain import Chain, Scale
from ..closure import coefficients
from ..tensor import Tensor, contract, on_site


def overlap(bra: Chain, ket: Chain, *, dagger: bool = True) -> Scale:
    """tr(ρ A† B) for the operators A and B of these chains, or without `dagger` tr(ρ A B)."""
    # Identities between two separate operators change nothing, so a gap is closed.
    nearest = min(max(bra.first_site, ket.first_site - len(bra.tensors)), ket.sites.stop)
    bra = replace(bra, first_site=nearest)
    sites = range(min(bra.first_site, ket.first_site), max(bra.sites.stop, ket.sites.stop))
    bra, ket = bra.padded(sites), ket.padded(sites)
    # A chain holds A √ρ, so its basis for A† √ρ is not simply the adjoint one.
    weights = bra.background
    basis = bra.basis if dagger else (bra.basis / weights).conj().swapaxes(1, 2) * weights
    is_same_basis = np.array_equal(basis, ket.basis)
    change, d = snap(coefficients(basis, ket.basis).T, 1e-15), len(basis)
    transfer = Tensor.unit(1)
    for upper, lower in zip(bra.tensors, ket.tensors, strict=True):
        half = contract(transfer, lower if is_same_basis else on_site(change, lower))
        upper = upper._replace(values=upper.values.conj()) if dagger else upper
        transfer = contract(_as_matrix(upper, d).mirrored(), _as_matrix(half, d))
    factor = bra.scale.factor.conjugate() if dagger else bra.scale.factor
    return ket.scale.times(factor * transfer.dense().item(), bra.scale.exponent)


def largest_overlap(first: Chain, second: Chain) -> float:
    """‖A‖ ‖B‖. If a float cannot hold that, it raises an error."""
    scale = first.scale.times(second.scale.factor, second.scale.exponent)
    return abs(scale.apply("the correlation", np.ones(1))[0])


def _as_matrix(tensor: Tensor, d: int) -> Tensor:
    """With the left bond and the physical index fused into the one index a * d + s."""
    keys = tensor.keys @ np.array([[d, 0, 0], [1, 0, 0], [0, 0, 1]], np.int32)
    return tensor._replace(keys=keys, shape=(tensor.shape[0] * d, 1, tensor.shape[2]))
