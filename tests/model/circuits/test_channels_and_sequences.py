"""Kraus operators that have lost digits, and sequences that are deep or long."""

import itertools
import pickle

import cloudpickle
import numpy as np
import pytest
import scipy.linalg
from reference import X, Z, haar, random_matrix

import qhcg_tn as qh

channel, sequence = qh.circuits.channel, qh.circuits.sequence
KRAUS = haar(2, 3)[:, :2].reshape(2, 2, 2)


def spoilt(size):
    return KRAUS + size * random_matrix(4, 1)[:, :2].reshape(2, 2, 2)


@pytest.mark.parametrize(("size", "normalise"), [(1e-9, False), (1e-3, True), (1e-12, True)])
def test_a_small_miss_gives_the_nearest_channel(size, normalise):
    nearest, _ = scipy.linalg.polar(spoilt(size).reshape(4, 2))
    found = channel(spoilt(size), normalise=normalise).kraus
    np.testing.assert_allclose(found.reshape(4, 2), nearest, rtol=0, atol=2e-15)


def test_matrices_that_are_exact_enough_stay_as_they_are():
    np.testing.assert_array_equal(channel(spoilt(1e-12)).kraus, spoilt(1e-12))


def test_normalising_keeps_zeros():
    damping = [[[1, 0], [0, 0.837]], [[0, 0.548], [0, 0]]]
    assert np.count_nonzero(channel(damping, normalise=True).kraus) == 3


def test_a_larger_miss_is_refused_with_its_remedy():
    with pytest.raises(ValueError, match="normalise=True"):
        channel(spoilt(1e-5))
    with pytest.raises(ValueError, match="given as K†"):
        channel(KRAUS.conj().mT, normalise=True)
    with pytest.raises(TypeError, match="normalise must be True or False"):
        channel(KRAUS, normalise="no")
    run = qh.evolve("channel:0.949 I;0.316 X;normalise", "Z", 1)
    assert run.data.norm[-1] == pytest.approx((0.949**2 - 0.316**2) / (0.949**2 + 0.316**2))


@pytest.mark.parametrize("depth", [100, 250])
def test_deep_nesting_runs_and_is_stored(depth, tmp_path):
    turn = scipy.linalg.expm(0.01j * X)
    circuit, kick = qh.circuits.onsite(X), qh.circuits.onsite(turn)
    for _ in range(depth):
        circuit = sequence([kick, circuit])
    qh.evolve(pickle.loads(cloudpickle.dumps(circuit)), Z, 1, cutoff=0).save(tmp_path / "run.nc")
    whole = np.linalg.matrix_power(turn, depth) @ X
    found = qh.load(tmp_path / "run.nc").operator
    np.testing.assert_allclose(found.to_mpo().to_dense(), whole.conj().T @ Z @ whole, atol=1e-11)


def test_too_many_parts_are_refused_at_once():
    a, b = qh.circuits.onsite(X), qh.circuits.onsite(Z)
    with pytest.raises(ValueError, match="at most 100,000"):
        for _ in range(40):
            a, b = sequence([a, b]), a
    with pytest.raises(ValueError, match="at most 100,000"):
        sequence(itertools.repeat("xx"))


def test_a_length_beyond_any_float_is_refused():
    with pytest.raises(ValueError, match="length"):
        qh.circuits.daoe(10**400, 1)
