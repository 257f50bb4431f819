"""All matrix decompositions of the package. Every result is checked before it is used.

LAPACK can fail and report success: on some processors `gesdd` returns a singular vector of NaNs for
a finite matrix, or vectors that are orthogonal only to 4e-10. So each defining identity, such as
U†U = 1 or A V = U S, is tried on one fixed vector. That costs O(n²) beside the decomposition's
O(n³), and a NaN anywhere fails it. A result that fails is computed again by another routine, and if
that fails too, `DecompositionError` is raised.

ruff keeps all other files from calling a decomposition. The compiled kernels, which call LAPACK
themselves, make the same checks and fall back to `svd` here.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg

from .aliases import Array

# By how much an identity may fail on the fixed vector, relative to the matrix, in double precision.
# Rounding leaves about 1e-15 √n.
MOST_DEFECT = 1e-11
_GOLDEN = (5**0.5 - 1) / 2


class DecompositionError(np.linalg.LinAlgError):
    """No routine has given a sound decomposition of a matrix."""


def first_sound(
    what: str, matrix: Array, is_sound: Callable[[Any], bool], *routines: Callable[[], Any]
) -> Any:
    """The first result of these `routines` that passes the check."""
    with np.errstate(all="ignore"):  # the check itself may meet NaN and infinity
        for routine in routines:
            with suppress(ValueError):  # LAPACK did not converge, or SciPy refused a NaN
                if is_sound(found := routine()):
                    return found
    cause = (
        "LAPACK gave a wrong result with every routine that was tried. That is a fault of the "
        "linear algebra library on this processor, so try another build of NumPy and SciPy"
        if np.isfinite(matrix).all()
        else "the matrix holds NaN or infinity, so an earlier computation went wrong"
    )
    shape = " x ".join(map(str, matrix.shape))
    raise DecompositionError(f"the {what} of a {shape} matrix failed: {cause}")


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD, as U, S and V†, by `gesdd` or else by the slower `gesvd`."""
    return first_sound(
        "SVD",
        matrix,
        lambda found: is_svd(matrix, *found),
        lambda: np.linalg.svd(matrix, full_matrices=False),
        lambda: scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd"),
    )


def is_svd(matrix: Array, left: Array, values: Array, right: Array, slack: float = 1) -> bool:
    """Whether U†U = V†V = 1 and A V = U S, for all singular values or for the leading ones."""
    x = _fixed_vector(len(values), values.dtype)
    in_rows = x.dot(right).conj()  # V x, by `dot`, which has less overhead than @
    defects = [right.dot(in_rows) - x, left.dot(x).conj().dot(left) - x]
    misfit = matrix.dot(in_rows) - left.dot(values * x)
    size = max(values[0], _limits(values.dtype)[1]) if len(values) else 1.0
    return _vanishes(np.concatenate([*defects, misfit / size]), slack)


def singular_values(matrix: Array) -> Array:
    """In descending order."""
    return first_sound(
        "singular values",
        matrix,
        lambda values: same_norm(values, matrix),
        lambda: np.linalg.svd(matrix, compute_uv=False),
        lambda: scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd"),
    )


