"""Bases of the closed space V in which a gate is likely to be real and sparse."""

import numpy as np

from ..model.unitaries import Gate, dense, width_of
from ..support.aliases import Array
from ..support.linalg import snap
from .closure import coefficients, power, widen
from .superoperator import pivots, superoperator

_LARGEST_SEARCHED = (
    625  # size of the superoperator up to which the gate's sectors are worth finding
)


def candidates(space: Array, gate: Gate, blank: Array) -> list[Array]:
    """Orthonormal bases of `space` to choose from, the likeliest first. `blank` pads the chain."""
    echelon = _echelon(space)
    bases = [echelon]
    if len(space) ** width_of(gate, space.shape[-1]) <= _LARGEST_SEARCHED:
        bases.insert(0, np.concatenate([_echelon(part) for part in _sectors(echelon, gate, blank)]))
    bases += [_hermitian(basis) for basis in bases]
    return [basis for basis in bases if _spans(basis, space)] or [space]


def completed(basis: Array, space: Array) -> Array:
    """Extend `basis`, the start of `space`, to all of it. A Hermitian basis stays Hermitian."""
    extra = _echelon(space[len(basis) :])
    if np.allclose(basis, _adjoint(basis), rtol=0, atol=1e-14):
        extra = _hermitian(extra)
    whole = np.concatenate([basis, extra])
    return whole if _spans(whole, space) else space


def _sectors(basis: Array, gate: Gate, blank: Array) -> list[Array]:
    """Eigenspaces of the map that hands an operator to the neighbouring site.

    Symmetries of the gate commute with that map, so its eigenspaces respect them, and it tells
    apart what the gate carries along from what it leaves behind.
    """
    d, q, _ = basis.shape
    one = coefficients(basis, blank)
    others = power(one, width_of(gate, q) - 1)
    moved = dense(superoperator(gate, basis)).reshape(d, d, -1, d, len(others)) @ others
    hop = np.einsum("ar,abrc->bc", others.conj().reshape(d, -1), moved)
    rates, vectors = np.linalg.eigh(hop + hop.conj().T)
    rotated = np.tensordot(vectors.T, basis, 1)
    return np.split(rotated, np.flatnonzero(np.diff(rates) > 1e-3) + 1)


def _echelon(space: Array) -> Array:
    """The basis closest to matrix units: row-reduced, then orthonormalised."""
    flat = space.reshape(len(space), -1)
    reduced = snap(np.linalg.solve(flat[:, np.sort(pivots(space))], flat))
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
