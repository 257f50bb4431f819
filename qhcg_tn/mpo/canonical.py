"""Bring a chain to canonical form: right isometries, with the Schmidt values of every bond.

Truncation and non-unitary maps spoil that form. The usual remedy is a sweep of QR decompositions to
one end and a sweep of SVDs back. Here the sweeps meet in the middle, so that the two halves can run
in two threads. With A for left isometries and B for right ones:

1. Sweep in from both ends, which leaves A ... A L R B ... B, with matrices L and R on the middle
   bond.
2. The SVD L R = U S V† gives the Schmidt values of that bond.
3. Sweep U S out to the left by SVDs, which turns each A into a B and gives the Schmidt values.
4. Sweep V† out to the right in Hastings' form, which turns each bond to its Schmidt basis.

Every decomposition is a `split`, and so keeps the blocks apart. Each sweep empties the list that it
is given, so that no more than one extra copy of the chain is held.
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
    lost: float  # bounds the distance from the given chain, relative to its norm


@dataclass
class _Sweep:
    """What one pass over half of the chain leaves, in the order of the sites."""

    carry: Tensor  # the bond matrix that is left over, and goes into the next tensor
    tensors: list[Tensor] = field(default_factory=list)
    schmidt: list[Array] = field(default_factory=list)
    norms: list[float] = field(default_factory=list)
    discarded: float = 0.0


def canonicalise(
    tensors: Sequence[Tensor], weights: Sequence[Array], resolution: float, threads: int
) -> Canonical | None:
    """The canonical form of these tensors, or None if they make the zero operator.

    weights[i] bounds the norms of the states left of tensors[i]. Each split may discard the share
    `resolution` of the weight. What one sweep discards on different bonds is orthogonal, so those
    weights add. Different sweeps discard parts that may be parallel, so their distances add.
    """
    truncation, middle = Truncation(resolution=resolution), len(tensors) // 2
    one = Tensor.from_dense(np.ones((1, 1, 1)))
    # Step 1. The left half is mirrored, so that one routine serves both. It gets no weights, since
    # the states to the right of a bond have norms up to 1.
    mirrored = [tensor.mirrored() for tensor in reversed(tensors[:middle])]
    halves = [(mirrored, None), (list(tensors[middle:]), weights[middle:])]
    left, right = map_in_threads(
        lambda half: _leftward(one, truncation, *half, ordered=False), halves, threads
    )
    if not all(left.norms + right.norms):  # a sweep has stopped at a zero tensor
        return None
    # Step 2 leaves U S as the carry, and V† as the only tensor.
    centre = _leftward(right.carry, truncation, [left.carry.mirrored()])
    if not all(centre.norms):
        return None

    # Steps 3 and 4. Each ends with a 1 x 1 carry, which is a phase.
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
    """Sweep from right to left, and split each tensor times the carry as (new carry) B.

    If the tensors are left isometries, the singular values are the Schmidt values. Otherwise
    `weights` stand in for the left environment. The carry is normalised at each site, since the
    product of the norms can leave the range of a float.
    """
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
    """Sweep from left to right over right isometries, and turn each bond to its Schmidt basis.

    With `schmidt` the values Λ on its left, M = carry B has the SVD Λ M = U S V†. The new tensor is
    M V, which is again a right isometry, and V† is the next carry.
    """
    sweep = _Sweep(carry)
    while tensors:
        tensor = tensors.pop(0)
        parts = split(sweep.carry, tensor, None, tensor.shape[1], schmidt, truncation)
        sweep.carry, schmidt = parts.right, parts.values
        sweep.tensors.append(parts.left)
        sweep.schmidt.append(schmidt)
        sweep.discarded += parts.loss.weight
    return sweep
