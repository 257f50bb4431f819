"""Any local operator under a brick wall of one permutation, from the results for one site.

Unitary gates keep products, (AB)(t) = A(t) B(t), and ranks at most multiply under a product and add
under a sum. An MPO is a sum of products of one-site factors, so its rank is at most the same sum of
the products of their bounds. A factor 1 costs nothing. The bound is loose, but it is a polynomial,
which proves that the OSEE grows at most as ln t.
"""

import functools
from collections.abc import Iterator

import numpy as np

from ..model.circuits.circuit import Circuit
from ..model.circuits.periodic import Periodic, rule54
from ..model.gates.maps import generic_matrix
from ..model.gates.permutations import images_of
from ..mpo.initial import initial_chain
from ..proofs.bound import Bound
from ..proofs.shipped import LARGEST_Q, shipped_bound
from ..support.aliases import Array
from .brick_wall import BrickWall, Factor, brick_wall
from .gas import gas, kinds
from .subject import Result, Subject

_MOST_SITES, _MOST_BOND = 64, 256  # of an MPO whose bound could still say anything
_FEW_FACTORS = 4  # on a site with more, a generic matrix with their entries stands for them all

_PROOFS = "docs/proofs.md"


def permutations(subject: Subject) -> Iterator[Result]:
    is_small = len(subject.sites) <= _MOST_SITES and subject.initial.bonds.max() <= _MOST_BOND
    if not is_small or (wall := brick_wall(subject)) is None:
        return
    factors = dict(zip(subject.sites, subject.factors, strict=True))
    off_diagonal = (abs(x * (1 - np.eye(subject.q))).max() for x in factors.values())
    if wall.has_phases and any(entry > subject.negligible for entry in off_diagonal):
        return
    acting = [site for site, x in factors.items() if not _is_scalar(x, subject).all()]
    if len(acting) > 1 or subject.initial.bonds.max() > 1:
        yield from _of_mpo(subject, wall, factors)
        return
    (site,) = acting or subject.sites[:1]
    matrix = subject.matrix
    if matrix is None:  # recover it from the MPO, with the overall scale that a correlation needs
        arrays = dict(zip(subject.sites, subject.initial.site_matrices(), strict=True))
        matrix = arrays.pop(site)[0, 0] * (factors[site][0, 0] != 0)
        matrix = matrix * np.prod([x[0, 0, 0, 0] for x in arrays.values()])
    yield from _of_one_site(subject, wall, Factor(matrix, site, True))


def _of_one_site(subject: Subject, wall: BrickWall, factor: Factor) -> list[Result]:
    """The gas has results of its own that are at least as tight as the others."""
    if found := list(gas(subject, wall, factor)):
        return found
    factor = factor._replace(matrix=factor.matrix / abs(factor.matrix).max())
    return [*kinds(subject, wall, factor), *proved_classes(subject, wall, factor)]


def _of_mpo(subject: Subject, wall: BrickWall, factors: dict[int, Array]) -> Iterator[Result]:
    """Contract the MPO from the left, with each one-site factor replaced by its rank bound."""
    shape = len(wall.layers), len(subject.cuts)
    # For each state of a bond, a bound on the rank of the operator that ends in it, and its degree.
    bounds, degrees = [np.ones(shape)], np.zeros(1)
    for site, array in factors.items():
        present, costly = np.asarray(array.any(axis=(2, 3))), ~_is_scalar(array, subject)
        matrices = array[costly]
        if len(matrices) > _FEW_FACTORS:
            matrices = generic_matrix(subject.q)[None] * matrices.any(axis=0)
        cost, degree = np.ones(shape), 0
        for matrix in matrices:  # the largest of their bounds serves for each
            found = _of_one_site(subject, wall, Factor(matrix, site, False))
            if not (proved := [x for x in found if x.status == "proved"]):
                return
            least = np.min([np.broadcast_to(x.values.T, shape[::-1]).T for x in proved], axis=0)
            cost, degree = np.maximum(cost, least), max(degree, min(x.degree or 0 for x in proved))
        with np.errstate(over="ignore"):
            grown = [np.zeros(shape) for _ in present.T]
            for n, m in np.argwhere(present):
                grown[m] += bounds[n] * cost if costly[n, m] else bounds[n]
        bounds = grown
        degrees = np.where(present, degrees[:, None] + degree * costly, 0).max(axis=0)
    label = "sums and products of one-site bounds"
    yield Result("rank", "proved", bounds[0], label, "docs/known.md", degree=int(degrees[0]))


def _is_scalar(array: Array, subject: Subject) -> Array:
    """Whether each matrix of an MPO's tensor is a multiple of the identity, which may be 0."""
    rest = array - array[..., :1, :1] * np.eye(subject.q)
    return abs(rest).max(axis=(2, 3)) <= subject.negligible * abs(array).max()


def proved_classes(subject: Subject, wall: BrickWall, factor: Factor) -> Iterator[Result]:
    """The permutations whose tMPA comes with the package, as a certificate that `proofs/` checks.

    For Z under Rule 54, the rank at the central cut is also seen to be (t + 2)(t + 4)/8 at even t.
    """
    matrix = factor.matrix
    bound, is_diagonal = _bound_for(subject, wall, factor), _is_diagonal(matrix, subject)
    if bound is not None:
        values, about = np.asarray(bound(wall.layers), float), f"tMPA of dimension {bound}"
        yield Result("rank", "proved", values, about, _PROOFS, degree=bound.degree, is_tmpa=True)
    is_z = factor.is_whole and len(subject.sites) == 1 and is_diagonal and not matrix.trace()
    if is_z and subject.q == 2 and wall.images == _rule54():
        t = wall.layers - wall.is_mirrored(factor.site)  # from the first layer that can flip it
        rank = np.where(t % 2 == 0, (t + 2) * (t + 4) / 8, np.nan)
        yield Result("rank", "observed", rank, "(t + 2)(t + 4)/8 under Rule 54", "docs/ranks.md")


def proved_bounds(circuit: Circuit, matrix: Array, starts: list[int]) -> dict[int, Bound]:
    """The proved bound for a one-site operator on each of these sites, or {} if one has none."""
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
