"""The exact Schmidt spectrum of any one-site operator, at any time, cut and density.

The counts a and b are those of `binomials`, and the *marked* particle is the one that began on
site 1. There are three routes. For an operator that is all `label`, the Schmidt matrix is diagonal.
For any that conserves particles it has one more term, of rank one (`bidiagonal`). For the others it
is dense (`schmidt_matrix`).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..model.operators.entropy import entropy
from ..model.operators.geometry import check_cut, light_cone, sublattice_counts
from ..support import checks
from ..support.aliases import Array, Integers, MatrixLike, ScalarOrArray
from .bidiagonal import linked_singular_values
from .binomials import LATEST_TIME, Binomial
from .grid import places_and_times
from .parts import Parts
from .schmidt_matrix import SchmidtMatrix

_ROUNDING = 1e-30  # weights below this are lost by any route but the diagonal one
_NEGLIGIBLE = 1e-18  # for an entropy with alpha >= 1
_LONGEST_CHAIN = 40_000  # values of the count m, for `bidiagonal`; about two minutes
_LARGEST_MATRIX = 2.6e8  # bytes; a handful are held at once


def schmidt(
    operator: MatrixLike,
    t: int,
    cut: int = 0,
    density: float | None = None,
    *,
    q: int | None = None,
) -> Array:
    """The Schmidt weights of O(t): descending, summing to 1.

    Weights under 1e-30 are left out, or under 1e-300 for a traceless operator among particles, so
    at long times there are fewer than `rank`.

    Args:
        operator: The one-site operator O, which begins on site 1, as a matrix or a name.
        t: The number of layers.
        cut: Cut c lies between the sites c and c + 1.
        density: The share of sites that hold a particle. By default it is 1 - 1/q, as at infinite
            temperature.
        q: The number of states of a site, for an operator that is a name.

    >>> from qhcg_tn import ket_bra
    >>> schmidt(ket_bra(1, 2, q=3), t=1).round(4)
    array([0.6667, 0.3333])
    """
    parts, t = Parts.of(operator, density, q), checks.whole_number("t", t, 0, LATEST_TIME)
    cut = check_cut(cut, light_cone(t))
    return _weights(parts, t, cut, _floor(parts))[: _rank(parts, t, cut)]


def rank(
    operator: MatrixLike, t: Integers, cut: Integers = 0, *, q: int | None = None
) -> ScalarOrArray:
    """The exact Schmidt rank, which grows linearly in t.

    The `operator` and `q` are as in `schmidt`. `t` and `cut` may be arrays that broadcast.
    """
    parts = Parts.of(operator, q=q)
    return _over_grid(lambda t, cut: _rank(parts, t, cut), t, cut, int)


def osee(
    operator: MatrixLike,
    t: Integers,
    cut: Integers = 0,
    alpha: float = 1,
    density: float | None = None,
    *,
    q: int | None = None,
) -> ScalarOrArray:
    """The exact OSEE in natural logarithms, or the Rényi entropy of index `alpha`.

    The `operator`, `density` and `q` are as in `schmidt`. Arrays of `t` and `cut` broadcast.

    >>> from qhcg_tn import ket_bra
    >>> osee(ket_bra(1, 2, q=3), t=[100, 10**6]).round(6)
    array([3.134832, 7.728269])
    """
    parts, alpha = Parts.of(operator, density, q), checks.renyi_index(alpha)
    return _over_grid(lambda t, cut: _osee(parts, t, cut, alpha), t, cut, float)


def marked_weights(q: int, t: int, density: float | None) -> tuple[Array, Array]:
    """The Schmidt weights of a label at cut 0, with the marked particle left and right of it."""
    if t == 0:
        return np.zeros(1), np.ones(1)
    spacing = 1 / (1 - density) if density else q
    a, b = (Binomial(int(n), spacing) for n in sublattice_counts(t, 0))
    return _marked(a, b, np.arange(t // 2 + 2))


def _marked(a: Binomial, b: Binomial, m: Array) -> tuple[Array, Array]:
    """P(a = m) P(b >= m) for the marked particle on the left, and P(b = m) P(a > m) otherwise."""
    return a.at(m) * b.at_least(m), b.at(m) * a.at_least(m + 1)


def _over_grid(
    function: Callable[[int, int], float], t: Integers, cut: Integers, dtype: type
) -> ScalarOrArray:
    """function(t, cut) on the broadcast arrays. It is called once for each (n_A, n_B)."""
    cuts, times = places_and_times("cut", cut, t)
    result: Array = np.empty(times.shape, dtype)
    known = {}
    # Latest first, so that a request too large to finish is refused before any work.
    for n in np.argsort(-times, axis=None):
        time = int(times.flat[n])
        place = check_cut(cuts.flat[n], light_cone(time))
        key = tuple(map(int, sublattice_counts(time, place)))
        if key not in known:
            known[key] = function(time, place)
        result.flat[n] = known[key]
    return result[()]


def _osee(parts: Parts, t: int, cut: int, alpha: float) -> float:
    if alpha >= 1:
        return entropy(_weights(parts, t, cut, _NEGLIGIBLE), alpha)
    count = _rank(parts, t, cut)
    if alpha == 0:
        return math.log(count)
    weights = _weights(parts, t, cut, _floor(parts))[:count]
    # For alpha < 1 the weights below the floor can matter. Each adds at most floor^alpha to
    # Σ w^alpha, and they fall off so fast that no more of them count than there are known ones.
    missing = min(count - len(weights), len(weights))
    if missing * _floor(parts) ** alpha / np.sum(weights**alpha) > 1e-6:
        raise ValueError(
            f"alpha = {alpha:g} at t = {t} depends on weights below {_floor(parts):g}, which are "
            "not resolved; use a larger alpha, or alpha = 0"
        )
    return entropy(weights, alpha)


def _floor(parts: Parts) -> float:
    """The smallest weight that the route for this operator resolves."""
    return 1e-300 if parts.label_only else _ROUNDING


def _is_product(parts: Parts, t: int, cut: int) -> bool:
    return abs(cut) >= t or parts.q == 2 or not any(parts.shares[1:])


def _weights(parts: Parts, t: int, cut: int, floor: float) -> Array:
    if _is_product(parts, t, cut):
        return np.ones(1)
    a, b = (Binomial(int(n), parts.spacing) for n in sublattice_counts(t, cut))
    m = np.arange(min(a.first, b.first), min(a.last, b.last) + 1)
    marked_left, marked_right = _marked(a, b, m)
    if parts.label_only:
        weights = np.concatenate([marked_left, marked_right])
    else:
        matter = np.flatnonzero(marked_left + marked_right > floor / 100)
        route = _conserving_values if parts.conserves_particles else _creating_values
        weights = route(parts, a, b, m[matter[0] : matter[-1] + 1], t) ** 2
    weights = np.sort(weights[weights > floor])[::-1]
    return weights / weights.sum()


def _conserving_values(parts: Parts, a: Binomial, b: Binomial, m: Array, t: int) -> Array:
    """The label's diagonal matrix plus the product part, which has rank one."""
    if len(m) > _LONGEST_CHAIN:
        _refuse(t, len(m) / _LONGEST_CHAIN, "too long")
    label, q = parts.shares[1], parts.q
    on_particle = abs(parts.particle) ** 2 * (q - 1) / q
    sigma = np.append(label * b.at(m) * a.at_least(m + 1), 0)
    x = np.append(on_particle * b.at(m), on_particle * b.outside(m) + abs(parts.vacancy) ** 2 / q)
    tau, y = np.append(label * a.at(m) * b.at_least(m), 0), np.append(a.at(m), a.outside(m))
    return linked_singular_values(*np.sqrt([sigma, x, tau, y]))


