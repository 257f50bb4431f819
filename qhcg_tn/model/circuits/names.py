"""Gates and circuits from short texts. The names of operators are in `operators`."""

import inspect
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...support.aliases import Array, CircuitLike
from ...support.checks import whole_number
from ..gates import library as gates
from ..gates import permutations
from ..gates.unitaries import Gate, as_gate
from ..operators.matrices import GAS_Q, as_matrix
from ..text.paulis import looks_like_pauli_text
from ..text.reading import NO_FILES, Files, checked_name, number, reading, suggestion
from . import channels, disorder, periodic
from .daoe import daoe
from .onsite import onsite
from .sequence import sequence
from .terms import term
from .trotter import trotter

_MATRIX_PARAMETERS = {"hamiltonian": "file", "gate": "file", "bond": "bond", "field": "field"}
_DISORDER = re.compile(r"(uniform|normal)\s*\(([^(),]*),([^(),]*)\)\s*\*?(.*)", re.DOTALL)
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
    "from_permutation": permutations.from_permutation,
    "square_root": permutations.square_root,
    "rule54": periodic.rule54,
    "rule150": periodic.rule150,
    "rule201": periodic.rule201,
    "folded_xxz": periodic.folded_xxz,
    "staggered": periodic.staggered,
    "periodic": periodic.periodic,
    "trotter": trotter,
    "onsite": onsite,
    "sequence": sequence,
    "daoe": daoe,
    "channel": channels.channel,
    "depolarising": channels.depolarising,
    "dephasing": channels.dephasing,
    "amplitude_damping": channels.amplitude_damping,
}
_PIECES: dict[str, Callable[..., Any]] = {
    "file": lambda gate: gate,
    "projected file": gates.nearest_unitary,
    "kick": lambda field: gates.exponential(
        gates.check_hermitian("kick", as_matrix("kick", field)), 1
    ),
    "terms": lambda terms: sum(terms),
    "term": term,
    "uniform": disorder.uniform,
    "normal": disorder.normal,
}


class Recipe(NamedTuple):
    """A circuit as the user gave it, with files read but nothing computed."""

    name: str
    arguments: dict[str, Any]

    def built(self) -> CircuitLike:
        def build(item: Any) -> Any:
            if isinstance(item, list):
                return list(map(build, item))
            return item.built() if isinstance(item, Recipe) else item

        make = (CIRCUITS | _PIECES)[self.name]
        return make(**{key: build(item) for key, item in self.arguments.items()})


def recipe(text: str, q: int | None, seed: int | None, files: Files = NO_FILES) -> Recipe:
    """`name`, `name:key=value,key=value`, or a matrix file."""
    text = checked_name(text)
    name, _, listed = (part.strip() for part in text.partition(":"))
    name = name.lower().replace("-", "_")
    if name not in CIRCUITS:
        return _gate_file(text, files)
    if name == "from_permutation":
        images = [number("each image", x) for x in re.split(r"[,\s]+", listed)]
        return Recipe(name, {"images": images})
    if name == "periodic":  # periodic:NAME;NAME;..., where each random gate gets the next seed
        items = listed.split(";")
        seeds = [
            None if seed is None and "dual" in x else (seed or 0) + n for n, x in enumerate(items)
        ]
        parts = [recipe(x, q, s, files) for x, s in zip(items, seeds, strict=True)]
        return Recipe(name, {"gates": parts})
    if name == "sequence":
        return _sequence(listed, q, seed, files)
    if name == "channel":
        return Recipe(name, {"kraus": [_term(x.strip(), files) for x in listed.split(";")]})
    if name == "onsite":
        return _onsite(listed, files)

    accepted = dict(inspect.signature(CIRCUITS[name]).parameters)
    if name == "hamiltonian":  # its q is for reading a name, and here it is given a matrix
        del accepted["q"]
    supplied = {"q": (GAS_Q if "hardcore" in name else 2) if q is None else q, "sparse": True}
    if seed is not None or name != "dual_unitary":  # which is random only if given a seed
        supplied["seed"] = seed or 0
    arguments: dict[str, Any] = {key: supplied[key] for key in accepted if key in supplied}
    keys = {_MATRIX_PARAMETERS.get(k, k): k for k in accepted if k not in ("q", "seed", "sparse")}
    for item in filter(str.strip, _parameters(listed)):
        key, _, value = (part.strip() for part in item.partition("="))
        key = "file" if (name, key) == ("hamiltonian", "bond") else key
        if key not in keys:
            raise ValueError(f"circuit {name} has no parameter {key!r}; {suggestion(key, keys)}")
        if keys[key] == "gate":
            arguments["gate"] = _gate_file(value, files)
        else:
            arguments[keys[key]] = _argument(name, key, value, q, files)
    for key, parameter in keys.items():
        if parameter not in arguments and accepted[parameter].default is inspect.Parameter.empty:
            raise ValueError(f"circuit {name} needs {key}, as in {name}:{key}=...; got {text!r}")
    return Recipe(name, arguments)


