"""A probe W on any number of sites. A long one is never made into a matrix."""

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...model.operators.matrices import as_matrix, from_name, is_mpo
from ...support import checks
from ...support.aliases import Array
from ...support.arrays import power_of_two
from ...support.linalg import singular_values, triangle
from ..chain import Scale
from ..closure import power
from ..site_arrays import is_hermitian, matrix_arrays, mpo_arrays

_MOST_STATES = 256  # an MPO is turned into a matrix if that has at most this many rows


@dataclass(frozen=True, eq=False)
class Probe:
    """`given` is a matrix, or an array (left, right, q, q) for each site."""

    given: Array | list[Array]
    q: int

    @classmethod
    def of(cls, name: str, value: Any, q: int) -> Self:
        if isinstance(value, cls):
            return value
        value = from_name(name, value, q)
        if is_mpo(value):
            arrays, scale = mpo_arrays(name, value, q)
            if q ** len(arrays) > _MOST_STATES:
                return cls([scale.apply(name, arrays[0]), *arrays[1:]], q)
        return cls(as_matrix(name, value, q), q)

    @property
    def span(self) -> int:
        if isinstance(self.given, list):
            return len(self.given)
        return checks.sites_covered("probe", self.given, self.q)

    @property
    def matrix(self) -> Array | None:
        return None if isinstance(self.given, list) else self.given

    @cached_property
    def arrays(self) -> list[Array]:
        return self.given if isinstance(self.given, list) else matrix_arrays(self.given, self.q)

    @cached_property
    def scaled(self) -> tuple[Self, int]:
        """This probe over a power of two that keeps its square in range, and that power."""
        if self.matrix is not None:
            matrix, exponent = power_of_two(self.matrix)
            return type(self)(matrix, self.q), exponent
        first, exponent = power_of_two(self.arrays[0])
        return type(self)([first, *self.arrays[1:]], self.q), exponent

    def mean(self, background: Array) -> complex:
        """tr ρW, where sqrt(q ρ) on one site has this diagonal."""
        if self.matrix is not None:
            return np.mean(np.diag(self.matrix) * power(background, self.span) ** 2)
        traces = (np.einsum("abii,i", x, background**2) / self.q for x in self.arrays)
        return functools.reduce(np.matmul, traces).item()

    def is_hermitian(self, background: Array) -> bool:
        """Whether ρW is Hermitian, in the ensemble with this background."""
        return is_hermitian([background[:, None] ** 2 * array for array in self.arrays])

    def adjoint_norm(self, background: Array) -> float:
        """‖W†‖ in that ensemble."""
        carried, scale = np.ones((1, 1)), Scale()
        for array in self.arrays:
            grown = np.tensordot(carried, array * background[:, None] / self.q**0.5, 1)
            grown, exponent = power_of_two(np.moveaxis(grown, 1, -1).reshape(-1, array.shape[1]))
            carried, scale = triangle(grown), scale.times(1.0, exponent)
        return abs(scale.times(carried.item()).as_number())

    def largest(self, weights: Array | None = None) -> float:
        """The largest singular value of b⁻¹ W b for these `weights` b, or for an MPO a bound."""
        weights = np.ones(self.q) if weights is None else weights
        if self.matrix is not None:
            weights = power(weights, self.span)
            return float(singular_values(self.matrix * weights / weights[:, None])[0])
        norms = (np.linalg.norm(x * weights / weights[:, None], 2, (2, 3)) for x in self.arrays)
        return functools.reduce(np.matmul, norms).item()
