"""Coefficients of operator strings from the algebraic relations alone, with no matrices."""

from __future__ import annotations

import numpy as np

from ..support import checks
from ..support.aliases import Integers, MatrixLike, ScalarOrArray
from .automaton import collide
from .parts import one_site_operator


def coefficient(
    operator: MatrixLike, ket: Integers, bra: Integers | None = None, *, q: int | None = None
) -> ScalarOrArray:
    """The coefficient of |ket><bra| in O(t), for a one-site `operator` O with `q` states.

    `ket` and `bra` list the states of the sites -t+1..t, and `bra` defaults to `ket`. Leading axes
    of both are a batch.

    The word <L| A B A ... A |R> shrinks by two letters a round. The bulk relation turns each B A
    into A B, with the indices colliding like particles. Then <L| absorbs the first A, and |R>
    the last B.

    >>> from qhcg_tn import ket_bra
    >>> float(coefficient(ket_bra(1, 2, q=3), ket=[1, 0], bra=[2, 0]))
    1.0
    """
    matrix = one_site_operator(operator, q)
    ket = checks.whole_numbers("ket", ket, low=0)
    bra = ket if bra is None else checks.whole_numbers("bra", bra, low=0)
    length = ket.shape[-1] if ket.ndim else 0
    if bra.shape != ket.shape or not length or (length % 2 and length > 1):
        raise ValueError(
            "ket and bra must have one shape and list 2t sites (one site at t = 0), "
            f"got shapes {ket.shape} and {bra.shape}"
        )
    word = np.array([ket, bra])
    checks.whole_number(f"each species (for q = {len(matrix)})", word.max(), 0, len(matrix) - 1)
    survives = np.ones(ket.shape[:-1], bool)
    while word.shape[-1] > 1:
        word[..., ::2], word[..., 1::2] = collide(word[..., ::2], word[..., 1::2])
        for end in (0, -1) if word.shape[-1] > 2 else (0,):  # each boundary relation is a δ_rs
            survives &= word[0, ..., end] == word[1, ..., end]
            word = np.delete(word, end, axis=-1)
    return (matrix[word[0, ..., 0], word[1, ..., 0]] * survives)[()]
