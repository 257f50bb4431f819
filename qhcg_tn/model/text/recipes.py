"""The grammar `name:key=value,key=value` of gates and circuits, and the registry of their names.

A function enters the registry with `@named(...)`. A `ParsedName` turns a text into a `Recipe`,
which calls that function when it is built.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from ...support.aliases import Array
from .captions import Caption, plain, verbatim, with_parameters
from .paulis import looks_like_pauli_text
from .reading import NO_FILES, Files, checked_name, number, suggestion

SEEDS_APART = 10**12  # between the seeds of a circuit's parts, so runs with seeds 1, 2 share none
_ValueReader = Callable[["ParsedName", str], object]
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Entry:
    """How a name is read. By default each parameter of `make` is a number under its own key.

    Attributes:
        make: The function that builds the gate or the circuit.
        title: What a figure calls it, before its parameters. Without one it shows the text.
        keys: For each key that is no number, the parameter that it gives and how to read it.
        fixed: Arguments that are always the same.
        default_q: For a run that gives no q. It is None if `make` must not be given one.
        seed_is_optional: Whether it is random only if the run has a seed.
        read: Gives all arguments, for a name that has a grammar of its own.
        typeset: Gives the name for a figure, where a `title` is not enough.
    """

    make: Callable[..., Any]
    title: str = ""
    keys: Mapping[str, tuple[str, _ValueReader]] = field(default_factory=dict)
    fixed: Mapping[str, object] = field(default_factory=dict)
    default_q: int | None = 2
    seed_is_optional: bool = False
    read: Callable[[ParsedName], dict[str, Any]] | None = None
    typeset: Callable[[ParsedName], str] | None = None


CIRCUITS: dict[str, Entry] = {}
# What builds the parts of a recipe that have no name for users, such as a term of a Hamiltonian.
PIECES: dict[str, Callable[..., Any]] = {"file": lambda gate: gate}


def named(name: str, title: str = "", **how: Any) -> Callable[[_Function], _Function]:
    """A decorator that registers a function under a name, with the fields of an `Entry`."""

    def register(make: _Function) -> _Function:
        CIRCUITS[name] = Entry(make, title, **how)
        return make

    return register


class Recipe(NamedTuple):
    """A circuit as the user gave it, with files read but nothing computed.

    The keys of stored sweeps are made from both fields, so no name or argument may change.
    """

    name: str
    arguments: dict[str, Any]

    def built(self) -> Any:
        make = CIRCUITS[self.name].make if self.name in CIRCUITS else PIECES[self.name]
        return make(**{key: _built(item) for key, item in self.arguments.items()})

    @property
    def uses_seed(self) -> bool:
        return any("seed" in part.arguments for part in _recipes_in(self))

    @property
    def seed_is_optional(self) -> bool:
        """Whether a seed would make a part random that otherwise is not."""
        entries = (CIRCUITS[part.name] for part in _recipes_in(self) if part.name in CIRCUITS)
        return any(entry.seed_is_optional for entry in entries)


@dataclass(frozen=True)
class ParsedName:
    """A user's text, with the q and the seed of the run and the files that it may refer to."""

    text: str
    q: int | None = None
    seed: int | None = None
    files: Files = NO_FILES
    awaits_seed: bool = False  # whether the run, and so its seed, is still to come

    @property
    def name(self) -> str:
        return self.text.partition(":")[0].strip().lower().replace("-", "_")

    @property
    def listed(self) -> str:
        """All that follows the name."""
        return self.text.partition(":")[2].strip()

    @property
    def values(self) -> dict[str, str]:
        """The text of each value, by its key."""
        pairs = (item.partition("=") for item in _split_at_commas(self.listed) if item.strip())
        return {key.strip(): value.strip() for key, _, value in pairs}

    @property
    def caption(self) -> Caption:
        """The text and its typeset form. This opens no file and never raises."""
        entry = CIRCUITS.get(self.name)
        if entry and entry.typeset:
            return Caption(self.text, plain(entry.typeset(self)))
        if entry and entry.title:
            return Caption(self.text, plain(with_parameters(entry.title, self.values)))
        return verbatim(self.text)

    def recipe(self) -> Recipe:
        """A text that begins with no known name is a matrix file."""
        checked_name(self.text)
        if (entry := CIRCUITS.get(self.name)) is None:
            return self.gate_file(self.text)
        return Recipe(self.name, entry.read(self) if entry.read else self._arguments(entry))

    def part(self, text: str, seed_offset: int) -> Recipe | str:
        """The recipe of one circuit in a list, whose seed is that of the run plus `seed_offset`."""
        if self.awaits_seed:  # a list takes names too, and seeds them when the run begins
            return text
        if self.seed is None:
            unseeded = replace(self, text=text).recipe()
            if unseeded.seed_is_optional or not unseeded.uses_seed:
                return unseeded
        return replace(self, text=text, seed=(self.seed or 0) + seed_offset).recipe()

    def gate_file(self, text: str) -> Recipe:
        matrix = self.files.read("circuit", text, sorted(CIRCUITS))
        return Recipe("projected file" if self.files.project else "file", {"gate": matrix})

    def matrix(self, text: str) -> Array | str:
        """Pauli text as it is, or the matrix in a file. A file called XX goes first."""
        if looks_like_pauli_text(text) and not self.files.has(text):
            return text
        return self.files.read("the term", text, ["Pauli text such as XX + 0.5 ZZ"])

    def _arguments(self, entry: Entry) -> dict[str, Any]:
        """The arguments of `entry.make`: the fixed ones, q, the seed, and each key=value."""
        name, parameters = self.name, inspect.signature(entry.make).parameters
        arguments = dict(entry.fixed)
        if "q" in parameters and entry.default_q is not None:
            arguments["q"] = entry.default_q if self.q is None else self.q
        if "seed" in parameters and not (entry.seed_is_optional and self.seed is None):
            arguments["seed"] = self.seed or 0

        by_key = {key: parameter for key, (parameter, _) in entry.keys.items()}
        no_numbers = {"q", "seed", *entry.fixed, *by_key.values()}
        by_key |= {key: key for key in parameters if key not in no_numbers}
        for key, text in self.values.items():
            if key not in by_key:
                raise ValueError(
                    f"circuit {name} has no parameter {key!r}; {suggestion(key, by_key)}"
                )
            value = entry.keys[key][1](self, text) if key in entry.keys else number(key, text)
            arguments[by_key[key]] = value
        for key, wanted in by_key.items():
            if wanted not in arguments and parameters[wanted].default is inspect.Parameter.empty:
                raise ValueError(
                    f"circuit {name} needs {key}, as in {name}:{key}=...; got {self.text!r}"
                )
        return arguments


def recipe(text: str, q: int | None, seed: int | None, files: Files = NO_FILES) -> Recipe:
    """The same as `ParsedName.recipe`, under its released name."""
    return ParsedName(text, q, seed, files).recipe()


def _built(item: Any) -> Any:
    if isinstance(item, list):
        return list(map(_built, item))
    return item.built() if isinstance(item, Recipe) else item


def _recipes_in(item: object) -> Iterator[Recipe]:
    """All recipes nested in the item, beginning with itself."""
    if isinstance(item, Recipe):
        yield item
        item = list(item.arguments.values())
    if isinstance(item, list):
        for inner in item:
            yield from _recipes_in(inner)


def _split_at_commas(text: str) -> list[str]:
    """Split a text at the commas that are outside brackets."""
    items: list[list[str]] = [[]]
    depth = 0
    for piece in text.split(","):
        items[-1].append(piece)
        depth += piece.count("(") - piece.count(")")
        if depth <= 0:
            items.append([])
    return [",".join(item) for item in items]
