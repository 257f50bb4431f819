"""From a user's complex operator to exact operators that span it, and back."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..support.aliases import Array
from ..support.rounding import ENTRY_ROUNDING, small_fraction
from .arithmetic import Number, Vector
from .claim import Claim

_MOST_CANCELLATION = 1e4  # a sum of terms that are so much larger than it keeps 12 digits


def whole_space(claim: Claim) -> Claim:
    """The claim for every operator, or if it is `diagonal`, for every diagonal one."""
    return replace(claim, operators=tuple({x: 1} for x in range(len(claim.units))))


def is_whole_space(claim: Claim) -> bool:
    return claim.operators == whole_space(claim).operators


def is_diagonal(matrix: Array) -> bool:
    return bool(abs(matrix - np.diag(np.diag(matrix))).max() <= ENTRY_ROUNDING * abs(matrix).max())


def space_around(claim: Claim, matrix: Array) -> Claim:
    """The claim for a few operators with rational entries, of which O is a complex combination.

    Entries of O whose ratios are small fractions go into one operator, since relations between
    them can lower the rank. For example, diag(1, 2, π) gives diag(1/2, 1, 0) and diag(0, 0, 1).
    """
    entries = _by_letter(claim, matrix / abs(matrix).max())
    groups: dict[int, Vector] = {}  # by the letter of their largest entry
    for x in np.argsort(-abs(entries).round(9), kind="stable").tolist():
        if abs(entries[x]) <= ENTRY_ROUNDING:
            continue
        for leader, group in groups.items():
            ratio = entries[x] / entries[leader]
            if abs(ratio.imag) <= ENTRY_ROUNDING and (fraction := small_fraction(ratio.real)):
                group[x] = fraction if fraction.denominator > 1 else fraction.numerator
                break
        else:
            groups[x] = {x: 1}
    return replace(claim, operators=tuple(groups[x] for x in sorted(groups)))


def components(claim: Claim, matrix: Array, background: Array) -> Array | None:
    """The coefficients c with O = Σ_j c_j O_j over the claim's operators, if there are any.

    The residual may be rounding. It is measured in O b, with the `background` b = sqrt(q ρ), since
    an entry that is negligible at infinite temperature need not be so in the ensemble ρ.
    """
    weighted = matrix * background
    if claim.diagonal and not is_diagonal(weighted):
        return None
    weights = _by_letter(claim, np.broadcast_to(background, matrix.shape))
    rest, factors = _by_letter(claim, matrix), np.zeros(len(claim.operators))
    for pivot, entries, shares in _echelon(claim):
        rest, factors = rest - rest[pivot] * entries, factors + rest[pivot] * shares
    miss = abs(rest * weights).max()
    return factors if miss <= 10 * ENTRY_ROUNDING * abs(weighted).max() else None


def usable_factors(claim: Claim, matrix: Array, factors: Array) -> Array:
    """The `components`, with negligible ones set to 0. Raises if their sum would cancel badly."""
    largest = [max((abs(float(x)) for x in o.values()), default=0) for o in claim.operators]
    sizes = abs(factors) * largest / abs(matrix).max()
    if sizes.max() > _MOST_CANCELLATION:
        raise FloatingPointError(
            f"operator is a sum of this proof's operators with terms {sizes.max():.0e} times as "
            "large as itself, which rounding would spoil; call find_tmpa with it"
        )
    return np.where(sizes > ENTRY_ROUNDING, factors, 0)


def operators_in_words(claim: Claim) -> str:
    if is_whole_space(claim):
        return "every diagonal operator" if claim.diagonal else "every operator"

    def term(x: int, factor: Number) -> str:
        size = "" if abs(factor) == 1 else f"{abs(factor)} "
        return "{} {}E^{},{}".format("+" if factor > 0 else "-", size, *claim.units[x])

    sums = [" ".join(itertools.starmap(term, sorted(o.items()))) for o in claim.operators]
    kind = "multiple" if len(sums) == 1 else "combination"
    return f"every {kind} of " + " and ".join(text.removeprefix("+ ") for text in sums)


def _echelon(claim: Claim) -> Iterator[tuple[int, Array, Array]]:
    """A basis, as (pivot, entries, the factors of the claim's operators that give them).

    The elimination is exact, since rounding would tilt the span of nearly dependent operators.
    Each vector has its largest entry, 1, at its pivot, where all later ones are 0.
    """
    size = len(claim.units)
    entries = np.array([[o.get(x, 0) for x in range(size)] for o in claim.operators], object)
    rows = np.hstack([entries, np.eye(len(entries), dtype=object)])
    for n, row in enumerate(rows):
        if row[pivot := int(abs(row[:size]).argmax())]:
            row /= Fraction(row[pivot])
            later = n + 1 + np.flatnonzero(rows[n + 1 :, pivot])
            rows[later] -= np.outer(rows[later, pivot], row)
            yield pivot, row[:size].astype(float), row[size:].astype(float)


def _by_letter(claim: Claim, matrix: Array) -> Array:
    return np.array([matrix[unit] for unit in claim.units])
