"""Bases of the closed space V in which a gate is likely to be real and sparse."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..model.gates.unitaries import Gate, dense, width_of
from ..support import checks
from ..support.aliases import Array, DenseOrSparse
from ..support.arrays import snap
from ..support.linalg import eigh, rank, solve
from .closure import coefficients, power, widen
from .superoperator import pivots, superoperator

_LARGEST_SEARCHED = 625  # size of a superoperator up to which sectors and phases are worth finding
_MOST_PHASES = 9  # basis elements, for which all 2^d choices are tried


def candidates(space: Array, gate: Gate, blank: Array) -> list[Array]:
    """Orthonormal bases of `space` to choose from, the likeliest first.

    `blank` is what the chain holds on a site where the operator is the identity.
    """
    echelon = _echelon(space)
    bases = [echelon]
    if (width := width_of(gate, space.shape[-1])) > 1 and len(space) ** width <= _LARGEST_SEARCHED:
        bases.insert(0, np.concatenate([_echelon(part) for part in _sectors(echelon, gate, blank)]))
    bases += [_hermitian(basis) for basis in bases]
    return [basis for basis in bases if _spans(basis, space)] or [space]


def plain_basis(space: Array, is_real: bool) -> Array:
    """A basis that needs no search: near to matrix units if all is real, and else Hermitian."""
    echelon = _echelon(space)
    bases = [echelon] if is_real else [_hermitian(echelon), echelon]
    return next((basis for basis in bases if _spans(basis, space)), space)


def completed(basis: Array, space: Array) -> Array:
    """Extend `basis`, the start of `space`, to all of it. A Hermitian basis stays Hermitian."""
    extra = _echelon(space[len(basis) :])
    if np.allclose(basis, _adjoint(basis), rtol=0, atol=1e-14):
        extra = _hermitian(extra)
    whole = np.concatenate([basis, extra])
    return whole if _spans(whole, space) else space


def _sectors(basis: Array, gate: Gate, blank: Array) -> list[Array]:
    """Eigenspaces of the hopping map A -> B, where U†(A ⊗ 1)U = 1 ⊗ B + other terms.

    The symmetries of the gate commute with that map, so its eigenspaces respect them. It also
    separates the operators that the gate transports from those that stay on their site. Its
    Hermitian part is what is diagonalised.
    """
    d, q, _ = basis.shape
    one = coefficients(basis, blank)
    others = power(one, width_of(gate, q) - 1)
    moved = dense(superoperator(gate, basis)).reshape(d, d, -1, d, len(others)) @ others
    hop = np.einsum("ar,abrc->bc", others.conj().reshape(d, -1), moved)
    rates, vectors = eigh(hop + hop.conj().T)
    # `blank` is an exact eigenvector. Where eigenvalues are close, rounding mixes it into the
    # others, which would fill in the superoperator's zeros. So that admixture is removed.
    overlaps = one.conj() @ vectors
    vectors = vectors - np.outer(one, overlaps * (abs(overlaps) < 1e-9))
    vectors[:, abs(overlaps) > 1 - 1e-15] = one[:, None]
    rotated = snap(np.tensordot(vectors.T, basis, 1), 1e-11)
    return np.split(rotated, np.flatnonzero(np.diff(rates) > 1e-3) + 1)


def _echelon(space: Array) -> Array:
    """The basis closest to matrix units: row-reduced, then orthonormalised."""
    flat = space.reshape(len(space), -1)
    reduced = snap(solve(flat[:, np.sort(pivots(space))], flat))
    return _orthonormal(reduced.reshape(space.shape), len(space))


def _hermitian(basis: Array) -> Array:
    """Hermitian elements, on which every unitary acts as a real matrix."""
    parts = np.concatenate([basis + _adjoint(basis), 1j * (basis - _adjoint(basis))])
    return _orthonormal(parts, len(basis))


def _orthonormal(operators: Array, count: int) -> Array:
    """Gram-Schmidt, largest first. Unlike a QR, it keeps disjoint supports disjoint."""
    q = operators.shape[-1]
    rest = operators.reshape(-1, q * q).copy()
    chosen = []
    for _ in range(count):
        norms = np.linalg.norm(rest, axis=1)
        best = np.argmax(norms > 0.999 * norms.max())
        chosen.append(rest[best] / norms[best])
        overlaps = rest @ chosen[-1].conj()
        touched = np.flatnonzero(overlaps)
        rest[touched] -= np.outer(overlaps[touched], chosen[-1])
    return snap(np.sqrt(q) * np.array(chosen).reshape(count, q, q), 1e-15)


def _spans(basis: Array, space: Array) -> bool:
    orthonormal = np.allclose(coefficients(basis, basis), np.eye(len(basis)), rtol=0, atol=1e-14)
    return orthonormal and len(widen(basis, space)) == len(space)


def _adjoint(operators: Array) -> Array:
    return operators.conj().transpose(0, 2, 1)


def with_real_action(basis: Array, actions: Sequence[DenseOrSparse], blank: Array) -> Array | None:
    """The basis with factors of i that make these superoperators and `blank` real, if any do.

    A Hermitian basis is real too, but it mixes opposite charges, which doubles the blocks' sides.
    """
    d = len(basis)
    if d > _MOST_PHASES or any(action.shape[0] > _LARGEST_SEARCHED for action in actions):
        return None
    fixed = snap(coefficients(basis, blank)) != 0
    for factors in itertools.product(*([1] if x else [1, 1j] for x in fixed)):
        for action in map(dense, actions):
            phases = power(np.array(factors), round(math.log(len(action), d)))
            if abs((phases.conj()[:, None] * action * phases).imag).max() > 1e-14:
                break
        else:
            return checks.real_if_possible(basis * np.array(factors)[:, None, None])
    return None


def charge_count(d: int, actions: Sequence[DenseOrSparse]) -> int:
    """How many independent additive charges of the basis elements the gates conserve.

    Each non-zero entry of a superoperator changes how often each element occurs. A conserved charge
    is orthogonal to all of those changes.
    """
    changes = []
    for action in map(dense, actions):
        width = round(math.log(len(action), d))
        counts = np.eye(d)[np.indices((d,) * width).reshape(width, -1)].sum(axis=0)
        rows, columns = np.nonzero(action)
        changes.append(counts[rows] - counts[columns])
    return d - rank(np.concatenate(changes))
