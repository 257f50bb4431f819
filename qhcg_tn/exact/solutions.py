"""Two explicit tMPAs of the hardcore gas, for any one-site operator, truncated for time t.

Each auxiliary space is (a few inner states) ⊗ (a ladder of t + 1 levels that counts particles).
"""

from __future__ import annotations

import itertools

import numpy as np
import scipy.sparse

from ..support import checks
from ..support.aliases import Array, MatrixLike
from .ansatz import Ansatz
from .parts import one_site_operator


class _Matrices:
    """Collects the entries of A or B, a whole run of levels at a time."""

    def __init__(self, q: int, inner: int, levels: int) -> None:
        size = 300 * q * q * levels + 16 * q * q * inner * levels
        checks.fits_in_memory(f"a tMPA with q = {q} and t = {levels - 1}", size, "lower q or t")
        self.q, self.levels = q, levels
        self.terms: list[tuple[Array, ...]] = []

    def add(
        self, r: int, s: int, old: int, new: int, value: complex = 1, step: int = 0, lowest: int = 0
    ) -> None:
        """Entry rs takes (old, level) to (new, level + step), from level `lowest` upwards."""
        if value:
            level = np.arange(max(lowest, -step), self.levels - max(step, 0))
            places = (old * self.levels + level, new * self.levels + level + step)
            self.terms.append(np.broadcast_arrays(value, r, s, *places))

    def array(self, size: int) -> scipy.sparse.coo_array:
        """Shape (q, q, size, size): the first `size` states only."""
        values, *places = map(np.concatenate, zip(*self.terms, strict=True))
        kept = np.maximum(places[2], places[3]) < size
        places = [axis[kept] for axis in places]
        return scipy.sparse.coo_array((values[kept] * 1.0, places), (self.q, self.q, size, size))


def tmpa(operator: MatrixLike, t: int, *, q: int | None = None) -> Ansatz:
    """The smaller tMPA of docs/theory.md, with only the ladders that a one-site `operator` needs.

    It holds for up to `t` layers. `q` is the number of states, for an operator that is a name.

    >>> from qhcg_tn import ket_bra
    >>> tmpa(ket_bra(1, 2, q=3), t=100).dim
    202
    """
    lam, t = one_site_operator(operator, q), checks.whole_number("t", t, low=0)
    q, particles = len(lam), range(1, len(lam))
    # The ansatz reads a string of matrix units from left to right, and a ladder's level counts the
    # particles so far. In `seek`, `ket` and `bra` O is yet to be placed, and the last two carry a
    # particle's label along. In `done` O has been placed, and in `one` it met a vacancy.
    numbers = itertools.count()
    done = next(numbers)
    seek = next(numbers) if lam[1:, 1:].any() else None
    ket = {r: next(numbers) for r in particles if lam[1:, 0].any()}
    bra = {s: next(numbers) for s in particles if lam[0, 1:].any()}
    one = next(numbers) if lam[0, 0] else None  # last, so that its unused levels can be cut off
    inner = next(numbers)
    size = inner * (t + 1) - (0 if one is None else t)

    a, b = _Matrices(q, inner, t + 1), _Matrices(q, inner, t + 1)
    left, right = np.zeros((q, q, inner, t + 1), lam.dtype), np.zeros((inner, t + 1))
    left[:, :, done, 0], right[done, 0] = lam, 1
    left[0, 0, done, 0] = 0
    if one is not None:
        left[0, 0, one, 0], right[one, 0] = lam[0, 0], 1
    for r in particles:
        for ladder, place in ((seek, (r, r)), (ket.get(r), (r, 0)), (bra.get(r), (0, r))):
            if ladder is not None:
                left[(*place, ladder, 0)] = 1
    # A vacancy leaves every state as it is. A particle on a B site (e = 1) raises the level of the
    # states that still seek, and one on an A site (e = 0) lowers that of `done`.
    for e, matrices in enumerate((a, b)):
        for state in range(inner):
            matrices.add(0, 0, state, state)
        for r, s in itertools.product(particles, repeat=2):
            matrices.add(r, s, done, done, r == s, e - 1)
            if one is not None:
                matrices.add(r, s, one, one, r == s)
            if seek is not None:
                matrices.add(r, s, seek, seek, r == s, e)
                matrices.add(r, s, seek, done, lam[r, s], e)
            for carried, old, new, value in ((ket, s, r, lam[r, 0]), (bra, r, s, lam[0, s])):
                if carried:
                    matrices.add(r, s, carried[old], carried[new], 1, e)
                    matrices.add(r, s, carried[old], done, value, e)
    return _truncated(left, a, b, right, t, size)


def paper_tmpa(operator: MatrixLike, t: int, *, q: int | None = None) -> Ansatz:
    """The paper's solution, of dimension 2(t+1)(2q+1). `operator`, `t` and `q` are as in `tmpa`."""
    lam, t = one_site_operator(operator, q), checks.whole_number("t", t, low=0)
    q, particles = len(lam), range(1, len(lam))
    half = 2 * q + 1  # inner states: |0>, |1>, |2>, |01>, |10>, |02>, ..., in each of two blocks
    ket, bra = {p: 2 * p + 2 for p in particles}, {p: 2 * p + 1 for p in particles}

    a, b = _Matrices(q, 2 * half, t + 1), _Matrices(q, 2 * half, t + 1)
    left, right = np.zeros((q, q, 2 * half, t + 1), lam.dtype), np.zeros((2 * half, t + 1))
    left[0, 0, half], right[half:, 0] = lam[0, 0], 1
    for r, s in itertools.product(range(q), repeat=2):
        if r or s:
            state = ket[r] if s == 0 else bra[s] if r == 0 else 1 if r == s else 2
            left[r, s, state, 1:2], left[r, s, half + state, 0] = 1, lam[r, s]
    for matrices, state in itertools.product((a, b), range(half)):
        matrices.add(0, 0, state, state, lowest=1)
        matrices.add(0, 0, half + state, half + state)
    for r, s in itertools.product(particles, repeat=2):
        # (row, column, entry of M1, entry of M2)
        entries = [(0, 0, r == s, r == s), (1, 1 if r == s else 2, 1, lam[r, s])]
        entries += [(ket[s], ket[r], 1, lam[r, 0]), (bra[r], bra[s], 1, lam[0, s])]
        for old, new, first, second in entries:
            a.add(r, s, old, new, first, lowest=1)
            a.add(r, s, old, half + new, second, step=-1)
            b.add(r, s, old, new, first, step=1, lowest=1)
            b.add(r, s, old, half + new, second, lowest=1)
        for state in range(half, 2 * half) if r == s else ():
            a.add(r, s, state, state, step=-1)
            b.add(r, s, state, state)
    return _truncated(left, a, b, right, t, right.size)


def _truncated(left: Array, a: _Matrices, b: _Matrices, right: Array, t: int, size: int) -> Ansatz:
    """Keep the first `size` states, and mark those below the top level."""
    interior = np.arange(size) % (t + 1) < t
    left = left.reshape(len(left), len(left), -1)[..., :size]
    return Ansatz(left, a.array(size), b.array(size), right.ravel()[:size], interior, latest=t)
