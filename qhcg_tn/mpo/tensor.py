"""The one tensor type of the engine: a sum of dense patches, with zeros everywhere else.

         s          Patch p is a matrix of shape sizes[p]. Each of its rows and columns has a key
         |          (a, s, b). An entry's indices are the sum of its row's and its column's keys.
    a ---O--- b     `keys` and `values` hold the patches one after another, rows first.

So a large block costs only its numbers, and many tiny ones need no object each. Neighbouring sites
merge into a tensor with s = s1 * d2 + s2, and a matrix on a bond is a tensor with one value of s.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..support.aliases import Array
from .kernels.product import joined

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_FEW_PATCHES = 32  # up to which a loop over them beats listing every entry


class Tensor(NamedTuple):
    sizes: Array
    keys: Array
    values: Array
    shape: tuple[int, int, int]

    @classmethod
    def from_dense(cls, array: Array) -> "Tensor":
        left, d, right = array.shape
        keys = np.zeros((left + d * right, 3), np.int32)
        keys[:left, 0] = np.arange(left)
        keys[left:, 1], keys[left:, 2] = np.divmod(np.arange(d * right), right)
        return cls(np.array([[left, d * right]], np.int32), keys, array.flatten(), (left, d, right))

    @classmethod
    def from_entries(cls, index: Array, values: Array, shape: tuple[int, int, int]) -> "Tensor":
        """index[n] = (a, s, b) of values[n]. Entries that are listed twice add up."""
        keys = np.zeros((len(values), 2, 3), np.int32)
        keys[:, 0] = index
        sizes = np.ones((len(values), 2), np.int32)
        return cls(sizes, keys.reshape(-1, 3), np.ascontiguousarray(values), shape)

    @classmethod
    def unit(cls, size: int) -> "Tensor":
        """The unit matrix on a bond."""
        diagonal = np.outer(np.arange(size), [1, 0, 1])
        return cls.from_entries(diagonal, np.ones(size), (size, 1, size))

    def positions(self, strides: tuple[int, int, int]) -> Array:
        """a strides[0] + s strides[1] + b strides[2] of each of `values`."""
        parts = self.keys @ np.array(strides, np.int64)
        if len(self.sizes) <= _FEW_PATCHES:
            sums, top = [parts[:0]], 0
            for height, width in self.sizes.tolist():
                side = top + height
                sums.append((parts[top:side, None] + parts[side : side + width]).ravel())
                top = side + width
            return np.concatenate(sums)
        rows, columns = self.sizes.T.astype(np.int64)
        counts, tops = rows * columns, np.cumsum(rows + columns) - rows - columns
        within = np.arange(len(self.values)) - np.repeat(np.cumsum(counts) - counts, counts)
        i, j = np.divmod(within, np.repeat(columns, counts))
        return parts[np.repeat(tops, counts) + i] + parts[np.repeat(tops + rows, counts) + j]

    def entries(self) -> tuple[Array, Array]:
        """(index, values) of the non-zero entries."""
        present = self.values != 0
        index = np.column_stack(np.unravel_index(self._flat()[present], self.shape))
        return index, self.values[present]

    def dense(self) -> Array:
        array = np.zeros(self.shape, self.values.dtype)
        np.add.at(array.reshape(-1), self._flat(), self.values)
        return array

    def mirrored(self) -> "Tensor":
        return self._replace(keys=np.ascontiguousarray(self.keys[:, ::-1]), shape=self.shape[::-1])

    def mapped(self, matrix: "csc_array") -> "Tensor":
        """With a CSC matrix applied to s."""
        index, values = self.entries()
        terms = matrix[:, index[:, 1]].tocoo()
        index = index[terms.col]
        index[:, 1] = terms.row
        shape = (self.shape[0], matrix.shape[0], self.shape[2])
        return Tensor.from_entries(index, terms.data * values[terms.col], shape)

    def times(self, factor: complex) -> "Tensor":
        return self._replace(values=self.values * factor)

    def astype(self, dtype: DTypeLike) -> "Tensor":
        return self._replace(values=self.values.astype(dtype, copy=False))

    def check(self) -> None:
        """The compiled loops check no bounds, so a tensor from a file is checked here."""
        sizes = self.sizes.astype(np.int64)
        sound = (sizes >= 0).all() and (self.keys >= 0).all() and sizes.sum() == len(self.keys)
        if not (sound and sizes.prod(axis=1).sum() == len(self.values)) or any(
            self.positions(tuple(axis)).max(initial=0) >= size
            for axis, size in zip(np.eye(3, dtype=int), self.shape, strict=True)
        ):
            raise ValueError("a tensor has entries outside its shape")

    def _flat(self) -> Array:
        return self.positions((self.shape[1] * self.shape[2], self.shape[2], 1))


def contract(left: Tensor, right: Tensor) -> Tensor:
    """Join two tensors along their shared bond."""
    if left.values.dtype != right.values.dtype:
        left, right = left.astype(complex), right.astype(complex)
    (a, d1, shared), (_, d2, b) = left.shape, right.shape
    return Tensor(*joined(left[:3], right[:3], (a, d1, d2, b), shared), (a, d1 * d2, b))


def on_site(matrix: Array, tensor: Tensor) -> Tensor:
    """Apply a matrix to s, as a product over s in which the two bonds count as one."""
    (left, d, right), keys = tensor.shape, tensor.keys.astype(np.int64)
    folded = np.column_stack([keys[:, 0] * right + keys[:, 2], 0 * keys[:, 0], keys[:, 1]])
    first = Tensor(tensor.sizes, folded.astype(np.int32), tensor.values, (left * right, 1, d))
    product = contract(first, Tensor.from_dense(matrix.T[:, None, :]))
    a, b = np.divmod(product.keys[:, 0], np.int32(right))
    keys = np.column_stack([a, product.keys[:, 2], b])
    return product._replace(keys=keys, shape=(left, len(matrix), right))
