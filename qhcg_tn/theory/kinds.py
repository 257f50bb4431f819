"""XXC: the states fall into kinds. Two states of one kind stay put, and any other two are swapped.

To the n states of one kind, all others are vacancies: they pass through, and keep their own order.
So an operator that acts within that kind, and is one multiple of the identity elsewhere, has the
Schmidt spectrum of the gas with n species, at the density of the kind. An operator that mixes no
two kinds, such as a diagonal one, is a sum of those, and ranks add.
"""

from collections.abc import Iterator

import numpy as np

from ..support.aliases import Array
from .brick_wall import BrickWall, Factor, as_table
from .gas import exact_osee, rank_bound
from .result import Result
from .subject import Subject

_LABEL = "the gas within a kind"


def kinds(subject: Subject, wall: BrickWall, factor: Factor) -> Iterator[Result]:
    if wall.width != 2 or (alike := _alike(wall.images)) is None or factor.matrix[~alike].any():
        return
    matrix, groups = factor.matrix, np.unique(alike, axis=0)

    def in_gas(kind: Array, vacancy: complex) -> Array:
        operator = np.pad(matrix[np.ix_(kind, kind)], (1, 0))
        operator[0, 0] = vacancy
        return operator

    for kind in groups:
        rest = matrix[np.ix_(~kind, ~kind)]
        if len(rest) and abs(rest - rest[0, 0] * np.eye(len(rest))).max() <= subject.negligible:
            operator = in_gas(kind, rest[0, 0])
            bound = rank_bound(subject, wall, operator, factor.site)
            yield Result("rank", "proved", bound, _LABEL, "docs/known.md", degree=1)
            shares = np.array(subject.ensemble or [1 / subject.q] * subject.q)[kind]
            if factor.is_whole and not np.ptp(shares):
                yield exact_osee(subject, wall, operator, factor.site, shares.sum(), _LABEL)
            return
    parts = (x for kind in groups if (x := in_gas(kind, 0)).any())
    bound = np.sum([rank_bound(subject, wall, x, factor.site) for x in parts], axis=0)
    yield Result("rank", "proved", bound, "the gas in each kind", "docs/known.md", degree=1)


def _alike(images: tuple[int, ...]) -> Array | None:
    """Whether each two states are of one kind, if the gate is XXC."""
    table = as_table(images)
    x, y = np.indices(table.shape[:2])
    stay, swap = (
        (table[..., 0] == x) & (table[..., 1] == y),
        (table[..., 0] == y) & (table[..., 1] == x),
    )
    first = stay.argmax(axis=1)  # of each state's kind
    return stay if (stay | swap).all() and (stay == (first[x] == first[y])).all() else None
