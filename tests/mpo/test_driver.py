"""The registered split driver, and each of its routes, against LAPACK's SVD."""

import itertools

import numpy as np
import pytest
import quimb.tensor as qtn
from quimb.tensor.decomp import array_split

import qhcg_tn as qh
from qhcg_tn.mpo.svd import routes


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


def test_it_compresses_an_mps():
    state = qtn.MPS_rand_state(8, 12, seed=1)
    doubled = state + state
    doubled.compress(method=qh.register_driver(), cutoff=1e-12, cutoff_mode="rsum2")
    assert doubled.max_bond() == 12
    np.testing.assert_allclose(doubled.to_dense(), 2 * state.to_dense(), atol=1e-12)


def assert_isometry(matrix, tolerance=1e-13):
    np.testing.assert_allclose(matrix.conj().T @ matrix, np.eye(matrix.shape[1]), atol=tolerance)


@pytest.mark.parametrize("shape", [(60, 90), (90, 60)])
@pytest.mark.parametrize("absorb", [None, "left", "right", "U", "VH"])
@pytest.mark.parametrize("cutoff", [0.0, 2e-13, 1e-10])
def test_what_quimb_flags_as_an_isometry_is_one(shape, absorb, cutoff):
    matrix = with_values(0.7 ** np.arange(50), shape)  # with exact zeros too
    u, _, v = array_split(matrix, qh.register_driver(), absorb, None, cutoff, "rsum2")
    if absorb in (None, "right", "U"):
        assert_isometry(u)
    if absorb in (None, "left", "VH"):
        assert_isometry(v.T)


@pytest.mark.parametrize("mode", ["abs", "rel", "sum2", "rsum2", "sum1", "rsum1"])
@pytest.mark.parametrize("renorm", [None, True, 1, 2, 3])
def test_each_mode_keeps_the_values_that_svd_does(mode, renorm):
    matrix = 37 * with_values(0.63 ** np.arange(60), (60, 80))
    for cutoff, most in itertools.product([0.0, 1e-10, 1e-5, 0.03, 1e6], [None, 5, 28]):
        infos = {"error": None}, {"error": None}
        (u, s, v), (fast_u, fast_s, fast_v) = (
            array_split(matrix, method, None, most, cutoff, mode, renorm, info)
            for method, info in zip(("svd", qh.register_driver()), infos, strict=True)
        )
        np.testing.assert_allclose(fast_s, s, rtol=1e-7, atol=1e-12)
        assert infos[1]["error"] == pytest.approx(infos[0]["error"], rel=1e-6, abs=1e-12)
        np.testing.assert_allclose(
            fast_u * fast_s @ fast_v, u * s @ v, atol=1e-12 + 1e-3 * infos[0]["error"]
        )


@pytest.mark.parametrize(
    "absorb", [None, "s", "lsqrt", "VH", "Us", "left", "both", "right", "U", "sVH", "rsqrt"]
)
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
def test_each_absorb_returns_the_parts_that_svd_does(absorb, dtype):
    matrix = with_values(0.5 ** np.arange(12), (12, 20), float).astype(dtype)
    plain = array_split(matrix.real.astype(float), "svd", absorb, 4)  # quimb compiles each type
    fast = array_split(matrix, qh.register_driver(), absorb, 4)
    for expected, part in zip(plain, fast, strict=True):
        assert (part is None) == (expected is None)
        if part is not None:
            assert part.dtype == (matrix if part.ndim == 2 else matrix.real).dtype
            np.testing.assert_allclose(abs(part), abs(expected), atol=1e-5)


def test_defaults_values_batches_and_extremes():
    method, matrix = qh.register_driver(), with_values(0.3 ** np.arange(25), (25, 30))
    tensor = qtn.Tensor(matrix, "ab")
    assert tensor.split("a", method=method).max_bond() == tensor.split("a").max_bond()
    np.testing.assert_array_equal(tensor.singular_values("a", method), tensor.singular_values("a"))
    for x in (np.array([matrix, 2 * matrix]), np.zeros((3, 4)), matrix[:1], 1e-200 * matrix):
        plain, fast = (array_split(x, name, "s")[1] for name in ("svd", method))
        np.testing.assert_allclose(fast, plain, atol=1e-14 * abs(x).max())
    assert len(array_split(1e-200 * matrix, method, "s", None, 1e-9, "sum2")[1]) == 1


@pytest.mark.parametrize(("most", "kept"), [(2, 2), (3, 1), (4, 4)])
def test_equal_values_stay_together_unless_they_alone_exceed_max_bond(most, kept):
    matrix = with_values(np.array([2, 1, 1, 1, 0.1]), (20, 20))
    assert len(array_split(matrix, qh.register_driver(), "s", most)[1]) == kept


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("route", ["single", "double", "columns"])
def test_the_shortcuts_report_their_true_loss_and_lose_little_more(route, dtype):
    matrix = with_values(values := 1 / np.arange(1, 301), (300, 320), dtype)
    products = 3 if route == "columns" else 4
    found = routes.by_iteration(matrix, np.arange(83), 1e-14, 60, products, route == "single")
    found = found.whole()
    missed = np.linalg.norm(matrix - found.left @ found.right) ** 2
    assert missed <= found.lost <= 1.05 * np.sum(values[len(found.values) :] ** 2) + 5e-14
    np.testing.assert_allclose(
        found.right @ found.right.conj().T, np.eye(len(found.values)), atol=1e-13
    )
    np.testing.assert_allclose(
        found.left.conj().T @ found.left, np.diag(found.values**2), atol=1e-13
    )