def bidiagonal_singular_values(diagonal: Array, above: Array) -> Array:
    """Of a real upper bidiagonal matrix: descending, and each to high relative accuracy.

    `above` is the superdiagonal, padded to the length of `diagonal`.
    """

    def by_dqds() -> Array:  # SciPy ships LAPACK's dqds algorithm, but only for Cython
        values = diagonal.copy()  # LAPACK overwrites it with the singular values
        size, info = np.array([len(diagonal)], np.intc), np.ones(1, np.intc)
        arrays = size, values, above.copy(), np.empty(4 * len(values)), info
        _by_address(routine_address("lapack", "dlasq1"), *arrays)
        return values * np.nan if info[0] else values

    bands = np.array([diagonal, above])
    return first_sound("singular values", bands, lambda values: same_norm(values, bands), by_dqds)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors, of the Hermitian matrix with this lower triangle."""
    below = np.tril(matrix, -1)
    hermitian = below + below.conj().T + np.diag(matrix.diagonal().real)

    def is_sound(found: tuple[Array, Array]) -> bool:
        values, vectors = found
        x = _fixed_vector(len(values), values.dtype)
        misfit = hermitian @ (vectors @ x) - vectors @ (values * x)
        return _is_isometry(vectors) and _vanishes(misfit, abs(values).max(initial=0))

    return first_sound(
        "eigendecomposition",
        matrix,
        is_sound,
        lambda: np.linalg.eigh(matrix),
        lambda: scipy.linalg.eigh(matrix, driver="ev"),
    )


def qr(matrix: Array) -> tuple[Array, Array]:
    """The thin QR decomposition."""
    return first_sound(
        "QR decomposition",
        matrix,
        lambda found: is_qr(matrix, *found),
        lambda: np.linalg.qr(matrix),
        lambda: scipy.linalg.qr(matrix, mode="economic"),
    )


def is_qr(matrix: Array, isometry: Array, rest: Array) -> bool:
    """Whether Q†Q = 1 and A = Q R."""
    x = _fixed_vector(matrix.shape[1], rest.real.dtype)
    misfit = matrix @ x - isometry @ (rest @ x)
    return _is_isometry(isometry) and _vanishes(misfit, _largest(rest))


def triangle(matrix: Array) -> Array:
    """The factor R of a QR decomposition, for which R†R = A†A."""
    return first_sound(
        "QR decomposition",
        matrix,
        lambda found: _same_overlaps(found, matrix),
        lambda: np.linalg.qr(matrix, mode="r"),
        lambda: scipy.linalg.qr(matrix, mode="economic")[1],
    )


def pivot_columns(matrix: Array) -> Array:
    """The columns in the order in which a pivoted QR takes them, the most independent first."""
    return first_sound(
        "pivoted QR decomposition",
        matrix,
        lambda found: _same_overlaps(found[0], matrix[:, found[1]]),
        lambda: scipy.linalg.qr(matrix, mode="r", pivoting=True),
    )[1]


def root(gram: Array, negligible: float) -> Array:
    """R with R†R = G, from the upper triangle of a Gram matrix G whose diagonal is at most 1.

    It is a pivoted Cholesky factor, which has no row for a pivot that is at most `negligible`.
    """

    def by_cholesky() -> Array:
        (pivoted,) = scipy.linalg.get_lapack_funcs(["pstrf"], [gram])
        upper, order, rank, _ = pivoted(gram, tol=negligible)
        return np.triu(upper[:rank])[:, np.argsort(order)]

    def by_eigenvectors() -> Array:
        weights, vectors = eigh(gram.conj().T)
        return (vectors * abs(weights) ** 0.5).conj().T[weights > negligible]

    x = _fixed_vector(len(gram))
    (product,) = scipy.linalg.get_blas_funcs(["hemv" if np.iscomplexobj(gram) else "symv"], [gram])
    expected = product(1, gram.T, x, lower=True)  # (G x)*, without a copy of G
    slack = len(gram) ** 0.5 + len(gram) * negligible / MOST_DEFECT
    return first_sound(
        "Cholesky decomposition",
        gram,
        lambda found: _vanishes((found @ x).conj() @ found - expected, slack),
        by_cholesky,
        by_eigenvectors,
    )


def solve(matrix: Array, targets: Array) -> Array:
    """X with A X = B, for a square A."""
    return first_sound(
        "LU decomposition",
        matrix,
        lambda found: _vanishes(matrix @ found - targets, _largest(matrix) * _largest(found)),
        lambda: np.linalg.solve(matrix, targets),
        lambda: least_squares(matrix, targets),
    )


def least_squares(matrix: Array, targets: Array) -> Array:
    """The X of least norm among those that minimise ‖A X - B‖."""
    left, values, right = svd(matrix)
    count = _rank(values, matrix)
    return (right[:count].conj().T / values[:count]) @ (left[:, :count].conj().T @ targets)


def polynomial_fit(x: Any, y: Any, degree: int, weights: Any = 1.0) -> Array:
    """The coefficients, highest power first, that minimise Σ |weights (p(x) - y)|²."""
    powers = np.vander(np.asarray(x, float), degree + 1) * np.reshape(weights, (-1, 1))
    sizes = np.hypot.reduce(powers, axis=0)  # columns of one size are better conditioned
    return least_squares(powers / sizes, np.asarray(y) * weights) / sizes


def rank(matrix: Array) -> int:
    """The number of singular values above rounding."""
    return _rank(singular_values(matrix), matrix)


def exponential(matrix: Array) -> Array:
    """exp A. Its Padé approximant needs an LU decomposition, and the result must commute with A."""
    x = _fixed_vector(len(matrix))

    def is_sound(found: Array) -> bool:
        size = len(matrix) * _largest(matrix) * _largest(found)
        return _vanishes(found @ (matrix @ x) - matrix @ (found @ x), size)

    return first_sound("exponential", matrix, is_sound, lambda: scipy.linalg.expm(matrix))


def routine_address(library: str, name: str) -> int:
    """The address of a routine in SciPy's "blas" or "lapack", which must take 32-bit integers."""
    from numba.extending import get_cython_function_address  # numba is slow to import

    # LAPACK writes its version into three integers. If those are 64 bits wide, it also overwrites
    # the 32 bits after each. Any other call would then read and write beyond our arguments.
    version = np.full((3, 2), -1, np.int32)
    _by_address(get_cython_function_address("scipy.linalg.cython_lapack", "ilaver"), *version)
    if (version[:, 1] != -1).any():
        raise ImportError(
            "qhcg_tn needs a SciPy whose BLAS and LAPACK take 32-bit integers, as the builds on "
            "PyPI and conda-forge do; this one was built for 64-bit integers (ILP64)"
        )
    return get_cython_function_address(f"scipy.linalg.cython_{library}", name)


