"""Compiled loops over a tensor's entries, for the profiles. Results are added to the last array."""

from ...support.aliases import Array
from ...support.compiled import compiled
from .blocks import COLUMN, LEFT, PHYSICAL, RIGHT, ROW, Patches


@compiled
def close(tensor: Patches, vector: Array, summed: int, result: Array) -> None:
    """Contract the bond `summed` with a vector. `result` has the indices (other bond, s)."""
    (sizes, keys, values), kept = tensor, LEFT + RIGHT - summed
    top = n = 0
    for p in range(len(sizes)):
        side = top + sizes[p, ROW]
        end = side + sizes[p, COLUMN]
        for i in range(top, side):
            for j in range(side, end):
                term = values[n] * vector[keys[i, summed] + keys[j, summed]]
                result[keys[i, kept] + keys[j, kept], keys[i, PHYSICAL] + keys[j, PHYSICAL]] += term
                n += 1
        top = end


@compiled
def density(tensor: Patches, schmidt: Array, without: Array, scratch: Array, result: Array) -> None:
    """Σ_ab S_a² B[a, s, b] conj(B[a, s', b]). `scratch` is an array of zeros over (a, b, s).

    The unit vector `without`, which may also be zero, is projected out of the second factor.
    """
    sizes, keys, values = tensor
    for stage in range(2):  # first write B to `scratch` as a dense array, and then contract
        top = n = 0
        for p in range(len(sizes)):
            side = top + sizes[p, ROW]
            end = side + sizes[p, COLUMN]
            for i in range(top, side):
                for j in range(side, end):
                    a, b = keys[i, LEFT] + keys[j, LEFT], keys[i, RIGHT] + keys[j, RIGHT]
                    s = keys[i, PHYSICAL] + keys[j, PHYSICAL]
                    if stage == 1:
                        weighted = schmidt[a] * schmidt[a] * values[n]
                        overlap = 0 * weighted
                        for other in range(len(result)):
                            overlap += without[other].conjugate() * scratch[a, b, other]
                        for other in range(len(result)):
                            rest = scratch[a, b, other] - overlap * without[other]
                            result[s, other] += weighted * rest.conjugate()
                    else:
                        scratch[a, b, s] += values[n]
                    n += 1
            top = end
