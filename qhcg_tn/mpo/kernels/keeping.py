"""How many Schmidt values a split keeps. Plain Python, which compiled loops can call too."""

from numba.extending import register_jitable

from ...support.aliases import Array

EQUAL = 1e-6  # singular values that agree to this share form a multiplet


@register_jitable
def kept_count(values: Array, lost: float, cutoff: float, limit: int) -> tuple[int, float, bool]:
    """How many of the descending singular `values` a truncation keeps.

    The smallest are discarded while their weight, with the weight `lost` before, is within the
    share `cutoff` of the total, and until at most `limit` remain. A cut through a multiplet would
    break the symmetry behind it. So one is kept whole if it fits, discarded if not, and cut only if
    it alone exceeds the limit.

    Returns:
        The count, the discarded weight, and whether `limit` discarded more than the cutoff would.
    """
    total = lost
    for value in values:
        total += value * value
    count, dropped = len(values), lost
    while count > 0:
        weight = values[count - 1] * values[count - 1]
        if weight > 0 and (count == 1 or dropped + weight > cutoff * total):
            break
        count, dropped = count - 1, dropped + weight
    limited = count > limit or (count == limit and dropped > cutoff * total)
    count = limit if count > limit else count

    # The multiplet of the last value kept is values[first:end].
    if count > 0:
        first, end, edge = count - 1, count, values[count - 1]
        while first > 0 and values[first - 1] - edge <= EQUAL * edge:
            first -= 1
        while end < len(values) and edge - values[end] <= EQUAL * edge:
            end += 1
        if end <= limit:
            count = end
        elif end - first <= limit:
            count, limited = first, True
    dropped = lost
    for i in range(len(values) - 1, count - 1, -1):
        dropped += values[i] * values[i]
    return count, dropped, limited


@register_jitable
def wanted_count(rising: Array, allowance: float, floor: float, most: int) -> int:
    """How many of one block's ascending weights are worth a singular vector.

    The smallest are skipped while their sum is within `allowance`, while they are below `floor`, or
    while they come after the `most` largest. A multiplet at that last boundary is included whole,
    since `kept_count` needs its size.
    """
    size, skipped, dropped = len(rising), 0, 0.0
    edge = (1 - 4 * EQUAL) * rising[size - most] if most < size else 0.0
    while skipped < size - 1:
        weight = rising[skipped]
        if dropped + weight > allowance and weight > floor and weight >= edge:
            break
        skipped, dropped = skipped + 1, dropped + weight
    return size - skipped
