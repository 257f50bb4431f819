"""The permutations whose tMPA comes with the package, as a certificate that `proofs/` checks.

For Z under Rule 54, the rank at the central cut is also seen to be (t + 2)(t + 4)/8 at even t.
"""

import functools
from collections.abc import Iterator

import numpy as np

from ..model.circuits.circuit import Circuit
from ..model.circuits.periodic import Periodic, rule54
from ..model.gates.permutations import images_of
from ..mpo.initial import initial_chain
from ..proofs.bound import Bound
from ..proofs.shipped import LARGEST_Q, shipped_bound
from ..support.aliases import Array
from .brick_wall import BrickWall, Factor, brick_wall
from .result import Result
from .subject import Subject


def proved_classes(subject: Subject, wall: BrickWall, factor: Factor) -> Iterator[Result]:
    matrix = factor.matrix
    bound, is_diagonal = _bound_for(subject, wall, factor), _is_diagonal(matrix, subject)
    if bound is not None:
        values, about = np.asarray(bound(wall.layers), float), f"tMPA of dimension {bound}"
        yield Result(
            "rank", "proved", values, about, "docs/proofs.md", degree=bound.degree, is_tmpa=True
        )
    is_z = factor.is_whole and len(subject.sites) == 1 and is_diagonal and not matrix.trace()
    if is_z and subject.q == 2 and wall.images == _rule54():
        t = wall.layers - wall.is_mirrored(factor.site)  # from the first layer that can flip it
        rank = np.where(t % 2 == 0, (t + 2) * (t + 4) / 8, np.nan)
        yield Result("rank", "observed", rank, "(t + 2)(t + 4)/8 under Rule 54", "docs/ranks.md")


def proved_bounds(circuit: Circuit, matrix: Array, starts: list[int]) -> dict[int, Bound]:
    """The formula for a one-site operator on each of these sites, or for none."""
    if len(matrix) != circuit.q or circuit.sites is not None or circuit.can_surprise:
        return {}
    found, t = {}, 2 * len(circuit.known_gates)  # in which every gate comes on both sublattices
    for start in starts:
        initial = initial_chain(matrix, circuit.q, [], start, None)
        subject = Subject(circuit, initial, t, "heisenberg", np.array([start]), matrix)
        wall, factor = brick_wall(subject), Factor(matrix, start, True)
        if wall is None or not np.array_equal(wall.layers, np.arange(subject.t + 1)):
            return {}
        if wall.has_phases and not _is_diagonal(matrix, subject):
            return {}
        if (bound := _bound_for(subject, wall, factor)) is None:
            return {}
        found[start] = bound
    return found


def _is_diagonal(matrix: Array, subject: Subject) -> bool:
    rest = matrix - np.diag(np.diag(matrix))
    return bool(abs(rest).max() <= subject.negligible * abs(matrix).max())


def _bound_for(subject: Subject, wall: BrickWall, factor: Factor) -> Bound | None:
    site, is_diagonal = (factor.site - wall.offset) % 2, _is_diagonal(factor.matrix, subject)
    return _bound(wall.images, subject.q, site, is_diagonal)


@functools.lru_cache(64)
def _bound(images: tuple[int, ...], q: int, site: int, is_diagonal: bool) -> Bound | None:
    if q > LARGEST_Q:
        return None
    return shipped_bound(Periodic(q=q, gates=(np.eye(len(images))[:, images],)), site, is_diagonal)


@functools.cache
def _rule54() -> tuple[int, ...]:
    return tuple(np.asarray(images_of(rule54().known_gates[0])).tolist())
