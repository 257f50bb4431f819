import numpy as np
import pytest
import quimb.tensor as qtn
from reference import XXZ, Dense, Z, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.mpo.measuring.probe import Probe

CASES = [
    (haar(2, 0), random_matrix(2, 0), 3),
    (haar(2, 0), random_matrix(4, 0), 2),
    (XXZ, Z, 3),
    (qh.gates.hardcore(3), random_matrix(3, 1), 2),
    (qh.gates.hardcore(3), qh.ket_bra(1, 2, 3), 2),
    (haar(3, 0), random_matrix(3, 1), 0),
]


@pytest.mark.parametrize("span", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_correlations_and_otocs(case, span):
    op, dense = qh.evolve(*case, cutoff=0).operator, Dense(*case)
    probe = random_matrix(op.q**span, 5)
    sites = range(dense.sites.start - span + 1, dense.sites.stop)
    assert list(op.otoc(probe).site) == list(sites)
    expected = [dense.correlation(probe, site) for site in sites]
    np.testing.assert_allclose(op.correlation(probe), expected, atol=1e-12)
    total, two_point = np.array([dense.otoc(probe, site) for site in sites]).T
    np.testing.assert_allclose(op.otoc(probe), total, atol=1e-10)
    np.testing.assert_allclose(op.otoc(probe, "two_point"), two_point, atol=1e-10)
    np.testing.assert_allclose(op.otoc(probe, "four_point"), total - two_point, atol=1e-10)


@pytest.mark.parametrize("density", [None, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_probe_as_an_mpo_is_measured_like_its_matrix(seed, density, monkeypatch):
    mpo = qtn.MPO_rand(3, 2, dtype=complex, seed=seed)
    op = qh.evolve(XXZ, random_matrix(2, seed), 3, cutoff=0, density=density).operator
    matrix = Probe.of("probe", mpo, 2)
    monkeypatch.setattr("qhcg_tn.mpo.measuring.probe._MOST_STATES", 1)
    arrays, weights = Probe.of("probe", mpo, 2), np.sqrt([1.4, 0.6])
    assert arrays.matrix is None and matrix.matrix is not None
    for part, values in op.otoc_parts(arrays).items():
        np.testing.assert_allclose(values, op.otoc(matrix, part), atol=1e-12)
    np.testing.assert_allclose(op.average(arrays), op.average(matrix), atol=1e-12)
    assert arrays.mean(weights) == pytest.approx(matrix.mean(weights))
    assert arrays.largest(weights) >= matrix.largest(weights)
    rows = np.kron(np.kron(weights, weights), weights)[:, None] * mpo.to_dense()
    assert arrays.adjoint_norm(weights) == pytest.approx(np.linalg.norm(rows) / 8**0.5)


def test_a_wide_probe_against_dense_matrices():
    case, probe = CASES[0], np.kron(qh.operators.pauli("XYZ + 0.3j ZZI"), random_matrix(4, 3))
    op, dense = qh.evolve(*case, cutoff=0).operator, Dense(*case)
    for site in (-3, 0, 1):
        found = [op.otoc(probe, part).sel(site=site) for part in ("total", "two_point")]
        assert found == pytest.approx(dense.otoc(probe, site))
        assert op.correlation(probe).sel(site=site) == pytest.approx(dense.correlation(probe, site))


def test_a_long_string_is_recorded_and_saved(tmp_path):
    """Under SWAP, X moves a site a step. It anticommutes with a string of Z that covers it."""
    record = qh.Record(otoc="Z" * 40, correlation="I" * 39 + "X")
    qh.evolve("swap", "X", 1, record=record, memory_limit="100MiB").save(tmp_path / "run.nc")
    last = qh.load(tmp_path / "run.nc").extend(2).data.sel(t_sample=2)
    np.testing.assert_allclose(last.otoc, 4 * ((last.site > -41) & (last.site <= -1)), atol=1e-12)
    np.testing.assert_allclose(last.correlation, last.site == -40, atol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_weights(case):
    op, dense = qh.evolve(*case, cutoff=0).operator, Dense(*case)
    counts = range(len(dense.sites) + 1)
    right = [dense.share_on_first(count) for count in counts]
    left = [dense.share_on_first(count, from_right=True) for count in counts]
    np.testing.assert_allclose(op.right_weight(), np.diff(right), atol=1e-12)
    np.testing.assert_allclose(op.left_weight(), np.diff(left)[::-1], atol=1e-12)
    assert op.left_weight().identity == pytest.approx(right[0], abs=1e-12)
    assert op.right_weight().identity == pytest.approx(right[0], abs=1e-12)


def test_distance_across_times_bases_and_scales():
    first, second = (qh.gates.hardcore(3), 2j * qh.ket_bra(1, 2, 3), 1), CASES[3]
    a, b = qh.evolve(*first).operator, qh.evolve(*second).operator
    gap = np.kron(np.kron(np.eye(3), Dense(*first).matrix), np.eye(3)) - Dense(*second).matrix
    assert a.distance(b) == pytest.approx(np.linalg.norm(gap) / 9)
    assert b.distance(a, relative=True) == pytest.approx(np.linalg.norm(gap) / 9 / a.norm())
    assert b.distance(b) < 1e-14


def test_distance_resolves_what_overlaps_cannot():
    a, b = (qh.evolve(haar(2, 0), factor * Z, 3).operator for factor in (1e200, 1e200 + 1e189))
    assert a.distance(b, relative=True) == pytest.approx(1e-11, rel=1e-2, abs=0)


def test_a_result_beyond_floats_is_refused():
    op = qh.evolve(XXZ, 1e-200 * Z, 2).operator
    assert op.correlation(1e200 * Z).sum() == pytest.approx(1)  # magnetisation is conserved
    with pytest.raises(OverflowError, match="OTOC is of order 1e-"):
        op.otoc(Z)
    with pytest.raises(ValueError, match="probe must be 2 x 2"):
        op.otoc(np.eye(3))


def test_recorded_profiles_are_right_outside_the_cone_too():
    gate, operator, probe, wide = haar(2, 0), *(random_matrix(n, n) for n in (2, 2, 4))
    record = qh.Record(correlation=probe, otoc=wide, weights=True, times=[0, 1, 3])
    data = qh.evolve(gate, operator, 3, cutoff=0, record=record).data
    assert list(data.site) == list(range(-3, 4))
    for t in (0, 1, 3):
        dense, now = Dense(gate, operator, t), data.sel(t_sample=t)
        expected = [dense.correlation(probe, site) for site in data.site.values]
        np.testing.assert_allclose(now.correlation, expected, atol=1e-12)
        total, two_point = np.array([dense.otoc(wide, site) for site in data.site.values]).T
        np.testing.assert_allclose(now.otoc, total, atol=1e-10)
        np.testing.assert_allclose(now.otoc_two_point, two_point, atol=1e-10)
        np.testing.assert_allclose(now.otoc_four_point, total - two_point, atol=1e-10)
        assert now.right_weight.sum() + data.identity_weight.sel(t_sample=t) == pytest.approx(1)


def test_probes_and_gates_may_be_names():
    by_name = qh.evolve(qh.circuits.periodic(["xx", "haar"]), "Z", 3).operator
    op = qh.evolve(qh.circuits.periodic([qh.gates.xx(), qh.gates.haar(2, 0)]), "Z", 3).operator
    probe = qh.operators.pauli("XZ")
    np.testing.assert_allclose(by_name.correlation("XZ"), op.correlation(probe), atol=1e-12)
    np.testing.assert_allclose(by_name.otoc("product:X;Z"), op.otoc(probe), atol=1e-12)
