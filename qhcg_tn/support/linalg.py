"""Dense linear algebra that more than one layer needs."""

import numpy as np
import scipy.linalg

from .aliases import Array


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD, retried with LAPACK's slower `gesvd` if `gesdd` does not converge."""
    try:
        return tuple(np.linalg.svd(matrix, full_matrices=False))  # type: ignore[return-value]
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def singular_values(matrix: Array) -> Array:
    """Singular values alone, descending, with the same second try."""
    try:
        return np.linalg.svd(matrix, compute_uv=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd")


def snap(array: Array, tolerance: float = 1e-14) -> Array:
    """Set rounding noise to exact zero, so that sparsity and realness show."""
    real = np.where(np.abs(array.real) > tolerance, array.real, 0.0)
    if np.iscomplexobj(array):
        imaginary = np.where(np.abs(array.imag) > tolerance, array.imag, 0.0)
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


def triangle(matrix: Array) -> Array:
    """The factor R of a QR decomposition, whose columns have the same overlaps."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
