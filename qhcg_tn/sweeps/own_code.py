"""A user's own code, as this process holds it: packed for a worker, or signed for the store.

What is installed goes by its name. All else is copied by cloudpickle, since a fresh import would
miss what was changed in memory, and pick up what was changed on disk. A worker may import nothing
of the user's. So the copy is all that it can run, and a hash of the copy, its *signature*,
identifies the code.
"""

import functools
import hashlib
import importlib.util
import io
import operator
import pickle
import sys
import sysconfig
import traceback
from contextlib import ExitStack
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..model.circuits.circuit import Circuit
from ..mpo.svd.driver import METHOD, register_driver

_OF_THE_IMPORT = ("__builtins__", "__cached__", "__spec__", "__loader__", "__warningregistry__")
_CACHED = type(functools.cache(len))  # pickle would give only the name of such a function
# Code that calls one of these can depend on things that are not in its copy.
_HIDING = {"open", "eval", "exec", "globals", "__import__", "import_module"}
# These differ between processes that hold the same code.
_UNSIGNED = {"__slotnames__", "__firstlineno__", "_cloudpickle_submodules"}
_UNSIGNED |= {"__annotations_cache__", "__annotate_func__", "__classdictcell__"}  # from Python 3.14


class NotCopiedError(BaseException):
    """A worker lacks some of a user's code. No `except Exception` in that code can hide this."""


class _Call:
    """It is unpickled as the result of the call."""

    def __init__(self, function: Any, *arguments: object) -> None:
        self.recipe = function, arguments

    def __reduce__(self) -> tuple:
        return self.recipe


class Packer(cloudpickle.Pickler):
    """A function takes along the globals that it names. A module that is named goes whole."""

    def __init__(self) -> None:
        self._file, self._blanks, self._kinds = io.BytesIO(), {}, {}  # type: ignore[var-annotated]
        super().__init__(self._file)

    def packed(self, thing: object) -> bytes:
        with ExitStack() as undo:
            for name in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                if _is_own_module(module := sys.modules[name]) and module.__name__ == name:
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
            self.dump(thing)
            self.dump(self._kinds)  # the copy of a class of circuits does not declare its kind
        return self._file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if _is_own_module(thing):  # it is filled after it is made, as modules may hold each other
            members = {name: x for name, x in vars(thing).items() if name not in _OF_THE_IMPORT}
            return operator.getitem, ([self._blank(vars(thing))], 0), members
        if isinstance(thing, FunctionType):  # so that it sees what is assigned to its module later
            self.globals_ref[id(thing.__globals__)] = _Call(vars, self._blank(thing.__globals__))
        elif isinstance(thing, type):
            self._kinds |= {kind: x for kind, x in Circuit.kinds.items() if x is thing}
        elif type(thing) is functools.cached_property:  # it holds a lock before Python 3.12
            return type(thing), (thing.func,), {"attrname": thing.attrname}
        elif type(thing) is _CACHED and _is_own_module(sys.modules.get(thing.__module__)):
            cache = _Call(functools.lru_cache, *thing.cache_parameters().values())
            return operator.call, (cache, thing.__wrapped__)
        return super().reducer_override(thing)

    def _blank(self, space: dict[str, Any]) -> _Call:
        """The one copy of the module that has these globals."""
        blank = _Call(_module, space.get("__name__", ""), space.get("__package__"))
        return self._blanks.setdefault(id(space), blank)


def _module(name: str, package: str | None) -> ModuleType:
    def refuse() -> None:
        raise NotCopiedError(f"a worker has only the variables that {name} names, not globals()")

    vars(module := ModuleType(name)).update(__package__=package, globals=refuse)
    return module


def unpacked(content: bytes) -> Any:
    if METHOD.encode() in content:  # a user's function asks quimb for our SVD by its name
        register_driver()
    unpickler = pickle.Unpickler(io.BytesIO(content))
    thing = unpickler.load()
    Circuit.kinds.update(unpickler.load())
    return thing


