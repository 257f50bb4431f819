"""Short names for gates and operators."""

import itertools
import math

import numpy as np

from ...support.aliases import Array
from ..text.paulis import pauli
from .library import swap, xxz
from .permutations import images_of, square_root
from .unitaries import Gate, same_gate

_MOST_TERMS = 4


def operator_name(matrix: Array | None, q: int, width: int) -> str:
    if matrix is not None and np.array_equal(matrix, np.eye(len(matrix))):
        return "the identity"
    return (matrix is not None and as_sum(matrix, q)) or f"a {width}-site operator"


def gate_name(gate: Gate, q: int) -> str:
    """The name by which the command would make this gate, where there is one."""
    if q <= 4 and (images := images_of(gate)) is not None:
        known = {"swap": swap(q), "square_root": square_root()}
        listed = "from_permutation:" + ",".join(map(str, images))
        return next((name for name, other in known.items() if same_gate(gate, other)), listed)
    if q == 2:
        phase = -np.angle(gate[0, 0])
        cosine, sine = (np.array([gate[1, 1], 1j * gate[1, 2]]) * np.exp(-1j * phase)).real
        if (dt := np.arctan2(sine, cosine) / 2) and same_gate(gate, xxz(dt, phase / dt), 1e-13):
            return (
                f"xxz:dt={dt:.6g},delta={phase / dt:.6g}"
                if abs(phase) > 1e-14 * abs(dt)
                else f"xx:dt={dt:.6g}"
            )
    return "a repeated two-site gate"


def as_sum(matrix: Array, q: int) -> str | None:
    """A few matrix units or Pauli strings, if that is all there is to it."""
    entries, width = np.argwhere(matrix), round(math.log(len(matrix), q))
    if q == 2 and width <= 4 and not (width == len(entries) == 1):
        words = map("".join, itertools.product("IXYZ", repeat=width))
        terms = {word: np.vdot(pauli(word) / len(matrix), matrix) for word in words}
    elif width == 1 and len(entries) <= _MOST_TERMS:
        terms = {"E^" + ("," if max(x) > 9 else "").join(map(str, x)): matrix[*x] for x in entries}
    else:
        return None
    largest = max(map(abs, terms.values()), default=0)
    terms = {word: x for word, x in terms.items() if abs(x) > 1e-14 * largest}
    if not 0 < len(terms) <= _MOST_TERMS:
        return None
    factors = (
        f"{x.real:.5g}" if abs(x.imag) <= 1e-14 * abs(x) else f"({x:.5g})" for x in terms.values()
    )
    parts = (
        {"1": "", "-1": "-"}.get(x, f"{x} ") + word for x, word in zip(factors, terms, strict=True)
    )
    return " + ".join(parts).replace("+ -", "- ")
