"""Operators on one site. State 0 is the vacancy and 1..q-1 are the particles."""

import numpy as np

from .checks import Array, fits_in_memory, whole_number


def ket_bra(a: int, b: int, q: int) -> Array:
    """The q x q matrix E^ab = |a><b|.

    >>> ket_bra(0, 1, q=2)
    array([[0., 1.],
           [0., 0.]])
    """
    q = whole_number("q", q, low=2)
    fits_in_memory(f"an operator with q = {q}", 8 * q**2, "choose a smaller q")
    matrix = np.zeros((q, q))
    matrix[species("a", a, q), species("b", b, q)] = 1
    return matrix


def species(name: str, value: int, q: int) -> int:
    """Check that a local state exists."""
    return whole_number(f"species {name} (for q = {q})", value, 0, q - 1)
