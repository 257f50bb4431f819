"""Sweeps on a Dask cluster of this machine's own."""

import os
import signal
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.sweeps import cluster as on_dask

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_crash_spares_the_cases_on_the_same_worker(client, tmp_path, capsys):
    parent, marker = os.getpid(), tmp_path / "killed"

    def deadly(times):
        def circuit(layer, site):
            if layer == 3 and os.getpid() != parent and (times > 1 or not marker.exists()):
                marker.touch() if times == 1 else None
                os.kill(os.getpid(), signal.SIGKILL)
            return qh.gates.hardcore(3) * (-1) ** times

        return circuit

    with pytest.warns(qh.IncompleteWarning, match="died"):
        circuits = {"once": deadly(1), "always": deadly(2), "plain": "hardcore"}
        data = qh.sweep(10, circuit=circuits, client=client)
    np.testing.assert_allclose(data.osee.sel(t=10, cut=0), [1.9522896365, np.nan, 1.9522896365])
    (tmp_path / "study.toml").write_text("t = 10\nq = [3, 4]\n")
    with pytest.raises(SystemExit) as stop:
        main(["sweep", str(tmp_path / "study.toml"), "--scheduler", client.scheduler.address])
    assert (stop.value.code, "1.95229" in capsys.readouterr().out) == (0, True)


def test_a_cancelled_case_saves_and_stops(client, tmp_path):
    parent, marker = os.getpid(), tmp_path / "pid"

    def slow(layer, site):
        if os.getpid() != parent and layer > 2:
            if not marker.exists():
                marker.write_text(str(os.getpid()))
                os.kill(parent, signal.SIGINT)
            time.sleep(0.05)
        return qh.gates.swap()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(qh.IncompleteWarning, match="interrupted"):
            data = qh.sweep(60, circuit=slow, operator="Z", client=client, store=tmp_path)
    finally:
        signal.signal(signal.SIGINT, before)
    deadline = time.monotonic() + 30
    while psutil.pid_exists(int(marker.read_text())):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert 3 <= qh.load(tmp_path / "unfinished" / f"{data.key.item()}.nc").t < 60


def test_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(on_dask, "__version__", "9.9")
    with pytest.raises(ImportError, match=r"client has 9\.9"):
        qh.sweep(2, client=client)


def test_a_cluster_that_loses_its_workers_says_so_and_gives_up(client, monkeypatch):
    monkeypatch.setattr(on_dask, "_QUIET", 0.1)
    counts = iter([client.nthreads()])
    monkeypatch.setattr(client, "nthreads", lambda: next(counts, {}))
    parent = os.getpid()

    def stuck(layer, site):
        time.sleep(30 * (os.getpid() != parent))
        return qh.gates.swap()

    with pytest.warns((RuntimeWarning, qh.IncompleteWarning), match="no workers") as caught:
        data = qh.sweep(2, circuit=stuck, operator="Z", client=client, worker_timeout=1)
    assert (len(caught), data.status) == (2, "failed")
