"""The smallest space V of one-site operators with U†(V ⊗ ... ⊗ V)U ⊂ V ⊗ ... ⊗ V.

A space is an array of shape (d, q, q), orthonormal under tr(A†B) / q.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..model.gates.maps import sides
from ..model.gates.unitaries import Gate, width_of
from ..support.aliases import Array
from ..support.linalg import qr, svd

LEAK = 1e-13  # a share of an operator this small outside V counts as rounding


def widen(space: Array, operators: Array) -> Array:
    """Append to `space` whatever it lacks of `operators`, which have norms up to about 1."""
    q = space.shape[-1]
    known, extra = _unit_vectors(space), _unit_vectors(operators)
    # Entries that are zero throughout are left out, so that they stay exactly zero.
    used = known.any(axis=0) | extra.any(axis=0)
    known, extra = known[:, used], extra[:, used]
    # One projection leaves rounding along `known`, which a second removes.
    _, sizes, directions = svd(_outside(known, _outside(known, extra)))
    directions = directions[sizes > LEAK][: known.shape[1] - len(known)]
    directions = qr(_outside(known, directions).T)[0].T
    added = np.zeros((len(directions), q * q), directions.dtype)
    added[:, used] = directions * np.sqrt(q)
    return np.concatenate([space, added.reshape(-1, q, q)]) if len(added) else space


def close(space: Array, gates: Sequence[Gate]) -> Array:
    """Append to `space` until every gate maps products of its elements to sums of such products.

    Each round adds what `space` lacks of some random images, and the first that adds nothing ends
    it.
    """
    q = space.shape[-1]
    random = np.random.default_rng(0)
    added = 1
    while gates and added and len(space) < q * q:
        probes = [_probe(space, gate, random) for gate in gates for _ in range(added + 1)]
        images = np.concatenate(probes)
        wider = widen(space, images / np.linalg.norm(images) * np.sqrt(q))
        added, space = len(wider) - len(space), wider
    return space


def power(space: Array, sites: int) -> Array:
    """All products of the elements on that many sites."""
    return functools.reduce(np.kron, [space] * sites)


def coefficients(space: Array, operators: Array) -> Array:
    """Components of operators (..., q, q) along the space: shape (..., d)."""
    q = space.shape[-1]
    return operators.reshape(*operators.shape[:-2], q * q) @ space.reshape(-1, q * q).conj().T / q


def _probe(space: Array, gate: Gate, random: np.random.Generator) -> Array:
    """For each site, a random one-site factor of U†(A ⊗ B ⊗ ...)U, with random A, B, ... in V.

    The factor is the image's matrix element between random vectors on all other sites. With
    probability 1, it lies in V only if all such factors do. The gate is applied to those vectors
    first, so that no product of matrices of the gate's size is formed.
    """
    d, q, _ = space.shape
    width = width_of(gate, q)
    factors = np.tensordot(random.normal(size=(width, d)), space, 1)

    def applied(ket: Array) -> Array:
        for site, factor in enumerate(factors):
            ket = factor @ ket.reshape(q**site, q, -1)
        return ket.reshape(-1, q)

    images = []
    for free in range(width):
        bra, ket = (
            functools.reduce(np.kron, [*pins[:free], np.eye(q), *pins[free:]])
            for pins in random.normal(size=(2, width - 1, q, 1))
        )
        images.append(sum((x @ bra).conj().T @ applied(y @ ket) for x, y in sides(gate)))
    return np.array(images)


def _unit_vectors(operators: Array) -> Array:
    q = operators.shape[-1]
    return operators.reshape(-1, q * q) / np.sqrt(q)


def _outside(known: Array, vectors: Array) -> Array:
    """The vectors with the orthonormal rows `known` projected out."""
    return vectors - (vectors @ known.conj().T) @ known
