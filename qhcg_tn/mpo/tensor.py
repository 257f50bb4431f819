"""The one tensor type of the engine, which lists its non-zero entries.

         s
         |
    a ---O--- b        index[n] = (a, s, b), values[n] = the entry there

Neighbouring sites merge into a tensor of the same type with s = s1 * d2 + s2, and a matrix on a
bond is a tensor with one value of s.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.aliases import Array
from .kernels.product import entries, product


class Tensor(NamedTuple):
    index: Array  # type: ignore[assignment]
    values: Array
    shape: tuple[int, int, int]

    @classmethod
    def from_dense(cls, array: Array) -> "Tensor":
        index = np.ascontiguousarray(np.argwhere(array), np.int32)
        return cls(index, array[array != 0], array.shape)

    @classmethod
    def unit(cls, size: int) -> "Tensor":
        """The unit matrix on a bond."""
        index = np.outer(np.arange(size), [1, 0, 1]).astype(np.int32)
        return cls(index, np.ones(size), (size, 1, size))

    def dense(self) -> Array:
        array = np.zeros(self.shape, self.values.dtype)
        np.add.at(array.reshape(-1), np.ravel_multi_index(self.index.T, self.shape), self.values)
        return array

    def mapped(self, matrix: Any) -> "Tensor":
        """With a CSC matrix applied to s. Entries may be listed twice; every reader adds them."""
        terms = matrix[:, self.index[:, 1]].tocoo()
        index = self.index[terms.col]
        index[:, 1] = terms.row
        return Tensor(index, terms.data * self.values[terms.col], self.shape)

    def times(self, factor: complex) -> "Tensor":
        return self._replace(values=self.values * factor)

    def astype(self, dtype: Any) -> "Tensor":
        return self._replace(values=self.values.astype(dtype, copy=False))


def contract(left: Tensor, right: Tensor) -> Tensor:
    """Join two tensors along their shared bond."""
    if left.values.dtype != right.values.dtype:
        left, right = left.astype(complex), right.astype(complex)
    shape = (left.shape[0], left.shape[1] * right.shape[1], right.shape[2])
    return Tensor(*entries(product(left[:], right[:], np.inf)), shape)
