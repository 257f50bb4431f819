"""Share the rank of one split among its large blocks, and factor each no further than it needs.

How many values a block deserves is known only once all blocks have been factored. So each is first
asked for about its share, by one of the `routes`. If the split would then keep all that a block can
vouch for, that block may hold more, and it is factored again up to the whole limit.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.aliases import Array
from ..kernels.blocks import BOND, Blocks
from ..kernels.factors import Factors
from ..kernels.gram import GRAM_FLOOR
from ..kernels.keeping import EQUAL, kept_count
from .routes import Factored, Hints, by_cheapest_route, by_iteration, by_svd
from .truncation import Truncation

# Single precision leaves noise, which would pass for rank in a split that drops less than this.
_SINGLE_FLOOR = 1e-10
_WORTH_ITERATING = 1.6  # a block's shorter side over its subspace, from which iterating is faster
_GENTLE = 0.4  # a gate that turns operators by less lets a bond grow by about that share
_UNEVEN = 1.15  # a block may keep this much more than its rows' share of the rank


class Iteration(NamedTuple):
    """How to iterate a subspace for a gate's split."""

    rank: int  # that the split is likely to keep
    spare: float  # the subspace must be this many times the rank
    rounds: int

    @classmethod
    def of(cls, turn: float, wide: bool, bond: int, limit: int) -> "Iteration | None":
        """None unless the rank can be foreseen: the gate is gentle, or the limit will bind.

        A gate that turns operators further needs more room, and a wide one a second round.
        """
        gentle = turn < _GENTLE
        rank = min(limit, math.ceil(bond * (1 + turn) + 8 if gentle else bond * (1 + 3 * turn)))
        if not gentle and rank < limit:
            return None
        return cls(rank, spare=1 + min(max(turn / 2, 1 / 8), 1 / 4), rounds=2 if wide else 1)


class _Provisional(NamedTuple):
    """A block that was factored in part."""

    trusted: float  # how many of its values can be relied on
    single: bool  # whether they were found in single precision


def fewest_large_entries(iteration: Iteration | None) -> int:
    """The entries from which a block is worth a call from Python."""
    return (256 if iteration is None else 128) ** 2


class LargeBlocks:
    """The blocks that the compiled loops left: those too large, and any on which they failed."""

    def __init__(
        self, blocks: Blocks, factors: Factors, weights: Array, truncation: Truncation, limit: int
    ) -> None:
        self._factors, self._truncation, self._limit = factors, truncation, limit
        self._data, self._start = blocks.data, blocks.start.tolist()
        self._row_weights = weights[blocks.row_keys[:, BOND], None]
        # A split drops about as much as the weakest state of the bond beside it holds, or more.
        self._single = weights[-1] ** 2 > _SINGLE_FLOOR
        self._lost: dict[int, float] = {}

    def factor(self, iteration: Iteration | None, hints: Hints, lost_before: float) -> float:
        """Fill in the factors, and return the weight that these blocks lost."""

        def directly(k: int, most: int) -> None:
            matrix, cutoff = self._block(k)[0], self._truncation.resolution
            if matrix.size < fewest_large_entries(iteration):  # its Gram matrix has failed already
                self._keep(k, by_svd(matrix, cutoff, most))
            else:
                self._keep(k, by_cheapest_route(matrix, cutoff, most, hints))

        provisional = {}
        for k in np.flatnonzero(self._factors.ranks < 0).tolist():
            matrix, rows = self._block(k)
            matrix *= self._row_weights[rows]
            share = len(matrix) / len(self._row_weights)
            if iteration and (size := self._iterate(k, iteration, share)):
                provisional[k] = _Provisional(size / iteration.spare, self._single)
            else:
                most = min(self._limit, 16 + int(1.3 * self._limit * share))  # with some to spare
                directly(k, most)
                if most < self._limit:
                    provisional[k] = _Provisional(most - 1, single=False)
        if provisional:
            for k in self._deserving_more(provisional, lost_before):
                directly(k, self._limit)
        return sum(self._lost.values())

    def _deserving_more(self, blocks: dict[int, _Provisional], lost_before: float) -> list[int]:
        """Those of which the split would keep more, or finer, values than they can vouch for."""
        values = -np.sort(-self._factors.values[self._factors.values > 0])
        lost = lost_before + sum(self._lost.values())
        count, dropped, _ = kept_count(values, lost, self._truncation.cutoff, self._limit)
        too_fine = dropped < _SINGLE_FLOOR * (values @ values)
        deserving = []
        for k, (trusted, single) in blocks.items():
            own = self._factors.values[self._block(k)[1]]
            if np.count_nonzero(own >= values[count - 1]) > trusted or (single and too_fine):
                deserving.append(k)
        return deserving

    def _iterate(self, k: int, iteration: Iteration, share: float) -> int:
        """Returns the size of the subspace, or 0 if iterating does not pay or fails."""
        matrix, rows = self._block(k)
        rank = min(iteration.rank, 4 + _UNEVEN * share * iteration.rank)
        size, weights = math.ceil(iteration.spare * rank), self._row_weights[rows, 0]
        if (cutoff := self._truncation.resolution) < GRAM_FLOOR or size >= len(matrix):
            return 0
        # All rows of the leading bond states go in, so that the subspace keeps every symmetry.
        size += int(np.count_nonzero(weights[size:] >= (1 - EQUAL) * weights[size - 1]))
        if min(matrix.shape) < _WORTH_ITERATING * size:
            return 0
        found = by_iteration(matrix, size, cutoff, self._limit, iteration.rounds, self._single)
        if found is None:
            return 0
        self._keep(k, found)
        return size

    def _block(self, k: int) -> tuple[Array, slice]:
        """Its matrix, and its rows among those of all blocks."""
        (top, _, base, _), (bottom, _, end, _) = self._start[k : k + 2]
        return self._data[base:end].reshape(bottom - top, -1), slice(top, bottom)

    def _keep(self, k: int, found: Factored) -> None:
        factors, base, rows = self._factors, self._start[k][2], self._block(k)[1]
        left, values, right, self._lost[k] = found
        # Each row of `left` is accurate to its own size, so the weight can be divided out again.
        into = factors.lefts[base : base + left.size].reshape(left.shape)
        np.divide(left, self._row_weights[rows], out=into)
        factors.rights[base : base + right.size] = right.ravel()
        factors.values[rows] = 0
        factors.values[rows][: len(values)] = values
        factors.ranks[k] = len(values)
