"""One run's operator starts another, and what it cannot take along is said."""

import numpy as np
import pytest
from reference import Dense, haar, random_matrix, relative_distance

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("error")
GATE, OPERATOR = haar(2, 1), 3j * random_matrix(2, 0)


def test_it_keeps_its_sites_and_its_scale():
    first = qh.evolve(GATE, OPERATOR, 2, cutoff=0).operator
    second = qh.evolve(GATE, first, 2, cutoff=0).operator
    assert second.sites == range(-3, 5)
    assert relative_distance(second.to_mpo().to_dense(), Dense(GATE, OPERATOR, 4).matrix) < 1e-12


def test_it_keeps_its_q_and_its_ensemble():
    first = qh.evolve("hardcore", "1,1", 2, q=4, density=0.3).operator
    second = qh.evolve("hardcore", first, 2).operator
    assert second.distance(qh.exact.operator("1,1", 4, density=0.3, q=4)) < 1e-12
    with pytest.warns(UserWarning, match="another ensemble"):
        qh.evolve("hardcore", first, 1, density=0.5)


@pytest.mark.parametrize(
    ("circuit", "t"),
    [(GATE, 1), (qh.gates.haar_circuit(2, 1), 2), (qh.circuits.periodic([GATE, GATE, "xx"]), 2)],
)
def test_a_circuit_that_begins_again_says_so(circuit, t):
    first = qh.evolve(circuit, "Z", t, cutoff=0).operator
    with pytest.warns(UserWarning, match="begins again with its step 0"):
        qh.evolve(circuit, first, 1, cutoff=0)


def test_its_truncation_error_is_not_dropped_silently(tmp_path):
    with pytest.warns(qh.TruncationWarning, match="max_bond"):
        first = qh.evolve(GATE, "Z", 2, max_bond=2).operator
    with pytest.warns(qh.TruncationWarning, match="truncation error of up to"):
        qh.evolve(GATE, first, 1).save(tmp_path / "run.nc")
    assert f"{first.truncation_error:.1e}" in qh.load(tmp_path / "run.nc").data.operator


def test_a_state_goes_on_as_a_state():
    options = {"sites": range(4), "picture": "schrodinger", "cutoff": 0}
    first, whole = (qh.evolve(GATE, "01", t, **options).operator for t in (2, 4))
    found = qh.evolve(GATE, first, 2, **options).operator
    np.testing.assert_allclose(found.average("Z"), whole.average("Z"), atol=1e-12)
    with pytest.raises(ValueError, match="is a state"):
        qh.evolve(GATE, first, 1)


def test_another_start_is_refused():
    with pytest.raises(ValueError, match="start must be left out"):
        qh.evolve(GATE, qh.evolve(GATE, "Z", 2).operator, 1, start=5)
