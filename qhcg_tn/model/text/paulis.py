"""Sums of Pauli strings, from text such as "XX + YY + 0.5 ZZ"."""

from __future__ import annotations

import cmath
import functools
import re
from typing import TypeAlias

import numpy as np

from ...support import checks
from ...support.aliases import Array

LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1]),
}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FACTOR = re.compile(rf"(?P<top>{_NUMBER})(?:\s*/\s*(?P<bottom>{_NUMBER})|(?P<unit>j))?\s*")
_SIGNS = re.compile(r"(?:[-+]\s*){1,2}")  # f"XX + {delta} ZZ" writes two
_WORD = re.compile(r"(i?)([IXYZ_]+)\s*")
_TIMES, _OPEN, _CLOSE = (re.compile(rf"\{mark}\s*") for mark in "*()")
_ALPHABET = re.compile(r"[-+−*/.()\d\seijEIXYZ_]*")
_EXPECTED = "Pauli text must be like 'X', 'XX + YY + 0.5 ZZ' or '(1+2j) (XY - YX)'"
_DEEPEST = 20  # brackets

Terms: TypeAlias = list[tuple[complex, str]]


def pauli(axis: str) -> Array:
    """The dense matrix of the sum of Pauli strings that the text `axis` spells.

    The letters are I, X, Y and Z, and the first of each string is on the first site. A coefficient
    is written as 2, 0.5, 1/2, 1e-3, 0.5j or (0.5+0.3j). It may have its own sign, as in
    "XX + -0.5 ZZ", and may stand before a sum in brackets, as in "0.5 (XX + YY)". Stim's text,
    such as "-iX_Z", is read too: _ is I, and an i before a string is the imaginary unit.

    >>> pauli("0.5 X + 0.5j Y")
    array([[0., 1.],
           [0., 0.]])
    """
    terms = pauli_terms(axis)
    sites = len(terms[0][1])
    checks.fits_in_memory(f"a matrix on {sites} sites", 64 * 4**sites, "use operators.product")
    matrix: Array = np.zeros(())
    with np.errstate(over="ignore", invalid="ignore"):
        for factor, word in terms:
            matrix = matrix + factor * functools.reduce(np.kron, [LETTERS[x] for x in word])
    return checks.real_if_possible(checks.finite(f"Pauli text {axis!r:.60}", matrix)) + 0.0


def looks_like_pauli_text(text: str) -> bool:
    """Whether it is meant as Pauli text, even if it is malformed."""
    return bool(_ALPHABET.fullmatch(text) and _WORD.search(text))


def is_bare_sum(text: str) -> bool:
    """Whether it is Pauli text of several terms, with no brackets around them all."""
    reader = _Reader(text)
    reader.take(_SIGNS)
    try:
        reader.term(1.0, depth=0)
    except ValueError:
        return False
    return looks_like_pauli_text(text) and reader.take(_SIGNS) is not None


def pauli_terms(text: str) -> Terms:
    """Each term's coefficient and letters, with brackets multiplied out."""
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{_EXPECTED}, got {text!r:.60}")
    reader = _Reader(text)
    terms = reader.sum(depth=0)
    if reader.place < len(reader.text):
        raise reader.unreadable()
    if not all(word for _, word in terms):
        raise ValueError(
            f"{_EXPECTED}, got {text!r:.60}, in which a number has no letters; "
            "put a complex factor in brackets, and write I for the identity"
        )
    if len({len(word) for _, word in terms}) > 1:
        raise ValueError(
            f"Pauli strings must be equally long, so pad them with I; got {text!r:.60}"
        )
    if not all(cmath.isfinite(factor) for factor, _ in terms):
        raise ValueError(f"Pauli text must have finite coefficients, got {text!r:.60}")
    return terms


class _Reader:
    """A recursive-descent parser of Pauli text. A plain number is a term with no letters."""

    def __init__(self, text: str) -> None:
        self.text, self.place = text.strip().replace("−", "-"), 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.place):
            self.place = found.end()
        return found

    def unreadable(self) -> ValueError:
        rest = self.text[self.place :]
        where = f"unreadable from {rest!r:.30}" if rest else "which ends too early"
        return ValueError(f"{_EXPECTED}, got {self.text!r:.60}, {where}")

    def sum(self, depth: int) -> Terms:
        if depth > _DEEPEST:
            raise ValueError(
                f"Pauli text may nest brackets at most {_DEEPEST} deep, got {self.text!r:.60}"
            )
        terms: Terms = []
        while (signs := self.take(_SIGNS)) or not terms:
            terms += self.term(-1.0 if signs and signs[0].count("-") == 1 else 1.0, depth)
        return terms

    def term(self, factor: complex, depth: int) -> Terms:
        """Numbers, and then at most one string or one sum of strings."""
        needs_more = True
        while True:
            if word := self.take(_WORD):
                return [(factor * 1j if word[1] else factor, word[2].replace("_", "I"))]
            if self.take(_OPEN):
                inner = self.sum(depth + 1)
                if not self.take(_CLOSE):
                    raise self.unreadable()
                if any(letters for _, letters in inner):
                    return [(factor * own, letters) for own, letters in inner]
                factor *= sum(own for own, _ in inner)
            elif not needs_more:  # so "2 3 X" is not read as a product
                return [(factor, "")]
            else:
                factor = self.number(factor)
            needs_more = bool(self.take(_TIMES))

    def number(self, factor: complex) -> complex:
        """`factor` times the number that comes next."""
        found = _FACTOR.match(self.text, self.place)
        if found is None or float(found["bottom"] or 1) == 0:
            raise self.unreadable()
        self.place = found.end()
        factor *= float(found["top"]) / float(found["bottom"] or 1)
        return factor * 1j if found["unit"] else factor
