"""Whether an operator is Hermitian, so that the imaginary part of its values is only an error."""

from collections.abc import Callable, Sequence

import numpy as np

from ...support.aliases import Array
from ...support.arrays import power_of_two
from ...support.linalg import triangle
from ...support.rounding import ENTRY_ROUNDING

ROUNDING_SHARE = 1e-13  # of a measured value, below which a part of it is rounding


def real_if_it_must_be(values: Array, *are_hermitian: Callable[[], bool]) -> Array:
    """Truncation need not keep operators Hermitian, but if they are, the exact values are real."""
    is_real = np.abs(values.imag).max() <= ROUNDING_SHARE * np.abs(values).max()
    return values.real if is_real or all(test() for test in are_hermitian) else values


def is_hermitian(arrays: Sequence[Array]) -> bool:
    """For an MPO as arrays (left, right, row, column), of any scale.

    O and O† are swept side by side. Their difference then loses no digits, as one made of their
    overlaps would.
    """
    own = adjoint = np.ones((1, 1))
    for array in arrays:
        pair = (own, array), (adjoint, array.conj().swapaxes(2, 3))
        grown = [np.moveaxis(np.tensordot(*x, 1), 1, -1).reshape(-1, array.shape[1]) for x in pair]
        own, adjoint = np.hsplit(triangle(power_of_two(np.hstack(grown))[0]), 2)
    margin = ENTRY_ROUNDING * len(arrays) * np.linalg.norm(own)
    return bool(np.linalg.norm(own - adjoint) <= margin)
