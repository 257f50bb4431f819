"""Each decomposition is made to fail in silence, as LAPACK does on some processors."""

import ctypes
import itertools
from pathlib import Path

import numba.extending
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
from reference import XXZ, Z, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.mpo.svd import split
from qhcg_tn.support import linalg
from qhcg_tn.support.arrays import snap

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
HARD = sorted((Path(__file__).parents[1] / "data" / "hard_matrices").glob("*.npy"))
GATE = haar(2, 0)
FIRST = [(np.linalg, x) for x in ("svd", "eigh", "qr", "solve")] + [(qtn.decomp, "array_split")]
SECOND = [(scipy.linalg, x) for x in ("svd", "eigh", "qr", "expm")]


def with_nan(array):
    array[tuple(n // 2 for n in array.shape)] = np.nan


def skewed(array):
    """Its first vectors gain an overlap, or its first value moves."""
    array[(0,) * array.ndim] += 1e-6 * abs(array).max()


def spoil(monkeypatch, routines, fault, part, calls=None):
    """Apply the fault to one `part` of each result, or only of these `calls`. Returns a log."""
    counter, log = itertools.count(), []

    def spoiled(routine):
        def call(*arguments, **options):
            found = routine(*arguments, **options)
            parts = found if isinstance(found, tuple) else [found]
            arrays = [x for x in parts if x is not None and x.size and x.dtype.kind in "fc"]
            if arrays and (calls is None or next(counter) in calls):
                fault(arrays[part % len(arrays)])
                log.append(routine)
            return found

        return call

    for module, name in routines:
        monkeypatch.setattr(module, name, spoiled(getattr(module, name)))
    return log


def evolved(engine, circuit, operator="X + 0.3j Z", t=4, cutoff=1e-20, **options):
    run = qh.evolve(circuit, operator, t, cutoff, engine=engine, **options)
    other = qh.evolve(circuit, operator, t - 1, cutoff, engine=engine, **options).operator
    values = [x.fillna(0).values.ravel() for x in run.data.values() if x.name != "bond_dim"]
    return np.concatenate([*values, [run.operator.distance(other)]])


def jobs_of(engine):
    jumps, damping = [qh.term("X + 1j Y", 0.3)], qh.circuits.amplitude_damping
    record = qh.Record(charge="1,1", otoc="XZ", expectation=np.diag([0.3, 0.7]))
    return {
        "charges": lambda: evolved(engine, XXZ, "Z", record=record),
        "random": lambda: evolved(engine, qh.gates.haar_circuit(2, 1), random_matrix(4, 0), 3),
        "limited": lambda: evolved(engine, GATE, Z, 6, max_bond=5),
        "jumps": lambda: evolved(engine, qh.circuits.trotter("XY", 0.2, "Z", jumps=jumps), t=2),
        "channel": lambda: evolved(engine, qh.circuits.sequence([XXZ, damping(0.2)])),
        "DAOE": lambda: evolved(engine, qh.circuits.sequence([XXZ, qh.circuits.daoe(1, 0.3)])),
    }


def through_driver():
    tensor, method = qtn.Tensor(random_matrix(9, 0), "ab"), qh.register_driver()
    values = tensor.singular_values("a", method=method)
    return np.append(tensor.split("a", method=method, max_bond=4).to_dense("ab"), values)


def from_a_proof():
    tmpa = qh.load_tmpa(Path(__file__).parents[1] / "data/release_4f163c0/tmpa.json")
    return tmpa.evolved(np.diag([1, 0.3, -2j]), 14).schmidt(0)


JOBS = {f"{name} on {x}": job for x in ("blocks", "quimb") for name, job in jobs_of(x).items()} | {
    "driver": through_driver,
    "exact": lambda: qh.exact.schmidt(random_matrix(3, 0), 7)[:8],
    "proof": from_a_proof,
    "gate": lambda: qh.gates.perturbed_hardcore(3, 0.1, 2).ravel(),
    "fit": lambda: linalg.polynomial_fit([1, 2, 4], [1, 3, 9], 1),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_bad_result_is_computed_again(name):
    expected = JOBS[name]()
    for fault, part in itertools.product([with_nan, skewed], range(3)):
        with pytest.MonkeyPatch.context() as patch:
            log = spoil(patch, FIRST, fault, part)
            np.testing.assert_allclose(JOBS[name](), expected, rtol=1e-8, atol=1e-8)
        assert log


@pytest.mark.parametrize("fault", [with_nan, skewed])
@pytest.mark.parametrize("name", JOBS)
def test_if_the_second_routine_fails_too_the_error_says_so(name, fault, monkeypatch):
    spoil(monkeypatch, FIRST + SECOND, fault, 0)
    with pytest.raises(np.linalg.LinAlgError, match="LAPACK gave a wrong result"):
        JOBS[name]()


@pytest.mark.parametrize("fault", [with_nan, skewed])
@pytest.mark.parametrize(
    "job",
    [linalg.exponential, linalg.pivot_columns, linalg.triangle, linalg.singular_values],
    ids=lambda job: job.__name__,
)
def test_each_other_decomposition_is_checked(job, fault, monkeypatch):
    spoil(monkeypatch, FIRST + SECOND, fault, -1)
    with pytest.raises(linalg.DecompositionError):
        job(random_matrix(5, 0))


@pytest.mark.parametrize("fault", [with_nan, skewed])
def test_the_routines_of_the_closed_forms_are_checked(fault, monkeypatch):
    def cholesky(*arguments, **options):
        fault((found := scipy.linalg.lapack.zpstrf(*arguments, **options))[0][:1, :1])
        return found

    def by_address(address, *arrays, call=linalg._by_address):
        call(address, *arrays)
        if len(arrays) == 5:
            fault(arrays[1])

    monkeypatch.setattr(scipy.linalg, "get_lapack_funcs", lambda *_: [cholesky])
    monkeypatch.setattr(linalg, "_by_address", by_address)
    rows = random_matrix(5, 0)[:3] / 9
    found = linalg.root(np.triu(gram := rows.conj().T @ rows), 1e-13)
    np.testing.assert_allclose(found.conj().T @ found, gram, atol=1e-14)
    assert len(found) == 3
    with pytest.raises(linalg.DecompositionError):
        qh.exact.osee(qh.ket_bra(1, 1, 3), 300)


@pytest.mark.parametrize("engine", ["blocks", "quimb"])
@pytest.mark.parametrize("fault", [with_nan, skewed])
def test_the_last_checkpoint_survives(engine, fault, tmp_path):
    options = {"checkpoint": tmp_path / "run.nc", "checkpoint_every": 0}
    run = qh.evolve(GATE, Z, 4, 1e-20, engine=engine, threads=1, **options)
    with pytest.MonkeyPatch.context() as patch:
        svds = [(module, name) for module, name in FIRST + SECOND if name in ("svd", "array_split")]
        spoil(patch, svds, fault, -1, calls=range(3, 10**6))
        with pytest.raises(linalg.DecompositionError, match="SVD"):
            run.extend(7, **options)
    stored = qh.load(tmp_path / "run.nc")
    assert stored.status == "failed"
    expected = qh.evolve(GATE, Z, 7, 1e-20).operator
    assert stored.extend(7).operator.distance(expected) < 1e-9


def test_a_nan_from_elsewhere_is_neither_recorded_nor_saved(monkeypatch, tmp_path):
    def as_pack(*arrays, make=split._as_pack):
        (pack := make(*arrays)).values[0] = np.nan
        return pack

    run = qh.evolve("hardcore", "1,2", 5)
    monkeypatch.setattr(split, "_as_pack", as_pack)
    with pytest.raises(linalg.DecompositionError, match="step 6 left NaN"):
        run.extend(6, checkpoint=tmp_path / "run.nc")
    stored = qh.load(tmp_path / "run.nc")
    assert (stored.t, stored._last.chain.is_finite) == (5, True)


def test_a_nan_in_a_chain_is_not_dropped():
    first, second = (qh.evolve("hardcore", x, 4).operator for x in ("1,2", "2,1"))
    first._chain.tensors[2].values[0] = np.nan
    with pytest.raises(linalg.DecompositionError, match="holds NaN"):
        first.distance(second)
    assert np.isnan(snap(np.array([np.nan, complex(1, np.nan)]))).all()


@pytest.mark.parametrize("path", HARD, ids=lambda path: path.stem)
def test_the_matrices_on_which_gesdd_has_failed(path):
    matrix = np.load(path)
    left, values, right = linalg.svd(matrix)
    for product in (left.conj().T @ left, right @ right.conj().T):
        np.testing.assert_allclose(product, np.eye(len(values)), atol=1e-11)
    np.testing.assert_allclose(left * values @ right, matrix, atol=1e-13 * values[0])


@pytest.mark.parametrize("scale", [0, 1e-300, 1e-160, 1, 1e160, 1e300])
@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (3, 7), (200, 200)])
def test_a_sound_result_passes_at_any_scale(scale, shape, monkeypatch):
    for module, name in SECOND:
        monkeypatch.setattr(module, name, None)
    matrix = scale * (random_matrix(200, 0) * 0.8 ** np.arange(200))[: shape[0], : shape[1]]
    values = linalg.svd(matrix)[1]
    for same in (matrix, linalg.triangle(matrix), linalg.qr(matrix)[1]):
        np.testing.assert_allclose(linalg.singular_values(same), values, atol=1e-13 * values[0])
    assert len(linalg.eigh(matrix[: len(values), : len(values)])[0]) == len(values)


def test_lapack_with_wide_integers_is_refused(monkeypatch):
    @ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_int64)] * 3)
    def wide_version(major, minor, patch):
        major[0], minor[0], patch[0] = 3, 12, 0

    address = ctypes.cast(wide_version, ctypes.c_void_p).value
    monkeypatch.setattr(numba.extending, "get_cython_function_address", lambda *_: address)
    with pytest.raises(ImportError, match="32-bit integers"):
        linalg.routine_address("blas", "dgemm")
