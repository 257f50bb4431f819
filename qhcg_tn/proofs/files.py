"""A certificate as JSON. docs/proofs.md describes the layout.

The file holds no bound. Reading it runs the checker, which works the bound out again.
"""

import json
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ..support.checks import whole_number
from .arithmetic import NotAProofError, Number, Vector
from .checker import Certificate, Proof, Sum, added
from .claim import Claim, ThreeSiteClaim
from .regular import NO_SYMBOL, Automaton
from .tiles import START, Tiles

MOST_BYTES = 2**24
_FORMAT, _VERSION = "qhcg_tn tmpa", 1
_MATRICES = "ABRP"
_MOST_STATES, _MOST_TILES, _LARGEST_INDEX = 2000, 10**5, 10**6
_FRACTION = re.compile(r"-?[1-9][0-9]{0,38}(/[1-9][0-9]{0,38})?")


def to_text(proof: Proof | Sum) -> str:
    """Further terms of a sum go under "plus". Without them, the first is still a true proof."""
    first, *others = map(_fields, proof.terms)
    fields = {"format": _FORMAT, "version": _VERSION, **first}
    if others:
        fields["plus"] = others
    lines = (f"{json.dumps(k)}:{json.dumps(x, separators=(',', ':'))}" for k, x in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _fields(proof: Proof) -> dict[str, Any]:
    claim, certificate = proof.claim, proof.certificate
    fields = {
        "width": claim.width,
        "images": claim.images,
        "start": claim.start,
        "diagonal": claim.diagonal,
        "operators": _rows(claim.operators),
        "operator_on_left": certificate.operator_on_left,
    }
    if isinstance(certificate, Tiles):
        fields["tiles"] = _rows(certificate.added, START + 1)
        fields["moves"] = [[*old, *new] for old, new in certificate.moves.items()]
    else:
        fields["transitions"] = _rows(
            {(*pair, n): c for pair, row in moves.items() for n, c in row.items()}
            for moves in certificate.moves
        )
        fields["outputs"] = _rows(
            {(_MATRICES.index(name), n, symbol): c for ((name, n), symbol), c in outputs.items()}
            for outputs in certificate.outputs
        )
    return fields


def from_text(text: str, name: str) -> Proof | Sum:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is no saved tMPA, or is cut off: bad JSON ({error})") from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise ValueError(f"{name} is no saved tMPA: it lacks the format {_FORMAT!r}")
    if (version := fields.get("version")) != _VERSION:
        raise ValueError(
            f"{name} has version {version!r:.20}, but this qhcg_tn reads version {_VERSION}"
        )
    try:
        others, most = fields.get("plus", []), len(_claim(fields).units) - 1
        if not isinstance(others, list) or len(others) > most:
            raise ValueError(f"plus must be a list of at most {most} proofs, got {others!r:.60}")
        return added([_proof(term) for term in (fields, *others)])
    except NotAProofError as error:
        raise NotAProofError(f"{name} proves nothing, because {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None


def _rows(vectors: Iterable[Vector], first: int = 0) -> list[list[int | str]]:
    """The number of a vector, a key and its value. A fraction is text, such as "1/3"."""
    return [
        [n, *(key if isinstance(key, tuple) else [key]), int(c) if c.denominator == 1 else str(c)]
        for n, vector in enumerate(vectors, first)
        for key, c in vector.items()
    ]


def _proof(fields: object) -> Proof:
    if not isinstance(fields, dict):
        raise ValueError(f"each proof in plus must be a dict, got {fields!r:.60}")
    claim = _claim(fields)
    return Proof.checked(claim, _certificate(fields, claim.letter_count))


def _claim(fields: dict[str, Any]) -> Claim:
    images = tuple(whole_number("each image", x) for x in _field(fields, "images", list))
    width = whole_number("width", fields.get("width"), 2, 3)
    q = round(len(images) ** (1 / width))
    if q < 2 or sorted(images) != list(range(q**width)):
        raise ValueError(f"images must list each of 0 to q^{width} - 1 once, got {images!r:.80}")
    diagonal = _field(fields, "diagonal", bool)
    letters = range(q if diagonal else q * q)
    vectors = _vectors(fields, "operators", letters, letters)
    if not (vectors and all(vectors)):
        raise ValueError("operators must be one or more, numbered from 0 without a gap")
    operators = tuple({x: c for (x,), c in vector.items()} for vector in vectors)
    start = whole_number("start", fields.get("start"), -(10**9), 10**9)
    return (Claim if width == 2 else ThreeSiteClaim)(images, start, diagonal, operators)


def _certificate(fields: dict[str, Any], letters: int) -> Certificate:
    side, index = _field(fields, "operator_on_left", bool), range(_LARGEST_INDEX)
    if "tiles" in fields:
        tiles = _vectors(
            fields, "tiles", range(START + 1, _MOST_TILES), index, range(letters), index
        )
        pairs = [_indices("moves", row, [index] * 4) for row in _field(fields, "moves", list)]
        return Tiles(side, tuple(tiles), {(x, y): (left, right) for x, y, left, right in pairs})
    states, symbols = range(_MOST_STATES), range(NO_SYMBOL, _LARGEST_INDEX)
    transitions = _vectors(fields, "transitions", states, symbols, symbols, states)
    entries = _vectors(fields, "outputs", states, range(len(_MATRICES)), index, symbols)
    reached = (key[-1] + 1 for vector in transitions for key in vector)
    count = max(1, len(transitions), len(entries), *reached)
    moves: list[dict[tuple[int, int], Vector]] = [{} for _ in range(count)]
    outputs: list[Vector] = [{} for _ in range(count)]
    for state, vector in enumerate(transitions):
        for (row, column, following), c in vector.items():
            moves[state].setdefault((row, column), {})[following] = c
    for state, vector in enumerate(entries):
        outputs[state] = {((_MATRICES[m], n), symbol): c for (m, n, symbol), c in vector.items()}
    return Automaton(side, tuple(moves), tuple(outputs))


def _vectors(fields: dict[str, Any], name: str, numbers: range, *keys: range) -> list[Vector]:
    """Undoes `_rows`, with the number and each part of a key in its range."""
    found: list[Vector] = []
    for row in _field(fields, name, list):
        if not (isinstance(row, list) and row):
            raise ValueError(f"each row of {name} must be a list, got {row!r:.60}")
        n, *key = _indices(name, row[:-1], [numbers, *keys])
        found += ({} for _ in range(len(found), n - numbers.start + 1))
        if tuple(key) in (vector := found[n - numbers.start]):
            raise ValueError(f"{name} lists the entry {row[:-1]} twice")
        vector[tuple(key)] = _number(name, row[-1])
    return found


def _indices(name: str, row: object, ranges: list[range]) -> list[int]:
    if isinstance(row, list) and len(row) == len(ranges):  # noqa: SIM102
        if all(type(x) is int and x in allowed for x, allowed in zip(row, ranges, strict=True)):
            return row
    limits = ", ".join(f"{x.start} to {x.stop - 1}" for x in ranges)
    raise ValueError(f"each row of {name} must begin with indices from {limits}; got {row!r:.60}")


def _number(name: str, value: object) -> Number:
    if type(value) not in (int, str) or not _FRACTION.fullmatch(text := str(value)):
        raise ValueError(
            f'each value in {name} must be a whole number or text such as "1/3", of at most 39 '
            f"digits and not 0; got {value!r:.60}"
        )
    return Fraction(text) if "/" in text else int(text)


def _field(fields: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(value := fields.get(name), kind):
        raise ValueError(f"{name} must be a {kind.__name__}, got {value!r:.60}")
    return value
