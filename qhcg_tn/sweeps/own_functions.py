"""Whether the values of `Record(extra=...)` in a stored run are those of the functions at hand.

A file holds only the first and the last operator, and two functions can agree on both. So values
at other times need a `signature`, which the store writes into the file's name. It is a hash of the
functions' code and of every value that the code names, at any depth. Whatever belongs to an
installed package counts by its name.
"""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ..engines.snapshot import Snapshot
from ..runs.files.storage import StoredRun
from ..runs.observables.extra import Extras
from ..runs.problem import Problem
from ..support.notices import warn
from ..support.trees import hashed

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_HIDING = {"eval", "exec", "globals", "open", "__import__"}  # they read what the code does not name
# What Python itself adds to a class or a module.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__", "__builtins__"),
    *("__file__", "__cached__", "__path__", "__spec__", "__loader__", "__warningregistry__"),
    *("__annotate__", "__annotate_func__", "__annotations_cache__", "__classdictcell__"),
}


class OwnFunctions:
    """A sweep's functions are signed once, before a call can change what they hold."""

    def __init__(self) -> None:
        self._signed: list[tuple[Mapping[str, object], str | None]] = []

    def key(self, problem: Problem, key: str) -> str:
        """The case's key, with the signature of its functions if they have one."""
        signed = self._signature(problem)
        return key if signed is None else f"{key}_{signed}"

    def gave(self, problem: Problem, run: StoredRun, key: str) -> bool:
        """Whether they gave the values before the last step of this run, stored under `key`."""
        if (extras := _extras(problem)) is None:
            return True
        unseen = any(extras.functions.keys() & row.keys() for row in run.rows[1 : run.last.t])
        if unseen and self._signature(problem) not in re.split("[-_]", key):
            return False
        first = problem.operator_at(Snapshot(problem.initial))
        return extras.reproduces(run.rows[0], first) is not False

    def _signature(self, problem: Problem) -> str | None:
        if (extras := _extras(problem)) is None:
            return None
        for functions, known in self._signed:
            if functions == extras.functions:
                return known
        try:
            signed = signature(extras.functions)
        except Exception as error:  # a user's object can raise anything when it is taken apart
            signed = None
            warn(
                "The store cannot tell the functions in extra from others, so a later sweep will "
                f"compute their cases again. The cause is: {error}",
                UserWarning,
            )
        self._signed.append((extras.functions, signed))
        return signed


def _extras(problem: Problem) -> Extras | None:
    return next((x for x in problem.recording.asked if isinstance(x, Extras)), None)


def signature(thing: object) -> str:
    """It is the same in every process, and no comment or line number changes it."""
    return _hash(thing, {})[:16]


def _hash(thing: Any, met: dict[int, tuple[object, str]], depth: int = 0) -> str:
    """`met` has each object's hash, and holds the object so that no other can take its id."""
    if type(thing) in _PLAIN:
        return hashed(repr(thing))
    if id(thing) not in met:
        met[id(thing)] = thing, f"the object at depth {depth}"  # for a part that holds it in turn
        words = [_hash(part, met, depth + 1) for part in _parts(thing)]
        if type(thing) in (set, frozenset):
            words.sort()
        met[id(thing)] = thing, hashed(" ".join([type(thing).__name__, *words]))
    return met[id(thing)][1]


def _parts(thing: Any) -> list[Any]:
    """All that decides how it behaves."""
    if type(thing) in (tuple, list, set, frozenset):
        return list(thing)
    if type(thing) in (dict, MappingProxyType):
        return list(thing.items())
    if type(thing) is np.ndarray and not thing.dtype.hasobject:
        return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()]
    if isinstance(thing, CodeType):
        arguments = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames, thing.co_flags
        return [thing.co_code, thing.co_exceptiontable, thing.co_consts, thing.co_names, arguments]
    if isinstance(thing, ModuleType):
        return [thing.__name__] if _is_installed(thing.__name__) else _members(thing)
    if isinstance(thing, type | FunctionType) and _is_installed_by_name(thing):
        return [thing.__module__, thing.__qualname__]
    if isinstance(thing, FunctionType):
        return _of_function(thing)
    if isinstance(thing, type):
        return [thing.__name__, thing.__bases__, _members(thing)]
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    return _of_object(thing)


def _of_function(function: FunctionType) -> list[Any]:
    named = {}
    for instruction in _instructions(function.__code__):
        action, name = instruction.opname, instruction.argval
        if action == "IMPORT_NAME" and not _is_installed(name):
            raise TypeError(f"{function.__name__} imports {name or 'a module'} only when it runs")
        if action not in ("LOAD_GLOBAL", "LOAD_NAME"):
            continue
        if name in function.__globals__:
            named[name] = function.__globals__[name]
        elif name in _HIDING:
            raise TypeError(f"{function.__name__} calls {name}")
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, held, named, vars(function)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _of_object(thing: Any) -> list[Any]:
    """What a copy of it would be made from."""
    reduce = copyreg.dispatch_table.get(type(thing))
    recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
    if not isinstance(recipe, str):
        return [list(x) if isinstance(x, Iterator) else x for x in recipe]
    module = getattr(thing, "__module__", None) or type(thing).__module__
    if _is_installed(module):
        return [module, recipe]
    if hasattr(thing, "__wrapped__"):  # as under functools.cache
        return [thing.__wrapped__]
    raise TypeError(f"the code of {recipe} cannot be read")


def _members(space: type | ModuleType) -> list[Any]:
    return [(name, x) for name, x in vars(space).items() if name not in _BOOKKEEPING]


def _is_installed_by_name(thing: type | FunctionType) -> bool:
    """One that a package made on request, such as a wrapper, may hold a user's values."""
    if not _is_installed(thing.__module__):
        return False
    found: object = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


@functools.cache
def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package in ("", "__main__"):
        return False
    loaded = sys.modules.get(package)
    spec = importlib.util.find_spec(package) if loaded is None else loaded.__spec__
    if spec is None or spec.origin is None:
        return False
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    homes = [x for x in folders if x.endswith("-packages")]  # Windows lists the whole prefix too
    homes += [sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])]
    is_at_home = any(Path(spec.origin).is_relative_to(home) for home in homes)
    return is_at_home or spec.origin in ("built-in", "frozen")
