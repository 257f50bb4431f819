from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
import xarray as xr
from reference import Dense, Z, haar, random_matrix, relative_distance

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.runs.files import netcdf, seal
from qhcg_tn.sweeps.study_files import read_results, write_results

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
EVERYTHING = qh.Record(
    renyi=[2, np.inf],
    spectra=0,
    correlation=random_matrix(2, 1),
    otoc=random_matrix(4, 2),
    weights=True,
)
CASES = {
    "gas": (GATE, 1e200 * E12, {}),
    "large q": (qh.gates.hardcore(9), qh.ket_bra(1, 1, 9), {"cutoff": 1e-5}),
    "truncated, all recorded": (
        haar(2, 0),
        random_matrix(2, 0),
        {"max_bond": 9, "record": EVERYTHING},
    ),
    "wide": (haar(2, 0), random_matrix(8, 0), {"max_bond": 20, "record": EVERYTHING}),
    "Haar circuit": (qh.gates.haar_circuit(2, seed=5), Z, {"max_bond": 12}),
    "permutation circuit": (qh.gates.permutation_circuit(3, seed=5), E12, {"max_bond": 12}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.nc"


@pytest.mark.parametrize("pause", [0, 4])
@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_equals_an_unbroken_one(case, pause, path):
    gate, operator, options = CASES[case]
    first = qh.evolve(gate, operator, pause, **options)
    first.save(path)
    loaded = qh.load(path)
    xr.testing.assert_identical(loaded.data, first.data)
    assert loaded.extend(7) is loaded
    unbroken = qh.evolve(gate, operator, 7, **options)
    xr.testing.assert_identical(loaded.data, unbroken.data)
    assert loaded.operator.distance(unbroken.operator, relative=True) < 1e-13


@pytest.mark.parametrize("pause", [0, 2])
def test_a_function_is_taken_again(path, pause):
    def circuit(layer, site):
        return haar(2, 9 * layer + site + 9)

    qh.evolve(circuit, Z, pause).save(path)
    with pytest.raises(ValueError, match=r"cannot store.*gate=function"):
        qh.load(path).extend(4)
    with pytest.raises(ValueError, match="differs"):
        qh.load(path).extend(4, gate=lambda layer, site: haar(2, 0))
    expected = qh.evolve(circuit, Z, 4).data
    xr.testing.assert_identical(qh.load(path).extend(4, gate=circuit).data, expected)
    xr.testing.assert_identical(qh.load(path, gate=circuit).extend(4).data, expected)


def test_extend_takes_new_times_and_never_goes_back():
    run = qh.evolve(GATE, E12, 4, record=qh.Record(weights=True, times=4))
    assert list(run.extend(8, times=[8]).data.t_sample) == [4, 8]
    with pytest.raises(ValueError, match="t must be a whole number >= 8"):
        run.extend(5)


def test_xarray_alone_opens_the_data(path):
    run = qh.evolve(GATE, E12, 5)
    run.save(path)
    data = xr.load_dataset(path)
    xr.testing.assert_equal(data, run.data)
    assert "quimb 1." in data.library_versions


def test_format_1_still_opens_and_extends():
    run = qh.load(Path(__file__).parent.parent / "data" / "format_1.nc")
    operator = np.array([[1, 2j], [0.5, -1]])
    assert {"renyi", "spectrum", "correlation", "otoc", "left_weight"} <= set(run.data)
    assert run.data.osee.sel(t=2, cut=0) == pytest.approx(run.operator.osee())
    for t in (2, 4):
        expected = Dense(qh.gates.haar_circuit(2, seed=7), operator, t)
        assert (
            relative_distance(run.extend(t).operator.to_mpo().to_dense(), expected.matrix) < 1e-10
        )
    stored = run.data.correlation.sel(t_sample=1, site=0)
    assert stored == pytest.approx(
        Dense(qh.gates.haar_circuit(2, 7), operator, 1).correlation(Z, 0)
    )


def newer(path):
    run = qh.load(path)
    with mock.patch.object(netcdf, "FORMAT_VERSION", 99):
        run.save(path)


def flipped_bit(path):
    with h5py.File(path) as file:
        offset = file["state/entry_value"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 9] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "cut off"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("t,osee\n1,0.6\n"), "not HDF5"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf"), "another program"),
        (newer, "newer format, version 99"),
        (flipped_bit, "damaged"),
    ],
)
def test_a_bad_file_is_explained(path, spoil, cause):
    qh.evolve(GATE, E12, 5).save(path)
    spoil(path)
    with pytest.raises(ValueError, match=cause):
        qh.load(path)


