"""Read text in any usual encoding, write files atomically, and lock them against other writers.

The operating system releases a lock when its process ends, however it ends. `filelock.FileLock` is
not used, because it leaves its marker among the results, and fails on some file systems without
locks.
"""

import codecs
import itertools
import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import lock_descriptor

_held: set[tuple[int, Path]] = set()  # each path that this process has locked, with the thread

# A file is first written as a hidden draft, and then renamed. These are the seconds for which a
# draft must have lain untouched to count as abandoned.
_UNLOCKED_AGE = 10  # its writer holds no lock just after making it, or while Windows renames it
_UNLOCKABLE_AGE = 24 * 3600  # on a file system without locks

_MARKS = {  # UTF-32's little-endian byte-order mark begins with UTF-16's, so it goes first
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {value!r:.80}")
    return Path(value).expanduser()


def printable(name: str) -> str:
    """Python holds a file name that is not UTF-8 as surrogates. Turn those into Latin-1."""
    return re.sub("[\ud800-\udfff]", lambda byte: chr(ord(byte[0]) % 256), name)


def read_at_most(path: Path, most_bytes: int, what: str) -> bytes:
    """The content, unless it is too long. A pipe or a device has no size, so it is counted too."""
    if path.stat().st_size <= most_bytes:
        with path.open("rb") as file:
            pieces = iter(lambda: file.read(2**20), b"")
            content = b"".join(itertools.islice(pieces, most_bytes // 2**20 + 1))
        if len(content) <= most_bytes:
            return content
    raise ValueError(f"{what} may have at most {most_bytes / 2**20:g} MiB, but this one is larger")


def decode(raw: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    encoding = next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 4 * raw.count(0) > len(raw):  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("it is a binary file, not text")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Whatever goes wrong, `path` holds either all of its old content or all of the new."""
    path = path.resolve()  # write through a link, rather than replace it
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("xb") as file:
            try_lock(file)  # which tells `clear_drafts` that it is in use
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            _rename(file, draft, path)
    except OSError as error:
        raise OSError(error.errno, f"could not write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def _rename(file: IO, draft: Path, path: Path) -> None:
    """Windows refuses while either file is open, so close ours and give a reader time to end."""
    for pause in (0, 0.01, 0.1, 1):
        with suppress(PermissionError):
            draft.replace(path)
            return
        file.close()
        time.sleep(pause)
    draft.replace(path)


def clear_drafts(folder: Path) -> None:
    """Remove what killed processes left of their writes."""
    for draft in folder.glob(".*." + "[0-9a-f]" * 8 + ".part"):
        with suppress(OSError):
            if (age := time.time() - draft.stat().st_mtime) < _UNLOCKED_AGE:
                continue
            with draft.open("r+b") as file:
                is_free = try_lock(file)
                if is_free or (is_free is None and age > _UNLOCKABLE_AGE):
                    _remove_locked(file, draft)


@contextmanager
def owning(path: Path) -> Iterator[None]:
    """Keep other runs off this file, and clear what a killed one left beside it."""
    with locked(path):
        clear_drafts(path.resolve().parent)
        yield


def try_lock(file: IO) -> bool | None:
    """True if it is now ours, False if another holds it, and None if the file system cannot say.

    NFS locks only a file that is open for writing.
    """
    try:
        return lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return None


def _remove_locked(file: IO, path: Path) -> None:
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
                _remove_locked(file, marker)


def _acquired(marker: Path, path: Path) -> tuple[IO, bool]:
    """The open marker file, and whether we may remove it, which we may if we locked or made it."""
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
