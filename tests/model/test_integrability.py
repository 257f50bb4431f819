import numpy as np
import pytest
from reference import haar

import qhcg_tn as qh
from qhcg_tn.model.gates import integrability as it

GATE = qh.gates.hardcore(3)


def commutator(a, b):
    return np.abs(a @ b - b @ a).max()


@pytest.mark.parametrize("q", [2, 3, 4])
def test_braid_and_yang_baxter(q):
    assert it.braid_residual(qh.gates.hardcore(q)) < 1e-14
    assert it.yang_baxter_residual(qh.gates.hardcore(q), 0.3, 0.5 + 2j) < 1e-14
    assert it.braid_residual(haar(q, 0)) > 0.5


def test_yang_baxter_residual_is_the_one_in_its_docstring():
    gate, one = haar(2, 0), np.eye(2)
    a, b, c = (it.r_matrix(gate, x) for x in (0.3, 1.0, 0.7))
    swap = np.kron(one, qh.gates.hardcore(2))
    r12, r13, r23 = np.kron(a, one), swap @ np.kron(b, one) @ swap, np.kron(one, c)
    expected = np.linalg.norm(r12 @ r13 @ r23 - r23 @ r13 @ r12, 2)
    assert it.yang_baxter_residual(gate, 0.3, 0.7) == pytest.approx(expected)


def test_transfer_matrices_commute_for_the_gas_only():
    for gate, commutes in ((GATE, True), (haar(3, 0), False)):
        pair = (it.transfer_matrix(gate, x, 0.7, 4) for x in (0.2, 1.1j))
        assert (commutator(*pair) < 1e-12) == commutes


@pytest.mark.parametrize("sites", [4, 6])
def test_propagator_is_the_large_staggering_limit(sites):
    gaps = [
        np.abs(it.propagator_from_transfer(GATE, eta, sites) - it.propagator(GATE, sites)).max()
        for eta in (1e3, 1e6)
    ]
    assert gaps[0] < 1e-2
    # The gap falls as 1/η, and the two values of η differ by this factor.
    assert gaps[0] / gaps[1] == pytest.approx(1e3, rel=0.05)


def test_propagator_commutes_only_at_large_staggering():
    def gap(eta):
        return commutator(it.propagator(GATE, 6), it.transfer_matrix(GATE, 0.3 + eta / 2, eta, 6))

    assert gap(0.7) > 0.01
    assert gap(1e7) < 1e-5
