"""Turn text such as "xxz:dt=0.25" or "U.npy" into a circuit or an operator.

`model` parses the names. This adds matrix files, which it cannot read itself.
"""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..model.circuits.names import ParsedName, Recipe
from ..model.operators import matrices as operators
from ..model.text.reading import Files
from ..model.text.reading import suggestion as suggestion
from ..support.aliases import Array, CircuitLike
from .matrices.files import read_matrix

SUITABLE_OPERATOR = object()  # stands for Z on qubits, and else for E^12


class _Default(str):
    """A default, which can be told from the same text typed by the user."""


DEFAULT_OPERATOR = _Default("1,2")


class Name(str):
    """A text, with the folder that its files are in and whether to make its gate unitary."""

    folder: Path
    project: bool

    def __new__(cls, text: str, folder: Path = Path(), project: bool = False) -> "Name":
        name = super().__new__(cls, text)
        name.folder, name.project = folder, project
        return name


class _FilesOf(Files):
    """Reads the files that a text mentions, relative to its folder if it is a `Name`."""

    def __init__(self, text: str | Path) -> None:
        name = text if isinstance(text, Name) else Name("")
        self.folder, self.project = name.folder, name.project

    def has(self, text: str) -> bool:
        return os.path.isfile(self.folder / text)

    def read(self, what: str, text: str, known: Collection[str]) -> Array:
        places: dict[str, str | None] = {text.strip(): None}
        if "#" in text:  # which picks a sheet or an array, unless it is part of a file's name
            file, _, name = text.strip().rpartition("#")
            places[file] = name
        for place, part in places.items():
            if os.path.isfile(path := self.folder / Path(place).expanduser()):
                return read_matrix(path, name=part)
        raise ValueError(
            f"{what} {text!r:.100} is no known name and no file; {suggestion(text, known)}"
        )


def circuit(text: str | Path, q: int | None, seed: int | None) -> CircuitLike:
    return recipe(text, q, seed).built()


def recipe(text: str | Path, q: int | None, seed: int | None) -> Recipe:
    """`name`, `name:key=value,key=value`, or a matrix file."""
    return ParsedName(str(text), q, seed, _FilesOf(text)).recipe()


def operator(value: Any, q: int) -> Any:
    """The matrix that a name stands for. Anything else comes back as it is."""
    if isinstance(value, _Default) and q == 2:
        raise ValueError('operator must be given for a circuit with q = 2, such as operator="Z"')
    if isinstance(value, str | Path):
        return operators.named_operator(str(value), q, _FilesOf(value))
    return operators.from_name("operator", value, q)  # Stim's strings are Pauli text


def is_default(operator: object) -> bool:
    """Whether the user gave none."""
    return operator is SUITABLE_OPERATOR or operator is DEFAULT_OPERATOR


def is_ket_bra(text: str | Path) -> bool:
    return operators.ket_bra_states(str(text)) is not None
