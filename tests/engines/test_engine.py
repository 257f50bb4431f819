import gc
import threading
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from reference import XXZ, Z, assert_same_spectrum, conserving_matrix, haar, random_matrix
from threadpoolctl import threadpool_info, threadpool_limits

import qhcg_tn as qh
from qhcg_tn.engines import block_engine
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


@pytest.mark.parametrize(
    ("stage", "failure"), [("diagonalised", [[]]), ("leading_factors", large.FAILED)]
)
def test_a_failing_gram_route_falls_back_to_the_svd(stage, failure, monkeypatch):
    expected = qh.evolve(haar(2, 0), Z, 8).operator.schmidt(0)
    monkeypatch.setattr(split, "factor_medium", lambda *_: 0.0)  # as LAPACK's failure shows
    monkeypatch.setattr(large.gram, stage, lambda *_: failure)
    assert_same_spectrum(qh.evolve(haar(2, 0), Z, 8).operator.schmidt(0), expected)


def test_threads_change_no_digit_and_large_blocks_are_held_dense():
    with pytest.warns(qh.TruncationWarning):
        one, two = (qh.evolve(haar(2, 0), Z, 9, max_bond=64, threads=n) for n in (1, 2))
    assert one.data.identical(two.data)
    tensor = max(one._last.chain.tensors, key=lambda tensor: len(tensor.values))
    assert tensor.keys.nbytes < tensor.values.nbytes / 20


@pytest.mark.parametrize(
    "operator", ["1,2", "1,1", 1j * qh.ket_bra(1, 2, 3) + np.eye(3)], ids=range(3)
)
def test_gates_in_a_batch_come_out_as_they_do_alone(operator, monkeypatch):
    monkeypatch.setattr(block_engine, "_FEW_ENTRIES", 200)
    one, two = (qh.evolve("hardcore", operator, 24, 1e-6, q=3, threads=n) for n in (1, 2))
    assert one.data.identical(two.data)
    assert len(one._last.chain.tensors.pieces) < 48
    monkeypatch.setattr(block_engine, "_BATCHED_UP_TO", 0)
    alone = qh.evolve("hardcore", operator, 24, 1e-6, q=3)
    assert alone.operator.distance(one.operator, relative=True) < 1e-12
    xr.testing.assert_allclose(alone.data, one.data, rtol=1e-9, atol=1e-12)


def test_packed_tensors_behave_as_a_tuple():
    packed = qh.evolve("hardcore", "1,2", 5)._last.chain.padded(range(-6, 7)).tensors
    plain, rng = tuple(packed), np.random.default_rng(0)
    assert 2 < len(packed.pieces) < len(packed) == len(plain) == 13
    assert packed.entries() == [len(tensor.values) for tensor in plain]
    ends = rng.integers(-15, 15, (60, 2)).tolist()
    for index in [slice(None, None, -1), *(slice(*x) for x in ends)]:
        for found, right in zip(packed[index], plain[index], strict=True):
            np.testing.assert_array_equal(found.dense(), right.dense())
    assert [packed[n].shape for n in range(-13, 13)] == [x.shape for x in 2 * plain]
    with pytest.raises(IndexError):
        packed[13]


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
