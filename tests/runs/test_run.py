import pickle
import subprocess
import sys

import numpy as np
import pytest
import quimb.tensor as qtn
from reference import Dense, Z, assert_same_spectrum, entropy, haar, random_matrix

import qhcg_tn as qh

GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
# E^12 is from the closed-form Schmidt weights in docs/theory.md. The others agree with dense
# matrices up to t = 3, and later with `exact.osee`, which shares no evolution with the engine.
OSEE_AT_CUT_0 = {
    (1, 2): {1: 0.6365141683, 2: 0.6365141683, 3: 1.3253763524, 10: 1.9522896365,
             30: 2.5320137689, 100: 3.1348318046},
    (1, 1): {1: 0.3812640537, 2: 0.3812640537, 3: 0.8888886993, 10: 1.3260076735, 30: 1.7222864359},
    (1, 0): {1: 0.6365141683, 2: 0.6365141683, 3: 1.2357420596, 10: 1.8522829343, 30: 2.4626180442},
}  # fmt: skip


@pytest.mark.parametrize("states", OSEE_AT_CUT_0)
def test_reference_values_and_bounds(states):
    known = OSEE_AT_CUT_0[states]
    data = qh.evolve(GATE, qh.ket_bra(*states, 3), max(known)).data
    np.testing.assert_allclose(data.osee.sel(cut=0, t=list(known)), list(known.values()), atol=1e-7)
    assert (data.bond_dim <= data.rank_bound).all()
    assert (data.rank_bound <= data.tmpa_dim).all()
    assert (data.osee <= data.osee_bound_rank + 1e-12).all()
    # 2(t + 1)(2q + 1), for the tMPA of the paper's second appendix as docs/theory.md corrects it.
    assert data.tmpa_dim.sel(t=10) == 154
    # 2t ln q, from the paper's section 7.
    assert data.osee_bound_light_cone.sel(t=10) == pytest.approx(20 * np.log(3))


@pytest.mark.parametrize(
    ("gate", "operator"),
    [
        (haar(3, 0), E12),
        (GATE, np.kron(E12, E12)),
        (lambda layer, site: GATE if layer else haar(3, 0), E12),
        (GATE @ np.diag(np.exp(1e-6j * np.arange(9) ** 2)), E12),
    ],
)
def test_tmpa_bounds_stay_off_runs_they_do_not_cover(gate, operator):
    data = qh.evolve(gate, operator, 2).data
    assert not [name for name in data if "exact" in name or "tmpa" in name]


def test_light_cone_bound_covers_wide_operators():
    data = qh.evolve(haar(2, 0), random_matrix(32, 0), 2).data
    assert data.osee.sel(t=0).max() > 2
    assert (data.osee <= data.osee_bound_light_cone).all()


def test_renyi_and_spectra_on_request():
    case = (haar(2, 1), random_matrix(2, 1))
    record = qh.Record(renyi=[0.5, 2, np.inf], spectra=[-1, 0, 3], times=[2, 4])
    data = qh.evolve(*case, 4, cutoff=1e-26, record=record).data
    dense = Dense(*case, 4)
    for alpha in (0.5, 2, np.inf):
        expected = [entropy(dense.schmidt(cut), alpha) for cut in data.cut.values]
        np.testing.assert_allclose(data.renyi.sel(t=4, alpha=alpha), expected, atol=1e-10)
    assert list(data.t_sample) == [2, 4]
    assert_same_spectrum(data.spectrum.sel(t_sample=4, spectrum_cut=-1).values, dense.schmidt(-1))
    assert_same_spectrum(data.spectrum.sel(t_sample=2, spectrum_cut=3).values, [1.0])


def test_steps_stay_valid_and_fail_early():
    operators = list(qh.evolve_steps(haar(2, 0), Z, 3))
    assert [op.t for op in operators] == [0, 1, 2, 3]
    assert_same_spectrum(operators[2].schmidt(1), Dense(haar(2, 0), Z, 2).schmidt(1))
    with pytest.raises(ValueError, match="cutoff"):
        qh.evolve_steps(haar(2, 0), Z, 3, cutoff=-1)


def test_a_function_is_asked_once_for_each_gate_in_the_cone():
    asked = []
    qh.evolve(lambda layer, site: asked.append((layer, site)) or GATE, E12, 3)
    assert asked == [(0, 0), (1, -1), (1, 1), (2, -2), (2, 0), (2, 2)]


def test_one_warning_when_max_bond_binds(recwarn):
    qh.evolve(GATE, E12, 8, max_bond=9)
    assert not recwarn.list
    run = qh.evolve(GATE, E12, 12, max_bond=4)
    (warning,) = recwarn.list
    assert warning.category is qh.TruncationWarning
    assert warning.filename == __file__
    assert run.data.bond_dim.max() == 4
    assert "binds from t = 4" in repr(run)


