"""How many Schmidt values a split keeps. Plain Python, which compiled loops can call too."""

from numba.extending import register_jitable

from ...support.aliases import Array

EQUAL = 1e-6  # singular values that agree to this share form a multiplet


@register_jitable
def kept_count(values: Array, lost: float, cutoff: float, limit: int) -> tuple[int, float, bool]:
    """(how many of the descending `values` to keep, the weight dropped, whether `limit` bound).

    `lost` is weight that is gone already. A cut through a multiplet would break the symmetry
    behind it, so one is kept whole if it fits, dropped if not, and cut only if it alone exceeds
    the limit.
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
    """How many weights of one block `kept_count` must see: all of a multiplet, to judge it."""
    size, skipped, dropped = len(rising), 0, 0.0
    edge = (1 - 4 * EQUAL) * rising[size - most] if most < size else 0.0
    while skipped < size - 1:
        weight = rising[skipped]
        if dropped + weight > allowance and weight > floor and weight >= edge:
            break
        skipped, dropped = skipped + 1, dropped + weight
    return size - skipped
