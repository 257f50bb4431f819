import numpy as np
import pytest
import xarray as xr
from reference import Dense, Z, haar, random_matrix, relative_distance

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.mpo import tensor
from qhcg_tn.mpo.svd import split

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
OPERATOR = 1e5 * random_matrix(2, 0)
CASES = {
    "gas": ("hardcore", random_matrix(3, 0), 4, {}),
    "two sites": (qh.gates.haar_circuit(2, 1), random_matrix(4, 0), 3, {"start": 4}),
    "wide": (qh.circuits.staggered(haar(4, 0), 2, 4), OPERATOR, 3, {"sites": range(-1, 6)}),
    "overlapping": ("rule54", OPERATOR, 4, {}),
    "Hamiltonian": (qh.circuits.trotter("XY + ZZ", 0.02, "X", 2), OPERATOR, 3, {}),
    "t = 0": ("xx", OPERATOR, 0, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_engines_agree(case):
    *arguments, options = CASES[case]
    probe = random_matrix(3 if case == "gas" else 2, 1)
    record = qh.Record(
        otoc=probe, correlation=probe, weights=True, spectra=options.get("start", 1), renyi=2
    )
    run = qh.evolve(*arguments, 1e-24, record=record, **options)
    found = run.compare_engines()
    assert found.other.data.engine == "quimb"
    assert set(found.other.data) == set(run.data)
    assert found.consistent
    assert found.distance < 1e-10
    assert max(gap.max() for gap in found.differences.values()) < 1e-10


@pytest.mark.parametrize("settings", [{"max_bond": 3}, {"cutoff": 0.02}])
def test_its_error_bound_is_true(settings):
    op = qh.evolve(haar(2, 0), OPERATOR, 4, engine="quimb", **settings).operator
    distance = relative_distance(op.to_mpo().to_dense(), Dense(haar(2, 0), OPERATOR, 4).matrix)
    assert distance <= op.truncation_error <= 4 * distance


def test_it_needs_no_compiled_loop_and_resumes(monkeypatch, tmp_path):
    for module, name in ((split, "decompose"), (split, "truncate"), (tensor, "joined")):
        monkeypatch.setattr(module, name, None)
    options = {"max_bond": 7, "engine": "quimb", "record": qh.Record(otoc=Z)}
    qh.evolve("xxz", Z, 3, checkpoint=tmp_path / "run.nc", **options)
    resumed = qh.load(tmp_path / "run.nc").extend(6)
    xr.testing.assert_identical(resumed.data, qh.evolve("xxz", Z, 6, **options).data)
    np.testing.assert_allclose(
        resumed.operator.otoc(qh.operators.pauli("X")),
        resumed.operator.otoc(qh.operators.pauli("Y")),
        atol=1e-10,
    )


@pytest.mark.parametrize(
    ("gate", "operator", "size"),
    [
        ("hardcore", "1,2", 3),
        ("hardcore", "1,1", 3),
        (haar(2, 0), Z, 4),
        (haar(2, 0), "XY + ZZ", 4),
    ],
    ids=range(4),
)
def test_it_works_in_a_small_real_basis(gate, operator, size):
    chain = qh.evolve(gate, operator, 3, engine="quimb")._last.chain
    assert len(chain.basis) == size
    assert {tensor.values.dtype for tensor in chain.tensors} == {np.dtype(float)}


def test_a_basis_that_is_not_closed_is_noticed(monkeypatch):
    monkeypatch.setattr("qhcg_tn.mpo.initial.close", lambda space, _: space)
    with pytest.raises(RuntimeError, match="out of its basis"):
        qh.evolve("hardcore", "1,2", 3, engine="quimb")


@pytest.mark.parametrize(
    ("gate", "operator"),
    [(haar(5, 0), random_matrix(5, 0)), (qh.gates.hardcore(12), "1,2")],
    ids=range(2),
)
def test_a_gate_too_large_for_a_table_acts_on_the_tensors(gate, operator):
    found = qh.evolve(gate, operator, 2, engine="quimb").compare_engines()
    assert found.distance < 1e-10


def test_a_fault_in_one_engine_shows(monkeypatch):
    run = qh.evolve(haar(2, 0), Z, 3)
    monkeypatch.setattr("qhcg_tn.engines.quimb_engine.dense", np.transpose)
    assert "BEYOND" in repr(run.compare_engines())


def test_it_stops_at_the_memory_limit():
    with pytest.warns(qh.IncompleteWarning, match="memory limit"):
        assert 2 < qh.evolve(haar(2, 0), Z, 12, engine="quimb", memory_limit="5 MB").t < 9


def test_the_first_steps_alone_can_be_compared(capsys, tmp_path):
    found = qh.evolve("hardcore", "1,2", 30).compare_engines(t=4)
    assert (found.other.t, found.differences.t[-1], found.consistent) == (4, 4, True)
    assert found.distance < 1e-13
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", "--t", "9", "--compare-engines", "3", "--out", str(tmp_path)])
    assert "at t = 3, within" in capsys.readouterr().out
