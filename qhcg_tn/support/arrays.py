"""Small operations on dense arrays that more than one layer needs."""

import numpy as np

from .aliases import Array


def snap(array: Array, tolerance: float = 1e-14) -> Array:
    """Set rounding noise to exact zero, to reveal sparsity and real entries. NaN stays NaN."""
    real = np.where(np.abs(array.real) <= tolerance, 0.0, array.real)
    if np.iscomplexobj(array):
        imaginary = np.where(np.abs(array.imag) <= tolerance, 0.0, array.imag)
        if imaginary.any():
            return real + 1j * imaginary
    return real


def power_of_two(array: Array) -> tuple[Array, int]:
    """Split off a power of two, exactly, leaving the largest entry of order 1."""
    exponent = int(np.frexp(max(np.abs(array.real).max(), np.abs(array.imag).max()))[1])
    return times_power_of_two(array, -exponent), exponent


def times_power_of_two(array: Array, exponent: int | Array) -> Array:
    """array * 2**exponent, even where 2**exponent is itself out of range."""
    scaled = np.ldexp(array.real, exponent)
    return scaled + 1j * np.ldexp(array.imag, exponent) if np.iscomplexobj(array) else scaled


def legs_by_site(matrix: Array, q: int, sites: int) -> Array:
    """A matrix on several sites, with the legs (row 1, column 1, row 2, column 2, ...)."""
    order = np.arange(2 * sites).reshape(2, sites).T.ravel()
    return matrix.reshape((q,) * 2 * sites).transpose(order)
