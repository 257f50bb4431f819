"""A user's own observables, and a user's own circuit."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import Dense, X, Z, haar, on_chain, relative_distance, whole_matrix

import qhcg_tn as qh
from qhcg_tn.runs.files.tables import write_tables

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GATE = haar(2, 0)
EXTRA = {
    "purity": lambda op: np.sum(op.schmidt(0) ** 2),
    "weights": lambda op: op.schmidt(0),
    "overlap": lambda op: op.correlation(X + 2j * Z),
    "named": lambda op: xr.DataArray([op.t, 2 * op.t], {"kind": ["z", "a"]}),
}
RECORD = qh.Record(extra=EXTRA, weights=True)


def test_numbers_and_arrays_are_recorded(tmp_path):
    data = qh.evolve(GATE, Z, 3, record=RECORD).data
    for t in (1, 3):
        dense, now = Dense(GATE, Z, t), data.sel(t_sample=t)
        assert now.purity == pytest.approx(np.sum(dense.schmidt(0) ** 2))
        np.testing.assert_allclose(now.weights.dropna("weights_0")[:4], dense.schmidt(0)[:4])
        assert now.overlap.sel(site=1) == pytest.approx(dense.correlation(X + 2j * Z, 1))
    assert data.named.sel(t_sample=3, named_kind="a") == 6
    assert np.isnan(data.overlap.sel(t_sample=1, site=3))
    assert qh.plots.recorded(data, "purity").get_ylabel() == "purity"
    assert len(qh.plots.osee(data).get_legend().texts) == 2  # no axis is taken for a sweep's
    write_tables(data, tmp_path / "run.csv")
    assert (tmp_path / "run_purity.csv").exists()


def test_they_are_saved_and_extended(tmp_path):
    first = qh.evolve(GATE, Z, 2, record=RECORD)
    first.save(path := tmp_path / "run.nc")
    xr.testing.assert_identical(qh.load(path).data, first.data)
    with pytest.raises(ValueError, match=r"pass them again as extend\(t, extra="):
        qh.load(path).extend(4)
    with pytest.raises(ValueError, match="differs"):
        qh.load(path).extend(4, extra=EXTRA | {"purity": lambda op: 0.5})
    whole = qh.evolve(GATE, Z, 4, record=RECORD)
    xr.testing.assert_identical(qh.load(path).extend(4, extra=EXTRA).data, whole.data)
    assert qh.load(path).check_convergence(extra=EXTRA).trusted_until["purity"] == 2


def test_they_are_swept_and_averaged():
    data = qh.sweep(3, circuit="haar", operator="Z", seed=[0, 1], record=RECORD, workers=1)
    single = qh.evolve("haar", "Z", 3, seed=1, record=RECORD).data
    for name in EXTRA:
        xr.testing.assert_allclose(data[name].sel(seed=1).reset_coords(drop=True), single[name])
    legend = [text.get_text() for text in qh.plots.recorded(data, "purity").get_legend().texts]
    assert legend == ["mean of 2 seeds", "standard error"]


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_they_are_compared_on_their_own_scale(scale):
    record = qh.Record(extra={"purity": lambda op: scale * EXTRA["purity"](op)})
    run = qh.evolve(GATE, Z, 6, max_bond=16, record=record)
    exact = [np.sum(Dense(GATE, Z, t).schmidt(0) ** 2) for t in range(5)]
    np.testing.assert_allclose(run.data.purity[:5], scale * np.array(exact))
    assert run.check_convergence(1e-6).trusted_until["purity"] == 4  # rank 16 ends there
    assert run.compare_engines().differences.purity[:5].max() < 1e-10


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"osee": len}, "name of the dataset's own"),
        ({"seed": len}, "name of the dataset's own"),
        ({"format_version": len}, "name of the dataset's own"),
        ({"a": lambda op: np.ones((1,) * op.t)}, "same axes each time"),
        ({"a": lambda op: along("k", ["x" if op.t else 1])}, "always by text"),
        ({"a/b": len}, "letters, digits"),
        ({"a_real": len}, "not end in"),
        ({"a": 3}, "dict of functions"),
        ({"a": lambda op: "text"}, r"extra\['a'\] returns must be"),
    ],
)
def test_bad_extras_are_refused(extra, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qh.evolve(GATE, Z, 1, record=qh.Record(extra=extra))


def along(axis, labels=(0, 1)):
    return xr.DataArray(
        np.arange(len(labels)),
        {axis: (axis, labels if hasattr(labels, "dtype") else list(labels))},
        [axis],
    )


def test_no_group_of_the_file_can_name_an_extra(tmp_path):
    qh.evolve(GATE, Z, 0).save(tmp_path / "run.nc")
    with h5py.File(tmp_path / "run.nc") as file:
        groups = [name for name, x in file.items() if isinstance(x, h5py.Group)]
    assert "state" in groups
    for name in groups:
        with pytest.raises(ValueError, match=f"its file's, got '{name}'"):
            qh.evolve(GATE, Z, 9, record=qh.Record(extra={name: len}, times=9))


def test_any_axis_and_any_labels_can_be_saved_and_extended(tmp_path):
    values = {
        "bond": along("dim"),
        "wave": along("k/pi", np.array([0.5, 1], np.longdouble)),
        "a": along("b_c"),
        "a_b": along("c", [5, 6, 7]),
        "b": along("c"),
        "b_c": 3,
        "c": 1j * along("real"),
        "d": along("error"),
        "e": along("\0" + 300 * "é", [1j, 2]),
        "f": along("k", np.array([None, "x\0y", "\ud800", b"z"], object)),
        "g": along("k", np.array([2, 1], object)),
        "h": along("k", [True, False]),
        "i": along("k", []),
        "j": xr.DataArray(np.eye(2), dims=["x", "y"]).stack(k=["x", "y"]),
    }
    extra = {name: lambda op, x=x: x for name, x in values.items()}
    run = qh.evolve(GATE, Z, 2, record=qh.Record(extra=extra, times=2))
    xr.testing.assert_identical(run.data.bond_dim, qh.evolve(GATE, Z, 2).data.bond_dim)
    axes = [run.data[name].dims[1] for name in ("bond", "wave", "a", "a_b", "b", "d")]
    assert axes == ["bond_dim_axis", "wave_k_pi", "a_b_c", "a_b_c_axis", "b_c_axis", "d_error_axis"]
    assert run.data.g.sel(g_k=1) == 1
    run.save(path := tmp_path / "run.nc")
    xr.testing.assert_identical(qh.load(path).data, run.data)
    longer = qh.load(path).extend(3, times=3, extra=extra).data
    xr.testing.assert_identical(longer[list(extra)], run.extend(3, times=3).data[list(extra)])


def test_every_label_comes_back_from_a_table(tmp_path):
    labels = ['"\r\n', "a\rb", "c\nd", "e,f"]
    record = qh.Record(extra={"x": lambda op: along("k", labels)})
    write_tables(qh.evolve(GATE, Z, 0, record=record).data, tmp_path / "run.csv")
    assert pd.read_csv(tmp_path / "run_x.csv").x_k.tolist() == labels
    assert b"\r" not in (tmp_path / "run.csv").read_bytes()


class Echo(qh.circuits.Circuit):
    def layers(self, step):
        return [qh.circuits.Layer(2, 2, step, lambda site: self.known_gates[step % 2])]

    def description(self):
        return {"kind": "echo"}, self.known_gates

    @property
    def known_gates(self):
        return [qh.gates.xxz(0.3, 0.7), qh.gates.haar(2, 4)]


class Wide(Echo):
    """Its description hides where its gates go."""

    shift = 0

    def layers(self, step):
        return [qh.circuits.Layer(3, 3, step + self.shift, lambda site: np.kron(GATE, X))]

    def description(self):
        return {}, []

    @property
    def known_gates(self):
        return [np.kron(GATE, X)]


def test_a_users_own_circuit_is_saved_and_extended(tmp_path):
    sites, path = range(-1, 5), tmp_path / "run.nc"
    first = qh.evolve(Wide(q=2), Z, 2, 0, sites=sites)
    first.save(path)
    xr.testing.assert_identical(qh.load(path).data, first.data)
    with pytest.raises(ValueError, match="gate=circuit"):
        qh.load(path).extend(4)
    with pytest.raises(ValueError, match="differs"):
        qh.load(path).extend(4, gate=type("Shifted", (Wide,), {"shift": 1})(q=2))
    run = qh.load(path).extend(4, gate=Wide(q=2))
    exact = on_chain([np.kron(GATE, X)], 3, Z, 1, sites, 4).matrix
    assert relative_distance(whole_matrix(run.operator, sites), exact) < 1e-12


def test_a_users_own_circuit_from_an_earlier_release_is_extended():
    path = Path(__file__).parents[1] / "data/release_6995965/own_circuit.nc"
    run, gates = qh.load(path).extend(4, gate=Echo(q=2)), Echo(q=2).known_gates
    exact = Dense(lambda layer, site: gates[layer % 2], X, 4).matrix
    assert relative_distance(run.operator.to_mpo().to_dense(), exact) < 1e-6
