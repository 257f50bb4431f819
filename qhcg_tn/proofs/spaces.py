"""From a user's complex operator to exact operators that span it, and back."""

import itertools
from dataclasses import replace

import numpy as np

from ..support.aliases import Array
from ..support.linalg import least_squares
from ..support.rounding import ENTRY_ROUNDING, small_fraction
from .arithmetic import Number, Vector
from .claim import Claim


def whole_space(claim: Claim) -> Claim:
    """The claim for every operator, or if it is `diagonal`, for every diagonal one."""
    return replace(claim, operators=tuple({x: 1} for x in range(len(claim.units))))


def is_whole_space(claim: Claim) -> bool:
    return claim.operators == whole_space(claim).operators


def is_diagonal(matrix: Array) -> bool:
    return bool(abs(matrix - np.diag(np.diag(matrix))).max() <= ENTRY_ROUNDING * abs(matrix).max())


def space_around(claim: Claim, matrix: Array) -> Claim:
    """Entries whose ratios are small fractions make one operator, and O is a sum of those."""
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


def components(claim: Claim, matrix: Array) -> Array | None:
    """The factors with which the claim's operators add up to this one, if they do."""
    if claim.diagonal and not is_diagonal(matrix):
        return None
    entries = _by_letter(claim, matrix)
    basis = np.array([[float(o.get(x, 0)) for o in claim.operators] for x in range(len(entries))])
    factors = least_squares(basis, entries)
    miss = abs(basis @ factors - entries).max()
    return factors if miss <= 10 * ENTRY_ROUNDING * abs(entries).max() else None


def operators_in_words(claim: Claim) -> str:
    if is_whole_space(claim):
        return "every diagonal operator" if claim.diagonal else "every operator"

    def term(x: int, factor: Number) -> str:
        size = "" if abs(factor) == 1 else f"{abs(factor)} "
        return "{} {}E^{},{}".format("+" if factor > 0 else "-", size, *claim.units[x])

    sums = [" ".join(itertools.starmap(term, sorted(o.items()))) for o in claim.operators]
    kind = "multiple" if len(sums) == 1 else "combination"
    return f"every {kind} of " + " and ".join(text.removeprefix("+ ") for text in sums)


def _by_letter(claim: Claim, matrix: Array) -> Array:
    return np.array([matrix[unit] for unit in claim.units])
