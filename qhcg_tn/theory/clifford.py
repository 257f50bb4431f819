"""Clifford circuits, with a few other gates or with Pauli noise.

A Pauli string is a product operator, so the number of strings in O(t) bounds its rank. A map that
turns one string into at most s multiplies that number by at most s, which is 1 for a Clifford gate
or for Pauli noise, and 2 for a T gate. Only the maps within the light cone count. For q > 2 the
Weyl operators X^a Z^b take the place of the Pauli matrices.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..model.gates.maps import LocalMap, SizeDamping, sides
from ..model.gates.unitaries import Gate, dense, width_of
from ..support.aliases import Array
from .subject import GATE_ROUNDING, Result, Subject, at_each_step, once_for_each, strings_of

_LARGEST_GATE = 81  # rows
_LARGEST_COUNTED = 16  # rows of a gate that is not Clifford, which is applied to every string
_MOST_STRINGS = 2.0**60  # a larger bound says nothing of any run


def clifford(subject: Subject) -> Iterator[Result]:
    spread = once_for_each(lambda gate: _spread(gate, subject.q))
    unitaries = [x for x in subject.known_gates if not isinstance(x, LocalMap)]
    if subject.picture != "heisenberg" or (unitaries and min(map(spread, unitaries)) > 1):
        return
    if not subject.has_gates or (strings := strings_of(subject, _weyl(subject.q))) is None:
        return
    counts, last_step, count = [], subject.t, float(len(strings))
    for placed in subject.layers:
        if gates := placed.gates:
            repeats = len(placed.windows) // len(gates)
            count *= math.exp(min(repeats * sum(math.log(spread(x)) for x in gates), 100))
        if count > _MOST_STRINGS:
            last_step = placed.step
            break
        counts.append(count)
    values = np.rint(at_each_step(subject, counts, len(strings), last_step))
    if len(values) > min(subject.t, 1):
        degree = 0 if count == len(strings) else None
        yield Result("rank", "proved", values, "number of strings", "docs/known.md", degree=degree)


def _spread(gate: Gate, q: int) -> float:
    """The most strings that this gate or map makes of one."""
    # In another ensemble than infinite temperature, DAOE need not be diagonal in the strings.
    if isinstance(gate, SizeDamping) or (size := gate.shape[0]) > _LARGEST_GATE:
        return math.inf
    basis, width = _weyl(q), width_of(gate, q)
    if not isinstance(gate, LocalMap):  # Clifford means that each site's X and Z go to one string
        generators = [[x * (n == m) for m in range(width)] for n in range(width) for x in (1, q)]
        if _most_terms(gate, basis, generators) == 1:
            return 1
    if size > _LARGEST_COUNTED:
        return math.inf
    return _most_terms(gate, basis, list(itertools.product(range(q * q), repeat=width)))


def _most_terms(gate: Gate, basis: Array, strings: list) -> int:
    """Apply the gate to each string, expand the images in strings, and count the most terms."""
    q, width = basis.shape[-1], len(strings[0])
    products = np.ones((len(strings), 1, 1))
    for elements in np.transpose(strings):
        products = np.einsum("nij,nkl->nikjl", products, basis[elements])
        products = products.reshape(len(strings), q * products.shape[1], -1)
    images = np.sum([dense(x).conj().T @ products @ dense(y) for x, y in sides(gate)], axis=0)
    parts = images.reshape(-1, *[q] * 2 * width)
    for left in range(width, 0, -1):  # project each site's (row, column) onto the basis
        parts = np.tensordot(parts, basis.conj() / q, ((1, 1 + left), (1, 2)))
    return max(int((abs(parts) > GATE_ROUNDING).reshape(len(strings), -1).sum(axis=1).max()), 1)


@functools.cache
def _weyl(q: int) -> Array:
    """X^a Z^b is element q a + b."""
    states = np.arange(q)
    clocks = np.exp(2j * np.pi * (np.outer(states, states) % q) / q)
    return np.array([np.roll(np.diag(z), a, axis=0) for a in states for z in clocks])
