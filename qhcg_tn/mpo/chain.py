"""An operator as a chain of right-canonical tensors with Schmidt values on every bond.

                   |         |              |
    O = scale x   B[0] ---- B[1] -- ... -- B[n-1]         over basis[s] on each site
              S[0]     S[1]      S[2]            S[n]

The S are not part of the product. S[0] and S[n] have one entry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.checks import Array
from ..model.linalg import snap, times_power_of_two
from .closure import coefficients
from .split import Truncation, split
from .tensor import Tensor, contract


@dataclass(frozen=True)
class Scale:
    """factor * 2**exponent: the norm of a long operator can leave the range of a float."""

    factor: complex = 1.0
    exponent: int = 0

    def times(self, number: complex, exponent: int = 0) -> "Scale":
        product = self.factor * number
        shift = math.frexp(abs(product))[1]
        return Scale(product * 2.0**-shift, self.exponent + exponent + shift)

    def apply(self, what: str, values: Array) -> Array:
        """Multiply values of order 1 by the scale, refusing a result that a float cannot hold."""
        if self.factor and abs(self.exponent) > 1015:
            raise OverflowError(
                f"{what} is of order 1e{self.exponent * math.log10(2):.0f}, outside the range of "
                "a float; rescale the operator"
            )
        factor = self.factor if self.factor.imag else self.factor.real
        return times_power_of_two(values * factor, self.exponent)


@dataclass(frozen=True, eq=False)
class Chain:
    """Never changed in place, so a chain from an earlier time stays valid."""

    basis: Array  # (d, q, q), orthonormal under tr(A†B) / q, and spanning the identity
    tensors: tuple[Tensor, ...]
    schmidt: tuple[Array, ...]
    first_site: int
    scale: Scale

    @classmethod
    def from_tensors(
        cls, basis: Array, tensors: Sequence[Tensor], first_site: int, scale: Scale
    ) -> "Chain":
        """Bring tensors in any gauge to canonical form. A zero operator gets scale 0."""
        weights = [np.ones(tensor.shape[0]) for tensor in tensors] + [np.ones(1)]
        return cls(basis, tuple(tensors), tuple(weights), first_site, scale).canonical()[0]

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + len(self.tensors))

    @property
    def q(self) -> int:
        return self.basis.shape[-1]

    @cached_property
    def identity(self) -> Array:
        """The components of the one-site identity."""
        return snap(coefficients(self.basis, np.eye(self.q)), 1e-15)

    def padded(self, sites: range) -> "Chain":
        """The same operator on more sites, with identities on the new ones."""
        before, after = self.sites.start - sites.start, sites.stop - self.sites.stop
        blank = (Tensor.from_dense(self.identity.reshape(1, -1, 1)),)
        tensors = blank * before + self.tensors + blank * after
        schmidt = self.schmidt[:1] * before + self.schmidt + self.schmidt[-1:] * after
        return replace(self, tensors=tensors, schmidt=schmidt, first_site=sites.start)

    def in_wider_basis(self, basis: Array) -> "Chain":
        """The same operator, where `basis` begins with the present one."""
        wider = (t._replace(shape=(t.shape[0], len(basis), t.shape[2])) for t in self.tensors)
        return replace(self, basis=basis, tensors=tuple(wider))

    def canonical(self, resolution: float = 0.0) -> tuple["Chain", float]:
        """Restore exact isometries and Schmidt values by a sweep each way.

        Returns the chain, with its norm moved into the scale, and a bound on the relative
        distance lost by not resolving weights below `resolution`.
        """
        truncation = Truncation(resolution=resolution)
        d, scale = len(self.basis), self.scale
        tensors, schmidt = list(self.tensors), [np.ones(1)]
        lost = [0.0, 0.0]

        carry = Tensor.from_dense(np.ones((1, 1, 1)))
        for i in reversed(range(len(tensors))):
            parts = split(contract(tensors[i], carry), 1, self.schmidt[i], truncation)
            if not len(parts.values):
                return replace(self, scale=Scale(0.0)), 0.0
            size = math.hypot(*parts.values)
            carry = parts.left._replace(values=parts.left.values / size)
            tensors[i], scale = parts.right, scale.times(size)
            lost[0] += parts.discarded / size**2 if parts.discarded else 0.0
        scale = scale.times(carry.values[0].item())

        carry = Tensor.from_dense(np.ones((1, 1, 1)))
        for i, tensor in enumerate(tensors):
            parts = split(contract(carry, tensor), d, schmidt[i], truncation)
            tensors[i], carry = parts.left, parts.right
            schmidt.append(parts.values)
            lost[1] += parts.discarded
        scale = scale.times(carry.values[0].item())
        chain = replace(self, tensors=tuple(tensors), schmidt=tuple(schmidt), scale=scale)
        return chain, math.sqrt(lost[0]) + math.sqrt(lost[1])

    def with_norm_of(self, other: "Chain") -> "Chain":
        """Give a canonical chain back the norm that truncation took from it."""
        phase = self.scale.factor / abs(self.scale.factor)
        return replace(self, scale=Scale(phase * abs(other.scale.factor), other.scale.exponent))
