"""tr(σ O) on a chain, and the factor by which a state σ magnifies the chain's error."""

import math

import numpy as np

from ...model.operators.states import MatrixProductState, PhysicalState
from ...support.aliases import Array
from ...support.arrays import power_of_two
from ...support.checks import fits_in_memory
from ..chain import Chain, Scale
from .observables import close_left

EMPTY_BOUND = (
    "The bound on an expectation value exceeds the operator's norm, so it no longer vouches for "
    "the value, which may still be right. To find out, record the expectation at every step and "
    "call check_convergence() on the run."
)


def expectation(chain: Chain, state: PhysicalState) -> tuple[complex, Scale]:
    """tr(σ O), as a number and a scale that multiplies it."""
    plain = chain.basis / chain.background
    if isinstance(state, MatrixProductState):
        return _in_mps(chain, plain, state.covering(chain.sites))
    carried, scale = np.ones(1), chain.scale
    for site, tensor in zip(chain.sites, chain.tensors, strict=True):
        traces = np.einsum("ij,sji->s", state.on_site(site), plain)
        carried, exponent = power_of_two(close_left(carried, tensor) @ traces)
        scale = scale.times(1.0, exponent)
    return carried.item(), scale


def magnification(chain: Chain, state: PhysicalState, cone: range) -> float:
    """By Cauchy and Schwarz, |tr(σ X)| <= ‖X‖ sqrt(tr σ ρ⁻¹ σ) for any X on the cone."""
    inverse = chain.q / chain.background**2
    if isinstance(state, MatrixProductState):
        logarithm = len(cone) * math.log(inverse.max())
    else:
        logarithm = sum(math.log(np.sum(abs(state.on_site(i)) ** 2 @ inverse)) for i in cone)
    return math.exp(logarithm / 2) if logarithm < 1400 else math.inf


def _in_mps(chain: Chain, plain: Array, state: MatrixProductState) -> tuple[complex, Scale]:
    """Both <ψ|O|ψ> and <ψ|ψ> grow from the left as arrays (bra, operator, ket)."""
    size = max(map(len, chain.schmidt)) * max(map(len, state.arrays)) ** 2
    fits_in_memory("this expectation value", 64 * size * chain.q, "compress the MPS")
    value, norm, scale = np.ones((1, 1, 1)), np.ones((1, 1, 1)), chain.scale
    identity = np.eye(chain.q)[None, None]
    for site, array in enumerate(state.arrays, state.first):
        factor = identity
        if site in chain.sites:
            factor = np.tensordot(chain.tensors[site - chain.first_site].dense(), plain, (1, 0))
        (value, up), (norm, down) = _grown(value, array, factor), _grown(norm, array, identity)
        scale = scale.times(1.0, up - down)
    if not norm.item():
        raise ValueError("state must not be the zero MPS")
    return value.item() / norm.item().real, scale


def _grown(carried: Array, array: Array, factor: Array) -> tuple[Array, int]:
    """Add one site to an environment (bra, operator, ket), and take out a power of two."""
    with_ket = np.tensordot(carried, array, (2, 0))  # bra, operator, column, new ket
    with_factor = np.tensordot(with_ket, factor, ((1, 2), (0, 3)))  # bra, new ket and operator, row
    return power_of_two(np.tensordot(array.conj(), with_factor, ((0, 1), (0, 3))).swapaxes(1, 2))
