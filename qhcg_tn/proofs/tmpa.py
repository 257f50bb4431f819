"""What `find_tmpa` and `load_tmpa` return."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..exact.ansatz import Ansatz
from ..model.circuits.circuit import Circuit
from ..model.gates.ensemble import Ensemble, background, checked_ensemble
from ..model.gates.permutations import mirror_image
from ..model.operators.matrices import one_site_matrices
from ..mpo.chain import Chain, Scale
from ..mpo.operator import Context, Operator
from ..mpo.tensor import Tensor
from ..support import checks, machine
from ..support.aliases import Array, Integers, MatrixLike, PathLike, ScalarOrArray
from ..support.arrays import power_of_two
from ..support.files import as_path, decode, read_at_most, write_atomically
from ..support.summaries import Summarised, Summary
from . import expansion, files
from .checker import Proof, Sum, added
from .circuits import claim_for
from .claim import Claim
from .spaces import components, operators_in_words, usable_factors

_LATEST = 10**4  # the work of `evolved` grows at least as t²
_MOST_WORK = 1e13  # operations to bring O(t) to canonical form; about half an hour
_BYTES_PER_ENTRY = 256  # of its largest matrix, with the copies that two threads make
_NORM_ERROR = 1e-9  # O(t) must have the norm of O, which tests the rounding in that form
_FIRST_PROBE = 8  # the earliest time from which the cost is extrapolated
_SHOWN_TIMES = (0, 1, 2, 5, 10, 20, 50, 100, 1000)


class Tmpa(Summarised):
    """A tMPA that has passed the exact checker, or the reason why none was found.

    Attributes:
        stopped: Why the search gave up, or None. That proves nothing about the gate.
    """

    def __init__(self, result: Proof | Sum | Claim, stopped: str | None = None) -> None:
        self._result, self.stopped = result, stopped
        self._claim = result if isinstance(result, Claim) else result.claim

    @property
    def proved(self) -> bool:
        """Whether there is a bound, which then holds at all times."""
        return not isinstance(self._result, Claim)

    @property
    def degree(self) -> int | None:
        """The degree of the bound as a polynomial in t. It is 0 for a constant."""
        return self._proof.bound.degree if self.proved else None

    @property
    def formula(self) -> str | None:
        """The bound as text."""
        return str(self._proof.bound) if self.proved else None

    @property
    def images(self) -> tuple[int, ...]:
        """The gate, as `gates.from_permutation` takes it."""
        return self._claim.images

    @property
    def q(self) -> int:
        """The number of states of a site."""
        return self._claim.q

    @property
    def start(self) -> int:
        """The site of the operator. The bound holds for every site of the same parity."""
        return self._claim.start

    def covers(self, operator: MatrixLike, *, ensemble: Sequence[float] | None = None) -> bool:
        """Whether the bound is proved for this one-site `operator`.

        It may differ from a proved one by rounding, in the norm of the `ensemble` of `evolve`.
        """
        return self.proved and self._components(self._matrix(operator), ensemble) is not None

    def check_covers(
        self, circuit: Circuit, operator: MatrixLike, start: int, *, ensemble: Ensemble = None
    ) -> None:
        """Raise unless the bound holds for this `circuit`, `operator`, `start` and `ensemble`."""
        own, other = self._proof.claim, claim_for(circuit, start, diagonal=True)
        if (other.images, other.width) != (own.images, own.width):
            raise ValueError(f"this tMPA is for the gate {own.images!r:.80}, got {circuit.label}")
        if own.width == 2 and (other.start - own.start) % 2:
            raise ValueError(
                f"this tMPA is for the other sublattice; find one with start={other.start % 2}"
            )
        self._covered(self._matrix(operator), ensemble)

    def rank_bound(self, t: Integers) -> ScalarOrArray:
        """A bound on the Schmidt rank of O(t) at every cut, for a time `t` or an array of them.

        Its logarithm bounds the OSEE and every Rényi entropy.
        """
        return self._proof.bound(t)

    def evolved(self, operator: MatrixLike, t: int) -> Operator:
        """The exact O(t), with the methods of `run.operator`.

        Args:
            operator: A one-site matrix or name that the proof covers.
            t: The number of layers.
        """
        matrix, exponent = power_of_two(self._matrix(operator))
        factors, t = self._factors(matrix), checks.whole_number("t", t, 0, _LATEST)
        q, start, units = self.q, self.start, np.array(self._claim.units)
        basis = np.zeros((len(units), q, q))  # the matrix units, with norm 1 under tr / q
        basis[np.arange(len(units)), *units.T] = q**0.5
        if self._claim.width == 2:
            steps, centre = t, start - start % 2
            first = centre + 1 - t if t else start
        else:  # the first layer leaves an even site as it is
            steps, centre = max(t - (start % 2 == 0), 0), start - 1
            first = start - steps
        if steps:
            self._check_size(steps)
            self._foresee_work(factors, steps, t)
            tensors = expansion.site_tensors(self._proof, factors, steps)
        else:
            tensors = [Tensor.from_dense(matrix[*units.T][None, :, None])]
        tensors = [tensor.times(q**-0.5) for tensor in tensors]
        _check_work(_cost(tensors), t)

        def canonical() -> Chain:
            scale = Scale(1.0, exponent)
            chain = Chain.from_tensors(basis, tensors, first, scale, threads=machine.cores())
            norm = scale.times(float(np.linalg.norm(matrix)) / q**0.5)
            if not abs(chain.scale.over(norm) - 1) < _NORM_ERROR:
                raise FloatingPointError(f"rounding has spoilt this tMPA by t = {t}; lower t")
            return chain

        sites = range(first, first + len(tensors))
        return Operator(canonical, t, q, sites, 0.0, Context(central_cut=centre))

    def ansatz(self, operator: MatrixLike, t: int) -> Ansatz:
        """The matrices of a tMPA whose bound grows, for `exact.check_ansatz` and for reading.

        It has the states in use on the levels up to `t`, or up to 2 if that is more. A bond of
        O(t) is on one level, so the `rank_bound` is to be compared with a level, not with `dim`.
        A notebook typesets the matrices level by level, and `to_latex()` gives their source.

        Args:
            operator: A one-site matrix or name that the proof covers.
            t: The last time for which it must be right.
        """
        factors = self._factors(self._matrix(operator))
        t = checks.whole_number("t", t, 0, _LATEST)
        self._check_two_sites("ansatz")
        if self.start % 2 == 0:
            raise ValueError(
                f"an ansatz is for an operator on an odd site, got start = {self.start}; "
                "mirrored().ansatz(operator, t) gives that of the mirror image"
            )
        self._check_size(t)
        return expansion.ansatz(self._proof, factors, t)

    def mirrored(self) -> Tmpa:
        """The same for the mirror image, in which site i has become site 1 - i."""
        self._check_two_sites("mirrored")
        images, start = mirror_image(self.images), 1 - self.start
        terms = [
            Proof.checked(replace(term.claim, images=images, start=start), term.certificate)
            for term in self._proof.terms
        ]
        return Tmpa(added(terms))

    def save(self, path: PathLike) -> None:
        """Write the certificate to `path` as JSON, for `load_tmpa`."""
        write_atomically(as_path("path", path), files.to_text(self._proof).encode())

    @property
    def _proof(self) -> Proof | Sum:
        if isinstance(self._result, Claim):
            raise ValueError(f"no tMPA was found, because {self.stopped}")
        return self._result

    def _matrix(self, operator: MatrixLike) -> Array:
        return checks.nonzero("operator", one_site_matrices({"operator": operator}, self.q)[0])

    def _components(self, matrix: Array, ensemble: Sequence[float] | None) -> Array | None:
        weights = background(self.q, checked_ensemble(self.q, ensemble))
        return components(self._proof.claim, matrix, weights)

    def _factors(self, matrix: Array) -> Array:
        """The coefficients of the proof's operators in this one."""
        return usable_factors(self._claim, matrix, self._covered(matrix))

    def _covered(self, matrix: Array, ensemble: Ensemble = None) -> Array:
        if (factors := self._components(matrix, ensemble)) is None:
            raise ValueError(
                "operator must be one that this proof covers, which is "
                f"{operators_in_words(self._claim)}; call find_tmpa with it, or with 'all'"
            )
        return factors

    def _check_two_sites(self, method: str) -> None:
        if self._claim.width != 2:
            raise ValueError(f"{method} needs a two-site gate, got one on three sites")

    def _check_size(self, t: int) -> None:
        states = int(self.rank_bound(np.arange(t + 1)).sum())
        size = 200 * len(self._claim.units) * states
        checks.fits_in_memory(f"this tMPA up to t = {t}", size, "lower t")

    def _foresee_work(self, factors: Array, steps: int, t: int) -> None:
        """Refuse before the tensors are built, from those at a half, a quarter, ... of the time.

        The cost is a polynomial, so each doubling multiplies it by about as much as the last.
        """
        if self.degree and steps >= 4 * _FIRST_PROBE:
            times = [steps >> n for n in range((steps // _FIRST_PROBE).bit_length() - 1, 0, -1)]
            costs = (_cost(expansion.site_tensors(self._proof, factors, x)) for x in times)
            for earlier, later in itertools.pairwise(costs):
                _check_work(later**2 / earlier / 2, t)  # halved, to refuse nothing that would fit

    def _summary(self) -> Summary:
        gate = " ".join(map(str, self.images[:36])) + (" ..." if len(self.images) > 36 else "")
        setting = f"{operators_in_words(self._claim)} on site {self.start}, under the gate {gate}"
        if not self.proved:
            return Summary(
                [
                    f"No tMPA was found for {setting}.",
                    f"The search stopped because {self.stopped}.",
                    "That proves nothing about the gate. Try rank_growth, or a larger effort.",
                ]
            )
        law = f"at most as {self.degree} ln t".replace(" 1 ", " ")
        captions = [
            f"Proved for {setting}:",
            f"the rank at every cut is at most {self.formula}.",
            f"So the OSEE grows {law}." if self.degree else "So the OSEE is bounded.",
        ]
        if (count := len(self._proof.terms)) > 1:
            captions.append(f"The bound is the sum of {count} that were proved one by one.")
        bounds = self.rank_bound(_SHOWN_TIMES)
        table = [["t", *map(str, _SHOWN_TIMES)], ["rank bound", *map(str, bounds)]]
        return Summary(captions, table, align="right")


def load_tmpa(path: PathLike) -> Tmpa:
    """Open the file at `path` that `Tmpa.save` wrote, and check its proof again."""
    file = as_path("path", path)
    try:
        text = decode(read_at_most(file, files.MOST_BYTES, "its file"))
    except ValueError as error:
        raise ValueError(f"{file} is no saved tMPA: {error}") from None
    return Tmpa(files.from_text(text, str(file)))


def _cost(tensors: list[Tensor]) -> Array:
    """The operations for canonicalisation, and the entries of the largest matrix in it.

    Factoring an m x n matrix with m <= n costs m² n. The sweeps run from both ends of the chain,
    so the middle bond also bounds m.
    """
    middle = tensors[len(tensors) // 2].shape[0]
    sides = [(float(min(a, b, middle)), d * max(a, b)) for a, d, b in (x.shape for x in tensors)]
    short, long = np.transpose(sides)
    return np.array([short**2 @ long, max(short * long)])


def _check_work(cost: Array, t: int) -> None:
    work, largest = cost
    if work > _MOST_WORK:
        raise ValueError(
            f"O(t) at t = {t} could take {work:.0e} operations, too many to finish; lower t"
        )
    checks.fits_in_memory(f"O(t) at t = {t}", _BYTES_PER_ENTRY * largest, "lower t")
