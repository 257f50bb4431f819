import sys
import threading

import pytest
from threadpoolctl import threadpool_info

import qhcg_tn as qh
from qhcg_tn.support import machine, threads


@pytest.mark.parametrize(
    ("group", "files", "quotas"),
    [
        ("0::/job", {"job/cpu.max": "max 100000", "cpu.max": "50000 100000"}, [1]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"}, [3]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_cpu_quota(group, files, quotas, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_cpu_quotas", machine._cpu_quotas.__wrapped__)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.cores() == min([64, *quotas])


def test_blas_is_restored_when_the_first_of_two_threads_leaves_first():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def set_all(count):
        for library in threads._controller().lib_controllers:
            threads._set_threads(library, count)

    entered, left, during = threading.Event(), threading.Event(), set()

    def second():
        with threads.serial_blas():
            entered.set()
            left.wait()
            during.update(counts())  # here, since MKL's limit holds for one thread alone

    set_all(2)
    other = threading.Thread(target=second)
    with threads.serial_blas():
        other.start()
        entered.wait()
    left.set()
    other.join()
    after = counts()
    set_all(1)
    assert (during, after) == ({1}, {2})


def test_a_run_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert [qh.evolve("swap", "Z", 2, progress=show).t for show in (None, True)] == [2, 2]
