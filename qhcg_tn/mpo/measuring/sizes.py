"""The weight of a chain by the number of its factors that are not the identity."""

from typing import Any

import numpy as np

from ...support.aliases import Array
from ..chain import Chain
from ..tensor import Tensor

_NEGLIGIBLE = 1e-36  # a share that is below the rounding of the tensors


def size_distribution(chain: Chain) -> Array:
    """One pass from the left, with an environment matrix for each size that the strings have."""
    smallest, by_size = 0, [np.ones((1, 1))]
    for tensor in chain.tensors:
        plain, rest = identity_and_rest(tensor, chain.identity)
        flat = rest.reshape(len(rest), -1)
        grown: list[Any] = [0.0] * (len(by_size) + 1)
        for n, matrix in enumerate(by_size):
            grown[n] = grown[n] + plain.conj().T @ matrix @ plain
            moved = (matrix @ flat).reshape(-1, rest.shape[2])
            grown[n + 1] = rest.reshape(moved.shape).conj().T @ moved
        # The right environment is the identity, so a matrix's trace is the weight of its strings.
        present = np.flatnonzero([np.trace(matrix).real > _NEGLIGIBLE for matrix in grown])
        smallest, by_size = smallest + present[0], grown[present[0] : present[-1] + 1]
    shares = np.zeros(len(chain.tensors) + 1)
    shares[smallest : smallest + len(by_size)] = [matrix.real.item() for matrix in by_size]
    return shares


def identity_and_rest(tensor: Tensor, identity: Array) -> tuple[Array, Array]:
    """The matrix that goes with the identity on this site, and the dense tensor without it."""
    array = tensor.dense()
    plain = np.tensordot(array, identity.conj(), (1, 0))
    return plain, array - plain[:, None] * identity[:, None]


def bytes_needed(chain: Chain) -> int:
    return 16 * max(map(len, chain.schmidt)) ** 2 * (2 * len(chain.tensors) + 5 * len(chain.basis))
