"""A sum of long Pauli strings as an MPO, built as a finite-state automaton."""

import collections
from typing import TypeAlias

import numpy as np

from ...support.aliases import Array
from ...support.memory import fits_in_memory
from ..text.paulis import LETTERS, Terms

_Rest: TypeAlias = tuple[tuple[int, complex], ...]  # a sum of suffixes, as (number, coefficient)
_COPIES = 6  # of the arrays, while they are brought to a canonical form


def sum_arrays(terms: Terms) -> list[Array]:
    """The MPO's arrays (left, right, 2, 2), from left to right.

    A state of a bond is the sum of suffixes that remains to its right, up to a factor. Prefixes
    that leave proportional sums share a state, which keeps the bond dimension small.
    """
    # Number the different suffixes. Each is a letter and a shorter suffix, and -1 is the empty one.
    ends: dict[tuple[str, int], int] = {}
    whole: dict[int, complex] = collections.defaultdict(float)
    for factor, word in terms:
        end = -1
        for letter in reversed(word):
            end = ends.setdefault((letter, end), len(ends))
        whole[end] += factor
    parts, arrays, size = list(ends), [], 0
    states: list[_Rest] = [tuple(whole.items())]
    for _ in terms[0][1]:
        following: dict[_Rest, int] = {}
        moves = [
            (left, following.setdefault(rest, len(following)), factor * LETTERS[letter])
            for left, state in enumerate(states)
            for letter, factor, rest in _branches(state, parts)
        ]
        size += _COPIES * 64 * len(states) * len(following)
        fits_in_memory("this sum of strings", size, "use fewer terms")
        array = np.zeros((len(states), len(following), 2, 2), complex)
        for left, right, matrix in moves:
            array[left, right] += matrix
        arrays.append(array if array.imag.any() else array.real)
        states = list(following)
    return arrays


def _branches(state: _Rest, parts: list[tuple[str, int]]) -> list[tuple[str, complex, _Rest]]:
    """Write a sum as Σ letter ⊗ factor x rest, where the largest coefficient of each rest is 1."""
    by_letter = collections.defaultdict(list)
    for end, factor in state:
        letter, shorter = parts[end]
        by_letter[letter].append((shorter, factor))
    found = []
    for letter, rest in by_letter.items():
        rest.sort(key=lambda term: term[0])
        largest = max((factor for _, factor in rest), key=abs)
        scaled = tuple((end, 1 if x == largest else x / largest) for end, x in rest)
        found.append((letter, largest, scaled))
    return found
