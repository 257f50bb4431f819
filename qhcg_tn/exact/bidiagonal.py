"""Singular values of diag(σ) ⊕ diag(τ) + x yᵀ, with x in σ's rows and y in τ's columns.

Read a matrix as a graph, with a node for each row and column and a link for each entry. Each half
is then a star around a source, which x or y links to it. Givens rotations turn the star into a
chain, as in the chain mapping of an impurity model. Joined at their sources, the two chains are a
bidiagonal matrix, so n singular values cost O(n²) time and O(n) memory.
"""

import math

import numpy as np

from ..support.aliases import Array
from ..support.compiled import compiled
from ..support.linalg import bidiagonal_singular_values


def linked_singular_values(sigma: Array, x: Array, tau: Array, y: Array) -> Array:
    """Descending. All four arguments are real."""
    left, right = _chain(sigma, x), _chain(tau, y)
    links = np.concatenate([left[:0:-1], [left[0] * right[0]], right[1:], [0.0]])
    return bidiagonal_singular_values(links[::2], links[1::2])


@compiled
def _chain(values: Array, vector: Array) -> Array:
    """Links of the chain source - row - column - row - ..., the first being ‖vector‖.

    Each value starts as a side branch source - row - column, which rotations slide to the far end:

        node --onward-- next --links[i + 1]-- ...
           \\--aside-- extra             (the leftover node: `cross` to next, `rest` to extra)
    """
    links = np.zeros(2 * len(values) + 1)
    for k in range(len(values)):
        onward, aside, cross, rest = links[0], vector[k], 0.0, values[k]
        for i in range(2 * k + 2):
            length = math.sqrt(onward * onward + aside * aside)
            cosine, sine = (onward / length, aside / length) if length > 1e-140 else (0.0, 1.0)
            links[i] = length
            onward, aside = cosine * links[i + 1], cosine * cross + sine * rest
            cross, rest = -sine * links[i + 1], cosine * rest - sine * cross
    return links[:-1]
