"""A hash of all that a function's machine code is made from, which names its file in the cache.

It covers the function's bytecode, and whatever that names: the functions that it can call, at any
depth and with their options, the values of constants, and the fields of named tuples. It reads the
objects that the compiler reads, and no file, so a comment or an unrelated edit changes nothing.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def fingerprint(function: Callable[..., Any]) -> str:
    return digest("\n".join(_words(function, set())))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _words(thing: Any, seen: set[object]) -> Iterator[str]:
    """Text that is the same in every process. Another library's object gives only its name."""
    parts: list[Any] = []
    if isinstance(thing, CodeType):
        yield thing.co_code.hex()
        parts = [thing.co_names, thing.co_consts]
    elif isinstance(thing, dict):
        parts = list(thing.items())
    elif isinstance(thing, tuple | list):
        yield f"{type(thing).__name__} of {len(thing)}"
        parts = list(thing)
    elif isinstance(thing, set | frozenset):
        parts = sorted(thing, key=repr)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif hasattr(thing, "__name__"):
        yield f"{getattr(thing, '__module__', '')}.{thing.__name__}"
        function = inspect.unwrap(thing)  # out of numba's dispatcher or intrinsic
        parts = [getattr(thing, name, None) for name in ("targetoptions", "_fields")]
        if isinstance(function, FunctionType) and _is_ours(function) and function not in seen:
            seen.add(function)
            parts += _ingredients(function)
    else:
        yield repr(thing)
    for part in parts:
        yield from _words(part, seen)


def _ingredients(function: FunctionType) -> list[Any]:
    """Its code, and each value that it can read, also as an attribute of one of our modules."""
    found = [function.__code__, function.__defaults__]
    found += [cell.cell_contents for cell in function.__closure__ or ()]
    names, spaces = sorted(_names(function.__code__)), [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            found.append(value)
            if isinstance(value, ModuleType) and _is_ours(value) and vars(value) not in spaces:
                spaces.append(vars(value))
    return found


def _names(code: CodeType) -> set[str]:
    nested = (_names(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*nested)


def _is_ours(thing: FunctionType | ModuleType) -> bool:
    return getattr(thing, "__module__", thing.__name__).partition(".")[0] == _PACKAGE
