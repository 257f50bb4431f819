"""Profiles over all sites in one pass, on a canonical chain of norm 1.

Left of any bond the chain reduces to S², and right of it to the identity, so each site's value
needs only that site's tensor.
"""

import numpy as np

from ...support.aliases import Array
from ...support.linalg import power_of_two, snap
from ..chain import Chain, Scale
from ..closure import coefficients
from ..kernels import measuring
from ..kernels.blocks import LEFT, RIGHT
from ..tensor import Tensor
from .probe import Probe

_LOOPED = 16  # size of the physical index up to which loops beat BLAS on a dense tensor


def correlation(chain: Chain, probe: Probe) -> Array:
    """tr(ρ W O) with the probe on sites i..i + span - 1, for every i where it fits."""
    traces = []
    for array in probe.arrays:
        adjoint = (chain.background[:, None] * array).conj().swapaxes(2, 3)
        found = coefficients(chain.basis, adjoint).conj()
        traces.append(snap(found, 1e-15 * np.abs(found).max()).transpose(0, 2, 1))
    lefts, rights, values = _left_identities(chain), _right_identities(chain), []
    for i in range(len(chain.tensors) - probe.span + 1):
        vectors = lefts[i][:, None]  # one for each state of the probe's bond
        for tensor, trace in zip(chain.tensors[i:], traces, strict=False):
            pairs = zip(vectors.T.copy(), trace, strict=True)
            vectors = np.asarray(sum(close_left(vector, tensor) @ row for vector, row in pairs))
        values.append(rights[i + probe.span] @ vectors[:, 0])
    return np.array(values)


def right_weight(chain: Chain) -> tuple[Array, float]:
    """The share whose last non-identity factor is on each site, and the identity's share."""
    rights = _right_identities(chain)
    shares = [
        _non_identity(chain, chain.schmidt[i][:, None] * _close(tensor, rights[i + 1], RIGHT))
        for i, tensor in enumerate(chain.tensors)
    ]
    return np.array(shares), abs(rights[0].item()) ** 2


def left_weight(chain: Chain) -> tuple[Array, float]:
    """The share whose first non-identity factor is on each site, and the identity's share."""
    lefts = _left_identities(chain)
    shares = [
        _non_identity(chain, close_left(left, tensor))
        for left, tensor in zip(lefts, chain.tensors, strict=False)
    ]
    return np.array(shares), abs(lefts[-1].item()) ** 2


def _non_identity(chain: Chain, components: Array) -> float:
    """Projected directly: a difference of two norms would lose the small tails."""
    rest = components - np.outer(components @ chain.identity.conj(), chain.identity)
    return float(np.vdot(rest, rest).real)


def _right_identities(chain: Chain) -> list[Array]:
    """For each bond, the overlap of what lies right of it with the identity."""
    vectors = [np.ones(1)]
    for tensor in reversed(chain.tensors):
        vectors.append(_close(tensor, vectors[-1], RIGHT) @ chain.identity.conj())
    return vectors[::-1]


def _left_identities(chain: Chain) -> list[Array]:
    vectors = [np.ones(1)]
    for tensor in chain.tensors:
        vectors.append(close_left(vectors[-1], tensor) @ chain.identity.conj())
    return vectors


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
    carried, scale = np.ones(1), chain.scale
    for tensor in chain.tensors:
        carried, exponent = power_of_two(close_left(carried, tensor) @ chain.identity.conj())
        scale = scale.times(1.0, exponent)
    return scale.times(carried.item())


def non_identity_share(chain: Chain, site: int) -> float:
    """The share of the weight that is not the identity on one site."""
    place = site - chain.first_site
    return float(np.trace(density(chain.tensors[place], chain.schmidt[place], chain.identity)).real)
