"""Apply DAOE's damping to a chain and compress it, without forming the product with its MPO.

The map multiplies a string by e^{-γ} for each non-identity factor beyond the first `length`. The
bond of its MPO counts those factors up to `length`, and strings with different counts are
orthogonal. So the QR decomposition of the product's left half has a small triangular factor for
each count, rather than one large one.
"""

from dataclasses import replace

import numpy as np

from ..model.gates.maps import SizeDamping
from ..support.linalg import svd, triangle
from .chain import Chain
from .measuring.sizes import identity_and_rest
from .svd.split import kept
from .svd.truncation import Loss, Truncation
from .tensor import Tensor


def damped(chain: Chain, damping: SizeDamping, truncation: Truncation) -> tuple[Chain, Loss]:
    last, weight = min(damping.length, len(chain.tensors)), np.exp(-damping.gamma)
    # What a non-identity factor does to the count: (old count, new count, amplitude).
    moves = [*((n, n + 1, 1.0) for n in range(last)), (last, last, weight)]

    # Sweep to the right. lefts[i][n] is the triangular factor of the strings left of site i that
    # have the count n.
    lefts = [[np.ones((1, 1))] + [np.ones((0, 1))] * last]  # every string begins with count 0
    for tensor in chain.tensors[:-1]:
        plain, rest = identity_and_rest(tensor, chain.identity)
        rows = [[left @ plain] for left in lefts[-1]]
        for old, new, factor in moves:
            moved = np.tensordot(factor * lefts[-1][old], rest, 1)
            rows[new].append(moved.reshape(-1, plain.shape[1]))
        lefts.append([triangle(np.concatenate(parts)) for parts in rows])

    # Sweep back with truncated SVDs. The triangular factors stand in for all that lies to the left,
    # so the singular values are Schmidt values.
    tensors, schmidt, total = [], [np.ones(1)], Loss()
    carried = [np.ones((1, 1))] * (last + 1)  # from the old right bond to the new, by count
    for tensor, left in zip(chain.tensors[::-1], lefts[::-1], strict=True):
        plain, rest = identity_and_rest(tensor, chain.identity)
        centres = [
            (plain @ carried[old])[:, None] * chain.identity[:, None]
            + np.tensordot(rest, factor * carried[new], 1)
            for old, new, factor in moves
        ]
        if left is lefts[0]:
            tensors.append(Tensor.from_dense(centres[0]))
            break
        flat = [centre.reshape(len(centre), -1) for centre in centres]
        _, values, right = svd(np.concatenate(list(map(np.matmul, left, flat))))
        count, loss = kept(values, truncation)
        tensors.append(Tensor.from_dense(right[:count].reshape(count, len(chain.basis), -1)))
        schmidt.append(values[:count])
        carried = [matrix @ right[:count].conj().T for matrix in flat]
        total += loss
    new_chain = replace(chain, tensors=tuple(tensors[::-1]), schmidt=(np.ones(1), *schmidt[::-1]))
    return new_chain, total
