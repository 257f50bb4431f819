"""What noise has drowned is either right or not trusted."""

import numpy as np
import pytest
from reference import X, Y, Z, embedded, entropy, haar, relative_distance, whole_matrix

import qhcg_tn as qh
from qhcg_tn.analysis.trust import trusted_until
from qhcg_tn.mpo.chain import Scale
from qhcg_tn.mpo.svd.truncation import Loss

sequence, depolarising = qh.circuits.sequence, qh.circuits.depolarising
ENGINES = ["blocks", "quimb"]
PAULIS = np.array([np.eye(2), X, Y, Z])


def in_paulis(gate, p, first, site, sites, t):
    """The coefficients of all Pauli strings. Here the identity cannot mix with the others."""
    pairs = np.kron(PAULIS, PAULIS)
    step = np.einsum("aij,bji->ab", pairs, gate.conj().T @ pairs @ gate).real / 4
    step[0], step[:, 0] = np.eye(16)[0], np.eye(16)[0]
    strings = np.zeros((4,) * len(sites))
    strings[tuple(slice(None) if x == site else 0 for x in sites)] = first
    for layer in range(t):
        for n in (n for n, x in enumerate(sites[:-1]) if (x - layer) % 2 == 0):
            strings = step @ strings.reshape(4**n, 16, -1)
        for n in range(len(sites)):
            strings = np.diag([1, 1 - p, 1 - p, 1 - p]) @ strings.reshape(4**n, 4, -1)
    return strings.reshape((4,) * len(sites))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_identity_does_not_outlast_a_traceless_operator(engine):
    gate = qh.gates.haar(2, 1)
    run = qh.evolve(sequence([gate, depolarising(0.3)]), "Z", 80, sites=range(6), engine=engine)
    exact = in_paulis(gate, 0.3, [0, 0, 0, 1], 1, range(6), 80)
    weights = np.linalg.svd(exact.reshape(64, -1), compute_uv=False) ** 2
    assert entropy(weights / weights.sum()) == pytest.approx(0.93025, abs=1e-5)
    assert run.data.osee.sel(t=80, cut=2) == pytest.approx(0.93025, abs=1e-4)
    assert run.data["norm"][-1] / np.linalg.norm(exact) == pytest.approx(1, abs=1e-4)
    assert trusted_until(run.data, "osee") < 80


