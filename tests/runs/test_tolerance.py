"""A run that is asked for an accuracy: what it vouches for, where it stops, and how it goes on."""

import itertools
import warnings
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from reference import XXZ, Dense, Z, embedded, entropy, haar, random_matrix
from slow_processes import gentle, hermitian
from stopping import stopping

import qhcg_tn as qh
from qhcg_tn import cli
from qhcg_tn.analysis.trust import trusted_until
from qhcg_tn.analysis.variables import at_cut, mean_over_seeds
from qhcg_tn.engines.snapshot import NothingLeftError
from qhcg_tn.engines.stepper import Stepper
from qhcg_tn.model.circuits.varying import as_circuit
from qhcg_tn.model.gates.maps import sides
from qhcg_tn.model.gates.unitaries import dense
from qhcg_tn.runs import search

CALLS = itertools.count()
SITES = range(1, 7)
ISING = qh.circuits.trotter("ZZ", 0.2, "X + 0.5 Z")
SMALL = {"gate": ISING, "operator": "Z", "tolerance": 1e-3, "record": qh.Record(correlation="Z")}


def seeded_circuit(seed):
    """Each kind in turn. Weak couplings are the hardest, as they can hide below two cutoffs."""
    rng, trotter = np.random.default_rng(seed), qh.circuits.trotter
    weak, dt, noise = 10 ** rng.uniform(-4, -1), rng.choice([0.02, 0.1]), rng.uniform(0.02, 0.3)
    gate, link = gentle(rng.uniform(0.05, 0.5), seed), gentle(weak, seed + 1)
    fields = qh.term("Z", qh.disorder.uniform(-8, 8, seed=seed))
    return [
        gate,
        lambda layer, site: link if site == 4 else gate,
        np.eye(4)[[0, 2, 1, 3]] @ link,
        trotter(hermitian(seed) / 2, dt),
        trotter(qh.term("ZZ") + qh.term("X", 10 * weak), dt),
        trotter(qh.term("XX + YY + ZZ") + fields, dt),
        qh.circuits.sequence([gate, qh.circuits.depolarising(noise / 2)]),
        trotter("XX + YY + 0.5 ZZ", dt, jumps=[qh.term("X - 1j Y", noise)]),
    ][seed % 8]


