"""Restore the canonical form: sweep in from both ends, then out from the middle.

The two halves never wait for each other, so they can share two threads. Each sweep empties the
list that it is given, so that no more than one extra copy of the chain is held.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..support.aliases import Array
from ..support.threads import map_in_threads
from .svd.split import split
from .svd.truncation import Truncation
from .tensor import Tensor


class Canonical(NamedTuple):
    tensors: tuple[Tensor, ...]  # of norm 1
    schmidt: tuple[Array, ...]
    factors: list[complex]  # their product is the scale taken out
    lost: float  # bounds the relative distance moved


@dataclass
class _Sweep:
    """What one pass over half of the chain leaves, in the order of the sites."""

    carry: Tensor  # the matrix that it pushes along the bonds
    tensors: list[Tensor] = field(default_factory=list)
    schmidt: list[Array] = field(default_factory=list)
    norms: list[float] = field(default_factory=list)
    discarded: float = 0.0


def canonicalise(
    tensors: Sequence[Tensor], weights: Sequence[Array], resolution: float, threads: int
) -> Canonical | None:
    """weights[i] bounds the norms of the states left of tensors[i]. None for a zero operator.

    What one sweep drops on different bonds is orthogonal, so those weights add. Different sweeps
    drop parts that may be parallel, so their distances add.
    """
    truncation, middle = Truncation(resolution=resolution), len(tensors) // 2
    one = Tensor.from_dense(np.ones((1, 1, 1)))
    mirrored = [tensor.mirrored() for tensor in reversed(tensors[:middle])]
    halves = [(mirrored, None), (list(tensors[middle:]), weights[middle:])]
    left, right = map_in_threads(
        lambda half: _leftward(one, truncation, *half, ordered=False), halves, threads
    )
    if not all(left.norms + right.norms):  # a sweep stopped short, so its carry fits nothing
        return None
    centre = _leftward(right.carry, truncation, [left.carry.mirrored()])
    if not all(centre.norms):
        return None

    isometries = [tensor.mirrored() for tensor in reversed(left.tensors)]
    left.tensors.clear()
    outward = [
        lambda: _leftward(centre.carry, truncation, isometries),
        lambda: _rightward(centre.tensors[0], truncation, right.tensors, centre.schmidt[0]),
    ]
    first, last = map_in_threads(lambda sweep: sweep(), outward, threads)
    phases = [first.carry.values.item(), last.carry.values.item()]
    return Canonical(
        (*first.tensors, *last.tensors),
        (*first.schmidt, *centre.schmidt, *last.schmidt),
        [*left.norms, *right.norms, *centre.norms, *first.norms, *phases],
        sum(math.sqrt(sweep.discarded) for sweep in (left, right, centre, first, last)),
    )


def _leftward(
    carry: Tensor,
    truncation: Truncation,
    tensors: list[Tensor],
    weights: Sequence[Array] | None = None,
    ordered: bool = True,
) -> _Sweep:
    """Make tensors right isometries. With left isometries going in, Schmidt values come out."""
    sweep = _Sweep(carry)
    while tensors:
        rows = np.ones(tensors[-1].shape[0]) if weights is None else weights[len(tensors) - 1]
        parts = split(tensors.pop(), sweep.carry, None, 1, rows, truncation, ordered=ordered)
        norm = math.hypot(*parts.values.tolist())
        sweep.norms.append(norm)
        if not norm:
            break
        sweep.carry = parts.left._replace(values=parts.left.values / norm)
        sweep.tensors.insert(0, parts.right)
        sweep.schmidt.insert(0, parts.values / norm)
        sweep.discarded += parts.loss.weight / norm / norm
    return sweep


def _rightward(
    carry: Tensor, truncation: Truncation, tensors: list[Tensor], schmidt: Array
) -> _Sweep:
    """Turn the bonds between right isometries to their Schmidt bases."""
    sweep = _Sweep(carry)
    while tensors:
        tensor = tensors.pop(0)
        parts = split(sweep.carry, tensor, None, tensor.shape[1], schmidt, truncation)
        sweep.carry, schmidt = parts.right, parts.values
        sweep.tensors.append(parts.left)
        sweep.schmidt.append(schmidt)
        sweep.discarded += parts.loss.weight
    return sweep
