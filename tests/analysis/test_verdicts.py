"""Runs that are wrong must not be certified, and runs that are right must be."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from reference import XXZ, Dense, X, Z, embedded, haar, on_chain, random_matrix

import qhcg_tn as qh
from qhcg_tn.analysis.trust import trusted_until

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")


def test_a_frozen_run_warns_and_is_trusted_only_while_it_is_right():
    case, record = (qh.gates.xx(3e-4), Z), qh.Record(correlation=Z, times=range(0, 61, 2))
    with pytest.warns(qh.TruncationWarning, match="discarded all that the step to t = 1") as caught:
        run = qh.evolve(*case, 60, cutoff=1e-4, record=record)
    assert len(caught) == 1
    error = abs(run.data.osee - qh.evolve(*case, 60, 1e-20).data.osee).max("cut").values
    assert run.data.discarded_weight[-1] < 1e-4 < 5e-3 < error[-1]
    assert error[trusted_until(run.data, "osee")] < 1e-3

    verdict = run.check_convergence(1e-3)
    last = verdict.trusted_until["osee"]
    assert error[last] < 1e-3 < error[last + 1]
    assert verdict.reference.data.cutoff < 1e-6
    fixed = run.check_convergence(1e-3, cutoff=1e-6)
    assert fixed.trusted_until["correlation"] == 0
    assert error[fixed.trusted_until["osee"]] < 1e-3  # which the exact OSEE vouches for
    assert fixed.trusted_until["correlation_variance"] < 60
    assert "nearly as much weight" in repr(fixed)


def test_the_right_values_of_the_frozen_run():
    op = qh.evolve(qh.gates.xx(3e-4), Z, 300).operator
    # Free fermions: if one particle from site 1 is left of the cut with chance p, the OSEE is
    # twice the entropy of (p, 1 - p). The correlation is its chance to be on site 1.
    assert op.osee() == pytest.approx(0.0937, abs=1e-4)
    assert op.correlation(Z).sel(site=1) == pytest.approx(0.98390, abs=1e-5)


def test_errors_that_add_coherently_are_not_trusted():
    kick = scipy.linalg.expm(-1e-4j * X)
    gate, sites = scipy.linalg.expm(-0.3j * np.kron(Z, Z)) @ np.kron(kick, kick), range(-2, 5)
    run = qh.evolve(gate, X, 650, 1e-6, sites=sites)

    def distance(run):
        exact = qh.evolve(gate, X, run.t, 0, sites=sites).operator
        return run.operator.distance(exact, relative=True)

    assert 0.05 < distance(run) < run.data.error_estimate[-1]
    last = trusted_until(run.data, "osee")
    assert last > 10
    assert distance(qh.evolve(gate, X, last, 1e-6, sites=sites)) < 0.01


def test_a_check_vouches_for_what_the_bound_cannot():
    run = qh.evolve(qh.gates.hardcore(3), "1,2", 100, cutoff=1e-8)
    assert trusted_until(run.data.drop_vars("osee_error"), "osee") < 100
    assert run.check_convergence().trusted_until["osee"] == 100


def test_an_otoc_that_sees_unlikely_states_is_judged_by_that():
    gate, options = qh.gates.xxz(0.4, 1), {"start": 4, "sites": range(8), "density": 1e-6}
    run = qh.evolve(gate, X, 8, 1e-6, record=qh.Record(otoc=X), **options)
    exact = on_chain([gate], 2, X, 4, range(8), 8).matrix
    commutator = embedded(X, 0, range(8)) @ exact - exact @ embedded(X, 0, range(8))
    right = np.sum(abs(commutator[:, 0]) ** 2)  # nearly all of the ensemble is the vacuum
    assert right == pytest.approx(1.147, abs=1e-3)
    assert abs(run.data.otoc.sel(t_sample=8, site=0) - right) > 0.5
    assert trusted_until(run.data, "otoc") < 8 == trusted_until(run.data, "osee")
    assert run.check_convergence().trusted_until["otoc"] < 8


@pytest.mark.parametrize("seed", range(6))
def test_each_observables_error_is_a_true_bound(seed):
    random = np.random.default_rng(seed)
    gate = qh.gates.xxz(*random.uniform(0.2, 0.6, 2))
    probes = {"correlation": random_matrix(2, seed), "otoc": random_matrix(2 + seed % 2 * 2, 9)}
    options = {"sites": range(-1, 5), "density": 10 ** random.uniform(-3, -0.2)}
    options["record"] = qh.Record(weights=True, **probes)
    operator = random_matrix(2, seed + 20) + seed * np.eye(2)
    rough, exact = (qh.evolve(gate, operator, 6, x, **options).data for x in (1e-4, 0))
    names = [name for name in rough if f"{name}_error" in rough and "site" in rough[name].dims]
    assert len(names) == 6
    for name in names:
        gap = abs(rough[name] - exact[name]).max("site") / abs(rough[name]).max()
        assert gap[-1] > 1e-7
        assert (gap <= rough[f"{name}_error"] + 1e-12).all(), name


def test_a_low_renyi_index_feels_what_a_cutoff_drops():
    record = qh.Record(renyi=[0.1, 2])
    rough, exact = (qh.evolve(XXZ, Z, 8, x, record=record).data for x in (1e-8, 0))
    assert abs(rough.renyi - exact.renyi).sel(alpha=0.1).max() > 0.1
    last = trusted_until(rough.sel(alpha=0.1), "renyi")
    assert abs(rough.renyi - exact.renyi).sel(alpha=0.1, t=slice(last)).max() < 0.01
    assert trusted_until(rough.sel(alpha=2), "renyi") == 8


def test_a_quench_gets_its_verdict_by_comparison():
    circuit, record = qh.circuits.trotter("XX + YY", 0.05, order=4), qh.Record(expectation="01")
    with pytest.warns(qh.TruncationWarning, match="check_convergence") as caught:
        run = qh.evolve(circuit, Z, 12, record=record)
        verdict = run.check_convergence()
    assert len(caught) == 1
    assert run.data.expectation_bound[-1] > 1e10
    assert verdict.trusted_until["expectation"] == 12
    # Free fermions: the staggered magnetisation is the Bessel function J0(8 time).
    np.testing.assert_allclose(
        run.data.expectation, -scipy.special.j0(8 * run.data.time), atol=1e-4
    )
    sparse = qh.evolve(circuit, Z, 6, record=qh.Record(expectation="01", times=6))
    assert "every step" in sparse.check_convergence().withheld["expectation"]


@pytest.mark.parametrize(("scale", "probe"), [(1e-8, 1), (1, 1e-9), (1e-60, 1e-20), (1e30, 1j)])
def test_no_verdict_depends_on_a_scale(scale, probe):
    def verdict(scale, probe):
        record = qh.Record(otoc=probe * Z, correlation=probe * X, weights=True)
        run = qh.evolve(qh.gates.haar(2, 3), scale * Z, 4, max_bond=2, record=record)
        return run.check_convergence().trusted_until

    scaled = verdict(scale, probe)
    assert scaled == verdict(1, 1)
    assert scaled["otoc"] < 4


def test_an_observable_that_vanishes_by_symmetry_is_trusted():
    run = qh.evolve(XXZ, 1e9 * Z, 8, record=qh.Record(correlation=X))
    assert run.check_convergence().trusted_until["correlation"] == 8


@pytest.mark.parametrize("width", [1, 2])
def test_a_small_part_beside_the_identity_comes_out_right(width):
    moving = np.kron(Z, np.eye(2 ** (width - 1)))
    op = qh.evolve(XXZ, np.eye(2**width) + 1e-7 * moving, 4).operator
    dense = Dense(XXZ, moving, 4 - width + 1) if width == 1 else qh.evolve(XXZ, moving, 4).operator
    correlation = dense.correlation(Z, 1) if width == 1 else dense.correlation(Z).sel(site=1)
    assert op.correlation(Z).sel(site=1) / 1e-7 == pytest.approx(complex(correlation), rel=1e-5)
    # From dense matrices.
    assert complex(correlation) == pytest.approx(0.0790, abs=1e-4)


def test_a_small_otoc_beside_the_identity_keeps_its_digits():
    gas, label, probe = qh.gates.hardcore(3), np.diag([0.0, 1, -1]), qh.ket_bra(1, 2, 3)
    small = qh.evolve(gas, np.eye(3) + 1e-9 * label, 4).operator.otoc(probe)
    np.testing.assert_allclose(
        small / 1e-18, qh.evolve(gas, label, 4).operator.otoc(probe), atol=1e-5
    )


def test_a_part_lost_in_rounding_warns_and_is_never_certified():
    with pytest.warns(qh.TruncationWarning, match="traceless"):
        run = qh.evolve(XXZ, np.eye(2) + 1e-14 * Z, 4, record=qh.Record(correlation=Z))
    assert trusted_until(run.data, "correlation") == 0
    assert set(run.check_convergence().trusted_until.values()) == {0}


@pytest.mark.parametrize("max_bond", [None, 1])
def test_a_small_part_beside_a_large_one_is_not_certified(max_bond):
    gate = qh.gates.from_hamiltonian("ZZ", 0.3)
    run = qh.evolve(gate, Z + 1e-8 * X, 4, max_bond=max_bond, record=qh.Record(correlation=X))
    last = run.check_convergence().trusted_until["correlation"]
    right = [Dense(gate, X, t).correlation(X, 1) for t in range(5)]
    error = abs(run.data.correlation.sel(site=1).values / 1e-8 - right)
    assert error[: last + 1].max() < 1e-3 < error.max()


def test_a_function_that_changed_is_not_repeated_or_extended():
    seeds = {}

    def circuit(layer, site):
        return haar(2, seeds.get((layer, site), 0))

    run = qh.evolve(circuit, Z, 3)
    seeds[1, -1] = 1
    for go_on in (lambda: run.extend(4), run.check_convergence):
        with pytest.raises(ValueError, match="differs"):
            go_on()
    seeds.clear()
    assert run.extend(4).t == 4


def test_the_heisenberg_chain_is_not_called_diffusive():
    circuit, record = qh.circuits.trotter("XX + YY + ZZ", 0.1), qh.Record(correlation=Z)
    run = qh.evolve(circuit, Z, time=2, max_bond=32, record=record)
    trusted, found = run.check_convergence(0.01).trusted_until, qh.transport(run)
    assert found.variance.t_sample[-1] == trusted["correlation_variance"] < run.t
    assert found.diffusion_constant is None


def test_strong_damping_is_not_extrapolated_in_silence():
    """The dephased XX chain has D = 2 / rate, which is 4 here."""
    chain = qh.circuits.trotter("XX + YY", 0.1, jumps=[qh.term("Z", 0.5**0.5)])
    damped = [qh.circuits.sequence([chain, qh.circuits.daoe(1, x)]) for x in (1, 1.1, 1.2)]
    found = qh.transport([qh.evolve(x, Z, 20, record=qh.Record(correlation=Z)) for x in damped])
    assert abs(found.diffusion_constant - 4) > found.sensitivity
    assert "may lie further off" in found.verdict