def densely(circuit, operator, probe, t):
    """The OSEE at each cut and the correlation on each site, over time."""
    circuit, state = as_circuit(circuit, 3, SITES).seeded(0), Dense(np.eye(4), np.eye(64), 0)
    state.matrix = embedded(operator, 3, SITES)
    for step in range(t + 1):
        osee = [entropy(state.schmidt(cut)) for cut in SITES[:-1]]
        yield osee, [state.correlation(probe, site) for site in SITES]
        for layer in circuit.layers(step):
            for site in layer.windows(SITES, SITES):
                pairs = (
                    [embedded(dense(x), site, SITES) for x in y] for y in sides(layer.gate(site))
                )
                state.matrix = sum(bra.conj().T @ state.matrix @ ket for bra, ket in pairs)


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("seed", range(24))
def test_what_is_certified_is_within_twice_the_tolerance_of_dense_evolution(seed):
    tolerance, t, max_bond = [(1e-2, 12, None), (1e-3, 9, None), (1e-2, 12, 14)][seed // 8]
    circuit, operator, probe = seeded_circuit(seed), random_matrix(2, seed), random_matrix(2, 99)
    record = qh.Record(correlation=probe) if seed % 3 == 0 else None
    run = qh.evolve(
        circuit,
        operator,
        t,
        max_bond=max_bond,
        tolerance=tolerance,
        start=3,
        sites=SITES,
        record=record,
    )
    osee, correlation = map(np.array, zip(*densely(circuit, operator, probe, t), strict=True))
    errors = {"osee": run.data.osee.reindex(cut=SITES[:-1], fill_value=0) - osee}
    if record:
        found = run.data.correlation
        errors["correlation"] = (found - correlation[:, found.site - 1]) / abs(correlation).max()
    for name, error in errors.items():
        last = run.trusted_until[name]
        assert last == t or (max_bond and last >= run.data.max_bond_binds_from - 1)
        assert abs(error[: last + 1]).max() <= 2 * tolerance


def cutoffs_tried(**settings):
    with mock.patch.object(search.Attempt, "begun", wraps=search.Attempt.begun) as begun:
        run = qh.evolve(**settings)
    return run, [call.args[0].settings.cutoff for call in begun.call_args_list]


def test_the_run_is_the_ordinary_one_at_the_cutoff_that_it_chose():
    run, tried = cutoffs_tried(**SMALL, t=8)
    assert len(tried) > 1
    assert tried == sorted(tried, reverse=True)
    assert run.data.cutoff == tried[-1] > 1e-12
    plain = qh.evolve(**SMALL | {"tolerance": None}, t=8, cutoff=tried[-1])
    xr.testing.assert_equal(*(x.data.drop_vars("attributes_checksum") for x in (run, plain)))
    assert run.trusted_until["osee"] == run.trusted_until["correlation"] == 8
    assert "up to time 1.6 for osee, correlation" in repr(run)


def test_a_run_that_drops_nothing_is_not_repeated():
    run, tried = cutoffs_tried(gate="swap", operator="Z", t=5, tolerance=1e-6)
    assert (len(tried), run.trusted_until["osee"]) == (1, 5)


def test_a_low_renyi_index_needs_a_lower_cutoff():
    case = {"gate": XXZ, "operator": Z, "t": 7, "record": qh.Record(renyi=[0.2, 2])}
    run, exact = qh.evolve(**case, tolerance=0.01), qh.evolve(**case, cutoff=0)
    assert abs(run.data.renyi - exact.data.renyi).max() < 0.01
    assert run.data.cutoff < qh.evolve(XXZ, Z, 7, tolerance=0.01).data.cutoff / 100


def test_agreement_at_close_cutoffs_says_little_of_a_low_renyi_index():
    run = qh.evolve(XXZ, Z, 9, 1e-6, record=qh.Record(renyi=0.1))
    found = run.check_convergence(0.25, cutoff=2e-7)
    assert found.trusted_until["renyi"] < found.trusted_until["osee"] == 9
    assert "nearly as much weight" in found.withheld["renyi"]


def test_the_exact_osee_judges_the_gas():
    run = qh.evolve("hardcore", "1,2", 100, cutoff=1e-6)
    assert (
        run.data.error_estimate[30]
        > 0.01
        > abs(run.data.osee.sel(cut=0) - run.data.osee_exact).max()
    )
    assert qh.fit_growth(run).window[1] == 100
    assert 50 < run.trusted_until["osee"] < 100  # other cuts get a margin
    run, tried = cutoffs_tried(gate="hardcore", operator="1,2", t=60, tolerance=1e-3)
    assert (len(tried), run.trusted_until["osee"]) == (1, 60)


def test_a_wrong_osee_is_not_trusted_whatever_else_speaks_for_it():
    run = qh.evolve("hardcore", "1,2", 6)
    assert (
        trusted_until(at_cut(run.data.assign(osee_error=0.02 * (run.data.t > 3)), 0), "osee") == 3
    )
    with mock.patch.object(qh.exact, "osee", lambda _, t, *__, **___: np.where(t > 0, 9.0, 0)):
        assert qh.evolve("hardcore", "1,2", 6).check_convergence().trusted_until["osee"] == 0


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("operator", ["1,2", "1,0", random_matrix(3, 0)], ids=range(3))
@pytest.mark.parametrize("loose", [{"cutoff": 1e-3}, {"cutoff": 1e-4}, {"max_bond": 12}], ids=str)
def test_the_exact_osee_of_the_central_cut_vouches_for_the_others(operator, loose):
    run, exact = (qh.evolve("hardcore", operator, 14, q=3, **x) for x in (loose, {}))
    error = abs(run.data.osee - exact.data.osee).max("cut")
    assert error.sel(t=slice(run.trusted_until["osee"])).max() <= 0.01


def test_a_bond_limit_ends_the_search_and_the_run_says_where():
    with pytest.warns(qh.TruncationWarning, match="holds only up to t = .*max_bond = 16 binds"):
        run = qh.evolve(XXZ, Z, 12, max_bond=16, tolerance=1e-2)
    last = run.trusted_until["osee"]
    assert (run.status, run.t, run.data.max_bond) == ("finished", 12, 16)
    assert run.data.max_bond_binds_from <= last == run.data.tolerance_missed_from - 1 < 12
    assert abs(run.data.osee - qh.evolve(XXZ, Z, last).data.osee).max() < 0.02


def test_the_other_limit_is_low_enough_to_show_what_the_limit_does():
    with pytest.warns(qh.TruncationWarning):
        run = qh.evolve(XXZ, Z, 9, max_bond=16, tolerance=1e-2)
    assert [x.max_bond for x in run._attempts.attempts] == [12, 16]


def test_the_tolerance_is_missed_from_the_first_variable_that_misses_it():
    with pytest.warns(qh.TruncationWarning):
        run = qh.evolve(XXZ, Z, 11, max_bond=32, tolerance=1e-2, record=qh.Record(renyi=0.2))
    last = run.trusted_until
    assert run.data.tolerance_missed_from - 1 == last["renyi"] < last["osee"] < 11


def test_agreement_alone_certifies_no_variance():
    """A lone attempt agrees with itself, and so do two that one bond limit holds alike."""
    with stopping(6, KeyboardInterrupt), pytest.warns(qh.IncompleteWarning):
        run = qh.evolve(XXZ, Z, 8, max_bond=6, tolerance=1e-2, record=qh.Record(correlation=Z))
    assert run.trusted_until["correlation_variance"] < run.data.max_bond_binds_from < run.t


def test_the_variance_of_a_conserved_density_is_waited_for():
    dephased = qh.circuits.trotter("XX + YY", dt=0.05, substeps=2, jumps=[qh.term("Z", 2**0.5)])
    run = qh.evolve(dephased, "Z", time=1.5, tolerance=1e-3, record=qh.Record(correlation="Z"))
    assert run.trusted_until["correlation_variance"] == 15
    assert qh.transport(run).diffusion_constant == pytest.approx(1, abs=0.03)  # 2 / γ


def test_a_lower_limit_that_leaves_nothing_costs_only_its_own_evidence():
    advance = Stepper.advance

    def fragile(stepper, now):
        if stepper.truncation.max_bond < 16 and now.t == 2:
            raise NothingLeftError
        return advance(stepper, now)

    with mock.patch.object(Stepper, "advance", fragile), pytest.warns(qh.TruncationWarning):
        run = qh.evolve(XXZ, Z, 12, max_bond=16, tolerance=1e-2)
    assert (run.status, run.t) == ("finished", 12)
    assert run.trusted_until["osee"] > 2


def test_the_memory_limit_ends_the_search_and_more_memory_continues_it():
    with pytest.warns(qh.IncompleteWarning, match="memory limit.*The tolerance 0.01 holds"):
        run = qh.evolve(haar(2, 0), Z, 7, tolerance=1e-2, memory_limit="2MiB")
    assert run.status == "memory limit"
    assert 4 <= run.trusted_until["osee"] <= run.t < 7
    assert run.extend().trusted_until["osee"] == 7


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"record": qh.Record(expectation="01@1", times=[8])}, "not recorded at every step"),
        ({"gate": "sequence:xxz|depolarising:p=0.99"}, "lost in rounding"),
        ({"record": qh.Record(extra={"own": lambda _: next(CALLS)})}, "differ"),
    ],
)
def test_what_no_cutoff_can_certify_is_said(settings, reason):
    case = {"gate": "xxz:dt=0.1", "operator": "Z", "t": 8, "sites": SITES, "tolerance": 1e-2}
    with pytest.warns(qh.TruncationWarning, match=reason):
        run = qh.evolve(**case | settings)
    assert min(run.trusted_until.values()) < run.data.tolerance_missed_from <= 8