def _creating_values(parts: Parts, a: Binomial, b: Binomial, m: Array, t: int) -> Array:
    matrix = SchmidtMatrix(parts, a, b, m)
    excess = matrix.size * math.sqrt(parts.ket.itemsize / _LARGEST_MATRIX)
    if excess > 1:
        _refuse(t, excess, f"a dense matrix of side {matrix.size}, too much memory and time")
    return matrix.singular_values()


def _refuse(t: int, excess: float, cost: str) -> None:
    """The matrix is `excess` times too long, and its length grows as √t."""
    raise ValueError(
        f"the exact spectrum of this operator at t = {t} would take {cost}; it reaches about "
        f"t = {t / excess**2:.1g}, and exact.osee_long_time gives the law beyond"
    )


def _rank(parts: Parts, t: int, cut: int) -> int:
    """The rank is linear in min(n_A, n_B) from 2 on, so it is extrapolated from 2 and 3."""
    if _is_product(parts, t, cut):
        return 1
    n_a, n_b = map(int, sublattice_counts(t, cut))
    shorter, lead = min(n_a, n_b), int(np.clip(n_a - n_b, -2, 3))
    if shorter <= 3:
        return _small_rank(_evened(parts), shorter, lead)
    small, large = (_small_rank(_evened(parts), size, lead) for size in (2, 3))
    return large + (large - small) * (shorter - 3)


def _small_rank(parts: Parts, shorter: int, lead: int) -> int:
    # The rank is the same at any density of particles, and half filling conditions it best.
    a, b = Binomial(shorter + max(lead, 0), 2), Binomial(shorter - min(lead, 0), 2)
    values = SchmidtMatrix(parts, a, b, np.arange(shorter + 1)).singular_values()
    return int(np.count_nonzero(values > 1e-11 * values.max()))


def _evened(parts: Parts) -> Parts:
    """Scale small pieces of O up, so that their singular values stand clear of rounding.

    That leaves the rank as it is.
    """
    pieces = {}
    for name in ("vacancy", "particle", "label", "ket", "bra"):
        piece = getattr(parts, name)
        size = np.linalg.norm(piece)
        pieces[name] = piece * (max(1, 0.03 / size) if size > 1e-15 else 0)
    return dataclasses.replace(parts, **pieces)
