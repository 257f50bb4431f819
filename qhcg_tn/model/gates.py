"""Two-site gates, as q² x q² matrices in `np.kron(left, right)` order."""

from typing import Any

import numpy as np
import scipy.sparse

from .checks import Array, fits_in_memory, whole_number


def hardcore(q: int, *, sparse: bool = False) -> Any:
    """The gate of the hardcore gas: a vacancy swaps with its neighbour, two particles stay put.

    Returns an array, or with `sparse=True` a SciPy sparse array, which suits q in the hundreds.

    >>> hardcore(3).argmax(axis=0)     # where |00>, |01>, ..., |22> go
    array([0, 3, 6, 1, 4, 5, 2, 7, 8])
    """
    q = whole_number("q", q, low=2)
    if sparse:
        fits_in_memory(f"a gate with q = {q}", 64 * q**2, "choose a smaller q")
        return scipy.sparse.csc_array((np.ones(q * q), (_hardcore_images(q), np.arange(q * q))))
    fits_in_memory(f"a gate with q = {q}", 8 * q**4, "choose a smaller q or pass sparse=True")
    return _permutation_matrix(_hardcore_images(q))


def is_hardcore(gate: Any) -> bool:
    """Whether a dense or sparse q² x q² matrix is the hardcore gate, to rounding."""
    difference = scipy.sparse.csc_array(gate) - hardcore(round(gate.shape[0] ** 0.5), sparse=True)
    return bool(abs(difference).max() < 1e-14)


def _hardcore_images(q: int) -> Array:
    left, right = np.divmod(np.arange(q * q), q)
    return np.where((left == 0) | (right == 0), right * q + left, left * q + right)


def _permutation_matrix(images: Array) -> Array:
    matrix = np.zeros((len(images), len(images)))
    matrix[images, np.arange(len(images))] = 1
    return matrix
