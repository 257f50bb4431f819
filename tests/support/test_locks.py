"""One writer at a time, and no litter, whichever way a writer ends."""

import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from qhcg_tn.support.files import clear_drafts, locked, write_atomically

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import pathlib, sys
from qhcg_tn.support.files import locked
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""
# Earlier releases flock .NAME.lock beside the file.
EARLIER_HOLDER = """
import fcntl, pathlib, sys
path = pathlib.Path(sys.argv[1])
with path.with_name(f".{path.name}.lock").open("ab") as file:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(print("refused"))
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path.resolve() / "run.nc"


@contextmanager
def another_process(program, path):
    """The process, and whether it got the lock. It lets go when its input closes."""
    command = [sys.executable, "-c", program, str(path)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as child:
        yield child, child.stdout.readline().strip()


def take(path):
    with locked(path):
        pass


def assert_refused(path):
    with pytest.raises(FileExistsError) as caught:
        take(path)
    assert str(caught.value) == f"another run is writing {path}; wait for it, or write elsewhere"


def test_one_thread_may_nest_but_another_is_refused(path):
    with ThreadPoolExecutor(1) as other:
        with locked(path):
            take(path)
            other.submit(assert_refused, path).result(timeout=5)
        other.submit(take, path).result(timeout=5)


def test_another_process_is_refused_until_the_holder_is_killed(path):
    with another_process(HOLDER, path) as (child, answer):
        assert answer == "held"
        assert_refused(path)
        child.kill()
        child.wait()
        take(path)


def test_an_earlier_release_and_this_one_exclude_each_other(path):
    with another_process(EARLIER_HOLDER, path) as (_, answer):
        assert answer == "held"
        assert_refused(path)
    with locked(path), another_process(EARLIER_HOLDER, path) as (_, answer):
        assert answer == "refused"


def test_a_marker_removed_just_before_it_is_locked_is_made_again(path, monkeypatch):
    flock = fcntl.flock

    def after_the_last_holder_left(file, operation):
        monkeypatch.undo()
        path.with_name(".run.nc.lock").unlink()
        flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", after_the_last_holder_left)
    with locked(path), ThreadPoolExecutor(1) as other:
        other.submit(assert_refused, path).result(timeout=5)


def break_locks(monkeypatch, name):
    def fail(*_):
        raise OSError(getattr(errno, name), name)

    monkeypatch.setattr(fcntl, "flock", fail)


@pytest.fixture
def nfs(monkeypatch):
    flock = fcntl.flock

    def only_if_open_for_writing(file, operation):
        if fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", only_if_open_for_writing)


@pytest.fixture
def windows(monkeypatch):
    """An open file cannot be removed, renamed or replaced."""

    def unless_open(action):
        def act(*paths, **options):
            if {Path(file.path) for file in psutil.Process().open_files()} & set(paths):
                raise PermissionError(errno.EACCES, "The file is in use")
            return action(*paths, **options)

        return act

    for name in ("unlink", "replace"):
        monkeypatch.setattr(Path, name, unless_open(getattr(Path, name)))


@pytest.fixture(params=["local", "nfs", "windows"])
def any_system(request):
    if request.param != "local":
        request.getfixturevalue(request.param)


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


def draft(folder, seconds):
    (path := folder / f".run.nc.{seconds:08x}.part").write_bytes(b"half")
    age(path, seconds)
    return path


@pytest.mark.usefixtures("any_system")
def test_no_marker_is_left(path):
    with locked(path):
        write_atomically(path, b"result")
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(KeyError), locked(path):
        raise KeyError
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_still_works(path, monkeypatch, name):
    break_locks(monkeypatch, name)
    with locked(path), locked(path):
        write_atomically(path, b"result")
    assert path.read_bytes() == b"result"
    assert list(path.parent.iterdir()) == [path]


def test_a_job_whose_locks_fail_leaves_anothers_marker(path, monkeypatch):
    with locked(path), ThreadPoolExecutor(1) as other:
        break_locks(monkeypatch, "ENOLCK")
        other.submit(take, path).result(timeout=5)
        monkeypatch.undo()
        other.submit(assert_refused, path).result(timeout=5)


@pytest.mark.usefixtures("any_system")
@pytest.mark.parametrize("error", [None, "ENOLCK", "EIO"])
def test_a_draft_in_use_is_not_cleared(path, monkeypatch, error):
    seen = []

    def clear_in_the_middle_of_a_slow_write(_):
        age(*path.parent.glob("*.part"), 3600)
        if error:
            break_locks(monkeypatch, error)
        clear_drafts(path.parent)
        seen.extend(path.parent.glob("*.part"))

    monkeypatch.setattr(os, "fsync", clear_in_the_middle_of_a_slow_write)
    write_atomically(path, b"result")
    assert (len(seen), path.read_bytes()) == (1, b"result")


@pytest.mark.usefixtures("any_system")
def test_abandoned_drafts_are_cleared_but_not_a_fresh_one(path):
    _, fresh = draft(path.parent, 60), draft(path.parent, 0)
    clear_drafts(path.parent)
    assert list(path.parent.iterdir()) == [fresh]


def test_without_locks_a_draft_is_cleared_only_after_a_day(path, monkeypatch):
    _, recent = draft(path.parent, 25 * 3600), draft(path.parent, 23 * 3600)
    break_locks(monkeypatch, "ENOSYS")
    clear_drafts(path.parent)
    assert list(path.parent.iterdir()) == [recent]


@pytest.mark.usefixtures("windows")
def test_a_write_waits_for_a_reader_but_not_for_ever(path, monkeypatch):
    path.write_bytes(b"old")
    with path.open("rb") as reader:
        monkeypatch.setattr(time, "sleep", lambda _: None)
        with pytest.raises(PermissionError, match="could not write"):
            write_atomically(path, b"new")
        assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])
        monkeypatch.setattr(time, "sleep", lambda seconds: seconds and reader.close())
        write_atomically(path, b"new")
    assert path.read_bytes() == b"new"
