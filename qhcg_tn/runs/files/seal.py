"""The seal of a file: a SHA-256 hash of all its other bytes, stored within it.

It is checked before HDF5 sees the file, since HDF5 can hang or crash on a damaged one.
"""

import hashlib
import re
import subprocess
import sys

_MARK, _HASH_SIZE = b"qhcg_tn sha256:", 32
BLANK = _MARK + bytes(_HASH_SIZE)
_SECONDS, _BYTES_PER_SECOND = 5, 5e6  # that HDF5 may take to walk a file
_WALK = """import faulthandler, io, sys, h5py
def walk(name, node):
    dict(node.attrs), isinstance(node, h5py.Dataset) and node[()]
content = io.BytesIO(sys.stdin.buffer.read())
print("begun", flush=True)
faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
try:
    with h5py.File(content) as file:
        if "qhcg_tn" in str(dict(file.attrs).get("format")):
            file.visititems(walk)
except Exception as error:
    print(ascii(str(error))[1:-1])"""
_walked: set[bytes] = set()  # a sweep opens each file of its store more than once


def seal(content: memoryview, place: int) -> None:
    """Fill in the `BLANK` at this place with the hash of all other bytes."""
    content[place + len(_MARK) : place + len(BLANK)] = _hash_around(content, place)


def is_sealed(content: bytes) -> bool | None:
    """Whether the file's hash is right, or None if it holds none."""
    places = [found.start() for found in re.finditer(_MARK, content)]  # a label may hold it too
    right = (content.startswith(_MARK + _hash_around(memoryview(content), x), x) for x in places)
    return any(right) if places else None


def check_readable(content: bytes) -> None:
    """Read a file without a valid seal in a subprocess first, where a hang or crash is harmless."""
    if (digest := hashlib.sha256(content).digest()) in _walked:
        return
    seconds = _SECONDS + len(content) / _BYTES_PER_SECOND
    command = [sys.executable, "-P", "-c", _WALK, str(seconds)]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    _, begun, complaint = done.stdout.decode(errors="replace").partition("begun")
    if begun and (done.returncode or complaint.strip()):
        raise ValueError(complaint.strip() or "HDF5 hangs or crashes on it")
    _walked.add(digest)


def _hash_around(content: memoryview, place: int) -> bytes:
    digest = hashlib.sha256(content[:place])
    digest.update(content[place + len(BLANK) :])
    return digest.digest()
