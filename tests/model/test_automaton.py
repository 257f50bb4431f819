import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import Dense, random_matrix

import qhcg_tn as qh


@given(st.integers(2, 6), st.integers(1, 9), st.integers(0, 20), st.sampled_from(["ring", "open"]))
def test_reversible_and_conserving(q, pairs, t, boundary):
    start = qh.automaton.random_configuration(q, 2 * pairs + (boundary == "open"), seed=t)
    end = qh.automaton.evolve(start, t, boundary=boundary)
    assert (qh.automaton.evolve(end, t, boundary=boundary, backward=True) == start).all()
    assert (qh.automaton.history(start, t, boundary=boundary)[-1] == end).all()
    order = sorted if boundary == "ring" else list  # on an open chain labels keep their order
    assert order(end[end > 0]) == order(start[start > 0])


def test_two_layers_are_the_propagator():
    states = np.array(list(itertools.product(range(3), repeat=4)))
    images = np.ravel_multi_index(qh.automaton.evolve(states, 2).T, (3,) * 4)
    assert (qh.integrability.propagator(qh.gates.hardcore(3), 4).argmax(axis=0) == images).all()


@pytest.mark.parametrize(("q", "t"), [(2, 3), (3, 0), (3, 3), (4, 2), (5, 2)])
def test_monte_carlo_against_dense_with_honest_error_bars(q, t):
    operator, probe = np.diag(random_matrix(q, 0)[0]), random_matrix(q, 1)
    dense = Dense(qh.gates.hardcore(q), operator, t)
    for sample, expected in [
        (qh.monte_carlo.correlation, [dense.correlation(probe, i) for i in dense.sites]),
        (qh.monte_carlo.otoc, [dense.otoc(probe, i)[0] for i in dense.sites]),
    ]:
        found = sample(operator, probe, t, samples=20_000, seed=3)
        assert (abs(found.value - expected) <= 4 * found.error + 1e-10).all()
        assert found.error.max() < 0.03 * max(np.abs(expected).max(), 1)
        assert found.identical(sample(operator, probe, t, samples=20_000, seed=3))


def test_refusals():
    with pytest.raises(ValueError, match="even number on a ring"):
        qh.automaton.evolve([0, 1, 2], 1)
    with pytest.raises(ValueError, match="diagonal"):
        qh.monte_carlo.otoc(qh.ket_bra(1, 2, 3), np.eye(3), 2)