def test_summary_and_progress(capsys):
    run = qh.evolve(GATE.astype(int).tolist(), E12.astype(int), 10, progress=True)
    assert "layer 0/10" in capsys.readouterr().err
    # OSEE_AT_CUT_0 for E^12 at t = 10.
    assert "1.952290" in repr(run)
    assert ">1.952290</td>" in run._repr_html_()
    assert "t = 0" in repr(qh.evolve(GATE, E12, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gate": 1.01 * GATE}, "gate must be unitary"),
        ({"gate": np.eye(8)}, r"gate must be a q² x q² matrix.*\(8, 8\)"),
        ({"gate": GATE * np.nan}, "gate must have finite"),
        ({"gate": "hardcor"}, "did you mean 'hardcore'"),
        ({"gate": None}, "gate must be a rectangular array"),
        ({"operator": qtn.PEPO.rand(2, 2, 2, phys_dim=3)}, "got a PEPO"),
        ({"gate": lambda layer, site: GATE * (1 + layer)}, r"layer=1, site=-1\) must be unitary"),
        ({"gate": lambda layer, site: np.eye(4) if layer else GATE}, "first gate's shape"),
        ({"operator": Z}, "operator must be 3 x 3"),
        ({"operator": np.ones((3, 2))}, "operator must be a square"),
        ({"operator": [[1, 2], [3]]}, "operator must be a rectangular"),
        ({"operator": np.full((3, 3), np.inf)}, "operator must have finite"),
        ({"operator": 0 * E12}, "zero operator"),
        (
            {"operator": qtn.MPO_identity(3, phys_dim=3) - qtn.MPO_identity(3, phys_dim=3)},
            "zero operator",
        ),
        ({"operator": qtn.MPO_identity(3, phys_dim=2)}, "physical dimension q = 3"),
        ({"operator": qtn.MPO_rand(3, 2, phys_dim=3, cyclic=True)}, "open MPO"),
        ({"t": -1}, "t must be a whole number >= 0, got -1"),
        ({"t": 2.5}, "t must be a whole number"),
        ({"t": np.inf}, "t must be a whole number"),
        ({"cutoff": 1}, "cutoff"),
        ({"cutoff": np.nan}, "cutoff"),
        ({"max_bond": 0}, "max_bond"),
        ({"threads": 0}, "threads"),
        ({"record": qh.Record(spectra=[9])}, "a cut in spectra"),
        ({"record": qh.Record(times=[9])}, "times"),
        ({"record": qh.Record(renyi=-1)}, "renyi"),
    ],
)
def test_refusals_name_the_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qh.evolve(**{"gate": GATE, "operator": E12, "t": 3} | change)


def test_cuts_and_species_must_exist():
    with pytest.raises(ValueError, match=r"cut .*sites -2 to 3.* got 4"):
        qh.evolve(GATE, E12, 3).operator.schmidt(cut=4)
    with pytest.raises(ValueError, match=r"species b .* 0 to 2, got 3"):
        qh.ket_bra(1, 3, q=3)


def test_a_run_can_come_back_from_a_process_pool():
    run = qh.evolve(GATE, E12, 5)
    osee = run.operator.osee()
    assert pickle.loads(pickle.dumps(run)).operator.osee() == osee


@pytest.mark.parametrize("huge", [10**30, 10**400, -(10**400)], ids=["1e30", "1e400", "-1e400"])
@pytest.mark.parametrize("name", ["t", "time", "start", "sites", "q", "cutoff", "density"])
def test_a_huge_number_gets_an_error_that_names_it(name, huge):
    given = {"t": None if name == "time" else 1}
    given[name] = range(min(huge, 1), max(huge, 3)) if name == "sites" else huge
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        qh.evolve(qh.circuits.trotter("XX", 0.1), "Z", **given)


def test_a_new_setting_that_says_how_to_run_needs_only_its_field():
    program = """if True:
        import sys, qhcg_tn.inputs as inputs, importlib.util as util
        spec = util.find_spec("qhcg_tn.inputs.settings")
        field = 'quiet: bool = described(False, "Hush.", outside_key=RUNNING)'
        source = spec.loader.get_source(spec.name)
        source = source.replace("def checked(", field + "\\n    def checked(")
        inputs.settings = sys.modules[spec.name] = util.module_from_spec(spec)
        exec(source, vars(inputs.settings))
        import qhcg_tn as qh
        assert qh.evolve("swap", "Z", 1, quiet=True).extend(2, quiet=True).t == 2
        assert "quiet: Hush." in qh.Run.extend.__doc__
    """
    subprocess.run([sys.executable, "-c", program], check=True)
