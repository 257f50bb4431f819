"""An operator as a chain of right-canonical tensors with Schmidt values on every bond.

                   |         |              |
    O = scale x   B[0] ---- B[1] -- ... -- B[n-1]         over basis[s] on each site
              S[0]     S[1]      S[2]            S[n]

This is an MPS over a basis of one-site operators. The Schmidt values S are not part of the product,
and S[0] and S[n] have one entry.
"""

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.gates.ensemble import Ensemble, background
from ..support.aliases import Array
from ..support.arrays import snap, times_power_of_two
from ..support.memory import fits_in_memory
from .canonical import canonicalise
from .closure import coefficients
from .tensor import Tensor, Tensors


@dataclass(frozen=True)
class Scale:
    """factor * 2**exponent: the norm of a long operator can leave the range of a float."""

    factor: complex = 1.0
    exponent: int = 0

    def times(self, number: complex, exponent: int = 0) -> "Scale":
        product = self.factor * number
        shift = math.frexp(abs(product))[1]
        return Scale(product * 2.0**-shift, self.exponent + exponent + shift)

    def minus(self, other: "Scale") -> "Scale":
        exponent = max((x.exponent for x in (self, other) if x.factor), default=0)
        first, second = (x.times(1.0, -exponent).as_number() for x in (self, other))
        return Scale(1.0, exponent).times(first - second)

    def over(self, other: "Scale") -> float:
        """|self| / |other|, clipped to the range of a float."""
        shift = min(max(self.exponent - other.exponent, -900), 900)
        return math.ldexp(abs(self.factor / other.factor), shift)

    def as_number(self) -> complex:
        """Infinite or 0 beyond the range of a float."""
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.array(self.factor if self.factor.imag else self.factor.real)
            return times_power_of_two(factor, self.exponent).item()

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

    basis: Array  # (d, q, q), orthonormal under tr(A†B) / q, and spanning the background
    tensors: Sequence[Tensor]
    schmidt: tuple[Array, ...]
    first_site: int
    scale: Scale
    ensemble: Ensemble = None  # the chain holds O times `background` = sqrt(q ρ) on each site

    @classmethod
    def from_tensors(
        cls,
        basis: Array,
        tensors: Sequence[Tensor],
        first_site: int,
        scale: Scale,
        ensemble: Ensemble = None,
        threads: int = 1,
    ) -> "Chain":
        """Bring tensors in any gauge to canonical form. A zero operator gets scale 0."""
        weights = [np.ones(tensor.shape[0]) for tensor in tensors] + [np.ones(1)]
        chain = cls(basis, tuple(tensors), tuple(weights), first_site, scale, ensemble)
        return chain.canonical(threads=threads)[0]

    @property
    def sites(self) -> range:
        return range(self.first_site, self.first_site + len(self.tensors))

    @property
    def bonds(self) -> Array:
        """The dimension of every bond, as floats, whose products cannot overflow."""
        return np.array([len(values) for values in self.schmidt], float)

    @property
    def nbytes(self) -> int:
        return Tensors.joined(self.tensors).nbytes

    @property
    def q(self) -> int:
        return self.basis.shape[-1]

    @functools.cached_property
    def identity(self) -> Array:
        """The components on a site where O is the identity."""
        return snap(coefficients(self.basis, np.diag(self.background)), 1e-15)

    @property
    def background(self) -> Array:
        return background(self.q, self.ensemble)

    @property
    def is_zero(self) -> bool:
        return not self.scale.factor

    @property
    def is_finite(self) -> bool:
        pieces = Tensors.joined(self.tensors).pieces
        return cmath.isfinite(sum(x.values.dot(x.values) for x in pieces) + self.scale.factor)

    def identity_times(self, scale: Scale) -> "Chain":
        """A multiple of the identity, on the same sites and in the same basis."""
        blank, count = Tensor.from_dense(self.identity.reshape(1, -1, 1)), len(self.tensors)
        return replace(
            self, tensors=(blank,) * count, schmidt=(np.ones(1),) * (count + 1), scale=scale
        )

    def padded(self, sites: range) -> "Chain":
        """The same operator on more sites, with identities on the new ones."""
        if sites == self.sites:
            return self
        before, after = self.sites.start - sites.start, sites.stop - self.sites.stop
        blank = (Tensor.from_dense(self.identity.reshape(1, -1, 1)),)
        tensors = Tensors.joined(blank * before, self.tensors, blank * after)
        schmidt = self.padded_schmidt(sites)
        return replace(self, tensors=tensors, schmidt=schmidt, first_site=sites.start)

    def padded_schmidt(self, sites: range) -> tuple[Array, ...]:
        before, after = self.sites.start - sites.start, sites.stop - self.sites.stop
        return self.schmidt[:1] * before + self.schmidt + self.schmidt[-1:] * after

    def trimmed(self, core: range, cutoff: float) -> tuple["Chain", float]:
        """Drop end sites outside `core` on which the traceless part has a weight up to `cutoff`.

        Returns the shorter chain and the discarded weight.
        """
        chain, dropped = self, 0.0
        for end, inner in ((0, slice(1, None)), (-1, slice(-1))):
            while chain.sites[end] not in core and chain.tensors[end].shape[::2] == (1, 1):
                vector = chain.tensors[end].dense().ravel()
                overlap = (self.identity.conj() @ vector).item()
                weight = float(np.linalg.norm(vector - overlap * self.identity)) ** 2
                if weight > max(cutoff, 1e-30):
                    break
                tensors = list(chain.tensors[inner])
                tensors[end] = tensors[end].times(overlap)
                schmidt, first = chain.schmidt[inner], chain.sites[inner].start
                chain = replace(chain, tensors=tuple(tensors), schmidt=schmidt, first_site=first)
                dropped += weight
        return chain, dropped

    def in_wider_basis(self, basis: Array) -> "Chain":
        """The same operator, where `basis` begins with the present one."""
        wider = (t._replace(shape=(t.shape[0], len(basis), t.shape[2])) for t in self.tensors)
        return replace(self, basis=basis, tensors=tuple(wider))

    def canonical(self, resolution: float = 0.0, threads: int = 1) -> tuple["Chain", float]:
        """Bring the chain to canonical form, with exact isometries and Schmidt values.

        Returns the chain, with its norm moved into the scale, and a bound on the relative error
        made by discarding weights below `resolution`.
        """
        found = canonicalise(self.tensors, self.schmidt, resolution, threads)
        if found is None:
            return replace(self, scale=Scale(0.0)), 0.0
        scale = functools.reduce(Scale.times, found.factors, self.scale)
        chain = replace(self, tensors=found.tensors, schmidt=found.schmidt, scale=scale)
        return chain, found.lost

    def site_matrices(self) -> list[Array]:
        """O itself, without the background, as a dense array (left, right, q, q) for each site."""
        size = sum(16 * self.q**2 * tensor.shape[0] * tensor.shape[2] for tensor in self.tensors)
        fits_in_memory("the MPO's dense tensors", size, "use the operator's own measuring methods")
        plain = self.basis / self.background
        arrays = [np.tensordot(tensor.dense(), plain, (1, 0)) for tensor in self.tensors]
        # The scale goes into the tensors, because parts of quimb ignore an MPO's `exponent`.
        share, extra = divmod(self.scale.exponent, len(arrays))
        for j, array in enumerate(arrays):
            array *= math.ldexp(1.0, share + 1 if j < extra else share)
        return [Scale(self.scale.factor).apply("the MPO", arrays[0]), *arrays[1:]]

    def with_norm_of(self, other: "Chain") -> "Chain":
        """Give a canonical chain back the norm that truncation took from it."""
        phase = self.scale.factor / abs(self.scale.factor)
        return replace(self, scale=Scale(phase * abs(other.scale.factor), other.scale.exponent))
