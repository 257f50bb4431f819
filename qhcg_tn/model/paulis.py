"""Sums of Pauli strings, from text such as "XX + YY + 0.5 ZZ"."""

import cmath
import functools
import re

import numpy as np

from ..support import checks
from ..support.aliases import Array

LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1]),
}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(
    rf"(?P<sign>[-+]?)\s*(?:(?P<top>{_NUMBER})(?:\s*/\s*(?P<bottom>{_NUMBER})|(?P<unit>j))?"
    r"\s*(?:\*\s*)?)?(?P<word>[IXYZ]+)\s*"
)


def pauli(axis: str) -> Array:
    """The dense matrix of a sum of Pauli strings. The first letter of each is on the first site.

    The letters are I, X, Y and Z. A coefficient is written as 2, 0.5, 1/2, 1e-3 or 0.5j.

    >>> pauli("0.5 X + 0.5j Y")
    array([[0., 1.],
           [0., 0.]])
    """
    terms = pauli_terms(axis)
    sites = len(terms[0][1])
    checks.fits_in_memory(f"a matrix on {sites} sites", 64 * 4**sites, "use operators.product")
    strings = (
        factor * functools.reduce(np.kron, [LETTERS[x] for x in word]) for factor, word in terms
    )
    return checks.real_if_possible(functools.reduce(np.add, strings)) + 0.0


def pauli_terms(text: str) -> list[tuple[complex, str]]:
    """Each term's coefficient and letters."""
    expected = "Pauli text must be like 'X' or 'XX + YY + 0.5 ZZ'"
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{expected}, got {text!r:.60}")
    text, place = text.strip().replace("−", "-"), 0
    terms: list[tuple[complex, str]] = []
    while place < len(text):
        term = _TERM.match(text, place)
        if term is None or (terms and not term["sign"]) or float(term["bottom"] or 1) == 0:
            raise ValueError(f"{expected}, got {text!r:.60}, unreadable from {text[place:]!r:.30}")
        size = float(term["sign"] + (term["top"] or "1")) / float(term["bottom"] or 1)
        terms.append((size * 1j if term["unit"] else size, term["word"]))
        place = term.end()
    if len({len(word) for _, word in terms}) > 1:
        raise ValueError(
            f"Pauli strings must be equally long, so pad them with I; got {text!r:.60}"
        )
    if not all(cmath.isfinite(factor) for factor, _ in terms):
        raise ValueError(f"Pauli text must have finite coefficients, got {text!r:.60}")
    return terms
