"""The one tensor type of the engine, which lists its non-zero entries, and its products.

         s
         |
    a ---O--- b        index[n] = (a, s, b), values[n] = the entry there

Neighbouring sites merge into a tensor of the same type with s = s1 * d2 + s2, and a matrix on a
bond is a tensor with one value of s. Entries listed twice add up.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from ..model.checks import Array

compiled = numba.njit(cache=True, nogil=True)


class Tensor(NamedTuple):
    index: Array  # type: ignore[assignment]
    values: Array
    shape: tuple[int, int, int]

    @classmethod
    def from_dense(cls, array: Array) -> "Tensor":
        index, values = _list_entries(np.ascontiguousarray(array))
        return cls(index, values, array.shape)

    def dense(self) -> Array:
        array = np.zeros(self.shape, self.values.dtype)
        _add_entries(array, self.index, self.values)
        return array

    def astype(self, dtype: Any) -> "Tensor":
        return self._replace(values=self.values.astype(dtype, copy=False))


def contract(left: Tensor, right: Tensor) -> Tensor:
    """Join two tensors along their shared bond, by loops if they are sparse and BLAS if not."""
    (outer_left, d_left, shared), (_, d_right, outer_right) = left.shape, right.shape
    if left.values.dtype != right.values.dtype:
        left, right = left.astype(complex), right.astype(complex)
    rows = min(outer_left * d_left, len(left.values))
    columns = min(outer_right * d_right, len(right.values))
    # Above this many terms, a dense product and a scan of it cost less than the list of terms.
    most_terms = 500 + rows * columns * (40 + shared) // 320
    index, values, done = _product_by_loops(*left[:2], *right[:2], shared, d_right, most_terms)
    if not done:
        first, row_keys = _gather_rows(*left[:2], 0, 1, 2, outer_left, d_left, shared)
        second, column_keys = _gather_rows(*right[:2], 1, 2, 0, d_right, outer_right, shared)
        index, values = _list_product(first @ second.T, row_keys, column_keys, d_right)
    return Tensor(index, values, (outer_left, d_left * d_right, outer_right))


def act(matrix: Any, tensor: Tensor) -> Tensor:
    """Apply a dense or CSC matrix to the physical index."""
    left, _, right = tensor.shape
    if isinstance(matrix, np.ndarray):
        return Tensor.from_dense(matrix @ tensor.dense())
    entries = matrix.data
    if entries.dtype != tensor.values.dtype:
        entries, tensor = entries.astype(complex), tensor.astype(complex)
    index, values = _act_by_loops(matrix.indptr, matrix.indices, entries, *tensor[:2])
    return Tensor(index, values, (left, matrix.shape[0], right))


@compiled
def _list_entries(array: Array) -> tuple[Array, Array]:
    count = 0
    for value in array.flat:
        count += value != 0
    index, values = np.empty((count, 3), np.int32), np.empty(count, array.dtype)
    n = 0
    for a in range(array.shape[0]):
        for s in range(array.shape[1]):
            for b in range(array.shape[2]):
                if array[a, s, b] != 0:
                    index[n, 0], index[n, 1], index[n, 2] = a, s, b
                    values[n] = array[a, s, b]
                    n += 1
    return index, values


@compiled
def _add_entries(array: Array, index: Array, values: Array) -> None:
    for n in range(len(values)):
        array[index[n, 0], index[n, 1], index[n, 2]] += values[n]


@compiled
def _product_by_loops(
    left_index: Array,
    left_values: Array,
    right_index: Array,
    right_values: Array,
    shared: int,
    d_right: int,
    most_terms: int,
) -> tuple[Array, Array, bool]:
    """List every term of the product, unless there are more than `most_terms`."""
    # The right tensor's entries, as one linked list for each value of the shared index.
    head, length = np.full(shared, -1, np.int32), np.zeros(shared, np.int32)
    following = np.empty(len(right_values), np.int32)
    for m in range(len(right_values)):
        bond = right_index[m, 0]
        following[m], head[bond] = head[bond], m
        length[bond] += 1
    terms = 0
    for n in range(len(left_values)):
        terms += length[left_index[n, 2]]
    done = terms <= most_terms
    index = np.empty((terms * done, 3), np.int32)
    values = np.empty(terms * done, left_values.dtype)
    k = 0
    for n in range(len(left_values) * done):
        m = head[left_index[n, 2]]
        while m >= 0:
            index[k, 0], index[k, 2] = left_index[n, 0], right_index[m, 2]
            index[k, 1] = left_index[n, 1] * d_right + right_index[m, 1]
            values[k] = left_values[n] * right_values[m]
            k += 1
            m = following[m]
    return index, values, done


@compiled
def _gather_rows(
    index: Array, values: Array, x: int, y: int, z: int, size_x: int, size_y: int, size_z: int
) -> tuple[Array, Array]:
    """The dense matrix with rows (axis x, axis y) and columns axis z, less its empty rows."""
    row_of = np.full((size_x, size_y), -1, np.int32)
    for n in range(len(values)):
        row_of[index[n, x], index[n, y]] = 0
    keys = np.empty((size_x * size_y, 2), np.int32)
    rows = 0
    for i in range(size_x):
        for j in range(size_y):
            if row_of[i, j] == 0:
                row_of[i, j], keys[rows, 0], keys[rows, 1] = rows, i, j
                rows += 1
    matrix = np.zeros((rows, size_z), values.dtype)
    for n in range(len(values)):
        matrix[row_of[index[n, x], index[n, y]], index[n, z]] += values[n]
    return matrix, keys[:rows]


@compiled
def _list_product(
    product: Array, row_keys: Array, column_keys: Array, d_right: int
) -> tuple[Array, Array]:
    index, values = np.empty((product.size, 3), np.int32), np.empty(product.size, product.dtype)
    n = 0
    for i in range(len(row_keys)):
        for j in range(len(column_keys)):
            index[n, 0], index[n, 2] = row_keys[i, 0], column_keys[j, 1]
            index[n, 1] = row_keys[i, 1] * d_right + column_keys[j, 0]
            values[n] = product[i, j]
            n += product[i, j] != 0  # a zero is overwritten; a branch here would mispredict
    return index[:n], values[:n]


@compiled
def _act_by_loops(
    starts: Array, rows: Array, entries: Array, old_index: Array, old_values: Array
) -> tuple[Array, Array]:
    terms = 0
    for n in range(len(old_values)):
        terms += starts[old_index[n, 1] + 1] - starts[old_index[n, 1]]
    index, values = np.empty((terms, 3), np.int32), np.empty(terms, old_values.dtype)
    k = 0
    for n in range(len(old_values)):
        for m in range(starts[old_index[n, 1]], starts[old_index[n, 1] + 1]):
            index[k, 0], index[k, 1], index[k, 2] = old_index[n, 0], rows[m], old_index[n, 2]
            values[k] = entries[m] * old_values[n]
            k += 1
    return index, values
