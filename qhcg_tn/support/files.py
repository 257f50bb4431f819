"""Read text as people save it, and write files all or nothing."""

import codecs
import itertools
import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .locks import locked, remove_locked, try_lock

# Seconds for which a draft must have lain untouched to count as abandoned.
_UNLOCKED_AGE = 10  # its writer holds no lock just after making it, or while Windows renames it
_UNLOCKABLE_AGE = 24 * 3600  # where no lock can tell

_MARKS = [  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {value!r:.80}")
    return Path(value).expanduser()


def printable(name: str) -> str:
    """Python holds a file's name that is not UTF-8 as text that no file or figure can show."""
    return re.sub("[\ud800-\udfff]", lambda byte: chr(ord(byte[0]) % 256), name)


def read_at_most(path: Path, most_bytes: int, what: str) -> bytes:
    """Also for a pipe or a device, which has no size."""
    if path.stat().st_size <= most_bytes:
        with path.open("rb") as file:
            pieces = iter(lambda: file.read(2**20), b"")
            content = b"".join(itertools.islice(pieces, most_bytes // 2**20 + 1))
        if len(content) <= most_bytes:
            return content
    raise ValueError(f"{what} may have at most {most_bytes / 2**20:g} MiB, but this one is larger")


def decode(raw: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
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
                    remove_locked(file, draft)


@contextmanager
def owning(path: Path) -> Iterator[None]:
    """Keep other runs off this file, and clear what a killed one left beside it."""
    with locked(path):
        clear_drafts(path.resolve().parent)
        yield