def named_gate(name: str, value: Any, q: int | None = None) -> Any:
    """The matrix of the gate that argument `name` names. Anything else comes back as it is."""
    if not isinstance(value, str):
        return value
    with reading(name, value):
        gate = recipe(value, q, None).built()
    if not isinstance(gate, np.ndarray) and not scipy.sparse.issparse(gate):
        raise ValueError(
            f"{name} must name one gate, such as 'hardcore' or 'xxz:delta=1', "
            f"got the circuit {value!r:.60}"
        )
    return gate


def two_site_gate(name: str, value: object, q: int | None = None) -> Gate:
    """A checked unitary from a name or a matrix, which must match `q` if that is given."""
    q = None if q is None else whole_number("q", q, low=2)
    gate = as_gate(name, named_gate(name, value, q))
    if q is not None and gate.shape[0] != q * q:
        raise ValueError(
            f"{name} must be {q * q} x {q * q} to match q = {q}, got shape {gate.shape}"
        )
    return gate


def _gate_file(text: str, files: Files) -> Recipe:
    matrix = files.read("circuit", text, CIRCUITS)
    return Recipe("projected file" if files.project else "file", {"gate": matrix})


def _term(text: str, files: Files) -> Array | str:
    """A term of a Hamiltonian, as Pauli text or a file. A file called XX goes first."""
    if looks_like_pauli_text(text) and not files.has(text):
        return text
    return files.read("the term", text, ["Pauli text such as XX + 0.5 ZZ"])


def _argument(name: str, key: str, text: str, q: int | None, files: Files) -> object:
    if key == "jumps":
        return [Recipe("term", _one_term(x, q, files)) for x in text.split(";")]
    if key not in _MATRIX_PARAMETERS.values():
        return number(key, text)
    return _terms(text, q, files) if name == "trotter" else _term(text, files)


def _parameters(text: str) -> list[str]:
    """Split at the commas that are not in brackets."""
    items: list[list[str]] = [[]]
    depth = 0
    for piece in text.split(","):
        items[-1].append(piece)
        if (depth := depth + piece.count("(") - piece.count(")")) <= 0:
            items.append([])
    return [",".join(item) for item in items]


def _terms(text: str, q: int | None, files: Files) -> object:
    """Terms between semicolons, each of which may begin with uniform(a, b) or normal(a, b)."""
    first, *others = parts = [_one_term(item, q, files) for item in text.split(";")]
    is_plain = isinstance(first["operator"], str) or q is None or len(first["operator"]) <= q * q
    if not others and first["strength"] == 1 and is_plain:
        return first["operator"]
    return Recipe("terms", {"terms": [Recipe("term", part) for part in parts]})


def _one_term(text: str, q: int | None, files: Files) -> dict[str, Any]:
    strength: object = 1.0
    if found := _DISORDER.fullmatch(text := text.strip()):
        names = ("low", "high") if found[1] == "uniform" else ("mean", "deviation")
        numbers = {
            key: number(key, x.strip()) for key, x in zip(names, found.groups()[1:], strict=False)
        }
        strength, text = Recipe(found[1], numbers), found[4].strip()
    return {"operator": _term(text, files), "strength": strength, "q": q}


def _onsite(text: str, files: Files) -> Recipe:
    key, _, value = (part.strip() for part in text.partition("="))
    if key not in ("gate", "file", "kick"):
        raise ValueError(f"circuit onsite needs gate=X, file=K.npy or kick=0.7 X; got {text!r:.60}")
    given = _gate_file(value, files) if key == "file" else _term(value, files)
    if key == "kick" and isinstance(given, str) and len(as_matrix("kick", given)) > 2:
        raise ValueError(f"kick must be on one site, got {given!r:.60}")
    return Recipe("onsite", {"gate": Recipe("kick", {"field": given}) if key == "kick" else given})


def _sequence(text: str, q: int | None, seed: int | None, files: Files) -> Recipe:
    """NAME|NAME|..., perhaps ending in |period=1. Parts that are random get different seeds."""
    items, arguments = text.split("|"), {}
    if (last := items[-1].partition("="))[0].strip() == "period":
        items, arguments = items[:-1], {"period": number("period", last[2].strip())}
    # Far apart, so that no part of one seed's circuit comes again under another seed.
    seeds = [seed if n == 0 else (seed or 0) + n * 10**12 for n in range(len(items))]
    seeds = [None if seed is None and "dual" in x else s for x, s in zip(items, seeds, strict=True)]
    parts = [recipe(x, q, s, files) for x, s in zip(items, seeds, strict=True)]
    return Recipe("sequence", {"parts": parts, **arguments})
