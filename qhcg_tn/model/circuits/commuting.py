"""Whether all terms of a Hamiltonian commute, wherever they are placed.

A commutator is linear in both terms. So all commute if two generic sums of them do, and a matrix is
zero if it takes a generic vector to zero. The work is then linear in the number of terms.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from ...support.aliases import Array
from ...support.rounding import ENTRY_ROUNDING
from ..gates.unitaries import width_of


def all_commute(matrices: list[Array], q: int) -> bool:
    random = np.random.default_rng(0)
    firsts, seconds = _generic_sums(matrices, random), _generic_sums(matrices, random)
    for first, second in itertools.product(firsts, seconds):
        for shift in range(width_of(first, q)):
            skipped = q**shift
            vector = random.normal(size=max(len(first), skipped * len(second)))
            one_way = _applied(first, 1, _applied(second, skipped, vector))
            other_way = _applied(second, skipped, _applied(first, 1, vector))
            if np.linalg.norm(one_way - other_way) > ENTRY_ROUNDING * np.linalg.norm(vector):
                return False
    return True


def _generic_sums(matrices: Iterable[Array], random: np.random.Generator) -> list[Array]:
    """One for each size, with singular values of order 1. A weak term counts as much as any."""
    sums = []
    for size, group in itertools.groupby(sorted(matrices, key=len), key=len):
        scaled = [x / abs(x).max() for x in group]
        weights = random.uniform(1, 2, len(scaled)) * random.choice([-1, 1], len(scaled))
        total = sum(w * x / np.linalg.norm(x) for w, x in zip(weights, scaled, strict=True))
        sums.append(total * size**0.5 / np.linalg.norm(weights))
    return sums


def _applied(matrix: Array, skipped: int, vector: Array) -> Array:
    """The matrix acts behind sites that have `skipped` states in all."""
    return (matrix @ vector.reshape(skipped, len(matrix), -1)).ravel()
