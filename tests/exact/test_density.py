"""The closed forms at other densities, against the MPO and the automaton."""

from fractions import Fraction

import numpy as np
import pytest
from reference import assert_same_spectrum, conserving_matrix, random_matrix

import qhcg_tn as qh

CHARGE = np.diag([0.0, 1, -1])
OPERATORS = {
    "label": qh.ket_bra(1, 2, 3),
    "conserving": conserving_matrix(4, 0),
    "any": random_matrix(3, 0),
}


@pytest.mark.parametrize("density", [0.2, 0.9])
@pytest.mark.parametrize("kind", OPERATORS)
def test_spectrum_and_operator(kind, density):
    operator = OPERATORS[kind]
    run = qh.evolve(qh.gates.hardcore(len(operator)), operator, 6, 1e-26, density=density)
    for cut in (-2, 0, 1):
        assert_same_spectrum(qh.exact.schmidt(operator, 6, cut, density), run.operator.schmidt(cut))
    np.testing.assert_allclose(run.data.osee.sel(cut=0), run.data.osee_exact, atol=1e-10)
    assert run.operator.distance(qh.exact.operator(operator, 6, density)) < 1e-10


@pytest.mark.parametrize(("kind", "t"), [("label", 10**5), ("conserving", 10**4), ("any", 400)])
def test_the_gap_to_the_long_time_law_closes(kind, t):
    arguments = {"operator": OPERATORS[kind], "t": [t, 9 * t], "density": 0.1}
    early, late = abs(qh.exact.osee_long_time(**arguments) - qh.exact.osee(**arguments))
    assert late < 0.5 * early


@pytest.mark.parametrize("z", [0, 1])
def test_correlations_and_otocs_of_every_probe(z):
    op = qh.evolve(qh.gates.hardcore(4), qh.ket_bra(z, z, 4), 4, 0, density=0.3).operator
    where = (np.array(op.sites), 4, 4, z)
    for x, y in np.ndindex(3, 3):
        probe = qh.ket_bra(x, y, 4)
        for part, function in (("total", qh.exact.otoc), ("two_point", qh.exact.two_point)):
            np.testing.assert_allclose(
                function(*where, (x, y), density=0.3), op.otoc(probe, part), atol=1e-13
            )
        exact = qh.exact.correlation(*where, x, density=0.3, fractions=True)
        assert all(isinstance(value, Fraction) for value in exact)
        np.testing.assert_allclose(
            exact.astype(float), op.correlation(qh.ket_bra(x, x, 4)), atol=1e-13
        )


@pytest.mark.parametrize(("kind", "states"), [("diagonal", (1, 1)), ("off-diagonal", (1, 2))])
def test_weights(kind, states):
    weight = qh.evolve(
        "hardcore", qh.ket_bra(*states, 3), 6, 0, density=0.3
    ).operator.right_weight()
    np.testing.assert_allclose(
        qh.exact.right_weight(weight.site, 6, 3, kind, density=0.3), weight, atol=1e-13
    )
    front = qh.exact.right_weight(2000 - np.arange(5), 2000, 3, kind, density=0.3)
    np.testing.assert_allclose(
        qh.exact.frozen_front(np.arange(5), 3, kind, density=0.3), front, atol=1e-12
    )


def test_the_gaussian_and_the_sampled_otoc():
    sites = np.arange(-900, 901, 300)
    np.testing.assert_allclose(
        qh.exact.otoc_gaussian(sites, 10**5, 3, density=0.3),
        qh.exact.otoc(sites, 10**5, 3, density=0.3),
        rtol=0.01,
    )
    sampled = qh.monte_carlo.otoc(qh.ket_bra(1, 1, 3), qh.ket_bra(2, 0, 3), 3, density=0.3)
    exact = qh.exact.otoc(sampled.site, 3, 3, probe=(2, 0), density=0.3)
    assert (abs(sampled.value - exact) < 4 * sampled.error).all()


@pytest.mark.parametrize("start", [1, 4])
def test_a_run_carries_the_closed_forms_only_where_they_apply(start):
    operator, probe = conserving_matrix(3, 0), conserving_matrix(3, 1)

    def data(probe=probe, **options):
        record = qh.Record(correlation=probe, otoc=probe)
        return qh.evolve("hardcore", operator, 5, 0, start=start, record=record, **options).data

    found = data(density=0.3)
    np.testing.assert_allclose(found.correlation, found.correlation_exact, atol=1e-12)
    np.testing.assert_allclose(found.otoc, found.otoc_exact, atol=1e-12)
    assert data(sites=range(9)).otoc_exact[-1].isnull().all()
    assert [name for name in data(random_matrix(3, 0)) if "exact" in name] == ["osee_exact"]
    unequal = data(ensemble=[0.5, 0.3, 0.2])
    assert not [name for name in unequal if "exact" in name]
    assert (unequal.bond_dim <= unequal.rank_bound).all()


def test_three_routes_to_the_charge_correlation_and_its_diffusion():
    record = qh.Record(correlation=CHARGE, times=range(0, 151, 5))
    run = qh.evolve("hardcore", CHARGE, 150, density=0.2, record=record)
    last = run.data.sel(t_sample=150)
    # From the closed form, `exact.operator_correlation`.
    assert last.correlation.sel(site=0) == pytest.approx(3.27e-3, abs=5e-6)
    np.testing.assert_allclose(last.correlation, last.correlation_exact, atol=1e-8)
    sampled = qh.monte_carlo.correlation(CHARGE, CHARGE, 150, samples=30_000, density=0.2)
    assert abs((sampled.value - last.correlation) / sampled.error).max() < 4.5
    overlap = (sampled.value * last.correlation).sum() / (last.correlation**2).sum()
    assert overlap == pytest.approx(1, abs=0.2)
    found = qh.transport(run)
    # The marked particle's position has the variance t (1 - density) / density.
    assert 2 * found.diffusion_constant == pytest.approx(0.8 / 0.2, rel=2e-3)
    assert "diffusive" in repr(found)


def test_transport_claims_no_more_than_it_sees():
    def run(gate, operator, **options):
        return qh.evolve(gate, operator, 40, record=qh.Record(correlation=operator), **options)

    free = qh.transport(run("xx", "0,0"))  # whose correlation has a background
    assert free.diffusion_constant is None
    # Free fermions are ballistic, so the variance grows as t².
    assert free.fit.laws["power"].second == pytest.approx(2, abs=0.05)
    with pytest.raises(ValueError, match="conserved"):
        qh.transport(run("dual_unitary", "X"))
    with pytest.warns(qh.TruncationWarning):
        truncated = qh.transport(run("hardcore", CHARGE, max_bond=20))
    assert "run check_convergence" in truncated.verdict


def test_sweeps_take_densities_and_ensembles():
    data = qh.sweep(4, density=[0.2, 0.5], record=qh.Record(expectation="012"), workers=0)
    np.testing.assert_allclose(
        data.osee.sel(t=4, cut=0),
        [qh.exact.osee(qh.ket_bra(1, 2, 3), 4, density=n) for n in (0.2, 0.5)],
    )
    listed = qh.sweep(4, ensemble=[[0.8, 0.1, 0.1], [0.2, 0.3, 0.5]], workers=0)
    np.testing.assert_allclose(listed.osee.sel(ensemble="0.8,0.1,0.1"), data.osee[0], atol=1e-12)