@pytest.mark.parametrize(
    ("calls", "error"),
    [(3, KeyboardInterrupt), (5, OSError), (10, OSError), (14, KeyboardInterrupt)],
)
def test_a_search_that_is_stopped_anywhere_resumes_to_the_same_numbers(calls, error, tmp_path):
    with stopping(calls, error), warnings.catch_warnings(action="ignore"):
        try:
            stopped = qh.evolve(**SMALL, t=8, checkpoint=tmp_path / "run.nc")
        except OSError as failure:
            stopped = failure.run
    assert stopped.status != "finished"
    assert stopped.trusted_until["osee"] < 8
    assert "trusted_until" in stopped.data.osee.attrs  # the usual rule is not the tolerance
    whole, tried = cutoffs_tried(**SMALL, t=8)
    with mock.patch.object(Stepper, "advance", autospec=True, side_effect=Stepper.advance) as step:
        resumed = qh.load(tmp_path / "run.nc").extend()
    assert step.call_count == 8 * len(tried) - calls  # nothing is done twice
    for run in (resumed, stopped.extend()):
        xr.testing.assert_allclose(run.data, whole.data, atol=1e-10)
        assert (run.data.cutoff, run.trusted_until) == (whole.data.cutoff, whole.trusted_until)


@pytest.mark.parametrize("calls", [0, 8, 11])
def test_a_stop_before_the_first_recorded_time(calls):
    case = SMALL | {"record": qh.Record(correlation="Z", times=[6, 8])}
    with stopping(calls, KeyboardInterrupt), pytest.warns(qh.IncompleteWarning):
        run = qh.evolve(**case, t=8)
    assert run.t == run.data.t[-1]
    assert run.extend().trusted_until["correlation"] == 8


