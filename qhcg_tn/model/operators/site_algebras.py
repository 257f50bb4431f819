"""The matrices of a spin and of a boson."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support import checks
from ...support.aliases import Array
from .matrices import check_local_dimension


class Spin(NamedTuple):
    x: Array
    y: Array
    z: Array
    plus: Array
    minus: Array


class Boson(NamedTuple):
    create: Array
    annihilate: Array
    number: Array


def spin(s: float) -> Spin:
    """S^x, S^y, S^z, S^+ and S^- of a spin `s` = ½, 1, ..., where state 0 has S^z = s.

    >>> spin(1).z.diagonal()
    array([ 1.,  0., -1.])
    """
    if (doubled := 2 * checks.real_number("s", s, low=0.5)) % 1:
        raise ValueError(f"s must be a multiple of 1/2, got {s!r}")
    m = s - np.arange(check_local_dimension(doubled + 1), dtype=float)
    plus = np.diag(np.sqrt(s * (s + 1) - m[1:] * (m[1:] + 1)), 1)
    return Spin((plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(m), plus, plus.T.copy())


def boson(q: int) -> Boson:
    """a†, a and a†a on the states with 0 to `q` - 1 bosons.

    >>> boson(3).number.diagonal()
    array([0., 1., 2.])
    """
    counts = np.arange(check_local_dimension(q), dtype=float)
    annihilate = np.diag(np.sqrt(counts[1:]), 1)
    return Boson(annihilate.T.copy(), annihilate, np.diag(counts))
