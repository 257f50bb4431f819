"""Trotter circuits against the matrix exponential, and operators as people write them."""

import numpy as np
import pytest
import scipy.linalg
from reference import X, Y, Z, embedded, random_matrix, relative_distance, whole_matrix

import qhcg_tn as qh
from qhcg_tn.inputs import names

BOND, FIELD = (random_matrix(n, n) + random_matrix(n, n).conj().T for n in (4, 2))
ISING = {"bond": "ZZ", "field": "1.4 X + 0.9045 Z"}


@pytest.mark.parametrize("sites", [range(2), range(5), range(1, 5)])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_error_falls_with_the_stated_order(order, sites):
    total = sum(embedded(BOND, i, sites) for i in sites[:-1])
    total = total + sum(embedded(FIELD, i, sites) for i in sites)
    operator, turn = random_matrix(2, 0), scipy.linalg.expm(-0.2j * total)
    expected = turn.conj().T @ embedded(operator, 1, sites) @ turn
    errors = []
    for steps in (6, 12):
        circuit = qh.circuits.trotter(BOND, 0.2 / steps, FIELD, order)
        op = qh.evolve(circuit, operator, steps, 0, sites=sites).operator
        errors.append(relative_distance(whole_matrix(op, sites), expected))
    if len(sites) == 2:  # one bond holds all of H
        assert max(errors) < 1e-12
    else:
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_tails_do_not_grow_the_chain_and_count_in_the_bound():
    coarse, fine = (
        qh.evolve(qh.circuits.trotter(dt=0.5 / n, **ISING), Z, n, 1e-10) for n in (10, 100)
    )
    assert fine.data.sizes["cut"] <= coarse.data.sizes["cut"] < 10
    exact = qh.evolve(qh.circuits.trotter(dt=0.005, **ISING), Z, 100, 1e-18).operator
    assert len(exact.sites) > len(fine.operator.sites)
    assert 0 < fine.operator.distance(exact) < fine.operator.truncation_error


def test_analysis_and_plots_go_by_physical_time():
    record = qh.Record(weights=True, times=range(0, 61, 10))
    run = qh.evolve(qh.circuits.trotter("XX + YY", 0.1), Z, 60, record=record)
    assert (run.operator.time, run.data.time_sample[-1]) == pytest.approx((6, 6))
    assert qh.front(run).velocity == pytest.approx(4, rel=0.07)  # of free fermions that hop by 2
    assert qh.front(run.data.right_weight).velocity == qh.front(run).velocity
    assert qh.fit_growth(run, window=(2, 6)).window == pytest.approx((2, 6))
    axes = run.plot()
    assert axes[0].lines[0].get_xdata()[-1] == pytest.approx(6)
    assert axes[2].get_ylim()[1] == pytest.approx(6, abs=0.06)
    assert qh.plots.profile(run, "right_weight").lines[0].get_label() == "time 6"


def test_halving_the_step_exposes_the_trotter_error():
    run = qh.evolve(
        qh.circuits.trotter(dt=0.2, **ISING), X, 5, record=qh.Record(otoc=Z, times=[1, 5])
    )
    assert run.check_convergence().trusted_until["osee"] == 5
    halved = run.check_convergence(halve_step=True)
    assert (halved.trusted_until["osee"] < 5, halved.reference.t) == (True, 10)
    assert run.check_convergence(0.2, halve_step=True).trusted_until["otoc"] == 5
    with pytest.raises(ValueError, match="needs a Hamiltonian"):
        qh.evolve("xx", Z, 1).check_convergence(halve_step=True)


def test_a_sweep_keeps_each_cases_time_and_cut():
    circuits = ["trotter:bond=XX + YY,dt=0.1", "trotter:bond=XX + YY,dt=0.2,order=1", "rule54"]
    data = qh.sweep(3, circuit=circuits, operator="Z", start=[1, 4], sites="0..7", workers=0)
    np.testing.assert_allclose(data.time.sel(t=3, start=4), [0.3, 0.6, 3])
    single = qh.evolve(qh.circuits.trotter("XX + YY", 0.1), Z, 3, start=4, sites=range(8))
    drawn = [x for x in qh.plots.osee(data).lines if x.get_gid() == "measured"][1]
    np.testing.assert_allclose(drawn.get_data(), [[0.1, 0.2, 0.3], single.data.osee.sel(cut=4)[1:]])


def test_pauli_text():
    expected = np.kron(X, X) - 0.5 * np.kron(Y, Z) + 2e-3j * np.kron(np.eye(2), Z)
    np.testing.assert_allclose(qh.operators.pauli(" XX-1/2 YZ + 2e-3j*IZ"), expected)
    for text in ("", "X + ZZ", "X Z", "2", "XA", "1/0 X", "X +", "1/2j X", "1e999 X"):
        with pytest.raises(ValueError, match="Pauli"):
            qh.operators.pauli(text)


def test_long_operators_by_name():
    def dense(text):
        return names.operator(text, 2).to_dense()

    np.testing.assert_array_equal(
        dense("product:X; Z*3; 0,1"), np.kron(qh.operators.pauli("XZZZ"), qh.ket_bra(0, 1, 2))
    )
    np.testing.assert_allclose(
        dense("XZZZZZY - 2j YIIIIIZ"), qh.operators.pauli("XZZZZZY - 2j YIIIIIZ")
    )
    assert len(qh.evolve("xx", "X" + 200 * "Z", 1).operator.sites) == 202


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 3}, "1, 2 or 4"),
        ({"dt": 0}, "positive"),
        ({"bond": "1j XX"}, "Hermitian"),
        ({"field": "XX"}, "2 x 2"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        qh.circuits.trotter(**ISING | {"dt": 0.1} | change)
