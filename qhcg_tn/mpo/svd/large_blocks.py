"""Share the rank of one split among its large blocks, and factor each no further than it needs.

How many singular values a block keeps is known only from the spectra of all blocks. So:

1. Find each block's spectrum by one of the `routes`, by subspace iteration where that pays.
2. Merge the spectra, and find the smallest weight that the truncation may keep.
3. Subspace iteration is accurate only for its leading values. If a block would keep more than
   those, find its spectrum again without iterating, and repeat step 2.
4. Work out the singular vectors of the weights above that threshold.

The truncation itself comes afterwards, in `kernels/factors.py`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ...support.threads import map_in_idle_threads
from ..kernels.blocks import BOND, COLUMN, Blocks
from ..kernels.factors import Factors
from ..kernels.gram import GRAM_FLOOR
from ..kernels.keeping import EQUAL
from .routes import Factored, Hints, Spectrum, by_cheapest_route, by_iteration, by_svd
from .truncation import Truncation

# Single precision leaves noise, which would pass for rank in a split that drops less than this.
_SINGLE_FLOOR = 1e-10
_WORTH_ITERATING = 1.5  # a block's shorter side over its subspace, from which iterating is faster
_GENTLE = 0.4  # a gate with a smaller `Action.turn` lets a bond grow by about the factor 1 + turn
_SURELY = 0.95  # share of the cutoff spent in step 2, whose weights are only approximate
_UNEVEN = 1.15  # a block's expected rank is its share of the rows, times the whole rank, times this


class Iteration(NamedTuple):
    """How to iterate a subspace for a gate's split."""

    rank: int  # that the split is likely to keep
    spare: float  # the dimension of the subspace over the rank, which is the oversampling
    products: int  # with the matrix

    @classmethod
    def of(cls, turn: float, wide: bool, bond: int, limit: int) -> "Iteration | None":
        """None unless the rank can be foreseen: the gate is near the identity, or `limit` binds.

        `turn` is as in `Action`, and `bond` is the bond dimension before the gate. A gate further
        from the identity needs more oversampling and a second product, and one that is `wide`, on
        more than two sites, needs four. An estimated rank is generous, and so needs less
        oversampling.
        """
        gentle = turn < _GENTLE
        rank = math.ceil(bond * (1 + turn) + 8 if gentle else bond * (1 + 3 * turn))
        if not gentle and rank < limit:
            return None
        room = 1 / 16 if rank < limit else min(max(turn / 2, 1 / 8), 1 / 4)
        return cls(min(rank, limit), 1 + room, products=4 if wide else 1 if gentle else 2)


class _Found(NamedTuple):
    spectrum: Spectrum
    reliable: float = math.inf  # how many of its leading values are accurate
    single: bool = False  # whether they were found in single precision


def fewest_large_entries(iteration: Iteration | None) -> int:
    """The entries from which a block is worth a call from Python."""
    return (256 if iteration is None else 128) ** 2


