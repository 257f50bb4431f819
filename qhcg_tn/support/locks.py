"""Locks that the operating system releases when their process ends, however it ends.

`filelock.FileLock` is not used, because it leaves its marker among the results, and fails on some
file systems without locks.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import lock_descriptor

_held: set[tuple[int, Path]] = set()


def try_lock(file: IO) -> bool | None:
    """True if it is now ours, False if another holds it, and None if the file system cannot say.

    NFS locks only a file that is open for writing.
    """
    try:
        return lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return None


def remove_locked(file: IO, path: Path) -> None:
    """Remove an open file if that is allowed, but never after another has locked it."""
    with suppress(OSError):
        try:
            path.unlink()
        except PermissionError:  # Windows refuses while anyone has it open, the next holder too
            file.close()
            path.unlink()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the only writer of `path`, or refuse at once. One thread may nest these.

    Where the file system has no locks, nobody is refused.
    """
    path = path.resolve()
    marker, holder = path.with_name(f".{path.name}.lock"), (threading.get_ident(), path)
    if holder in _held:
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    file, is_ours = _acquired(marker, path)
    with file:
        _held.add(holder)
        try:
            yield
        finally:
            _held.remove(holder)
            if is_ours:
                remove_locked(file, marker)


def _acquired(marker: Path, path: Path) -> tuple[IO, bool]:
    """The open marker, and whether it is ours: one that we neither locked nor made may not be."""
    while True:
        is_new = not marker.exists()
        file = marker.open("ab")
        if (is_locked := try_lock(file)) is False:
            file.close()
            raise FileExistsError(f"another run is writing {path}; wait for it, or write elsewhere")
        with suppress(FileNotFoundError):  # the last holder may have removed it meanwhile
            if os.path.samestat(os.fstat(file.fileno()), marker.stat()):
                return file, is_locked or is_new
        file.close()
