"""What `qhcg_tn.integrability` offers; its conventions are stated there."""

from __future__ import annotations

import cmath
import functools
import math
import numbers

import numpy as np

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ...support.linalg import singular_values
from .names import two_site_gate
from .unitaries import dense


def r_matrix(gate: MatrixLike, spectral: complex, *, q: int | None = None) -> Array:
    """R(λ) = P (1 - λU) / (1 + λ), where P swaps the two sites.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        spectral: The spectral parameter λ.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    gate, q = _checked(gate, q, sites=2)
    return _braided(gate, spectral).reshape(q, q, -1).transpose(1, 0, 2).reshape(q * q, q * q)


def braid_residual(gate: MatrixLike, *, q: int | None = None) -> float:
    """‖U₁₂ U₂₃ U₁₂ - U₂₃ U₁₂ U₂₃‖.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        q: The number of states of a site, for a name. A matrix must match it.

    >>> from qhcg_tn import gates
    >>> braid_residual(gates.hardcore(3))
    0.0
    """
    gate, q = _checked(gate, q, sites=3)
    return _exchange_residual(gate, gate, gate, q)


def yang_baxter_residual(
    gate: MatrixLike, first: complex, second: complex, *, q: int | None = None
) -> float:
    """‖R₁₂(λ) R₁₃(λ+μ) R₂₃(μ) - R₂₃(μ) R₁₃(λ+μ) R₁₂(λ)‖.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        first: The spectral parameter λ.
        second: The spectral parameter μ.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    gate, q = _checked(gate, q, sites=3)
    outer = _braided(gate, first), _braided(gate, second)
    return _exchange_residual(outer[0], _braided(gate, first + second), outer[1], q)


def transfer_matrix(
    gate: MatrixLike, spectral: complex, staggering: float, sites: int, *, q: int | None = None
) -> Array:
    """T(λ) = tr₀ R₀₁(λ + η/2) R₀₂(λ - η/2) R₀₃(λ + η/2) ... on a ring.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        spectral: The spectral parameter λ.
        staggering: The shift η between the spectral parameters of even and odd sites.
        sites: The even number of sites of the ring.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    sites, staggering = _ring(sites), checks.real_number("staggering", staggering)
    gate, q = _checked(gate, q, sites + 1)
    product = np.eye(q).reshape(q, 1, q, 1)  # (auxiliary, chain) rows, then columns
    for site in range(sites):
        r = r_matrix(gate, spectral + (-1) ** site * staggering / 2).reshape(q, q, q, q)
        product = np.einsum("aibj,bkcl->aikcjl", product, r, optimize=True)
        product = product.reshape(q, q ** (site + 1), q, q ** (site + 1))
    return np.einsum("aiaj->ij", product)


def propagator(gate: MatrixLike, sites: int, *, q: int | None = None) -> Array:
    """𝒰 = Π_even U_{i,i+1} Π_odd U_{i,i+1} on a ring.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        sites: The even number of sites of the ring.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    sites = _ring(sites)
    gate, q = _checked(gate, q, sites)
    odd = functools.reduce(np.kron, [gate] * (sites // 2))
    shifted = odd.reshape(q ** (sites - 1), q, q ** (sites - 1), q).transpose(1, 0, 3, 2)
    return shifted.reshape(odd.shape) @ odd


def propagator_from_transfer(
    gate: MatrixLike, staggering: float, sites: int, *, q: int | None = None
) -> Array:
    """T(-η/2)† T(η/2). For the hardcore gas it tends to `propagator` as η grows.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        staggering: The shift η between the spectral parameters of even and odd sites.
        sites: The even number of sites of the ring.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    staggering = checks.real_number("staggering", staggering)
    early = transfer_matrix(gate, -staggering / 2, staggering, sites, q=q)
    late = transfer_matrix(gate, staggering / 2, staggering, sites, q=q)
    return early.conj().T @ late


def _braided(gate: Array, spectral: complex) -> Array:
    """P R(λ)."""
    if not isinstance(spectral, numbers.Complex) or not cmath.isfinite(spectral) or spectral == -1:
        raise ValueError(
            f"the spectral parameter of R must be a finite number other than -1, got {spectral!r}"
        )
    return checks.real_if_possible((np.eye(len(gate)) - spectral * gate) / (1 + spectral))


def _exchange_residual(a: Array, b: Array, c: Array, q: int) -> float:
    """‖a₂₃ b₁₂ c₂₃ - c₁₂ b₂₃ a₁₂‖ in the spectral norm."""
    one = np.eye(q)
    left = np.kron(one, a) @ np.kron(b, one) @ np.kron(one, c)
    right = np.kron(c, one) @ np.kron(one, b) @ np.kron(a, one)
    return float(singular_values(left - right)[0])


def _ring(sites: object) -> int:
    count = checks.whole_number("sites", sites, 2, 64)
    if count % 2:
        raise ValueError(f"sites must be even on a brick-wall ring, got {count}")
    return count


def _checked(gate: object, q: int | None, sites: int) -> tuple[Array, int]:
    unitary = two_site_gate("gate", gate, q)
    q = math.isqrt(unitary.shape[0])
    checks.fits_in_memory(f"a matrix on {sites} sites", 64 * q ** (2 * sites), "lower q or sites")
    return dense(unitary), q
