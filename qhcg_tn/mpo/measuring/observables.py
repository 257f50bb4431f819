"""Profiles over all sites in one pass, on a canonical chain of norm 1.

In canonical form the left environment of any bond is S², and the right one is the identity. A trace
contracts the other sites with the identity operator instead, and those vectors are built once for
all bonds. Either way, each site's value needs only that site's tensor.
"""

from collections.abc import Callable

import numpy as np

from ...support.aliases import Array
from ...support.arrays import power_of_two, snap, times_power_of_two
from ..chain import Chain, Scale
from ..closure import coefficients
from ..kernels import measuring
from ..kernels.blocks import LEFT, RIGHT
from ..tensor import Tensor
from .probe import Probe

ROUNDING_SHARE = 1e-13  # of a measured value, below which a part of it is rounding
_LOOPED = 16  # size of the physical index up to which loops beat BLAS on a dense tensor
_FAINT = 1e-100  # a squared norm below this is scaled up, long before it underflows
_CANCELLED = 1e-4  # a smaller difference from 1 has lost too many digits


def correlation(chain: Chain, probe: Probe, exponent: int = 0) -> Array:
    """tr(ρ W O) / 2^exponent, with the probe on sites i..i + span - 1, wherever it fits."""
    traces = []
    for array in probe.arrays:
        adjoint = (chain.background[:, None] * array).conj().swapaxes(2, 3)
        found = coefficients(chain.basis, adjoint).conj()
        traces.append(snap(found, 1e-15 * np.abs(found).max()).transpose(0, 2, 1))
    lefts, rights = _scaled_identities(chain, LEFT), _scaled_identities(chain, RIGHT)
    values, exponents = [], []
    for i in range(len(chain.tensors) - probe.span + 1):
        (left, before), (right, after) = lefts[i], rights[i + probe.span]
        vectors = left[:, None]  # one for each state of the probe's bond
        for tensor, trace in zip(chain.tensors[i:], traces, strict=False):
            pairs = zip(vectors.T.copy(), trace, strict=True)
            vectors = np.asarray(sum(close_left(vector, tensor) @ row for vector, row in pairs))
        values.append(right @ vectors[:, 0])
        exponents.append(before + after - exponent)
    return times_power_of_two(np.array(values), np.array(exponents))


def real_if_it_must_be(values: Array, *are_hermitian: Callable[[], bool]) -> Array:
    """Truncation need not keep operators Hermitian, but if they are, the exact values are real."""
    is_real = np.abs(values.imag).max() <= ROUNDING_SHARE * np.abs(values).max()
    return values.real if is_real or all(test() for test in are_hermitian) else values


def right_weight(chain: Chain) -> tuple[Array, float]:
    """The share whose last non-identity factor is on each site, and the identity's share."""
    rights = _identities(chain, RIGHT)
    shares = [
        _non_identity(chain, chain.schmidt[i][:, None] * _close(tensor, rights[i + 1], RIGHT))
        for i, tensor in enumerate(chain.tensors)
    ]
    return np.array(shares), abs(rights[0].item()) ** 2


def left_weight(chain: Chain) -> tuple[Array, float]:
    """The share whose first non-identity factor is on each site, and the identity's share."""
    lefts = _identities(chain, LEFT)
    shares = [
        _non_identity(chain, close_left(left, tensor))
        for left, tensor in zip(lefts, chain.tensors, strict=False)
    ]
    return np.array(shares), abs(lefts[-1].item()) ** 2


def _non_identity(chain: Chain, components: Array) -> float:
    """The weight orthogonal to the identity. A difference of norms would lose the small tails."""
    rest = components - np.outer(components @ chain.identity.conj(), chain.identity)
    return float(np.vdot(rest, rest).real)


def _scaled_identities(chain: Chain, side: int) -> list[tuple[Array, int]]:
    """For each bond, the overlap with the identity of all that lies on one side of it.

    It is a vector and a power of two, since for a state on a long chain it would underflow.
    """
    order = 1 if side == LEFT else -1
    found = [(np.ones(1), 0)]
    for tensor in chain.tensors[::order]:
        vector, exponent = found[-1]
        vector, shift = _close(tensor, vector, side) @ chain.identity.conj(), 0
        if np.vdot(vector, vector).real < _FAINT:
            vector, shift = power_of_two(vector)
        found.append((vector, exponent + shift))
    return found[::order]


def _identities(chain: Chain, side: int) -> list[Array]:
    return [vector * 2.0**exponent for vector, exponent in _scaled_identities(chain, side)]


def close_left(vector: Array, tensor: Tensor) -> Array:
    """Sum the left bond against a vector: shape (right bond, d)."""
    return _close(tensor, vector, LEFT)


def _close(tensor: Tensor, vector: Array, summed: int) -> Array:
    """Sum the bond `summed` against a vector: shape (the other bond, d)."""
    if vector.dtype != tensor.values.dtype:
        tensor, vector = tensor.astype(complex), vector.astype(complex)
    result = np.zeros((tensor.shape[LEFT + RIGHT - summed], tensor.shape[1]), vector.dtype)
    measuring.close(tensor[:3], vector, summed, result)
    return result


def density(tensor: Tensor, schmidt: Array, without: Array | None = None) -> Array:
    """ρ[s, s'] = Σ_ab S_a² B[a, s, b] conj(B[a, s', b]), with a unit vector projected out of s."""
    left, d, right = tensor.shape
    without = np.zeros(d) if without is None else without
    if d > _LOOPED and left * d * right <= 8 * len(tensor.values):
        matrix = (tensor.dense() * schmidt[:, None, None]).transpose(1, 0, 2).reshape(d, -1)
        matrix = matrix - np.outer(without, without.conj() @ matrix)
        return matrix @ matrix.conj().T
    dtype = np.result_type(tensor.values, without)
    result, scratch = np.zeros((d, d), dtype), np.zeros((left, right, d), dtype)
    measuring.density(tensor.astype(dtype)[:3], schmidt, without.astype(dtype), scratch, result)
    return result - np.outer(without, without.conj() @ result)


def mean(chain: Chain) -> Scale:
    """tr ρO, which for a state on a long chain is far below its norm."""
    vector, exponent = _scaled_identities(chain, LEFT)[-1]
    return chain.scale.times(vector.item(), exponent)


def traceless_share(chain: Chain) -> float:
    """The share of the weight in the traceless part, which is orthogonal to the identity."""
    share = 1 - mean(chain).over(chain.scale) ** 2
    return share if share > _CANCELLED else float(right_weight(chain)[0].sum())


def non_identity_share(chain: Chain, site: int) -> float:
    """The share of the weight that is not the identity on one site."""
    place = site - chain.first_site
    return float(np.trace(density(chain.tensors[place], chain.schmidt[place], chain.identity)).real)