def test_rounding_in_a_conserved_charge_is_not_trusted():
    """This operator has no part along Σ Z, which dephasing keeps, but rounding gives it one."""
    circuit = sequence([qh.gates.xxz(0.3, 0.3), qh.circuits.dephasing(1)])
    run = qh.evolve(circuit, "ZI - IZ", 100, 0, start=0, sites="0..1")
    exact = 2**0.5 * np.cos(1.2) ** ((np.arange(101) + 1) // 2)  # every second layer has a gate
    assert (
        abs(run.data["norm"] - exact) <= run.data["norm"] * (run.data.error_estimate + 1e-15)
    ).all()
    assert trusted_until(run.data, "osee") < 60
    assert 20 < run.check_convergence().trusted_until["osee"] < 60
    found = run.operator.expectation("01", warn_if_unbounded=False)  # ZI - IZ is 2 in that state
    # Some processors leak nothing here, but the bound must have room for a last bit of O(0).
    assert abs(found - 2**0.5 * exact[-1]) + 1e-16 <= found.bound


def test_the_error_is_relative_to_what_still_moves():
    gate, sites = qh.gates.xxz(0.6, 0.5), range(1, 7)
    noisy = sequence([gate, depolarising(0.2)])
    with pytest.warns(qh.TruncationWarning, match="discarded all that the step"):
        run = qh.evolve(noisy, "1,1", 30, 1e-8, start=3, sites=sites)
    exact = in_paulis(gate, 0.2, [0.5, 0, 0, -0.5], 3, sites, 30)
    traceless_share = np.linalg.norm(exact.ravel()[1:])
    tight = qh.evolve(noisy, "1,1", 30, 0, start=3, sites=sites)
    share = tight.data.moving_weight[-1]
    assert share == pytest.approx((traceless_share / np.linalg.norm(exact)) ** 2, rel=1e-8)
    true = run.operator.distance(tight.operator) / traceless_share
    assert 0.01 < true <= run.data.error_estimate[-1]
    assert trusted_until(run.data, "osee") < 30


def test_a_check_cannot_vouch_for_what_has_sunk_below_the_identity():
    """Nothing is truncated, so the two runs agree, but after 50 steps Z is below rounding."""
    run = qh.evolve(sequence(["swap", depolarising(0.5)]), "I + Z", 60, 0, sites="0..1")
    assert 20 < run.check_convergence().trusted_until["osee"] < 50


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("noise", [depolarising(1), qh.circuits.daoe(0, 1e6)], ids=["p", "γ"])
def test_noise_may_leave_nothing(noise, engine, tmp_path):
    record = qh.Record(correlation="X", otoc="Z", weights=True)
    with pytest.warns(UserWarning, match="has left nothing"):
        run = qh.evolve(sequence(["haar", noise]), "X", 3, record=record, engine=engine)
    assert run.data["norm"].values.tolist()[1:] == [0, 0, 0] and run.operator.norm() == 0
    assert not run.data.correlation[1:].any() and not run.data.otoc[1:].any()
    assert trusted_until(run.data, "osee") == 0
    run.save(tmp_path / "run.nc")
    assert qh.load(tmp_path / "run.nc").extend(5).data["norm"][-1] == 0


@pytest.mark.parametrize("rate", [1e-3, 0.3])
def test_a_step_that_the_cutoff_undoes_is_reported_with_jumps_too(rate):
    circuit = qh.circuits.trotter("XX + YY", 1e-4, jumps=[qh.term("Z", rate)])
    with pytest.warns(qh.TruncationWarning, match="discarded all that the step"):
        assert qh.evolve(circuit, "Z", 3, 1e-6).data.cutoff_swallows_from == 1
    assert "cutoff_swallows_from" not in qh.evolve(circuit, "Z", 3, 1e-12).data.attrs


@pytest.mark.parametrize("engine", ENGINES)
def test_values_of_hermitian_operators_are_real(engine):
    gate, hermitian = haar(2, 3), X + 0.3 * Y - 0.2 * Z
    record = qh.Record(correlation=Y, expectation=np.array([0.6, 0.8j]))
    with pytest.warns(qh.TruncationWarning):
        run = qh.evolve(gate, hermitian, 8, max_bond=5, record=record, engine=engine)
        state = qh.evolve(
            gate, np.array([0.6, 0.8j]), 6, max_bond=5, sites=range(6), picture="schrodinger",
            record=qh.Record(average="XY"), engine=engine,
        )  # fmt: skip
    for values in (run.data.correlation, run.data.expectation, state.data.average):
        assert values.dtype == float
    assert state.operator.average("Y").dtype == float
    assert state.operator.average("X + 1j Y").dtype == complex


def test_truncation_that_leaves_nothing_is_still_an_error():
    run = qh.evolve("swap", "Z", 0)
    nothing = run._last.chain.identity_times(Scale(0.0))
    with pytest.raises(ValueError, match="truncation left nothing"):
        run._last.truncated(run._last.chain, Loss(1.0)).canonicalised(nothing, 0.0)


def test_a_small_imaginary_part_that_is_meant_stays():
    operator, sites = Z + 1e-9j * X, range(3)
    run = qh.evolve(haar(2, 3), operator, 2, 0, sites=sites, record=qh.Record(correlation="Y"))
    exact = np.trace(embedded(Y, 1, sites) @ whole_matrix(run.operator, sites)) / 8
    assert relative_distance(run.data.correlation.sel(t_sample=2, site=1).imag, exact.imag) < 1e-5


def test_an_average_on_a_long_chain():
    sites = range(2500)
    run = qh.evolve(
        "swap", "011@0", 1, sites=sites, picture="schrodinger", record=qh.Record(average="Z")
    )
    np.testing.assert_allclose(run.data.average[0], np.resize([1, -1, -1], 2500), atol=1e-9)
    np.testing.assert_allclose(run.data.trace, 1)


def test_a_trace_of_the_size_of_rounding_is_not_kept():
    operator = np.array([[3e-15, 1], [1, 3e-15]])
    run = qh.evolve(qh.circuits.depolarising(0.5), operator, 60, engine="quimb")
    assert run.operator.norm() < 1e-16  # X has decayed, whereas the identity would have stayed
