"""TEBD on the operator, with all of the tensor work done by quimb. Read this engine first.

The operator is an MPS over a small basis of one-site operators, which is real where that can be. A
gate acts as the sandwich U† O U on matrices, and the result must lie in that basis again. So
nothing here relies on the default engine's superoperators. One SVD for each bond splits the gate's
sites. Between layers the tensors are handed over as a `Chain`, so that measuring, saving and the
error bound are those of the default engine.
"""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.gates.maps import SizeDamping, sides
from ..model.gates.unitaries import Gate, dense, width_of
from ..mpo.basis import plain_basis
from ..mpo.chain import Chain, Scale
from ..mpo.initial import closed_space, in_basis
from ..mpo.site_arrays import site_arrays
from ..mpo.svd.truncation import Loss, Truncation
from ..mpo.tensor import Tensor
from ..support.aliases import Array
from ..support.compiled import quimb_tensor
from ..support.rounding import ENTRY_ROUNDING
from ..support.threads import map_in_threads
from .chain_maps import apply_to_chain, as_mps, compressed
from .quimb_split import truncated_split
from .stepper import Stepper

if TYPE_CHECKING:
    import quimb.tensor as qtn

_COPIES = 12  # of a gate's merged tensor, which an SVD holds at once
_LARGEST_TABLE = 10**5  # entries of all products of basis elements on a gate's sites
_MOST_OUTSIDE = 1e-10  # share of an image that may lie outside the basis, as rounding
_PRODUCT_COPIES = 3  # of the chain times a map on all of it, before that is compressed


@dataclass(frozen=True, eq=False)
class QuimbStepper(Stepper):
    engine = "quimb"

    def initial_chain(self, operator: object, start: int) -> Chain:
        q, gates = self.circuit.q, [self.acting(gate).gate for gate in self.circuit.known_gates]
        arrays, scale = site_arrays(operator, q, self.ensemble)
        if self.circuit.can_surprise:
            space = q**0.5 * np.eye(q * q).reshape(-1, q, q)
        else:
            space = closed_space(arrays, np.diag(self._background), gates)
        matrices = [*arrays, *(x for gate in gates for pair in sides(gate) for x in pair)]
        basis = plain_basis(space, is_real=not any(map(np.iscomplexobj, matrices)))
        parts, phase = in_basis(arrays, basis)
        tensors, ones = tuple(map(Tensor.from_dense, parts)), (np.ones(1),) * (len(parts) + 1)
        chain = Chain(basis, tensors, ones, start, scale.times(phase), self.ensemble)
        return self._canonical(chain, 0.0)[0]

    def apply_gates(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, Loss]:
        self._check_memory(size := self.gates_bytes(chain.bonds, len(chain.basis), width))
        threads = self.threads if self.threads * size <= self.memory_limit else 1
        tensors, schmidt, make = list(chain.tensors), list(chain.schmidt), quimb_tensor().Tensor
        distinct = {id(gate): gate for gate in gates.values()}
        actions = {key: _action(gate, chain.basis, width) for key, gate in distinct.items()}

        def update(site: int) -> Loss:
            """Merge the gate's sites, apply it, and split them off again from the right."""
            first, total = site - chain.first_site, Loss()
            own = (make(tensors[first + n].dense(), _legs(n)) for n in range(width))
            merged = actions[id(gates[site])](functools.reduce(make.__matmul__, own))
            for n in range(width - 1, 0, -1):
                weighted = merged.multiply_index_diagonal("b0", schmidt[first])
                _, schmidt[first + n], right, loss = truncated_split(
                    weighted, _legs(n)[1:], self.effective, schmidt[first][-1] ** 2
                )
                tensors[first + n] = Tensor.from_dense(right)
                # Hastings' form: the rest is M V, so nothing is divided by a small Schmidt value.
                merged, total = merged @ make(right.conj(), _legs(n)), total + loss
            tensors[first] = Tensor.from_dense(merged.transpose(*_legs(0)).data)
            return total

        with warnings.catch_warnings():  # quimb then gets the same SVD by another driver
            warnings.filterwarnings("ignore", ".*falling back to scipy gesvd")
            loss = sum(map_in_threads(update, list(gates), threads), Loss())
        return replace(chain, tensors=tuple(tensors), schmidt=tuple(schmidt)), loss

    def gates_bytes(self, bonds: Array, d: int, width: int) -> float:
        states = d if _has_table(d, self.circuit.q, width) else self.circuit.q**2
        merged = np.max(bonds[:-width] * bonds[width:]) * float(states) ** width
        return 16 * (_COPIES * merged + 4 * d * bonds[:-1] @ bonds[1:])

    def apply_damping(self, chain: Chain, damping: SizeDamping) -> tuple[Chain, Loss]:
        self._check_memory(self.damping_bytes(chain.bonds, len(chain.basis), damping))
        return apply_to_chain(chain, damping, self.effective)

    def damping_bytes(self, bonds: Array, d: int, damping: SizeDamping) -> float:
        counts = min(damping.length + 1, len(bonds))
        return 16 * _PRODUCT_COPIES * counts**2 * d * bonds[:-1] @ bonds[1:]

    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        """Compressing leaves right isometries, with every bond in its Schmidt basis."""
        # No bond exceeds this limit, so it discards nothing. It only allows the faster SVD.
        limit = max(self.truncation.limit, *(tensor.shape[0] for tensor in chain.tensors))
        chain, _ = compressed(chain, as_mps(chain), Truncation(max_bond=limit))
        first, *rest = chain.tensors
        if not (norm := float(np.linalg.norm(first.values))):
            return replace(chain, scale=Scale(0.0)), 0.0
        schmidt = np.ones(1), *(values / norm for values in chain.schmidt[1:-1]), np.ones(1)
        tensors, scale = (first.times(1 / norm), *rest), chain.scale.times(norm)
        return replace(chain, tensors=tensors, schmidt=schmidt, scale=scale), 0.0


