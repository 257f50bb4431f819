"""Correlations from two half evolutions, against dense matrices."""

import functools
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
from reference import X, Y, Z, conserving_matrix, embedded, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.runs import correlate

LINE = range(-2, 5)
SEEDS = itertools.count()
GATES = [haar(2, seed) for seed in range(3)]
FIELDS = dict(zip(LINE, [0.3, -1.1, 0.8, 0.2, -0.6, 1.4, 0.5], strict=True))
DISORDERED = qh.term("XX + 0.7 YY + 0.4 ZX") + qh.term("Z", FIELDS)
CIRCUITS = {
    "a period of six layers": qh.circuits.periodic(GATES),
    "no period": lambda layer, site: haar(2, 20 * layer + site + 2),
    "a drive": qh.circuits.in_state_order(GATES * 3),
    "disorder, at first order": qh.circuits.trotter(DISORDERED, 0.3, order=1),
    "kicks between": qh.circuits.sequence(
        [qh.circuits.trotter("XZ", 0.4), qh.circuits.onsite(scipy.linalg.expm(0.6j * Y)), GATES[0]]
    ),
    "gates that overlap": qh.circuits.rule54(),
}


def one_flip(layer, site):
    """Neither half meets it, and yet it turns the mean of Z."""
    return np.kron(X, X) if (layer, site) == (2, 2) else np.eye(4)


def dense_values(circuit, operator, start, probe, site, t, line=LINE, q=2, ensemble=None):
    """Every gate of the chain is applied as a full matrix."""
    circuit = qh.model.circuits.varying.as_circuit(circuit, start, line)
    weights = functools.reduce(np.kron, [ensemble or np.ones(q) / q] * len(line))
    now, probe = embedded(operator, start, line, q), embedded(probe, site, line, q)
    values = [np.diag(probe @ now) @ weights]
    for step in range(t):
        for layer in circuit.layers(step):
            for first in layer.windows(line, line):
                gate = qh.model.gates.unitaries.dense(layer.gate(first))
                whole = embedded(gate, first, line, q)
                now = whole.conj().T @ now @ whole
        values.append(np.diag(probe @ now) @ weights)
    return np.array(values)


@pytest.mark.parametrize("name", CIRCUITS)
def test_complex_operators_at_every_time(name):
    operator, probe = random_matrix(2, 1), random_matrix(4, 2)
    data = qh.correlate(CIRCUITS[name], operator, 9, probe=probe, site=2, sites=LINE, cutoff=0)
    exact = dense_values(CIRCUITS[name], operator, 1, probe, 2, 9)
    assert abs(exact - exact[0]).max() > 0.01
    np.testing.assert_allclose(data.correlation, exact, atol=1e-11)


def test_an_ensemble_in_which_the_order_of_the_two_matters():
    operator, probe, line = random_matrix(3, 1), random_matrix(3, 2), range(4)
    given = {"ensemble": [0.6, 0.3, 0.1], "sites": line, "cutoff": 0}
    gate = np.exp(1j * np.arange(9))[:, None] * qh.gates.hardcore(3)
    exact = dense_values(gate, operator, 1, probe, 2, 5, line, 3, given["ensemble"])
    data = qh.correlate(gate, operator, 5, probe=probe, site=2, **given)
    np.testing.assert_allclose(data.correlation, exact, atol=1e-12)
    still = qh.evolve(gate, probe, 0, start=2, **given).operator
    late = qh.evolve(gate, operator, 5, **given).operator
    assert late.correlation(still) == pytest.approx(exact[5], abs=1e-12)
    assert abs(still.correlation(late) - exact[5]) > 1e-3


@pytest.mark.parametrize("engine", ["blocks", "quimb"])
def test_the_infinite_chain_agrees_with_a_direct_run(engine):
    operator = conserving_matrix(3, 0)
    direct = qh.evolve("hardcore", operator, 11, record=qh.Record(correlation=operator)).data
    for site in (None, -2, 10**8):
        data = qh.correlate("hardcore", operator, 11, site=site, engine=engine)
        far = direct.correlation_background
        own = far if site == 10**8 else direct.correlation.sel(site=site or 1)
        np.testing.assert_allclose(data.correlation, own, atol=1e-10)


