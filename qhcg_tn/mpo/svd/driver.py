"""The fast truncation of `routes`, as a split driver for quimb's users."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...support.aliases import Array
from ...support.compiled import quimb_tensor
from ...support.linalg import first_sound, singular_values, svd
from ..kernels.gram import GRAM_FLOOR
from ..kernels.keeping import EQUAL
from .routes import Hints, by_cheapest_route

METHOD = "svd:gram"
# quimb's codes for `absorb`, with the powers of the singular values that go left and right.
_POWERS = {
    None: (0, 0),
    -1: (1, 0),
    0: (0.5, 0.5),
    1: (0, 1),
    -10: (1, None),
    10: (0, None),
    -11: (None, 0),
    11: (None, 1),
    -12: (0.5, None),
    12: (None, 0.5),
    2: (None, None),
}
_VALUES_ALONE = 2
_ABS, _REL, _SUM2, _RSUM2, _SUM1, _RSUM1 = range(1, 7)  # its codes for `cutoff_mode`
_MARGIN = 100  # the Gram route drops this many times less than the cutoff allows
_RESOLVED = 1e-8  # a value with this share of the weight is far above the Gram matrix's rounding


@functools.cache
def register_driver() -> str:
    """Register our truncated SVD with quimb, and return its name, to pass as `method=`.

    It takes every option of method="svd", but keeps or drops equal singular values together. It
    saves time where it drops most of them. What the Gram matrix cannot resolve goes to a full SVD.

    >>> import quimb.tensor as qtn
    >>> tensor = qtn.rand_tensor((40, 30), "ab", seed=0)
    >>> tensor.split("a", method=register_driver(), max_bond=5, cutoff_mode="rsum2").max_bond()
    5
    """
    decomp = quimb_tensor().decomp
    decomp.register_split_driver(METHOD)(_split)
    # Every value is wanted there, and squaring would lose the small ones.
    decomp.register_svals_driver(METHOD)(_all_values)
    return METHOD


def _split(
    x: Array,
    absorb: int | None = 0,
    max_bond: int = -1,
    cutoff: float = -1.0,
    cutoff_mode: int = _REL,
    renorm: int = 0,
    info: dict[str, Array | float] | None = None,
) -> tuple[Array | None, Array | None, Array | None]:
    most = max_bond if max_bond > 0 else min(x.shape)
    if not _is_ours(x):
        options = absorb, max_bond, cutoff, cutoff_mode, renorm, info
        return _by_quimb(x, lambda: quimb_tensor().decomp.array_split(x, "svd", *options))
    matrix = np.ascontiguousarray(x, np.result_type(x, float))
    size = float(np.abs(matrix).max())
    matrix = matrix / size
    if cutoff_mode in (_ABS, _SUM1, _SUM2):
        cutoff = float(cutoff) / size / (size if cutoff_mode == _SUM2 else 1)
    # A sum of any other power than 2 needs each of the values that are dropped.
    needs_all = renorm not in (0, 2) or (cutoff > 0 and cutoff_mode in (_SUM1, _RSUM1))
    leading = None if needs_all else _leading(matrix, cutoff, cutoff_mode, most)
    left, every, right, lost = leading or (*svd(matrix), 0.0)
    count = _whole_multiplets(every, _above_cutoff(every, lost, cutoff, cutoff_mode), most)
    left, values, right = left[:, :count], every[:count] * size, right[:count]
    if renorm > 0:
        weights = (every / every[0]) ** renorm
        values *= ((weights.sum() + lost / every[0] ** 2) / weights[:count].sum()) ** (1 / renorm)
    lost += float(np.sum(every[count:] ** 2))
    if info is not None:
        info["error"] = size * math.sqrt(lost)
    return _absorbed(left, values, right, absorb, np.result_type(x, np.float32))


def _all_values(x: Array) -> Array:
    if _is_ours(x):
        return singular_values(x)
    return _by_quimb(x, lambda: (quimb_tensor().decomp.array_svals(x, "svd"),))[0]


def _is_ours(x: object) -> bool:
    return isinstance(x, np.ndarray) and x.ndim == 2 and bool(x.any() and np.isfinite(x).all())


def _by_quimb(x: Array, split: Callable[[], tuple]) -> tuple:
    """For a zero, a batch of matrices, or another library's array. NumPy's must come out finite."""
    if not isinstance(x, np.ndarray):
        return split()
    return first_sound(
        "SVD", x, lambda parts: all(y is None or np.isfinite(y).all() for y in parts), split
    )


def _absorbed(
    left: Array, values: Array, right: Array, absorb: int | None, dtype: np.dtype
) -> tuple:
    """U, S and V† as `absorb` asks for them, with None for a part that it leaves out."""
    to_left, to_right = _POWERS[absorb]
    u = None if to_left is None else np.asarray(left * values**to_left, dtype)
    s = values.astype(np.finfo(dtype).dtype) if absorb in (None, _VALUES_ALONE) else None
    v = None if to_right is None else np.asarray(values[:, None] ** to_right * right, dtype)
    return u, s, v


def _leading(
    matrix: Array, cutoff: float, mode: int, most: int
) -> tuple[Array, Array, Array, float] | None:
    """U, S, V† and the weight outside them, if the Gram matrix resolves all that may be kept."""
    rows = np.vecdot(matrix, matrix).real
    total, cutoff = float(rows.sum()), max(cutoff, 0.0)
    # No row is heavier than the largest value, so less than this weight is surely dropped.
    weight = {_ABS: cutoff * cutoff, _REL: cutoff * cutoff * float(rows.max()), _SUM2: cutoff}
    share = min(weight[mode] / total if mode in weight else cutoff, 1.0)
    too_fine = share / _MARGIN < GRAM_FLOOR
    if too_fine and 2 * most > min(matrix.shape):
        return None
    # The shortcut for a low rank would blur the kept values by a part of the cutoff.
    resolution = max(share / _MARGIN, GRAM_FLOOR)
    found = by_cheapest_route(matrix, resolution, most, Hints(low_rank=False)).whole()
    if too_fine and np.count_nonzero(found.values**2 > _RESOLVED * total) < most:
        return None
    # The columns of small values are orthogonal only beside the largest, so they are split again.
    left, values, turn = svd(found.left)
    lost = float(np.linalg.norm(matrix - found.left @ found.right)) ** 2
    return left, values, turn @ found.right, lost


def _above_cutoff(values: Array, lost: float, cutoff: float, mode: int) -> int:
    """How many of the descending values quimb keeps, given a weight `lost` after the last."""
    if not cutoff > 0:
        return len(values)
    if mode in (_ABS, _REL):
        sizes = values
    elif mode in (_SUM1, _RSUM1):
        sizes = np.cumsum(values[::-1])[::-1]
    else:
        sizes = np.cumsum(values[::-1] ** 2)[::-1] + lost
    unit = sizes[0] if mode in (_REL, _RSUM1, _RSUM2) else 1.0
    return max(int(np.count_nonzero(sizes > cutoff * unit)), 1)


def _whole_multiplets(values: Array, count: int, most: int) -> int:
    """As in the engine: keep a multiplet if it fits, and cut it only if it alone exceeds `most`."""
    count = min(count, most)
    edge = values[count - 1]
    equal = np.flatnonzero(np.abs(values - edge) < EQUAL * edge)
    if not 0 < len(equal) <= most:
        return count
    return int(equal[-1] + 1 if equal[-1] < most else equal[0])