def _has_table(d: int, q: int, width: int) -> bool:
    return (d * q * q) ** width <= _LARGEST_TABLE


def _action(gate: Gate, basis: Array, width: int) -> Callable[["qtn.Tensor"], "qtn.Tensor"]:
    """In a small basis the sandwich is worked out once, on each product of basis elements."""
    d, q, _ = basis.shape
    if not _has_table(d, q, width):
        return functools.partial(_sandwiched, gate, basis)
    old, new = ([f"{name}{n}" for n in range(width)] for name in ("old", "s"))
    products = quimb_tensor().Tensor(np.eye(d**width).reshape((d,) * 2 * width), old + new)
    table = _sandwiched(gate, basis, products)
    return lambda merged: merged.reindex(dict(zip(new, old, strict=True))) @ table


def _sandwiched(gate: Gate, basis: Array, merged: "qtn.Tensor") -> "qtn.Tensor":
    """U† O U, or for a channel the sum of such, on the legs s0, s1, ..."""
    make, q = quimb_tensor().Tensor, basis.shape[-1]
    sites = range(width_of(gate, q))
    elements = [make(basis / q**0.5, [f"s{n}", f"row{n}", f"column{n}"]) for n in sites]
    matrices = functools.reduce(make.__matmul__, elements, merged)
    total: Any = None
    for bra, ket in sides(gate):
        term = matrices
        for side, factor in (("row", dense(bra).conj()), ("column", dense(ket))):
            old, new = ([f"{side}{n}{mark}" for n in sites] for mark in ("", "'"))
            term = term @ make(factor.reshape((q,) * 2 * len(sites)), old + new)
            term = term.reindex(dict(zip(new, old, strict=True)))
        total = term if total is None else total + term
    image = functools.reduce(make.__matmul__, (x.conj() for x in elements), total)
    if len(basis) < q * q:
        outside = (functools.reduce(make.__matmul__, elements, image) - total).norm()
        if outside > _MOST_OUTSIDE * merged.norm():
            raise RuntimeError(f"a gate takes the operator out of its basis, by {outside:.1e}")
    is_real = abs(image.data.imag).max() <= ENTRY_ROUNDING * abs(image.data).max()
    return make(image.data.real, image.inds) if is_real else image


def _legs(n: int) -> list[str]:
    return [f"b{n}", f"s{n}", f"b{n + 1}"]
