"""A tolerance where each gate does too little for a cutoff to see, against dense evolution."""

import numpy as np
import pytest
import xarray as xr
from reference import XXZ, Dense, X, Z, embedded, entropy
from slow_processes import NUMBER, SITES, STATE, case, certified_errors

import qhcg_tn as qh

FIELDS = qh.term("Z", dict(enumerate([1, -2, 3, -1, 2.5, -3], 1)))
ISING = qh.circuits.trotter("ZZ", 0.1, "1.4 X + 0.9045 Z", substeps="auto")


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("seed", range(7))
def test_what_is_certified_is_within_twice_the_tolerance(seed):
    run, errors = certified_errors(*case(seed))
    assert max(errors.values()) <= 2
    assert "max_bond_binds_from" in run.data.attrs or run.trusted_until["osee"] == run.t


def test_a_weak_interaction_in_strong_fields():
    chain = qh.circuits.trotter(qh.term("0.1 XX + 0.1 YY + 0.003 ZZ") + FIELDS, 0.1, substeps=10)
    run = qh.evolve(chain, "X", 40, tolerance=1e-2, sites="1..6", start=3)
    assert run.data.osee.sel(t=40, cut=3) == pytest.approx(0.2193, abs=1e-2)
    assert run.trusted_until["osee"] == 40


def test_a_linear_value_feels_the_amplitude_that_is_lost():
    chain = qh.circuits.trotter(qh.term("0.003 XX + 0.003 YY + 0.0002 ZZ") + FIELDS, 0.1)
    settings = {"gate": chain, "operator": X, "t": 200, "tolerance": 1e-3}
    run, errors = certified_errors(settings | {"record": qh.Record(expectation=STATE)})
    assert (errors["expectation"] < 1, run.trusted_until["expectation"]) == (True, 200)


def test_a_check_finds_the_slow_process_that_two_cutoffs_drop():
    chain = qh.circuits.trotter(qh.term("0.1 XX + 0.1 YY + 0.003 ZZ") + FIELDS, 0.1, substeps=10)
    run, exact = (qh.evolve(chain, "X", 12, x, sites="1..6", start=3) for x in (1e-4, 1e-14))
    error = abs(run.data.osee - exact.data.osee).max("cut")
    assert error[run.check_convergence(1e-2).trusted_until["osee"]] < 0.011 < error[-1]


def test_the_estimate_of_a_renyi_entropy_settles_nothing():
    gate, record = qh.gates.perturbed_hardcore(5, 5e-7, 0), qh.Record(renyi=[0.25, 2])
    run = qh.evolve(gate, "1,2", 2, tolerance=1e-3, sites="1..4", start=2, record=record)
    assert run.data.renyi.sel(t=2, cut=3, alpha=0.25) == pytest.approx(0.48797, abs=1e-3)
    assert run.trusted_until["renyi"] == 2


def test_a_sector_rarer_than_the_tolerance_gets_no_entropy(tmp_path):
    settings = {"gate": qh.gates.xxz(0.05, 1), "operator": Z, "t": 6, "tolerance": 1e-2}
    run, errors = certified_errors(settings | {"record": qh.Record(charge=NUMBER)})
    assert (errors["charge_osee"] < 1, run.trusted_until["charge_osee"]) == (True, 6)
    run.save(tmp_path / "run.nc")
    data = qh.load(tmp_path / "run.nc").extend(7).data
    assert ((data.charge_probability > 0) & (data.charge_probability < 1e-2)).any()
    assert (data.charge_osee.notnull() == (data.charge_probability >= 1e-2)).all()
    assert run.check_convergence(1e-2).trusted_until["charge_osee"] == 6


def test_truncation_may_blur_the_charge_but_an_indefinite_one_is_refused():
    case = {"ensemble": [0.9, 0.1], "record": qh.Record(charge="1,1", times=12)}
    rough, fine = (qh.evolve("xxz", "Z", 12, x, **case).data for x in (1e-5, 1e-10))
    gap = rough.charge_probability - fine.charge_probability
    assert abs(gap).max() < 0.01
    with pytest.raises(ValueError, match="definite charge"):
        qh.evolve("xxz", "X", 8, 1e-2).operator.osee_by_charge("1,1")


def test_a_tolerance_below_rounding_is_not_certified():
    with pytest.warns(qh.TruncationWarning, match="lost in rounding"):
        assert qh.evolve(XXZ, Z, 3, tolerance=1e-300).trusted_until["osee"] == 0


def test_automatic_substeps_meet_the_hamiltonian_itself():
    whole = sum(embedded(np.kron(Z, Z), i, SITES) for i in SITES[:-1])
    whole = 0.1 * (whole + sum(embedded(1.4 * X + 0.9045 * Z, i, SITES) for i in SITES))
    settings = {"gate": ISING, "operator": Z, "t": 20, "tolerance": 1e-3}
    run, errors = certified_errors(settings, whole)
    assert (errors["osee"] < 1, run.trusted_until["osee"], run.data.time[-1]) == (True, 20, 2)
    assert f"includes the error of the Trotter step {0.1 / run.data.chosen_substeps:g}" in repr(run)
    fixed = qh.circuits.trotter("ZZ", 0.1, "1.4 X + 0.9045 Z")
    run, errors = certified_errors(settings | {"gate": fixed}, whole)
    assert errors["osee"] > 2
    assert "does not include the error of the Trotter step 0.1" in repr(run)
    assert "both with the Trotter step 0.1" in repr(run.check_convergence())


