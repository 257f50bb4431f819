"""Every fast path against quimb's plain gate sandwich and SVD, on random inputs."""

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given
from hypothesis import strategies as st
from quimb.tensor.decomp import array_split
from reference import assert_same_spectrum, haar, permutation, random_matrix, relative_distance

import qhcg_tn as qh
from qhcg_tn.mpo.svd.split import split
from qhcg_tn.mpo.svd.truncation import Truncation
from qhcg_tn.mpo.tensor import Tensor, contract

seeds = st.integers(0, 2**32 - 1)


def charge_conserving(q, seed):
    charge = np.add.outer(range(q), range(q)).ravel()
    values, vectors = np.linalg.eigh(
        (haar(q, seed) + haar(q, seed).conj().T) * (charge[:, None] == charge)
    )
    return (vectors * np.exp(1j * values)) @ vectors.conj().T


def relabelled(q, seed, basis):
    return np.kron(basis, basis) @ qh.gates.hardcore(q) @ np.kron(basis, basis).conj().T


GATES = {
    "Haar": haar,
    "permutation": permutation,
    "permutation with phases": lambda q, seed: (
        permutation(q, seed) * np.exp(1j * np.arange(q * q) ** 2)
    ),
    "charge conserving": charge_conserving,
    "relabelled hardcore": lambda q, seed: relabelled(q, seed, np.roll(np.eye(q), seed, axis=0)),
    "rotated hardcore": lambda q, seed: relabelled(
        q, seed, np.linalg.qr(random_matrix(q, seed))[0]
    ),
    "almost hardcore": lambda q, seed: qh.gates.hardcore(q) * np.exp(1e-8j * np.arange(q * q) ** 2),
}
SHAPES = {
    "complex": lambda m: m,
    "Hermitian": lambda m: m + m.conj().T,
    "diagonal": lambda m: np.diag(np.diag(m)),
    "one entry": lambda m: m * (abs(m) == abs(m).max()),
}


def sandwich(gate, operator, t):
    factors = [np.eye(len(operator))] * 2 * t
    factors[t] = operator
    mpo = qtn.MPO_product_operator(factors)
    for layer in range(t):
        for left in range(t - 1 - layer, t + layer, 2):
            where = (left, left + 1)
            mpo.gate_sandwich_with_auto_swap_(
                gate.conj().T, where, cutoff=1e-28, cutoff_mode="rsum2"
            )
    return mpo


@pytest.mark.parametrize("kind", GATES)
@given(st.sampled_from([(2, 4), (3, 3), (4, 2)]), st.sampled_from(list(SHAPES)), seeds)
def test_evolution(kind, size, shape, seed):
    q, t = size
    gate, operator = GATES[kind](q, seed), SHAPES[shape](random_matrix(q, seed))
    plain = sandwich(gate, operator, t)
    matrix, weights = plain.to_dense(), plain.singular_values(t) ** 2
    for cutoff in (1e-26, 1e-12):
        fast = qh.evolve(gate, operator, t, cutoff=cutoff).operator
        assert relative_distance(fast.to_mpo().to_dense(), matrix) < fast.truncation_error + 1e-12
        assert fast.truncation_error < 10 * cutoff**0.5
        assert_same_spectrum(fast.schmidt(0), weights / weights.sum())


@pytest.mark.parametrize("cutoff", [1e-26, 1e-12, 1e-5])
@given(
    st.integers(1, 40) | st.just(110),
    st.sampled_from([0.02, 0.1, 1]),
    st.booleans(),
    st.none() | st.integers(1, 9),
    seeds,
)
def test_split(cutoff, bond, filling, real, max_bond, seed):
    rng = np.random.default_rng(seed)

    def tensor(*shape):
        array = rng.normal(size=(*shape, 2)) @ ([1, 0] if real else [1, 1j])
        array *= rng.random(shape) < filling
        array[0, 0, 0] = 1
        return array

    left, right = tensor(bond, 3, bond + 2), tensor(bond + 2, 2, 2 * bond)
    weights = np.geomspace(1, 10.0 ** -rng.integers(1, 15), bond)
    pair = Tensor.from_dense(left), Tensor.from_dense(right)
    whole = np.tensordot(left, right, 1)
    np.testing.assert_allclose(contract(*pair).dense().ravel(), whole.ravel(), atol=1e-12)

    parts = split(*pair, None, 3, weights, Truncation.checked(cutoff, max_bond))
    matrix = (weights[:, None, None, None] * whole).reshape(3 * bond, -1)
    norm = np.linalg.norm(matrix)
    _, values, _ = array_split(matrix, "svd", None, max_bond, cutoff, "rsum2")
    assert_same_spectrum((parts.values / norm) ** 2, (values / norm) ** 2, max(cutoff, 1e-14))
    isometry = parts.right.dense().reshape(len(parts.values), -1)
    np.testing.assert_allclose(isometry @ isometry.conj().T, np.eye(len(isometry)), atol=1e-13)
    kept = (weights[:, None, None] * parts.left.dense()).reshape(3 * bond, -1) @ isometry
    missed = np.linalg.norm(kept - matrix)
    assert missed - 1e-13 * norm <= parts.loss.weight**0.5 <= 1.011 * missed + 1e-13 * norm
    assert parts.loss.limited or parts.loss.weight <= cutoff * norm**2


def test_a_relabelled_gate_is_just_as_sparse():
    basis = np.roll(np.eye(4), 1, axis=0)
    runs = [
        qh.evolve(relabelled(4, 0, b), b @ qh.ket_bra(1, 2, 4) @ b.T, 30)
        for b in (np.eye(4), basis)
    ]
    for run in runs:
        assert max(len(tensor.values) for tensor in run._last.chain.tensors) < 100
