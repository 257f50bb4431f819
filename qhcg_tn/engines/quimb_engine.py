"""The plain engine, in which quimb does all of the tensor work. Read this one first.

Each gate goes on as a sandwich U† O U around its sites' merged tensor, which one SVD for each bond
splits again. Between layers the tensors are handed over as a `Chain`, so that measuring, saving and
the error bound are those of the default engine.
"""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..model.gates.maps import SizeDamping, sides
from ..model.gates.unitaries import Gate, dense
from ..model.operators.matrices import mpo_from_arrays
from ..mpo.chain import Chain, Scale
from ..mpo.site_arrays import site_arrays
from ..mpo.svd.split import ROUNDING
from ..mpo.svd.truncation import Loss
from ..mpo.tensor import Tensor
from ..support.aliases import Array
from ..support.compiled import quimb_tensor
from .chain_maps import apply_to_chain
from .quimb_split import truncated_split
from .stepper import Stepper

if TYPE_CHECKING:
    import quimb.tensor as qtn

_COPIES = 12  # of a gate's merged tensor, which an SVD holds at once
_PRODUCT_COPIES = 3  # of the chain times a map on all of it, before that is compressed


@dataclass(frozen=True, eq=False)
class QuimbStepper(Stepper):
    engine = "quimb"

    def initial_chain(self, operator: object, start: int) -> Chain:
        q = self.circuit.q
        arrays, scale = site_arrays(operator, q, self.ensemble)
        return self._as_chain(mpo_from_arrays([array / q**0.5 for array in arrays]), start, scale)

    def apply_gates(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, Loss]:
        self._check_memory(self.gates_bytes(chain.bonds, len(chain.basis), width))
        tensors, schmidt, total = list(chain.tensors), list(chain.schmidt), Loss()
        for site, gate in gates.items():
            first = site - chain.first_site
            merged = _sandwiched(tensors[first : first + width], gate, chain.q)
            for n in range(width - 1, 0, -1):
                bond, *legs = _legs(n)
                weighted = merged.multiply_index_diagonal("b0", schmidt[first])
                _, schmidt[first + n], right, loss = truncated_split(weighted, legs, self.effective)
                kept = quimb_tensor().Tensor(right, [bond, *legs])
                # The rest is a projection on what is kept, so nothing is divided by a small value.
                merged, tensors[first + n] = merged @ kept.conj(), _from_quimb(kept, n)
                total += loss
            tensors[first] = _from_quimb(merged, 0)
        return replace(chain, tensors=tuple(tensors), schmidt=tuple(schmidt)), total

    def gates_bytes(self, bonds: Array, d: int, width: int) -> float:
        merged = np.max(bonds[:-width] * bonds[width:]) * float(d) ** width
        return 16 * (_COPIES * merged + 4 * d * bonds[:-1] @ bonds[1:])

    def apply_damping(self, chain: Chain, damping: SizeDamping) -> tuple[Chain, Loss]:
        self._check_memory(self.damping_bytes(chain.bonds, len(chain.basis), damping))
        return apply_to_chain(chain, damping, self.effective)

    def damping_bytes(self, bonds: Array, d: int, damping: SizeDamping) -> float:
        counts = min(damping.length + 1, len(bonds))
        return 16 * _PRODUCT_COPIES * counts**2 * d * bonds[:-1] @ bonds[1:]

    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        if not all(tensor.values.any() for tensor in chain.tensors):
            return replace(chain, scale=Scale(0.0)), 0.0
        return self._as_chain(_as_mpo(chain), chain.first_site, chain.scale), 0.0

    def _as_chain(self, mpo: "qtn.MatrixProductOperator", first_site: int, scale: Scale) -> Chain:
        """Compressing leaves right isometries, with every bond in its Schmidt basis."""
        mpo.compress(form="right", cutoff=ROUNDING, cutoff_mode="rsum2")
        norm = float(mpo[0].norm())
        q, tensors, schmidt = mpo.phys_dim(), [], [np.ones(1)]
        for i in range(mpo.L):
            left, right = ([mpo.bond(i, j)] if 0 <= j < mpo.L else [] for j in (i - 1, i + 1))
            array = mpo[i].transpose(*left, mpo.upper_ind(i), mpo.lower_ind(i), *right).data
            array = np.asarray(array).reshape(len(schmidt[-1]), q * q, -1) / (norm if i == 0 else 1)
            tensors.append(Tensor.from_dense(array))
            schmidt.append(np.linalg.norm(schmidt[-1][:, None, None] * array, axis=(0, 1)))
        matrix_units = q**0.5 * np.eye(q * q).reshape(-1, q, q)
        return Chain(
            matrix_units,
            tuple(tensors),
            tuple(schmidt),
            first_site,
            scale.times(norm),
            self.ensemble,
        )


def _as_mpo(chain: Chain) -> "qtn.MatrixProductOperator":
    """With Frobenius norm 1. The scale stays with the chain."""
    arrays = (tensor.dense().transpose(0, 2, 1) for tensor in chain.tensors)
    return mpo_from_arrays([x.reshape(*x.shape[:2], chain.q, chain.q) for x in arrays])


def _sandwiched(tensors: list[Tensor], gate: Gate, q: int) -> "qtn.Tensor":
    """U† O U, or for a channel the sum of such, with the legs of `_legs` on each site."""
    make, count = quimb_tensor().Tensor, len(tensors)
    sites = (make(x.dense().reshape(x.shape[0], q, q, -1), _legs(n)) for n, x in enumerate(tensors))
    merged, shape, total = functools.reduce(make.__matmul__, sites), (q,) * 2 * count, None
    for bra, ket in sides(gate):
        term = merged
        for side, factor in (("row", dense(bra).conj()), ("column", dense(ket))):
            old, new = ([f"{side}{n}{mark}" for n in range(count)] for mark in ("", "'"))
            term = term @ make(factor.reshape(shape), old + new)
            term = term.reindex(dict(zip(new, old, strict=True)))
        total = term if total is None else total + term
    return total


def _legs(n: int) -> list[str]:
    return [f"b{n}", f"row{n}", f"column{n}", f"b{n + 1}"]


def _from_quimb(tensor: "qtn.Tensor", n: int) -> Tensor:
    array = np.asarray(tensor.transpose(*_legs(n)).data)
    return Tensor.from_dense(array.reshape(len(array), -1, array.shape[-1]))
