"""The one rule that finds q, the number of states of a site.

1. A stated q holds. The keyword states it, and so do Pauli text, an MPO, and the place of a matrix
   in a call, as a gate is on two sites.
2. Otherwise the legs of an object decide, such as QuTiP's `dims`.
3. Otherwise the sizes do. Where they allow two readings, a warning names both.

Libraries describe any plain n x n matrix as one site with n states. So an object with a single leg
sets q only where nothing else does, and another q is no conflict with it.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...support.notices import warn

Legs = tuple[int, ...]  # the number of states of each site, or empty if an object does not say


def legs_of(value: Any) -> Legs:
    """The dimensions of an object's sites: from its shape, or as its own library states them."""
    if isinstance(value, np.ndarray):
        return value.shape[: value.ndim // 2] if value.ndim > 2 else ()
    if hasattr(value, "issuper"):
        return tuple(getattr(value, "dims", [()])[0])
    if hasattr(value, "output_dims"):
        return tuple(value.output_dims())[::-1]
    if hasattr(value, "_unitary_"):
        return _cirq_legs(value)
    if isinstance(count := getattr(value, "num_qubits", None), int):  # it is None for qutrits
        return (2,) * count
    if hasattr(value, "to_unitary_matrix"):
        return (2,) * len(value)
    if hasattr(value, "get_leg_labels"):
        pairs = zip(value.get_leg_labels(), value.to_ndarray().shape, strict=True)
        return tuple(size for label, size in pairs if label and "*" not in label)
    return ()


def _cirq_legs(value: Any) -> Legs:
    """A circuit or an operation has qubits, and a gate only their number."""
    qubits = value.all_qubits() if hasattr(value, "all_qubits") else getattr(value, "qubits", ())
    if qubits or not hasattr(value, "num_qubits"):
        return tuple(qubit.dimension for qubit in sorted(qubits))
    count, shape = value.num_qubits(), np.shape(value._unitary_())
    return (round(shape[0] ** (1 / count)),) * count if shape and count else ()


def q_of(legs: Legs) -> int | None:
    """The dimension that all the legs have, or None."""
    return legs[0] if len(set(legs)) == 1 else None


def readings(sizes: Iterable[int]) -> list[int]:
    """Each q for which matrices of all these sizes cover whole sites, in ascending order."""
    sizes = set(sizes)
    roots = {round(min(sizes) ** (1 / n)) for n in range(1, min(sizes).bit_length())}
    return [q for q in sorted(roots) if q > 1 and all(is_power(size, q) for size in sizes)]


def is_power(size: int, q: int) -> bool:
    return q ** round(math.log(size, q)) == size


def as_sites(size: int, q: int) -> str:
    count = round(math.log(size, q))
    return f"{'one site' if count == 1 else f'{count} sites'} with q = {q}"


def warn_if_regrouped(legs: Legs, q: int) -> None:
    """Warn if an object that states its sites is used with a q that groups them differently."""
    if len(legs) > 1 and q_of(legs) != q and is_power(size := math.prod(legs), q):
        warn(
            f"An object with {len(legs)} sites of {list(legs)} states is read as "
            f"{as_sites(size, q)}. If you mean to regroup its sites, pass it as a plain matrix.",
            UserWarning,
        )
