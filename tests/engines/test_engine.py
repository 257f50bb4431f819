import gc
import threading
import tracemalloc

import numpy as np
import pytest
from reference import XXZ, Z, assert_same_spectrum, conserving_matrix, haar, random_matrix
from threadpoolctl import threadpool_info, threadpool_limits

import qhcg_tn as qh
from qhcg_tn.mpo.chain import Chain, Scale
from qhcg_tn.mpo.svd import routes as large
from qhcg_tn.mpo.svd import split
from qhcg_tn.mpo.tensor import Tensor
from qhcg_tn.support import linalg


@pytest.mark.parametrize(
    ("gate", "operator", "dimension", "dtype"),
    [
        (qh.gates.hardcore(3), qh.ket_bra(1, 2, 3), 3, float),
        (qh.gates.hardcore(7), qh.ket_bra(1, 1, 7), 3, float),
        (qh.gates.hardcore(7), conserving_matrix(7, 0), 3, complex),
        (qh.gates.hardcore(3), qh.ket_bra(1, 0, 3), 7, float),
        (lambda layer, site: qh.gates.hardcore(4), qh.ket_bra(1, 2, 4), 3, float),
        (haar(2, 0), 1j * Z, 4, float),
        (lambda layer, site: haar(2, layer), Z, 4, float),
        (XXZ, np.kron(Z, Z) + np.kron(Z, np.eye(2)), 4, float),
    ],
)
def test_basis_is_small_and_arithmetic_real(gate, operator, dimension, dtype):
    chain = qh.evolve(gate, operator, 3)._last.chain
    assert len(chain.basis) == dimension
    assert {tensor.values.dtype for tensor in chain.tensors} == {np.dtype(dtype)}


def test_threads_do_not_change_a_digit():
    one, two = (qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 1, 3), 30, threads=n) for n in (1, 2))
    assert one.data.identical(two.data)


def test_thread_settings_are_left_as_found():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info()]

    with threadpool_limits(2):
        before = counts()
        for _ in qh.evolve_steps(haar(2, 0), Z, 3):
            assert counts() == before
        users = [threading.Thread(target=qh.evolve, args=(haar(2, 0), Z, t)) for t in (3, 4, 5)]
        for user in users:
            user.start()
        for user in users:
            user.join()
        assert counts() == before


def fail(*args, **kwargs):
    raise np.linalg.LinAlgError("did not converge")


def test_a_failing_svd_is_retried(monkeypatch):
    case = (haar(2, 0), random_matrix(2, 0), 5, 0)
    expected = qh.evolve(*case).operator.schmidt(0)
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert_same_spectrum(qh.evolve(*case).operator.schmidt(0), expected)
    np.testing.assert_allclose(linalg.singular_values(np.diag([1.0, 2.0])), [2, 1])


def test_a_failing_gram_route_falls_back_to_the_svd(monkeypatch):
    expected = qh.evolve(haar(2, 0), Z, 8).operator.schmidt(0)
    monkeypatch.setattr(split, "factor_medium", lambda *_: 0.0)  # as LAPACK's failure shows
    monkeypatch.setattr(large, "factor_one", lambda *_: (large.FAILED, 0.0))
    assert_same_spectrum(qh.evolve(haar(2, 0), Z, 8).operator.schmidt(0), expected)


def test_threads_change_no_digit_and_large_blocks_are_held_dense():
    with pytest.warns(qh.TruncationWarning):
        one, two = (qh.evolve(haar(2, 0), Z, 9, max_bond=64, threads=n) for n in (1, 2))
    assert one.data.identical(two.data)
    tensor = max(one._last.chain.tensors, key=lambda tensor: len(tensor.values))
    assert tensor.keys.nbytes < tensor.values.nbytes / 20


def test_a_stop_at_the_memory_limit_leaks_nothing():
    def stop():
        with pytest.warns(qh.IncompleteWarning):
            qh.evolve(haar(2, 0), Z, 12, memory_limit="3 MB")

    stop()
    tracemalloc.start()
    for _ in range(4):
        stop()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1e5


def test_large_q_with_an_operator_that_fills_most_of_the_basis():
    run = qh.evolve(qh.gates.hardcore(12), qh.ket_bra(1, 0, 12), 6)
    np.testing.assert_allclose(run.data.osee.sel(cut=0), run.data.osee_exact, atol=1e-10)


@pytest.mark.parametrize("dead", range(5))
def test_a_chain_that_vanishes_anywhere_is_zero(dead):
    arrays = [np.zeros((2 if n > 0 else 1, 1, 2 if n < 5 else 1)) for n in range(6)]
    for n, array in enumerate(arrays):
        array[int(n == dead + 1), 0, 0] = 1  # one bond's two ends use different states
    tensors = [Tensor.from_dense(array) for array in arrays]
    assert Chain.from_tensors(np.eye(2)[None], tensors, 1, Scale()).scale.factor == 0
