"""A user's own observables, and a user's own circuit."""

from pathlib import Path

import numpy as np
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
        ({"a/b": len}, "letters, digits"),
        ({"a_real": len}, "not end in"),
        ({"a": 3}, "dict of functions"),
        ({"a": lambda op: "text"}, r"extra\['a'\] returns must be"),
    ],
)
def test_bad_extras_are_refused(extra, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qh.evolve(GATE, Z, 1, record=qh.Record(extra=extra))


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
