"""Keep a layer within a memory limit. Blocks are measured before they are allocated."""

import threading
from collections.abc import Sequence

from ..mpo.chain import Chain
from ..mpo.tensor import Tensor
from ..mpo.tensors import Tensors
from ..support.aliases import Array
from ..support.memory import fits_in_memory

_BUFFERS = 8  # arrays of a two-site matrix's size that one split may hold at once
_COPIES = 5  # of the new tensors, while they are restored, measured or saved


class Budget:
    """The memory left to one layer, which shrinks as its gates finish."""

    def __init__(self, limit: float, chain: Chain, threads: int) -> None:
        self._free, self._threads = limit - _size(chain.tensors), threads
        self._counted, self._lock = 0, threading.Lock()
        self.for_one_split = self._free / (threads * _BUFFERS)  # bytes for a two-site matrix

    def spend(self, tensors: Tensors) -> None:
        with self._lock:
            self._counted += _size(tensors)
            self.for_one_split = (self._free - self._counted) / (self._threads * _BUFFERS)
        if _COPIES * self._counted > self._free:
            raise MemoryError


def check_measurement(name: str, size: float, chain: Chain) -> None:
    fits_in_memory(f"recording `{name}`", size + 2 * _size(chain.tensors), "lower max_bond")


def dense_layer_bytes(bonds: Array, d: int, width: int) -> float:
    """What a `Budget` would ask of tensors that are complex and have no blocks."""
    squares = bonds**2
    return 16 * ((1 + _COPIES) * d * squares.sum() + _BUFFERS * float(d) ** width * squares.max())


def _size(tensors: Sequence[Tensor]) -> int:
    return Tensors.joined(tensors).nbytes