class LargeBlocks:
    """The blocks that the compiled loops left: those too large, and any on which they failed."""

    def __init__(
        self, blocks: Blocks, factors: Factors, weights: Array, truncation: Truncation
    ) -> None:
        self._factors, self._truncation, self._limit = factors, truncation, truncation.limit
        self._data, self._start = blocks.data, blocks.start.tolist()
        self._row_weights = weights[blocks.row_keys[:, BOND], None]
        self._column_bonds = blocks.column_keys[:, BOND]
        # Estimate the discarded weight, to see whether single precision will do. It is at least
        # about the smallest Schmidt weight of the left bond. If that bond has many states, many
        # weights are of that size, and together they may fill the cutoff.
        weakest = weights[-1] ** 2
        self._single = max(weakest, min(weakest * len(weights), truncation.cutoff)) > _SINGLE_FLOOR

    def factor(self, iteration: Iteration | None, hints: Hints, lost_before: float) -> float:
        """Fill in the factors, and return the weight that these blocks have discarded."""

        def directly(k: int) -> _Found:
            matrix, cutoff = self._block(k)[0], self._truncation.resolution
            if matrix.size < fewest_large_entries(iteration):  # its Gram matrix has failed already
                return _Found(by_svd(matrix, cutoff, self._limit))
            return _Found(by_cheapest_route(matrix, cutoff, self._limit, hints))

        def at_first(k: int) -> _Found:
            matrix, rows = self._block(k)
            matrix *= self._row_weights[rows]  # in place, so `directly` finds it weighted too
            return (iteration and self._iterated(k, iteration)) or directly(k)

        def keep(k: int) -> float:
            spectrum = found.pop(k).spectrum
            return self._keep(k, spectrum.leading(max(_count(spectrum, lightest), 1)))

        blocks = np.flatnonzero(self._factors.ranks < 0).tolist()
        # The largest come first, so that threads finish together.
        blocks.sort(key=lambda k: -self._block(k)[0].size)
        found = dict(zip(blocks, map_in_idle_threads(at_first, blocks), strict=True))
        lightest, dropped = self._cut(found.values(), lost_before)
        if unreliable := [k for k in blocks if not _is_reliable(found[k], lightest, dropped)]:
            for k in unreliable:
                del found[k]  # which frees its arrays first
                found[k] = directly(k)
            lightest, _ = self._cut(found.values(), lost_before)
        return sum(map_in_idle_threads(keep, blocks))

    def _cut(self, found: Iterable[_Found], lost: float) -> tuple[float, float]:
        """A weight a little below any that the truncation keeps, and the share it discards."""
        spectra, small_blocks = [x.spectrum for x in found], self._factors.values
        parts = [small_blocks[small_blocks > 0] ** 2, *(x.weights for x in spectra)]
        rising, lost = np.sort(np.concatenate(parts)), lost + sum(x.lost for x in spectra)
        dropped = lost + np.concatenate([[0], np.cumsum(rising)])  # if the n smallest go
        total = dropped[-1] or 1.0
        by_cutoff = np.searchsorted(dropped[1:-1], _SURELY * self._truncation.cutoff * total)
        count = max(int(by_cutoff), len(rising) - self._limit)
        # The margin takes in a whole multiplet, even if rounding has moved its weights apart.
        return (1 - 4 * EQUAL) * rising[count] - GRAM_FLOOR * total, dropped[count] / total

    def _iterated(self, k: int, iteration: Iteration) -> _Found | None:
        """None if iterating does not pay, or fails."""
        matrix, rows = self._block(k)
        share = len(matrix) / len(self._row_weights)
        rank = min(iteration.rank, 4 + _UNEVEN * share * iteration.rank)
        size, cutoff = math.ceil(iteration.spare * rank), self._truncation.resolution
        if cutoff < GRAM_FLOOR or min(matrix.shape) < _WORTH_ITERATING * size:
            return None
        # Start from the columns or rows whose states on the outer bond have the most weight.
        if iteration.products % 2:
            bonds = self._column_bonds[self._start[k][COLUMN] : self._start[k + 1][COLUMN]]
            columns = np.einsum("ij,ij->j", matrix.conj(), matrix).real
            weights = np.bincount(bonds, columns)[bonds] ** 0.5
        else:
            weights = self._row_weights[rows, 0]
        # Take whole multiplets of bond states, with every s, so that the start breaks no symmetry.
        order = np.argsort(-weights, kind="stable")
        first = order[: np.count_nonzero(weights >= (1 - EQUAL) * weights[order[size - 1]])]
        if min(matrix.shape) < _WORTH_ITERATING * len(first):
            return None
        found = by_iteration(matrix, first, cutoff, self._limit, iteration.products, self._single)
        return found and _Found(found, len(first) / iteration.spare, self._single)

    def _block(self, k: int) -> tuple[Array, slice]:
        """Its matrix, and its rows among those of all blocks."""
        (top, _, base, _), (bottom, _, end, _) = self._start[k : k + 2]
        return self._data[base:end].reshape(bottom - top, -1), slice(top, bottom)

    def _keep(self, k: int, found: Factored) -> float:
        """Write block k's factors to the shared buffers, and return its discarded weight."""
        factors, base, rows = self._factors, self._start[k][2], self._block(k)[1]
        left, values, right, lost = found
        # `left` is Λ M V with a small relative error in each row, so dividing by Λ is safe.
        into = factors.lefts[base : base + left.size].reshape(left.shape)
        np.divide(left, self._row_weights[rows], out=into)
        factors.rights[base : base + right.size] = right.ravel()
        factors.values[rows][: len(values)] = values
        factors.ranks[k] = len(values)
        return lost


def _count(spectrum: Spectrum, lightest: float) -> int:
    return int(np.count_nonzero(spectrum.weights >= lightest))


def _is_reliable(found: _Found, lightest: float, dropped: float) -> bool:
    """Whether all values that the split would keep are accurate, in number and in precision."""
    too_fine = found.single and dropped < _SINGLE_FLOOR
    return _count(found.spectrum, lightest) <= found.reliable and not too_fine
