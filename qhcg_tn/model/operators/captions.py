"""What an operator is called."""

import functools
import itertools
import math

import numpy as np

from ...support.aliases import Array
from ..text.captions import Caption, raised, verbatim
from ..text.paulis import pauli
from .matrices import ket_bra_states

_MOST_TERMS = 4
_WIDEST_STRING = 4  # sites
_NEGLIGIBLE = 1e-14  # relative size below which a coefficient is rounding


def operator_caption(matrix: Array | None, q: int, width: int) -> Caption:
    """From its matrix on `width` sites, which is None if it is too large to be at hand."""
    if matrix is not None and np.array_equal(matrix, np.eye(len(matrix))):
        return verbatim("the identity")
    short = None if matrix is None else as_sum(matrix, q)
    return short or verbatim(f"a {width}-site operator")


def caption_of_name(text: str) -> Caption:
    """From the text by which a user named it."""
    states = ket_bra_states(text)
    return Caption(text, _matrix_unit(*states).typeset) if states else verbatim(text)


def as_sum(matrix: Array, q: int) -> Caption | None:
    """The matrix written as a sum of a few Pauli strings or matrix units, if it is one."""
    entries, width = np.argwhere(matrix), round(math.log(len(matrix), q))
    is_one_unit = width == len(entries) == 1
    if q == 2 and width <= _WIDEST_STRING and not is_one_unit:
        terms = {name: np.vdot(dual, matrix) for name, dual in _dual_strings(width).items()}
    elif width == 1 and len(entries) <= _MOST_TERMS:
        terms = {_matrix_unit(a, b): matrix[a, b] for a, b in entries}
    else:
        return None
    largest = max(map(abs, terms.values()), default=0)
    kept = {name: _factor(x.item()) for name, x in terms.items() if abs(x) > _NEGLIGIBLE * largest}
    if not 0 < len(kept) <= _MOST_TERMS:
        return None
    label = " + ".join(factor + name.label for name, factor in kept.items())
    typeset = " + ".join(factor + name.typeset for name, factor in kept.items())
    return Caption(label.replace("+ -", "- "), typeset.replace("+ -", "- "))


@functools.cache
def _dual_strings(width: int) -> dict[Caption, Array]:
    """Each Pauli string over its squared norm."""
    words = map("".join, itertools.product("IXYZ", repeat=width))
    return {verbatim(word): pauli(word) / 2**width for word in words}


def _matrix_unit(a: int, b: int) -> Caption:
    if max(a, b) > 9:  # there is no raised comma in plain text
        return Caption(f"E^{a},{b}", f"$E^{{{a},{b}}}$")
    return Caption(f"E^{a}{b}", f"E{raised(a)}{raised(b)}")


def _factor(value: complex) -> str:
    """A coefficient as text before a term, where 1 is left out."""
    is_real = abs(value.imag) <= _NEGLIGIBLE * abs(value)
    text = f"{value.real:.5g}" if is_real else f"({value:.5g})"
    return {"1": "", "-1": "-"}.get(text, f"{text} ")
