"""The registered split driver, and each of its routes, against LAPACK's SVD."""

import numpy as np
import pytest
import quimb.tensor as qtn
from quimb.tensor.decomp import array_split

import qhcg_tn as qh
from qhcg_tn.mpo import large


def with_values(values, rows, dtype=complex):
    random = np.random.default_rng(0)
    parts = [1, 1j] if dtype is complex else [1, 0]
    u, v = (np.linalg.qr(random.normal(size=(n, len(values), 2)) @ parts)[0] for n in rows)
    return (u * values) @ v.conj().T


@pytest.mark.parametrize("absorb", [None, "left", "right", "both"])
@pytest.mark.parametrize("shape", [(30, 70), (70, 30)])
@pytest.mark.parametrize(
    "options", [{"cutoff": 1e-9}, {"cutoff": 0.0, "max_bond": 7}, {"cutoff": 1e-4, "renorm": True}]
)
def test_quimbs_users_get_what_its_svd_gives(shape, absorb, options):
    matrix, found = 1e-90 * with_values(0.6 ** np.arange(30), shape), []
    for method in ("svd", qh.register_driver()):
        u, s, v = array_split(matrix, method, absorb, cutoff_mode="rsum2", **options)
        found.append(((u if s is None else u * s) @ v / 1e-90, len(v), np.log(np.linalg.norm(u))))
    for plain, fast in zip(*found, strict=True):
        np.testing.assert_allclose(fast, plain, atol=1e-9 + options["cutoff"] / 10)


def test_it_compresses_an_mps_and_refuses_other_modes():
    state = qtn.MPS_rand_state(8, 12, seed=1)
    doubled = state + state
    doubled.compress(method=qh.register_driver(), cutoff=1e-12, cutoff_mode="rsum2")
    assert doubled.max_bond() == 12
    np.testing.assert_allclose(doubled.to_dense(), 2 * state.to_dense(), atol=1e-12)
    with pytest.raises(ValueError, match="rsum2"):
        array_split(np.eye(3), qh.register_driver(), cutoff=0.1, cutoff_mode="rel")


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("route", "values", "most"),
    [
        (large._by_iteration, 1 / np.arange(1, 301), 60),
        (large._by_sketch, 0.7 ** np.arange(90), 300),
    ],
)
def test_the_shortcuts_report_their_true_loss_and_lose_little_more(
    route, values, most, dtype, monkeypatch
):
    monkeypatch.setattr(large, "_ITERATED_FROM", 0)
    matrix = with_values(values, (300, 320), dtype)
    found = route(matrix, 1e-14, most, large.Hints(1e-12, iterate=True, likely_rank=45))
    missed = np.linalg.norm(matrix - found.left @ found.right) ** 2
    assert missed <= found.lost <= 1.05 * np.sum(values[len(found.values) :] ** 2) + 5e-14
    np.testing.assert_allclose(
        found.right @ found.right.conj().T, np.eye(len(found.values)), atol=1e-13
    )
    np.testing.assert_allclose(
        found.left.conj().T @ found.left, np.diag(found.values**2), atol=1e-13
    )


def test_a_sketch_that_is_too_small_is_noticed():
    matrix, hints = with_values(np.ones(100), (300, 300)), large.Hints(1e-12, likely_rank=10)
    assert len(large.factor(matrix, 1e-14, 300, hints).values) == 100
