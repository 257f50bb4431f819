"""Each random part takes the run's seed, and the dataset holds what was drawn."""

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from reference import X, Z, embedded, relative_distance, whole_matrix

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("error", "ignore::qhcg_tn.TruncationWarning")
trotter, sequence, uniform = qh.circuits.trotter, qh.circuits.sequence, qh.disorder.uniform
NOISE = "depolarising:p=0.1"


def test_the_dataset_holds_the_values_that_acted(tmp_path):
    sites = range(4)
    circuit = trotter(qh.term("Z", uniform(-2, 2)) + qh.term("ZZ", uniform(0, 1)), 1)
    run = qh.evolve(circuit, "X", 1, cutoff=0, sites=sites, seed=7)
    bonds, fields = (
        run.data.disorder.sel(disorder_name=name).values
        for name in ("uniform(0, 1), draw 0", "uniform(-2, 2), draw 1")
    )
    whole = sum(fields[i] * embedded(Z, i, sites) for i in sites)
    whole += sum(bonds[i] * embedded(np.kron(Z, Z), i, sites) for i in sites[:-1])
    turn = scipy.linalg.expm(-1j * whole)
    expected = turn.conj().T @ embedded(X, 1, sites) @ turn
    assert relative_distance(whole_matrix(run.operator, sites), expected) < 1e-12

    run.save(tmp_path / "run.nc")
    xr.testing.assert_identical(qh.load(tmp_path / "run.nc").data.disorder, run.data.disorder)
    swept = qh.sweep(1, circuit=circuit, operator="X", sites=sites, seed=[6, 7], workers=1)
    np.testing.assert_array_equal(swept.disorder.sel(seed=7), run.data.disorder)
    assert qh.evolve(circuit, "X", 1).data.disorder_site.values.tolist() == [0, 1, 2]


def test_an_own_observable_may_still_be_called_disorder(tmp_path):
    circuit = trotter(qh.term("XX") + qh.term("Z", uniform(-2, 2)), 0.1)
    record = qh.Record(extra={"disorder": lambda operator: operator.t})
    qh.evolve(circuit, "X", 2, record=record).save(tmp_path / "run.nc")
    data = qh.load(tmp_path / "run.nc").data
    assert data.disorder.values.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(data.disorder_drawn, qh.evolve(circuit, "X", 2).data.disorder)


@pytest.mark.parametrize("own_seed", [None, 3])
def test_a_factor_of_zero_leaves_the_other_values(own_seed):
    field, coupling = qh.term("Z", uniform(-2, 2)), qh.term("ZZ", uniform(0, 1, own_seed))
    zero, faint = (qh.evolve(trotter(field + j * coupling, 1), "X", 1, seed=3) for j in (0, 1e-9))
    assert zero.operator.distance(faint.operator) < 1e-8
    assert zero.data.disorder_name.values.tolist() == ["uniform(-2, 2), draw 1"]


@pytest.mark.parametrize(
    ("circuit", "name"),
    [
        (qh.gates.haar_circuit(2), "haar_circuit"),
        (qh.gates.permutation_circuit(2), "permutation_circuit"),
        (sequence([qh.gates.haar_circuit(2), NOISE]), f"sequence:haar_circuit|{NOISE}"),
        (sequence(["haar_circuit", NOISE]), f"sequence:haar_circuit|{NOISE}"),
        (sequence([qh.gates.haar_circuit(2)] * 2), "sequence:haar_circuit|haar_circuit"),
        (sequence(["haar", "haar_circuit"]), "sequence:haar|haar_circuit"),
        (qh.circuits.periodic(["haar", "haar"]), "periodic:haar;haar"),
        (sequence(["periodic:haar;haar"]), "periodic:haar;haar"),
        (sequence([f"sequence:haar_circuit|{NOISE}"]), f"sequence:haar_circuit|{NOISE}"),
    ],
)
def test_python_takes_the_seed_as_a_name_does(circuit, name, tmp_path):
    qh.evolve(circuit, "Z", 1, seed=5).save(path := tmp_path / "run.nc")
    expected = qh.evolve(name, "Z", 2, seed=5).operator
    for again in (None, circuit):
        assert qh.load(path).extend(2, gate=again).operator.distance(expected) < 1e-10


def test_a_seedless_part_differs_from_one_with_the_seed_of_the_run():
    circuit = sequence([qh.gates.haar_circuit(2, 5), qh.gates.haar_circuit(2)]).seeded(5)
    own, drawn = (layer.gate(0) for layer in circuit.layers(0))
    np.testing.assert_array_equal(own, qh.gates.haar_circuit(2, 5)(0, 0))
    assert abs(own - drawn).max() > 0.1
