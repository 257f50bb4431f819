import os
import signal
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from reference import Z, haar
from threadpoolctl import threadpool_info

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.study.problem import Problem
from qhcg_tn.sweeps import cases

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")


def test_grid_matches_single_runs_and_is_stored(tmp_path):
    grid = {"circuit": ["hardcore", "haar_circuit"], "operator": "gell_mann:1", "q": 3}
    grid |= {"max_bond": [None, 5], "seed": [4, 1], "store": tmp_path}
    data = qh.sweep(3, **grid)
    assert data.osee.dims == ("circuit", "max_bond", "seed", "t", "cut")
    single = qh.evolve(qh.gates.haar_circuit(3, 1), qh.operators.gell_mann(1, 3), 3, max_bond=5)
    case = data.sel(circuit="haar_circuit", max_bond=5, seed=1)
    np.testing.assert_allclose(case.osee, single.data.osee, atol=1e-12)
    assert case.tmpa_dim.isnull().all()
    assert data.tmpa_dim.sel(circuit="hardcore", max_bond=np.inf).notnull().all()
    assert len(list(tmp_path.iterdir())) == 6  # the gas ignores its seed
    legend = [text.get_text() for text in qh.plots.osee(data.sel(seed=1)).get_legend().texts]
    assert legend[3:] == ["haar_circuit, max_bond = 5", "exact", "not trusted"]

    (tmp_path / f"{case.key.item()}.nc").write_bytes(b"spoilt")
    again = qh.sweep(3, **grid)
    assert again.reused.sum() == 7
    xr.testing.assert_equal(again.drop_vars("reused"), data.drop_vars("reused"))


def test_no_changed_setting_passes_for_a_finished_case():
    def key(gate="haar", operator="Z", t=3, **options):
        return cases.fingerprint(Problem.checked(gate, operator, t, **options), t)

    def late_change(seed):
        return lambda layer, site: haar(2, seed * (layer == 2 and site == 2))

    keys = [
        key(), key(t=4), key(seed=1), key(cutoff=1e-11), key(max_bond=99), key(operator=2 * Z),
        key(gate="haar_circuit"), key(gate="xxz"), key(gate="xxz:delta=0.50001"),
        key(operator=np.kron(Z, Z)), key(operator=-np.kron(Z, Z)),
        key(gate=late_change(1)), key(gate=late_change(2)),
        key(record=qh.Record(otoc="Z")), key(record=qh.Record(correlation="Z")),
        key(record=qh.Record(weights=True)), key(record=qh.Record(weights=True, times=1)),
    ]  # fmt: skip
    assert len(set(keys)) == len(keys)
    assert key(operator=Z.tolist(), seed=0) == keys[0]


def test_failing_and_crashing_cases_spare_the_others():
    parent, gate = os.getpid(), haar(2, 0)

    def in_worker(action):
        return lambda layer, site: (
            (os.getpid() != parent and action()) or gate * np.exp(1j * len(action.__name__))
        )

    def crash():
        os.kill(os.getpid(), signal.SIGKILL)

    def divide():
        return 1 / 0

    def one_thread():
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}

    circuits = {action.__name__: in_worker(action) for action in (crash, divide, one_thread)}
    with pytest.warns(qh.IncompleteWarning) as caught:
        data = qh.sweep(3, circuit={**circuits, "unfit": 2 * gate}, operator=Z)
    assert list(data.status.values) == ["failed", "failed", "finished", "failed"]
    for warning, cause in zip(caught, ["died", "ZeroDivision", "unitary"], strict=True):
        assert cause in str(warning.message)
    np.testing.assert_allclose(data.osee[2], qh.evolve(gate, Z, 3).data.osee, atol=1e-12)
    assert data.osee[0].isnull().all()


def test_a_sweep_that_cannot_start_says_why():
    with pytest.raises(ValueError, match="did you mean 'hardcore'"):
        qh.sweep(3, circuit="hardcor")
    with pytest.raises(ValueError, match="different values"):
        qh.sweep(3, q=[3, 3])


def test_dask_cluster_survives_a_killed_worker(tmp_path, capsys):
    parent, marker = os.getpid(), tmp_path / "killed"

    def deadly_once(layer, site):
        if layer == 3 and os.getpid() != parent and not marker.exists():
            marker.write_text(str(time.time()))
            os.kill(os.getpid(), signal.SIGKILL)
        return qh.gates.hardcore(3)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        circuits = {"plain": "hardcore", "deadly": deadly_once}
        data = qh.sweep(10, circuit=circuits, operator=["1,2", "1,1"], client=client)
        (tmp_path / "study.toml").write_text("t = 10\nq = [3, 4]\n")
        with pytest.raises(SystemExit) as stop:
            main(["sweep", str(tmp_path / "study.toml"), "--scheduler", cluster.scheduler_address])
    assert marker.exists()
    np.testing.assert_allclose(data.osee.sel(t=10, cut=0), [[1.9522896365, 1.3260076735]] * 2)
    assert stop.value.code == 0
    assert "1.95229" in capsys.readouterr().out


def test_a_stored_case_that_was_extended_is_neither_reused_nor_replaced(tmp_path):
    path = tmp_path / f"{qh.sweep(3, store=tmp_path).key.item()}.nc"
    qh.load(path).extend(5, checkpoint=path)
    again = qh.sweep(3, store=tmp_path)
    assert (again.reused, again.t[-1], qh.load(path).t) == (False, 3, 5)
