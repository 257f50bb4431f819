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
# By quimb's code for `absorb`, the power of the singular values that goes into U, and into V†.
# A code that is missing from a table asks for no such factor.
_INTO_LEFT = {None: 0, -1: 1, 0: 0.5, 1: 0, -10: 1, 10: 0, -12: 0.5}
_INTO_RIGHT = {None: 0, -1: 0, 0: 0.5, 1: 1, -11: 0, 11: 1, 12: 0.5}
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
    """quimb's interface for a split driver, which returns U, S and V† as `absorb` asks."""
    most = max_bond if max_bond > 0 else min(x.shape)
    if not _is_ours(x):
        options = absorb, max_bond, cutoff, cutoff_mode, renorm, info
        return _by_quimb(x, lambda: quimb_tensor().decomp.array_split(x, "svd", *options))
    matrix = np.ascontiguousarray(x, np.result_type(x, float))
    size = float(np.abs(matrix).max())
    matrix = matrix / size
    # The matrix is scaled so that its squares stay in range, so an absolute cutoff is scaled too.
    if cutoff_mode in (_ABS, _SUM1, _SUM2):
        cutoff = float(cutoff) / size / (size if cutoff_mode == _SUM2 else 1)
    # The Gram route gives the discarded values only as a sum of squares, so other powers need an
    # SVD.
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
    """Whether it is one finite, non-zero NumPy matrix."""
    return isinstance(x, np.ndarray) and x.ndim == 2 and bool(x.any() and np.isfinite(x).all())


def _by_quimb(x: Array, split: Callable[[], tuple]) -> tuple:
    """quimb's own routine, for a zero matrix, a batch, or another library's array.

    The result for a NumPy array is checked to be finite.
    """
    if not isinstance(x, np.ndarray):
        return split()
    return first_sound(
        "SVD", x, lambda parts: all(y is None or np.isfinite(y).all() for y in parts), split
    )


def _absorbed(
    left: Array, values: Array, right: Array, absorb: int | None, dtype: np.dtype
) -> tuple:
    """U, S and V† as `absorb` asks for them, with None for a part that it leaves out."""
    to_left, to_right = _INTO_LEFT.get(absorb), _INTO_RIGHT.get(absorb)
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
    # Turn the cutoff into a share of ‖M‖² that is surely discarded. For `_REL`, the largest
    # singular value is not yet known, but it is at least the largest norm of a row.
    weight = {_ABS: cutoff * cutoff, _REL: cutoff * cutoff * float(rows.max()), _SUM2: cutoff}
    share = min(weight[mode] / total if mode in weight else cutoff, 1.0)
    # Below the Gram matrix's rounding, this route serves only if `most` cuts well above that level.
    too_fine = share / _MARGIN < GRAM_FLOOR
    if too_fine and 2 * most > min(matrix.shape):
        return None
    # The shortcut for a low rank would blur the kept values by a part of the cutoff.
    resolution = max(share / _MARGIN, GRAM_FLOOR)
    found = by_cheapest_route(matrix, resolution, most, Hints(low_rank=False)).whole()
    if too_fine and np.count_nonzero(found.values**2 > _RESOLVED * total) < most:
        return None
    # The columns of M V are orthogonal only to the rounding of the largest one. An SVD of that
    # narrow matrix gives an exact isometry U.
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
