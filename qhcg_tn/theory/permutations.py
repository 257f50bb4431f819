"""Any local operator under a brick wall of one permutation, from the results for one site.

Unitary gates keep products, (AB)(t) = A(t) B(t), and ranks at most multiply under a product and add
under a sum. An MPO is a sum of products of one-site factors, so its rank is at most the same sum of
the products of their bounds. A factor 1 costs nothing. The bound is loose, but it is a polynomial,
which proves that the OSEE grows at most as ln t.
"""

from collections.abc import Iterator

import numpy as np

from ..model.gates.maps import generic_matrix
from ..support.aliases import Array
from .brick_wall import BrickWall, Factor, brick_wall
from .gas import gas
from .kinds import kinds
from .proved_classes import proved_classes
from .result import Result
from .subject import Subject

_MOST_SITES, _MOST_BOND = 64, 256  # of an MPO whose bound could still say anything
_FEW_FACTORS = 4  # on a site with more, a generic matrix with their entries stands for them all


def permutations(subject: Subject) -> Iterator[Result]:
    is_small = len(subject.sites) <= _MOST_SITES and subject.initial.bonds.max() <= _MOST_BOND
    if not is_small or (wall := brick_wall(subject)) is None:
        return
    factors = dict(zip(subject.sites, subject.factors, strict=True))
    beside_diagonal = 1 - np.eye(subject.q)
    if wall.has_phases and any(
        abs(x * beside_diagonal).max() > subject.negligible for x in factors.values()
    ):
        return
    acting = [site for site, x in factors.items() if not _is_scalar(x, subject).all()]
    if len(acting) > 1 or subject.initial.bonds.max() > 1:
        yield from _of_mpo(subject, wall, factors)
        return
    (site,) = acting or subject.sites[:1]
    matrix = subject.matrix
    if matrix is None:  # with the scale of the whole, which a correlation needs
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