def test_a_probe_that_is_too_long_for_a_matrix():
    import quimb.tensor as qtn

    factors = [random_matrix(2, seed) for seed in range(9)]
    probe = qtn.MPO_product_operator(factors)
    direct = qh.evolve(GATES[0], Z, 3, record=qh.Record(correlation=probe)).data
    data = qh.correlate(GATES[0], Z, 3, probe=probe, site=-3)
    np.testing.assert_allclose(data.correlation, direct.correlation.sel(site=-3), atol=1e-12)


@pytest.mark.parametrize("angle", [0.1, 0.01])  # after the larger, the chain is made canonical
@pytest.mark.parametrize("truncated", ["operator", "probe"])
def test_the_bound_counts_the_error_of_each_half(truncated, angle):
    """The gate turns a part of X into YX, which max_bond drops, and the other half is just that."""
    gate = scipy.linalg.expm(1j * angle * np.kron(Z, X))
    moving, still = X, np.kron(Y, X)
    pair = (moving, still) if truncated == "operator" else (still, moving)
    identity = np.eye(4)
    steps = [gate, identity] if truncated == "operator" else [identity, gate]
    circuit = qh.circuits.periodic(steps)
    start = int(truncated == "probe")
    with pytest.warns(qh.TruncationWarning):
        data = qh.correlate(
            circuit, pair[0], 2, probe=pair[1], site=start, start=start, max_bond=1, sites=range(3)
        )
    exact = dense_values(circuit, pair[0], start, pair[1], start, 2, range(3))
    error = abs(data.correlation - exact)[2]
    assert 1.9 * angle < error <= data.correlation_bound[2] < 1.1 * error


def test_the_bound_holds_under_coarse_truncation():
    operator, probe = random_matrix(2, 3), random_matrix(2, 4)
    for name, cutoff in itertools.product(list(CIRCUITS)[:4], (1e-2, 1e-4)):
        given = {"probe": probe, "site": 0, "sites": LINE, "cutoff": cutoff}
        data = qh.correlate(CIRCUITS[name], operator, 9, **given)
        error = abs(data.correlation - dense_values(CIRCUITS[name], operator, 1, probe, 0, 9))
        assert (error <= data.correlation_bound).all()
        assert error.max() > 1e-9


def test_a_tolerance_covers_the_trotter_step_and_a_slow_process():
    terms = qh.term("0.003 XX + 0.003 YY + 0.002 ZZ") + qh.term("Z", dict.fromkeys(LINE, 0.2))
    bond = 0.003 * (np.kron(X, X) + np.kron(Y, Y)) + 0.002 * np.kron(Z, Z)
    whole = sum(embedded(bond, site, LINE) for site in LINE[:-1])
    whole = whole + sum(embedded(0.2 * Z, site, LINE) for site in LINE)
    circuit = qh.circuits.trotter(terms, 4, substeps="auto")
    data = qh.correlate(circuit, "X", time=80, tolerance=1e-2, sites=LINE)
    own = embedded(X, 1, LINE)
    turns = (scipy.linalg.expm(-1j * time * whole) for time in data.time.values)
    exact = [np.trace(own @ u.conj().T @ own @ u).real / len(own) for u in turns]
    assert data.correlation.dtype == float
    assert data.correlation.trusted_until == 20
    assert data.chosen_substeps > 1
    np.testing.assert_allclose(data.correlation, exact, atol=1e-2)


def test_a_tolerance_is_relative_to_a_weak_signal():
    circuit = qh.circuits.trotter(DISORDERED, 0.1)
    exact = dense_values(circuit, Z, -2, Z, 3, 12)
    data = qh.correlate(circuit, Z, 12, start=-2, site=3, tolerance=1e-2, sites=LINE)
    assert abs(exact).max() < 1e-2
    assert data.correlation.trusted_until == 12
    np.testing.assert_allclose(data.correlation, exact, atol=1e-2 * abs(exact).max())


def test_a_bond_limit_ends_the_verdict_and_the_fit():
    with pytest.warns(qh.TruncationWarning, match="holds only up to"):
        data = qh.correlate(GATES[0], Z, 12, tolerance=1e-3, max_bond=8, sites=LINE)
    last = data.correlation.trusted_until
    assert 2 <= last < 12
    exact = dense_values(GATES[0], Z, 1, Z, 1, last)
    np.testing.assert_allclose(data.correlation[: last + 1], exact, atol=1e-3)
    labels = qh.plots.recorded(data, "correlation").get_legend_handles_labels()[1]
    plt.close("all")
    assert {"rigorous bound", "not trusted"} <= set(labels)


