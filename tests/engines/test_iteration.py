"""Runs whose splits go by subspace iteration, against the same runs without it."""

import numpy as np
import pytest
from reference import X, Y, Z, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.mpo.svd import large_blocks

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
CASES = {
    "Ising": (qh.circuits.trotter("ZZ", 0.15, "1.4 X + 0.9045 Z"), Z, 18, 48),
    "XXZ": (qh.gates.xxz(), Z, 14, 120),
    "Haar, complex": (haar(2, 1), random_matrix(2, 0), 9, 48),
    "three sites": (
        qh.circuits.staggered(np.kron(haar(2, 1), X) @ np.kron(Y, haar(2, 2)), 2, 3),
        Z,
        9,
        40,
    ),
}


@pytest.fixture
def iterated(monkeypatch):
    calls, route = [], large_blocks.by_iteration
    monkeypatch.setattr(large_blocks, "by_iteration", lambda *x: calls.append(1) or route(*x))
    return calls


@pytest.mark.parametrize("case", CASES)
def test_it_drops_hardly_more_and_the_bound_holds(case, iterated, monkeypatch):
    gate, operator, t, limit = CASES[case]
    fast, again = (
        qh.evolve(gate, operator, t, max_bond=limit, sites="-4..5", threads=n) for n in (1, 2)
    )
    assert iterated
    assert fast.data.equals(again.data)
    monkeypatch.setattr(large_blocks, "_WORTH_ITERATING", np.inf)
    plain, finer = (
        qh.evolve(gate, operator, t, max_bond=x, sites="-4..5") for x in (limit, 2 * limit)
    )
    assert fast.data.discarded_weight[-1] < 1.05 * plain.data.discarded_weight[-1]
    distance = fast.operator.distance(finer.operator, relative=True)
    assert distance < fast.operator.truncation_error
    assert distance < 1.05 * plain.operator.distance(finer.operator, relative=True)


@pytest.mark.parametrize("delta", [0.5, 1])
def test_it_keeps_multiplets_whole(delta, iterated):
    """Flipping all spins turns Z into -Z, so what is odd under that must vanish."""
    op = qh.evolve(qh.gates.xxz(0.25, delta), Z, 16, max_bond=150).operator
    assert iterated
    raising = qh.ket_bra(0, 1, 2)
    np.testing.assert_allclose(op.otoc(raising), op.otoc(raising.T), atol=1e-9)
    assert abs(op.correlation("ZZ")).max() < 1e-8


def test_hidden_symmetries_survive_it(iterated):
    single = np.linalg.qr(random_matrix(2, 3))[0]
    turn = np.kron(single, single)
    x, y, z = (single @ pauli @ single.conj().T for pauli in (X, Y, Z))
    op = qh.evolve(turn @ qh.gates.xxz() @ turn.conj().T, z, 16, max_bond=200).operator
    assert iterated
    np.testing.assert_allclose(op.otoc(x), op.otoc(y), atol=1e-7)


@pytest.mark.parametrize("circuit", ["xxz", qh.circuits.trotter("XX + YY + 0.5 ZZ", 0.05)])
def test_xxz_is_real_and_keeps_opposite_charges_apart(circuit):
    tensors = qh.evolve(circuit, Z, 8)._last.chain.tensors
    largest = max(tensors, key=lambda tensor: len(tensor.values))
    assert largest.values.dtype == float
    assert (largest.sizes == largest.sizes[-1]).all(axis=1).sum() >= 2  # charges +Q and -Q
