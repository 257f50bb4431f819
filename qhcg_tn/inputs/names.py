"""Circuits and operators from the short texts that the command and study files use."""

import difflib
import inspect
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..model import gates, operators
from ..support.aliases import Array
from .matrix_files import read_matrix

_STATES = re.compile(r"\s*(-?\d+)\s*,\s*(-?\d+)\s*")
CIRCUITS: dict[str, Callable[..., Any]] = {
    "hardcore": gates.hardcore,
    "perturbed_hardcore": gates.perturbed_hardcore,
    "swap": gates.swap,
    "xx": gates.xx,
    "xxz": gates.xxz,
    "dual_unitary": gates.dual_unitary,
    "hamiltonian": gates.from_hamiltonian,
    "haar": gates.haar,
    "haar_circuit": gates.haar_circuit,
    "permutation": gates.permutation,
    "permutation_circuit": gates.permutation_circuit,
}


class Name(str):
    """A text, with the folder that its files are in and whether to make its gate unitary."""

    folder: Path
    project: bool

    def __new__(cls, text: str, folder: Path = Path(), project: bool = False) -> "Name":
        name = super().__new__(cls, text)
        name.folder, name.project = folder, project
        return name


def _as_name(text: str | Path) -> Name:
    return text if isinstance(text, Name) else Name(str(text))


def circuit(text: str | Path, q: int | None, seed: int | None) -> Any:
    """`name`, `name:key=value,key=value`, or a matrix file."""
    text = _as_name(text)
    folder = text.folder
    name, _, listed = (part.strip() for part in text.partition(":"))
    name = name.lower().replace("-", "_")
    if name not in CIRCUITS:
        matrix = _from_file("circuit", text, folder, CIRCUITS)
        return gates.nearest_unitary(matrix) if text.project else matrix

    accepted = inspect.signature(CIRCUITS[name]).parameters
    supplied = {"q": (3 if "hardcore" in name else 2) if q is None else q, "sparse": True}
    if seed is not None or name != "dual_unitary":  # which is random only if given a seed
        supplied["seed"] = seed or 0
    arguments: dict[str, Any] = {key: supplied[key] for key in accepted if key in supplied}
    keys = {
        "file" if k == "hamiltonian" else k: k for k in accepted if k not in ("q", "seed", "sparse")
    }
    for item in filter(str.strip, listed.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in keys:
            raise ValueError(f"circuit {name} has no parameter {key!r}; {suggestion(key, keys)}")
        is_file = key == "file"
        arguments[keys[key]] = (
            read_matrix(folder / Path(value).expanduser()) if is_file else _number(key, value)
        )
    for key, parameter in keys.items():
        if parameter not in arguments and accepted[parameter].default is inspect.Parameter.empty:
            raise ValueError(f"circuit {name} needs {key}, as in {name}:{key}=...; got {text!r}")
    return CIRCUITS[name](**arguments)


def operator(value: Any, q: int) -> Any:
    """The matrix that a name stands for. Anything else comes back as it is."""
    named = isinstance(value, str | Path)
    return _operator(str(value), q, _as_name(value).folder) if named else value


def is_ket_bra(text: str | Path) -> bool:
    return bool(_STATES.fullmatch(str(text)))


def _operator(text: str, q: int, folder: Path) -> Array:
    """`a,b` for |a><b|; `X`, `Y` or `Z`; `gell_mann:n`; a matrix file; or `traceless:` any one."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    if states := _STATES.fullmatch(text):
        a, b = (operators.species(f"in operator {text!r}", int(x), q) for x in states.groups())
        return operators.ket_bra(a, b, q)
    if name.upper() in ("X", "Y", "Z") and not rest:
        if q != 2:
            raise ValueError(f"operator {name} needs q = 2, got q = {q}; try gell_mann:1")
        return operators.pauli(name.upper())
    if name.lower().replace("-", "_") == "gell_mann":
        return operators.gell_mann(_number("gell_mann's index", rest), q)
    if name.lower() == "traceless":
        return operators.traceless(_operator(rest, q, folder))
    return _from_file(
        "operator", text, folder, ["a,b", "X", "Y", "Z", "gell_mann:n", "traceless:a,b"]
    )


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known) or 'none'}"


def _from_file(what: str, text: str, folder: Path, names: Collection[str]) -> Array:
    path = folder / Path(text.strip()).expanduser()
    if not path.is_file():
        raise ValueError(f"{what} {text!r} is no known name and no file; {suggestion(text, names)}")
    return read_matrix(path)


def _number(name: str, text: str) -> Any:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ValueError(f"{name} must be a number, got {text!r}") from None
