"""Upper bounds on the exact rank and on the OSEE. All take scalars or arrays of t."""

from __future__ import annotations

import numpy as np

from ..model.operators.geometry import sublattice_counts
from ..support.aliases import Integers, MatrixLike, ScalarOrArray
from ..support.checks import whole_number, whole_numbers
from .parts import Parts


def tmpa_dim(q: int, t: Integers) -> ScalarOrArray:
    """The bond dimension 2(t+1)(2q+1) of the paper's tMPA, for `q` states and `t` layers.

    >>> int(tmpa_dim(3, 100))
    1414
    """
    return 2 * (whole_numbers("t", t, low=0) + 1) * (2 * whole_number("q", q, low=2) + 1)


def rank_bound(
    operator: MatrixLike, t: Integers, cut: Integers = 0, *, q: int | None = None
) -> ScalarOrArray:
    """The states of the smaller tMPA that both ends reach at a cut; 1 outside the light cone.

    It bounds `rank`, and takes the same `operator`, `t`, `cut` and `q`.

    >>> from qhcg_tn import ket_bra
    >>> int(rank_bound(ket_bra(1, 2, q=3), 100))
    100
    """
    parts = Parts.of(operator, q=q)
    t, cut = whole_numbers("t", t, low=0), whole_numbers("cut", cut)
    n_a, n_b = sublattice_counts(t, cut)
    if not parts.ladders:  # the operator rides on the cone's left edge
        return np.ones_like(n_a)[()]
    # Without a label, the particle projector is a product operator, like the vacancy projector.
    product = parts.vacancy != 0 or (parts.particle != 0 and not parts.label.any())
    count = parts.ladders * np.minimum(n_b + 1, n_a) + np.minimum(n_a, n_b) + 1 + product
    return np.where(np.abs(cut) < t, count, 1)[()]


def light_cone_bound(q: int, t: Integers, width: int = 1) -> ScalarOrArray:
    """The OSEE bound 2t ln q of any circuit with `q` states, after `t` layers.

    It is wider for an operator on `width` sites.
    """
    q, width = whole_number("q", q, low=2), whole_number("width", width, low=1)
    return 2 * (whole_numbers("t", t, low=0) + width // 2) * np.log(q)