def _by_address(address: int, *arrays: Array) -> None:
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)
    routine(*(array.ctypes.data for array in arrays))


@functools.lru_cache(256)
def _fixed_vector(size: int, dtype: Any = float) -> Array:
    """The test vector, with entries in [1, 2) that are all different.

    None is small, so no wrong column is missed, and two opposite errors do not cancel.
    """
    return (1 + np.arange(size) * _GOLDEN % 1).astype(dtype)


def _vanishes(defect: Array, size: float) -> bool:
    """Whether the defect is at most `MOST_DEFECT` times `size`. A NaN or an infinity fails."""
    most, tiny = _limits(defect.dtype)
    return _largest(defect) <= most * max(size, tiny) < math.inf


@functools.cache
def _limits(dtype: np.dtype) -> tuple[float, float]:
    """The largest defect in this precision, and the size below which numbers lose digits."""
    precision = np.finfo(dtype)
    most = MOST_DEFECT if precision.bits >= 64 else MOST_DEFECT**0.25
    return most, float(precision.tiny / precision.eps)


def _largest(array: Array) -> float:
    return float(abs(array).max(initial=0))


def _is_isometry(columns: Array) -> bool:
    x = _fixed_vector(columns.shape[1], columns.real.dtype)
    return _vanishes((columns @ x).conj() @ columns - x, 1.0)


def same_norm(values: Array, matrix: Array) -> bool:
    """Whether Σ s² is the squared Frobenius norm."""
    size = _largest(matrix) or 1.0  # so that squares stay within the range of a float
    found, expected = (np.linalg.norm(x / size) for x in (values, matrix))
    return _vanishes(np.asarray(found - expected), float(expected))


def _same_overlaps(factor: Array, matrix: Array) -> bool:
    """Whether R†R = A†A."""
    size = _largest(factor) or 1.0
    x = _fixed_vector(matrix.shape[1]) / size
    found, expected = ((each @ x).conj() @ each for each in (factor, matrix))
    return _vanishes(found - expected, size * len(x))


def _rank(values: Array, matrix: Array) -> int:
    rounding = np.finfo(values.dtype).eps * max(matrix.shape) * _largest(values)
    return int(np.count_nonzero(values > rounding))