def test_the_goal_can_be_lowered_after_a_stop():
    with stopping(13, KeyboardInterrupt), pytest.warns(qh.IncompleteWarning):
        run = qh.evolve(**SMALL, t=8)
    goal = run.t + (run.t < 8)
    assert run.extend(goal).t == run.trusted_until["osee"] == goal


def test_no_steps_and_the_quimb_engine():
    assert qh.evolve(**SMALL, t=0).trusted_until["osee"] == 0
    run = qh.evolve(**SMALL, t=6, engine="quimb")
    assert run.trusted_until["osee"] == 6
    assert abs(run.data.osee - qh.evolve(ISING, "Z", 6).data.osee).max() < 1e-3


def test_extending_keeps_the_verdict_and_tightens_when_it_must():
    run = qh.evolve(**SMALL, t=4)
    first = run.data.cutoff
    with stopping(2, KeyboardInterrupt), pytest.warns(qh.IncompleteWarning, match="holds only"):
        run.extend(14)
    assert run.trusted_until["osee"] == 4
    assert run.extend().trusted_until["correlation"] == 14
    assert run.data.cutoff < first
    tight = qh.evolve(ISING, "Z", 14)
    assert abs(run.data.osee - tight.data.osee).max() < 1e-3


def test_a_check_at_another_tolerance_leaves_the_verdict():
    run = qh.evolve(**SMALL, t=8)
    assert run.check_convergence(1e-9).trusted_until["osee"] < 8 == run.trusted_until["osee"]
    assert run.compare_engines(3).consistent


def test_each_case_of_a_sweep_has_its_own_verdict_and_the_mean_can_be_fitted(tmp_path):
    circuit = qh.circuits.trotter(
        qh.term("XX + YY + ZZ") + qh.term("Z", qh.disorder.uniform(-4, 4)), 0.1
    )
    grid = {
        "circuit": circuit,
        "operator": "Z",
        "sites": "-2..4",
        "seed": [0, 1],
        "tolerance": 1e-2,
    }
    grid |= {"max_bond": [None, 8], "workers": 0, "store": tmp_path}
    with pytest.warns(qh.TruncationWarning) as said:
        data, again = qh.sweep(14, **grid), qh.sweep(14, **grid)
    assert any("tolerance is missed in 2 of 4" in str(x.message) for x in said)
    free, limited = data.sel(max_bond=np.inf), data.sel(max_bond=8)
    assert (free.osee_trusted_until == 14).all()
    assert (free.error_estimate.sel(t=14) > 0.01).all()  # so the bound would not have done
    assert qh.fit_growth(free).window[1] == pytest.approx(1.4)
    mean = mean_over_seeds(limited)
    assert trusted_until(mean, "osee") == limited.osee_trusted_until.min() < 14
    assert "cutoff" not in data.coords
    assert (data.chosen_cutoff > 1e-12).all()
    assert again.reused.all()
    xr.testing.assert_equal(again.drop_vars("reused"), data.drop_vars("reused"))


def test_the_command_and_a_study_file_take_a_tolerance(tmp_path, capsys, monkeypatch):
    def printed(command):
        with pytest.raises(SystemExit, match=r"^0$"):
            cli.main(command.split())
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qhcg_tn.plots.images.write_run_figures", lambda *_: None)
    assert "0.01 holds up to t = 6" in printed("run --circuit xxz --t 6 --tolerance 0.01 --out a")
    assert "0.01 holds up to t = 8" in printed("resume a --t 8")
    (tmp_path / "b.toml").write_text(
        'circuit = "xxz"\noperator = "Z"\nt = 6\ntolerance = [0.1, 1e-3]\nworkers = 0'
    )
    assert "osee_trusted_until" in printed("sweep b.toml")


@pytest.mark.parametrize("settings", [{"tolerance": x} for x in (0, 1, -1e-3, np.nan, "tight")])
def test_a_bad_tolerance_is_refused(settings):
    with pytest.raises((ValueError, TypeError), match="tolerance must"):
        qh.evolve(XXZ, Z, 2, **settings)


def test_a_cutoff_beside_a_tolerance_is_refused():
    with pytest.raises(ValueError, match="either cutoff or tolerance"):
        qh.evolve(XXZ, Z, 2, 1e-8, tolerance=1e-3)


def test_a_function_that_draws_new_gates_is_refused():
    seeds = itertools.count()
    with pytest.raises(ValueError, match="must give the same gate"):
        qh.evolve(lambda *_: gentle(0.2, next(seeds)), Z, 6, tolerance=1e-2)