def test_evolve_does_not_replace_a_checkpoint(path):
    qh.evolve(GATE, E12, 5, checkpoint=path)
    with pytest.raises(FileExistsError):
        qh.evolve(GATE, E12, 3, checkpoint=path)
    assert qh.load(path).t == 5


def test_no_flipped_bit_goes_unnoticed(path):
    qh.evolve(GATE, E12, 5).save(path)
    content = path.read_bytes()
    marks = [content.index(text) + 4 for text in (b"1e-12", b"qhcg_tn run", b"sha256")]
    for place in [
        *marks,
        len(content) - 1,
        *np.random.default_rng(0).integers(len(content), size=60),
    ]:
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(ValueError, match=r"damaged|not HDF5"):
            qh.load(path)


def hanging(length=None):
    """HDF5 spins for ever on this flipped bit."""
    content = bytearray((Path(__file__).parent.parent / "data/format_2.nc").read_bytes())
    content[3323] ^= 8
    return content[:length]


def test_the_seal_is_checked_before_hdf5_reads(path, monkeypatch):
    path.write_bytes(hanging())
    monkeypatch.setattr(h5py, "File", None)
    with pytest.raises(ValueError, match="checksum is wrong"):
        qh.load(path)


@pytest.mark.parametrize(("length", "check"), [(-len(seal.BLANK), True), (None, False)])
def test_a_file_that_no_seal_vouches_for_cannot_hang(path, length, check, monkeypatch):
    monkeypatch.setattr(seal, "_SECONDS", 0.5)
    path.write_bytes(hanging(length))
    with pytest.raises(ValueError, match="damaged"):
        qh.load(path, check=check)


def test_a_damaged_file_in_a_store_is_passed_over(tmp_path):
    (tmp_path / "old.nc").write_bytes(hanging())
    assert qh.sweep(1, store=tmp_path, workers=0).status == "finished"


def test_opening_for_writing_does_no_harm(path):
    qh.evolve(GATE, E12, 3, checkpoint=path)
    h5py.File(path, "r+").close()
    xr.testing.assert_allclose(qh.load(path).extend(5).data, qh.evolve(GATE, E12, 5).data)

    old = Path(__file__).parent.parent / "data/format_2.nc"
    path.write_bytes(old.read_bytes())
    h5py.File(path, "r+").close()
    with pytest.warns(UserWarning, match="lost its checksum"):
        xr.testing.assert_identical(qh.load(path).data, qh.load(old).data)


def test_an_edited_run_loads_only_on_request(path):
    qh.evolve(GATE, E12, 3).save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["operator"] = "mine"
    with pytest.raises(ValueError, match=r"edited.*check=False"):
        qh.load(path)
    assert qh.load(path, check=False).data.operator == "mine"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["resume", str(path), "--t", "4", "--unchecked"])
    assert qh.load(path).t == 4


def test_a_changed_cutoff_shows_in_format_1(path):
    content = (Path(__file__).parent.parent / "data/release_0.1.0/gas.nc").read_bytes()
    path.write_bytes(content.replace(b'"cutoff": 1e-12', b'"cutoff": 1e-02'))
    with pytest.raises(ValueError, match="damaged"):
        qh.load(path)


def test_format_2_still_opens_and_extends():
    run = qh.load(Path(__file__).parent.parent / "data" / "format_2.nc")
    circuit = qh.circuits.trotter("XX + YY + 0.5 ZZ", 0.1, "0.3 Z")
    record = qh.Record(correlation="Z", expectation="01")
    options = {"start": 2, "sites": range(6), "density": 0.3, "record": record}
    assert run.t == 2
    xr.testing.assert_allclose(
        run.extend(4).data, qh.evolve(circuit, "XY", 4, **options).data, atol=1e-5
    )


def test_a_file_that_xarray_saved_again_says_so(tmp_path):
    write_results(qh.sweep(1, circuit="xxz", operator="Z", workers=0), tmp_path)
    qh.evolve("xxz", Z, 1).save(tmp_path / "run.nc")
    for name in ("sweep.nc", "run.nc"):
        xr.load_dataset(tmp_path / name).to_netcdf(tmp_path / name, engine="h5netcdf")
        with pytest.raises(ValueError, match="checksum is missing, as when xarray"):
            read_results(tmp_path / name)
    assert "osee" in read_results(tmp_path / "sweep.nc", check=False)[1]
    with pytest.raises(ValueError, match="lacks the groups"):
        read_results(tmp_path / "run.nc", check=False)
