"""A sum of long Pauli strings as an MPO, on whose bonds the strings share what they can."""

import collections
from typing import TypeAlias

import numpy as np

from ...support.aliases import Array
from ...support.memory import fits_in_memory
from ..text.paulis import LETTERS, Terms

_Rest: TypeAlias = tuple[tuple[int, complex], ...]  # a sum of the strings' ends, by their numbers
_COPIES = 6  # of the arrays, while they are brought to a canonical form


def sum_arrays(terms: Terms) -> list[Array]:
    """Arrays (left, right, 2, 2). A bond has a state for each rest of the sum, up to a factor."""
    # Number the different ends of the strings. Each is a letter and then a shorter end.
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
    """For each first letter, what follows it as a factor times a sum whose largest term is 1."""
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
