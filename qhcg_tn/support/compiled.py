"""How loops are compiled: each when first needed, and free of the interpreter's lock.

numba's own cache misses a change in a callee's file, fails on a disk that it cannot write, and
keeps an index that two processes can mix up. So its files are replaced by the ones below.
"""

import functools
import hashlib
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import Compiler
from numba.core.serialize import dumps

from .files import write_atomically
from .fingerprints import digest, fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit  # its annotations leave out several of these options
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_LEAF: dict[str, Any] = _INNER | {"_nrt": False}
_CACHED = "Later runs reuse them, and compile only the loops that are new to them."
_UNCACHED = "Every process will, until NUMBA_CACHE_DIR names a folder that it can write to."


class _LeftToCaller(Compiler):
    """Spares a function the optimiser, which would go over it again in each of its callers."""

    def compile_extra(self, func: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(func.__name__)
        library.enable_object_caching()
        library._optimize_final_module = lambda: None
        return super().compile_extra(func)


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    dispatcher = _njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _Cache(dispatcher)
    except (RuntimeError, OSError):  # there is no folder to write to
        dispatcher._cache = _NoCache()
    return dispatcher


def inner(function: Function) -> Function:
    """For a function that only compiled code calls, which then compiles faster."""
    return _njit(pipeline_class=_LeftToCaller, **_INNER)(function)


def leaf(function: Function) -> Function:
    """For a hot one that makes and returns no array, so that calls need not count references."""
    return _njit(**_LEAF)(function)


def summing(function: Function) -> Function:
    """As `leaf`, and a sum may be reordered, which lets it be vectorised."""
    return _njit(fastmath={"reassoc"}, **_LEAF)(function)


class _Cache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._cache_file = _Files(Path(self.cache_path), dispatcher)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with a file, compiling puts it right
            if (found := super().load_overload(*arguments)) is not None:
                return found
        _announce("qhcg_tn")
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


class _NoCache(NullCache):
    def load_overload(self, *_: Any) -> None:
        _announce("qhcg_tn", _UNCACHED)


class _Files:
    """One file for each signature, named by all that its code depends on."""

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
def _announce(library: str, outlook: str = _CACHED) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            message = (
                f"{library} is compiling loops for this kind of run, for some seconds. {outlook}"
            )
            print(message, file=sys.stderr, flush=True)


@functools.cache
def quimb_tensor() -> Any:
    """`quimb.tensor`, which is slow to import, and on a new machine compiles loops of its own."""
    with event.install_listener("numba:compile", _Announcer()):
        try:
            return importlib.import_module("quimb.tensor")
        except (RuntimeError, OSError):  # numba cannot write quimb's cache
            os.environ["QUIMB_NUMBA_CACHE"] = "False"
            for name in [name for name in sys.modules if name.partition(".")[0] == "quimb"]:
                del sys.modules[name]
            return importlib.import_module("quimb.tensor")


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        _announce("quimb")

    def on_end(self, _: Any) -> None:
        return None
