"""The decorators that compile loops with numba, on first use and without the GIL.

numba's public cache misses a change in a callee's file, fails on a disk that it cannot write, and
keeps an index that two processes can mix up. So its files are replaced by the ones below. That
needs private parts of numba. If those have changed, every process compiles the loops afresh.
"""

import functools
import hashlib
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from .files import write_atomically
from .fingerprints import digest, fingerprint

try:
    from numba.core.caching import FunctionCache
    from numba.core.cpu import CPUTargetOptions
    from numba.core.serialize import dumps
except ImportError:
    FunctionCache = CPUTargetOptions = object  # type: ignore[assignment, misc]

Function = TypeVar("Function", bound=Callable[..., Any])
_CACHED = "Later runs reuse them, and compile only the loops that are new to them."
_UNWRITABLE = "Every process will, until NUMBA_CACHE_DIR names a folder that it can write to."
_UNKNOWN = "Every process will, since it does not know the cache of this version of numba."
_outlooks: dict[object, str] = {}  # for each `compiled` function, what its compilation announces


def _njit(function: Function, *savings: str, **options: Any) -> Any:
    """The `savings` are private options that only save time, so unknown ones are left out."""
    known = (x for x in ("no_cfunc_wrapper", *savings) if hasattr(CPUTargetOptions, x))
    options |= {name: name != "_nrt" for name in known}  # `_nrt` is switched off, the others on
    return numba.njit(function, nogil=True, error_model="numpy", **options)


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    dispatcher = _njit(function)
    try:
        dispatcher._cache, _outlooks[dispatcher] = _Cache(dispatcher), _CACHED
    except Exception as error:  # numba raises these two if there is no folder to write to
        is_unwritable = isinstance(error, RuntimeError | OSError)
        _outlooks[dispatcher] = _UNWRITABLE if is_unwritable else _UNKNOWN
    return dispatcher


def inner(function: Function) -> Function:
    """For a function that only compiled code calls, which then compiles faster."""
    return _njit(function, "no_cpython_wrapper")


def leaf(function: Function) -> Function:
    """As `inner`, for a hot function that allocates and returns no array: no reference counts."""
    return _njit(function, "no_cpython_wrapper", "_nrt")


def summing(function: Function) -> Function:
    """As `leaf`, and a sum may be reordered, which lets it be vectorised."""
    return _njit(function, "no_cpython_wrapper", "_nrt", fastmath={"reassoc"})


class _Cache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        if not (hasattr(self, "_cache_file") and hasattr(dispatcher, "_cache")):
            raise AttributeError("numba would use its own index of files")
        self._cache_file = _Files(Path(self.cache_path), dispatcher)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with a file, compiling puts it right
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


class _Files:
    """One file for each signature, named by a hash of all that its machine code depends on.

    A file starts with the SHA-256 of the rest, so that a damaged one is not loaded.
    """

    def __init__(self, folder: Path, dispatcher: Any) -> None:
        self.folder, self.dispatcher = folder, dispatcher
        # Bytecode differs between interpreters, and one must not clear away the files of another.
        interpreter = f"{sys.implementation.cache_tag}.{sys.flags.optimize}"
        self.name = f"{dispatcher.__module__}.{dispatcher.__name__}.{interpreter}"

    @functools.cached_property
    def version(self) -> str:
        """Found at the first call, since a callee may be defined after its caller."""
        return fingerprint(self.dispatcher)

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        intact = hashlib.sha256(content[32:]).digest() == content[:32]
        return pickle.loads(content[32:]) if intact else None

    def save(self, key: Any, code: Any) -> None:
        content = dumps(code)
        write_atomically(self._path(key), hashlib.sha256(content).digest() + content)
        for path in self.folder.glob(f"{self.name}-*.nbc"):
            if self.version not in path.name:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        about = (key, numba.__version__, sys.version)
        return self.folder / f"{self.name}-{self.version}-{digest(repr(about))}.nbc"


@functools.cache
def _announce(library: str, outlook: str) -> None:
    if sys.stderr is not None:
        message = f"{library} is compiling loops for this kind of run, for some seconds. {outlook}"
        with suppress(OSError, ValueError):
            print(message, file=sys.stderr, flush=True)


@functools.cache
def quimb_tensor() -> Any:
    """`quimb.tensor`, which is slow to import, and on a new machine compiles loops of its own."""
    with event.install_listener("numba:compile", _Announcer(of_quimb=True)):
        try:
            return importlib.import_module("quimb.tensor")
        except (RuntimeError, OSError):  # numba cannot write quimb's cache
            os.environ["QUIMB_NUMBA_CACHE"] = "False"
            for name in [name for name in sys.modules if name.partition(".")[0] == "quimb"]:
                del sys.modules[name]
            return importlib.import_module("quimb.tensor")


@dataclass
class _Announcer(event.Listener):
    """Tells the user why the run pauses. numba calls it for each function that is not cached."""

    of_quimb: bool = False

    def on_start(self, compiling: Any) -> None:
        if self.of_quimb:
            _announce("quimb", _CACHED)
        elif outlook := _outlooks.get(compiling.data["dispatcher"]):
            _announce("qhcg_tn", outlook)

    def on_end(self, _: Any) -> None:
        return None


event.register("numba:compile", _Announcer())