def test_the_decay_in_the_gas_is_fitted():
    """A particle's charge diffuses, so it is still on its site with a probability ~ t^(-1/2)."""
    data = qh.correlate("hardcore", np.diag([0, 1, -1]), 80)
    assert qh.fit_growth(data, "correlation").laws["power"].second == pytest.approx(-0.5, abs=0.03)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"circuit": qh.circuits.trotter("XX", 0.1, jumps="Z")}, "must be unitary"),
        ({"circuit": qh.circuits.sequence(["xxz", qh.circuits.daoe(2, 0.1)])}, "must be unitary"),
        ({"circuit": lambda layer, _: haar(2, next(SEEDS) * (layer > 1))}, "same gate"),
        ({"circuit": one_flip, "start": 2, "site": 5, "ensemble": [0.9, 0.1]}, "stationary"),
        ({"probe": 0 * Z}, "probe must not be"),
        ({"probe": "ZZ", "site": 4, "sites": LINE}, "site, where a probe on 2 sites"),
        ({"probe": np.eye(3)}, "probe"),
        ({"picture": "propagator"}, "unexpected keyword argument 'picture'"),
    ],
)
def test_what_it_does_not_cover_is_refused(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qh.correlate(**{"circuit": "xxz", "operator": "Z", "t": 3} | given)


def test_a_stop_keeps_the_steps_so_far(monkeypatch):
    with pytest.warns(qh.IncompleteWarning, match="memory limit"):
        short = qh.correlate(GATES[0], Z, 30, memory_limit="3 MiB")
    assert short.status == "memory limit"
    assert 4 < short.t[-1] < 30

    def overlap(*chains, real=correlate.overlap):
        if len(chains[1].tensors) > 4:
            raise KeyboardInterrupt
        return real(*chains)

    monkeypatch.setattr(correlate, "overlap", overlap)
    with pytest.raises(KeyboardInterrupt) as caught:
        qh.correlate(GATES[0], Z, 30, on_interrupt="raise")
    np.testing.assert_array_equal(caught.value.data.correlation, short.correlation[:5])


def test_the_correlation_of_two_operators_has_a_true_bound():
    first, second = random_matrix(2, 5), random_matrix(4, 6)
    runs = [
        [qh.evolve(gate, x, 5, start=n, sites=LINE, cutoff=cutoff).operator for cutoff in (0, 1e-3)]
        for gate, x, n in ((GATES[0], first, 1), (GATES[1], second, -1))
    ]
    matrices = [embedded(x.to_mpo().to_dense(), x.sites.start, LINE) for x, _ in runs]
    exact = np.trace(matrices[1] @ matrices[0]) / 2 ** len(LINE)
    assert runs[0][0].correlation(runs[1][0]) == pytest.approx(exact, abs=1e-12)
    for own, other in ((0, 1), (1, 0)):  # so that each error counts alone
        found = runs[0][own].correlation(runs[1][other])
        assert 1e-6 < abs(found - exact) <= found.bound
    faint = qh.evolve(GATES[0], 1e-170 * Z, 0).operator
    with pytest.raises(OverflowError, match="the correlation is of order"):
        faint.correlation(faint)
    with pytest.raises(ValueError, match="probe must have q = 2"):
        runs[0][0].correlation(qh.evolve("hardcore", "1,2", 0).operator)


def test_that_bound_allows_for_a_probe_whose_adjoint_is_larger_in_the_ensemble():
    """The probe loses E^01 ⊗ E^01, which is faint. Its adjoint is not, and that is all of O."""
    up, given = qh.ket_bra(0, 1, 2), {"ensemble": [0.99, 0.01], "start": 0, "sites": range(2)}
    probe = qh.evolve(np.eye(4), np.eye(4) + np.kron(up, up), 1, cutoff=0.5, **given).operator
    operator = qh.evolve(np.eye(4), np.kron(up.T, up.T), 0, **given).operator
    found = operator.correlation(probe)
    assert 0.9 < abs(found - 0.99**2) <= found.bound