class ImportGuard:
    """The first finder on a worker's `sys.meta_path`, which refuses a user's own modules."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        specs = (x.find_spec(name, path, target) for x in sys.meta_path if x is not self)
        if (x := next(filter(None, specs), None)) and x.has_location and _is_own(name, x.origin):
            # Numba asks for the module of a function that it compiles, and can do without.
            callers = [frame.f_code.co_name for frame, _ in traceback.walk_stack(None)]
            raise (ImportError if "lookup_module" in callers else NotCopiedError)(
                f"a worker would import your module {name} afresh; import it at the top of the file"
            )


def _is_own_module(thing: object) -> bool:
    space = vars(thing) if isinstance(thing, ModuleType) else {}
    place = space.get("__file__") or next(iter(space.get("__path__") or ()), None)
    return (name := space.get("__name__", "")) == "__main__" or bool(place and _is_own(name, place))


@functools.cache
def _is_own(module: str, place: str) -> bool:
    """Whether the module at this path is the user's, rather than installed."""
    package, path, stdlib = module.partition(".")[0], Path(place), sysconfig.get_path("stdlib")
    return not (
        package in ("qhcg_tn", "quimb", "autoray", "cotengra")  # even as working copies
        or {"site-packages", "dist-packages"}.intersection(path.parts)
        or {Path(stdlib), Path(stdlib).with_name("DLLs")}.intersection(path.parents)
        or any(any(x.glob(f"{package}-*.dist-info")) for x in path.parents)  # pip's --target
    )


class _Signer(Packer):
    """Its pickle is never loaded. It lacks line numbers, and what differs between processes."""

    def persistent_id(self, thing: Any) -> object:
        if type(thing) in (str, bytes):  # pickle would tell whether equal ones are one object
            return repr(thing)
        if type(thing) in (set, frozenset):
            return type(thing), sorted(map(signature, thing))
        varies = type(thing) is dict and _UNSIGNED.intersection(thing)
        return {name: x for name, x in thing.items() if name not in _UNSIGNED} if varies else None

    def reducer_override(self, x: Any) -> Any:
        if type(x) is CodeType:
            if hiding := _HIDING.intersection(x.co_names):
                raise TypeError(f"{x.co_name} calls {min(hiding)}")
            arguments = x.co_argcount, x.co_kwonlyargcount, x.co_varnames, x.co_flags
            return CodeType, (x.co_code, x.co_exceptiontable, x.co_consts, x.co_names, arguments)
        recipe = super().reducer_override(x)
        if isinstance(x, FunctionType) and recipe is not NotImplemented:
            copied = recipe[2][1]["__globals__"]  # those that cloudpickle takes along
            _refuse_imports(x.__code__, copied, x.__globals__.get("__package__"))
        if isinstance(x, type) and recipe is not NotImplemented and len(recipe) > 2:
            # The last but one argument of a copied class is a random name.
            return recipe[0], recipe[1][:-2], *recipe[2:]
        return recipe


def _refuse_imports(code: CodeType, copied: dict[str, Any], package: str | None) -> None:
    """With workers=0 no guard stops an import, so any name of a user's module counts as one."""
    tops = {x.partition(".")[0] for x in code.co_names}
    for name in {*tops, *(f"{package}.{x}".strip(".") for x in tops if package)} - {""}:
        spec = importlib.util.find_spec(name)
        is_file = spec and spec.origin not in ("built-in", "frozen")
        is_own = spec and is_file and _is_own(name, spec.origin or "")
        if is_own and (name not in sys.modules or copied.get(name) is not sys.modules[name]):
            raise TypeError(f"{code.co_name} may import {name} as it runs")
    for inner in code.co_consts:
        if type(inner) is CodeType:
            _refuse_imports(inner, copied, package)


def signature(thing: object) -> str:
    """A hash of what a worker would get. No comment or line number changes it."""
    return hashlib.sha256(_Signer().packed(thing)).hexdigest()[:16]