def test_two_steps_in_which_a_field_makes_whole_turns_do_not_vouch_for_each_other():
    """With one substep or two, each gate hardly shows the field."""
    terms = qh.term("XX", 0.2) + qh.term("Z", 16 * np.pi)
    whole = sum(embedded(0.2 * np.kron(X, X), i, SITES) for i in SITES[:-1])
    whole = whole + sum(embedded(16 * np.pi * Z, i, SITES) for i in SITES)
    circuit = qh.circuits.trotter(terms, 0.25, substeps="auto")
    settings = {"gate": circuit, "operator": Z, "t": 2, "tolerance": 1e-2}
    run, errors = certified_errors(settings, whole / 4)
    assert (errors["osee"] < 1, run.data.chosen_substeps >= 64) == (True, True)


def test_two_steps_in_which_strong_noise_is_a_projector_do_not_vouch_for_each_other():
    pair_loss = qh.term(6 * np.kron(*2 * [np.eye(2, k=1)]), q=2)
    circuit = qh.circuits.trotter("0.1 ZZ", 0.5, substeps="auto", jumps=[pair_loss])
    run = qh.evolve(circuit, NUMBER, 2, sites="1..4", start=2, tolerance=1e-2)
    assert run.data.osee.sel(t=2, cut=3) == pytest.approx(0.2046, abs=0.01)  # of the Lindbladian


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize(("angles", "rare"), [((0.01, 0.01), 0.02), ((0.3, 0.7), 1e-6)])
def test_a_state_that_is_rare_in_the_ensemble_magnifies_what_is_lost(angles, rare):
    settings = {"gate": qh.gates.xxz(*angles), "operator": Z, "t": 12, "tolerance": 1e-2}
    settings |= {"ensemble": [1 - rare, rare], "record": qh.Record(expectation=STATE)}
    run, errors = certified_errors(settings)
    assert errors["expectation"] < 1
    assert (run.trusted_until["expectation"] == 12) == (rare > 0.01)


def test_automatic_substeps_are_saved_swept_and_extended(tmp_path):
    kicked = qh.circuits.sequence([ISING, qh.circuits.onsite("X")])
    record = qh.Record(expectation=lambda site: [0.6, 0.8] if site % 2 else [1, 0])
    run = qh.evolve(kicked, "Z", 4, tolerance=1e-3, record=record)
    run.save(tmp_path / "run.nc")
    again = qh.load(tmp_path / "run.nc")
    xr.testing.assert_identical(again.data, run.data)
    xr.testing.assert_allclose(again.extend(6, state=record.expectation).data, run.extend(6).data)
    assert run.check_convergence().reference.data.chosen_substeps == 2 * run.data.chosen_substeps

    name = "trotter:bond=ZZ,field=X,dt=0.2,substeps=auto"
    grid = {"circuit": name, "operator": "Z", "tolerance": [0.1, 1e-3], "store": tmp_path / "store"}
    first, second = (qh.sweep(4, **grid, workers=0) for _ in range(2))
    assert first.chosen_substeps[0] < first.chosen_substeps[1]
    assert second.reused.all()
    xr.testing.assert_equal(first.chosen_substeps, second.chosen_substeps)


def test_commuting_terms_need_no_substeps():
    circuit = qh.circuits.trotter(qh.term("ZZ") + qh.term("Z"), 0.7, substeps="auto")
    run = qh.evolve(circuit, "X", 3, tolerance=1e-6)
    exact = Dense(qh.gates.from_hamiltonian("ZZ", 2.1), X, 1)
    assert (run.data.chosen_substeps, run.trusted_until["osee"]) == (1, 3)
    assert run.data.osee.sel(t=3, cut=0) == pytest.approx(entropy(exact.schmidt(0)))


def test_automatic_substeps_need_a_tolerance_and_no_fixed_step_beside_them():
    with pytest.raises(ValueError, match='substeps="auto" needs a tolerance'):
        qh.evolve(ISING, "Z", 2)
    mixed = qh.circuits.sequence([ISING, qh.circuits.trotter("XX", 0.1, "Z")])
    with pytest.raises(ValueError, match="for all of a sequence's Hamiltonians or for none"):
        qh.evolve(mixed, "Z", 2, tolerance=1e-2)
    with pytest.raises((TypeError, ValueError), match='unless it is "auto"'):
        qh.circuits.trotter("ZZ", 0.1, substeps="Auto")


def test_a_goal_out_of_reach_is_said_early_and_the_advice_is_for_that_goal():
    ising = qh.circuits.trotter("ZZ", 0.2, "1.4 X + 0.9045 Z")
    with pytest.warns((RuntimeWarning, qh.IncompleteWarning)) as said:
        run = qh.evolve(ising, "Z", time=50, tolerance=1e-2, memory_limit="30 MiB")
    early, stop = (str(x.message) for x in said)
    assert early.startswith("The goal, time 50, looks out of reach")
    foreseen = float(early.partition("by time ")[2].partition(",")[0])
    assert 0.8 < foreseen / run.data.time[-1] < 1.3
    assert "would fit up to time 50;" in stop


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("limit", [{"max_bond": 130}, {"sites": "-3..4"}], ids=str)
def test_bonds_that_will_saturate_draw_no_such_warning(limit):
    assert qh.evolve("haar", "Z", 12, 1e-6, memory_limit="1 GiB", **limit).t == 12
