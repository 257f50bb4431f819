"""Workers on other systems than ours, with stand-ins for what differs there."""

import _thread
import multiprocessing
import os
import signal
import sys
import threading
import time

import pytest

import qhcg_tn as qh
from qhcg_tn.support.progress import progress_bar
from qhcg_tn.support.threads import SERIAL_ENVIRONMENT
from qhcg_tn.sweeps.workers import Worker, dismiss, pack, run_locally

CHATTY = """import os
print("a banner " * 20_000, flush=True)
os.write(1, b"no newline")
print("still in the buffer")
"""


@pytest.fixture
def worker():
    """It is stopped if a test takes too long, which would otherwise hang."""
    made = []

    def make():
        made.append(Worker())
        return made[0]

    watchdog = threading.Timer(120, dismiss, [made])
    watchdog.start()
    yield make
    watchdog.cancel()
    dismiss(made)


def test_nothing_that_a_worker_prints_or_reads_touches_its_pipes(worker, tmp_path, monkeypatch):
    def task(*_):
        print("from a task", flush=True)
        is_null = os.path.samestat(os.fstat(0), os.stat(os.devnull))
        return "sitecustomize" in sys.modules, is_null and sys.stdin.read()

    (tmp_path / "sitecustomize.py").write_text(CHATTY, "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    one = worker()
    assert one.run(pack(task), 1, 1e9) == (True, "")
    assert one.run(pack(lambda threads, _: threads), 3, 1e9) == 3


def test_a_worker_has_serial_blas_and_leaves_no_semaphore(worker, monkeypatch):
    def task(*_):
        multiprocessing.set_start_method("spawn")  # no default forks from Python 3.14 on
        progress_bar(False, 0, 1, "step").close()
        tracks_semaphores = "multiprocessing.synchronize" in sys.modules
        return tracks_semaphores, os.environ["VECLIB_MAXIMUM_THREADS"]

    for name in SERIAL_ENVIRONMENT:
        monkeypatch.setenv(name, "4")
    assert worker().run(pack(task), 1, 1e9) == (False, "1")


def test_ctrl_c_ends_a_wait_and_the_worker_saves_without_signals_between_processes(tmp_path):
    begun, path = tmp_path / "begun", tmp_path / "run.nc"

    def task(*_):
        def circuit(layer, site):
            if layer >= 3 and path.exists():
                begun.touch()
                time.sleep(0.1)
            return qh.gates.swap()

        os.kill = lambda _, number: os._exit(number)  # as on Windows, where no handler runs
        qh.evolve(circuit, "Z", 20, checkpoint=path)

    def press_ctrl_c():
        while not begun.exists():
            if over.wait(0.02):
                return
        _thread.interrupt_main()  # as on Windows, this does not wake a waiting thread

    over = threading.Event()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            list(run_locally([("case", task)], 1))
    finally:
        over.set()
        signal.signal(signal.SIGINT, before)
    saved = qh.load(path)
    assert (saved.status, 0 < saved.t < 20) == ("interrupted", True)
