"""Tensors laid end to end, so that many of them cross to compiled code as four arrays.

The first three arrays are those of a `Tensor`. Row n of the fourth says where tensor n begins in
each of them, and then gives its shape. A last row says where they end.
"""

import numpy as np

from ...support.aliases import Array
from ...support.compiled import inner, leaf
from .blocks import Patches

PATCHES, KEYS, VALUES, SHAPE = range(4)
Packed = tuple[Array, Array, Array, Array]


@inner
def unpacked(packed: Packed, n: int) -> Patches:
    sizes, keys, values, table = packed
    return (
        sizes[table[n, PATCHES] : table[n + 1, PATCHES]],
        keys[table[n, KEYS] : table[n + 1, KEYS]],
        values[table[n, VALUES] : table[n + 1, VALUES]],
    )


@leaf
def enter(table: Array, n: int, lengths: tuple[int, int, int], shape: tuple[int, int, int]) -> None:
    """Record the shape of tensor n in the table, and from its arrays' lengths, where it ends."""
    for k in range(3):
        table[n + 1, k], table[n, SHAPE + k] = table[n, k] + lengths[k], shape[k]


@inner
def appended(array: Array, used: int, more: Array) -> Array:
    """With `more` after the first `used` entries. The array is replaced if it is too short."""
    if used + len(more) > len(array):
        old, array = array, np.empty(3 * used + len(more), array.dtype)
        _copy(old[:used], array)
    _copy(more, array[used:])
    return array


@leaf
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
