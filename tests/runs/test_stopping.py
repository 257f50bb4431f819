"""Runs that are stopped keep every finished layer. Signals go to real child processes."""

import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
import weakref

import psutil
import pytest
import xarray as xr
from reference import Z, haar

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.engines.stepper import Stepper
from qhcg_tn.runs.files import storage

GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
COMMAND = [sys.executable, "-m", "qhcg_tn"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def launch(command, **options):
    def hear_ctrl_c():  # a background shell job ignores it, and its children inherit that
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **{"preexec_fn": hear_ctrl_c} | pipes | options)


@posix
@pytest.mark.parametrize(
    ("number", "code", "status"),
    [(signal.SIGINT, 130, "interrupted"), (signal.SIGTERM, 143, "interrupted"), (9, -9, "running")],
)
def test_the_command_survives_signals_and_resumes(tmp_path, stop_rendering, number, code, status):
    path = tmp_path / "run.nc"
    child = launch([*COMMAND, "run", "--t", "2000", "--checkpoint-every", "0", "--out", tmp_path])
    try:
        wait_for(lambda: path.exists() and qh.load(path).t >= 3)
        with pytest.raises(FileExistsError, match="another run is writing"):
            qh.load(tmp_path).extend(checkpoint=path)
        child.send_signal(number)
        _, error = child.communicate(timeout=100)
    finally:
        child.kill()
    assert (child.returncode, "Traceback" in error) == (code, False)
    stopped = qh.load(path)
    assert (stopped.status, stopped.data.t_requested) == (status, 2000)
    t = stopped.t + 2
    (tmp_path / ".run.nc.0123abcd.part").write_text("left by a kill")
    for draft in tmp_path.glob(".*.part"):
        os.utime(draft, (0, 0))
    stop_rendering()
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["resume", str(tmp_path), "--t", str(t)])
    assert not list(tmp_path.glob(".*"))
    xr.testing.assert_identical(qh.load(path).data, qh.evolve(GATE, E12, t).data)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_layers_since_the_last_checkpoint_are_kept(tmp_path, name):
    script = f"""if True:
        import os, signal, qhcg_tn as qh
        def gate(layer, site):
            if (layer, site) == (7, 1):
                os.kill(os.getpid(), signal.{name})
            return qh.gates.hardcore(3)
        run = qh.evolve(gate, qh.ket_bra(1, 2, 3), 50, checkpoint="run.nc")
        print(run.t, signal.getsignal(signal.SIGTERM) is signal.SIG_DFL)
    """
    out, error = launch([sys.executable, "-c", script], cwd=tmp_path).communicate(timeout=200)
    assert qh.load(tmp_path / "run.nc").t == 7
    assert out == ("7 True\n" if name == "SIGINT" else "")
    assert ("stopped at t = 7 of 50" in error) == (name == "SIGINT")


@posix
def test_the_last_checkpoint_outlives_a_full_disk(tmp_path):
    script = """if True:
        import os, resource, qhcg_tn as qh
        run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, 3), 10, checkpoint="run.nc")
        room = os.path.getsize("run.nc") + 20_000  # past this, writes fail as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        print(run.extend(60, checkpoint="run.nc").t)
    """
    out, error = launch([sys.executable, "-c", script], cwd=tmp_path).communicate(timeout=200)
    assert out == "60\n"
    assert "No checkpoint at t = 60" in error
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    assert qh.load(tmp_path / "run.nc").extend().t == 60


def test_a_bad_gate_late_in_a_run_loses_nothing():
    with pytest.raises(ValueError, match="layer=5") as caught:
        qh.evolve(lambda layer, site: GATE * (1 + (layer == 5)), E12, 9)
    assert (caught.value.run.t, caught.value.run.status) == (5, "failed")


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
def test_the_memory_limit_holds_and_its_advice_works():
    qh.evolve(haar(2, 0), Z, 4)  # so that loading compiled code is not counted
    tracemalloc.start()
    with pytest.warns(qh.IncompleteWarning, match="memory limit") as caught:
        run = qh.evolve(haar(2, 0), Z, 12, memory_limit="30 MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert (run.status, run.data.bond_dim.max()) == ("memory limit", 256)
    assert "NOT FINISHED" in repr(run)
    max_bond = int(re.search(r"max_bond=(\d+)", str(caught[-1].message))[1])
    assert qh.evolve(haar(2, 0), Z, 12, max_bond=max_bond, memory_limit=30e6).status == "finished"


def test_absurd_sizes_are_refused():
    with pytest.raises(ValueError, match="t = 1000000000 would need"):
        qh.evolve(GATE, E12, 10**9)
    for make in (qh.gates.hardcore, lambda q: qh.gates.hardcore(q, sparse=True), qh.gates.swap):
        with pytest.raises(ValueError, match="q = 100000 would need"):
            make(10**5)


@posix
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (9, -9)])
def test_a_stopped_sweep_keeps_its_cases_and_leaves_no_worker(tmp_path, number, code):
    (tmp_path / "study.toml").write_text('t = 150\noperator = ["0,0", "1,0"]\nout = "."')
    child = launch([*COMMAND, "sweep", "study.toml"], cwd=tmp_path)
    try:
        wait_for(lambda: list(tmp_path.glob("cases/*.nc")))
        workers = psutil.Process(child.pid).children()
        time.sleep(0.5)
        child.send_signal(number)
        _, error = child.communicate(timeout=60)  # returns once no worker holds the pipes
    finally:
        child.kill()
    assert (child.returncode, "Traceback" in error) == (code, False)
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers), 20)
    assert [qh.load(path).t for path in tmp_path.glob("cases/*.nc")] == [150]
    (stopped,) = tmp_path.glob("cases/unfinished/*.nc")
    assert 0 < qh.load(stopped).t < 150


def test_a_last_checkpoint_that_runs_out_of_memory_is_reported(tmp_path, monkeypatch):
    to_bytes = storage.to_bytes

    def short_of_memory(search, data):
        if search.shown.t:
            raise MemoryError
        return to_bytes(search, data)

    monkeypatch.setattr(storage, "to_bytes", short_of_memory)
    with pytest.warns(RuntimeWarning, match="No checkpoint at t = 3"):
        assert qh.evolve(GATE, E12, 3, checkpoint=tmp_path / "run.nc").status == "finished"


def test_a_step_holds_no_chain_but_the_one_that_it_began_with(monkeypatch):
    seen, alive, advance = [], [], Stepper.advance

    def watched(self, before):
        seen.append(weakref.ref(before.chain))
        alive.append(sum(chain() is not None for chain in seen[1:]))  # the run keeps O(0)
        return advance(self, before)

    monkeypatch.setattr(Stepper, "advance", watched)
    qh.evolve("xxz", "Z", 6, record=qh.Record(weights=True))
    assert alive == [0, 1, 1, 1, 1, 1]
