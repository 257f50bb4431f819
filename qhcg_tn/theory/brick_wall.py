"""Recognise a brick wall of one permutation, whatever its phases and however it was entered.

A global phase cancels in U† O U. Any other phases, even if they vary in place and time, commute
with a diagonal operator, and a permutation keeps it diagonal. So such an operator evolves as under
the bare permutation. That is false for other operators.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..model.gates.maps import Map
from ..model.gates.unitaries import Gate
from ..support.aliases import Array
from .subject import GATE_ROUNDING, Subject, at_each_step, once_for_each


class BrickWall(NamedTuple):
    """The permutation's `images`, on `width` sites, with a gate of the first layer at `offset`.

    Attributes:
        layers: How many of its layers have acted after each step. It ends before the first step
            with another gate, or in which the light cone lacks a gate at an end of the chain.
        has_phases: Whether only diagonal operators evolve as under the bare permutation.
    """

    images: tuple[int, ...]
    width: int
    offset: int
    layers: Array
    has_phases: bool

    def is_mirrored(self, site: int) -> bool:
        """Whether the site is the left one of its first gate, unlike site 1 of the usual wall."""
        return (site - self.offset) % 2 == 0

    def own_cuts(self, cuts: Array, site: int) -> Array:
        """The cuts, renumbered as if O(0) were on site 1. The gate must be mirror-symmetric."""
        return site - cuts if self.is_mirrored(site) else cuts + 1 - site


class Factor(NamedTuple):
    """A one-site operator. If it `is_whole`, O(0) is the identity on every other site."""

    matrix: Array
    site: int
    is_whole: bool


class _Monomial(NamedTuple):
    images: tuple[int, ...]
    is_diagonal: bool
    has_phases: bool  # beyond a global one


def brick_wall(subject: Subject) -> BrickWall | None:
    """The wall with which the run begins, or None. Diagonal layers may lie between its own."""
    monomial = once_for_each(_monomial)
    if subject.picture != "heisenberg" or not all(map(monomial, subject.known_gates)):
        return None
    wide = [x for x in subject.layers if x.step == 0 and x.layer.width > 1]
    if not wide or not subject.has_gates:
        return None
    # The wall's first layer is the first whose gate is not diagonal, or else the very first.
    firsts = [(x.layer, monomial(x.layer.gate(x.windows[0]))) for x in wide if x.windows]
    first, own = min(firsts, key=lambda x: x[1] is None or x[1].is_diagonal, default=(None, None))
    if first is None or own is None or first.stride != 2:
        return None

    counts, count, has_phases, last_step, cone = [], 0, False, subject.t, subject.sites
    for placed in subject.layers:
        layer, gates = placed.layer, list(map(monomial, placed.gates))
        is_shifted = (layer.offset - first.offset) % 2 == count % 2  # by one site in each layer
        is_next = layer.width == first.width and layer.stride == 2 and is_shifted
        if is_next and all(x and x.images == own.images for x in gates):
            is_covered = placed.windows == layer.windows(cone, None)
            count += 1
        else:
            is_covered = all(x and x.is_diagonal for x in gates)
        if not is_covered:
            last_step = placed.step
            break
        has_phases = has_phases or any(x and x.has_phases for x in gates)
        counts.append(count)
        cone = placed.cone
    layers = at_each_step(subject, counts, 0, last_step)
    return BrickWall(own.images, first.width, first.offset, layers, has_phases)


def _monomial(gate: Gate) -> _Monomial | None:
    """None unless the gate is a permutation times a diagonal unitary."""
    if isinstance(gate, Map):
        return None
    if scipy.sparse.issparse(gate):
        listed = scipy.sparse.csc_array(gate).tocoo()
        present = abs(listed.data) > GATE_ROUNDING
        images, entries = listed.row[present], listed.data[present]
    else:
        columns, images = np.nonzero(abs(gate.T) > GATE_ROUNDING)
        entries = gate[images, columns]
    if len(images) != gate.shape[0]:
        return None
    is_diagonal = bool((images == np.arange(len(images))).all())
    has_phases = bool(abs(entries - entries[0]).max() > GATE_ROUNDING)
    return _Monomial(tuple(images.tolist()), is_diagonal, has_phases)


@functools.lru_cache(8)
def as_table(images: tuple[int, ...]) -> Array:
    """table[x, y] is the pair of states to which a two-site gate sends |x, y>."""
    q = round(len(images) ** 0.5)
    return np.stack(np.divmod(np.reshape(images, (q, q)), q), axis=-1)
