"""The default engine: a small closed basis, independent blocks, and a layer's gates in threads."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..model.gates.maps import LocalMap, SizeDamping
from ..model.gates.unitaries import Gate
from ..mpo.basis import completed
from ..mpo.chain import Chain
from ..mpo.closure import close
from ..mpo.damping import damped, damping_bytes
from ..mpo.initial import initial_chain
from ..mpo.superoperator import Action, superoperator
from ..mpo.svd.split import split
from ..mpo.svd.truncation import Loss
from ..mpo.tensor import Tensor, contract, on_site
from ..support.aliases import Array
from ..support.threads import map_in_threads
from .budget import Budget, dense_layer_bytes
from .stepper import Stepper

_THREADED_FROM = 600  # mean entries of a tensor; below it threads only queue for the interpreter
# Superoperators, and their bytes, beyond those in hand. A disordered chain has some for each site.
_MOST_CACHED, _MOST_CACHED_BYTES = 2000, 2**26
_FEW_SITES, _FEW_ROWS = 12, 256  # up to which the plain SVD takes no time to speak of


@dataclass(frozen=True, eq=False)
class BlockStepper(Stepper):
    engine = "blocks"
    _actions: dict[bytes, Action] = field(default_factory=dict, init=False)

    def initial_chain(self, operator: object, start: int) -> Chain:
        gates = [self.acting(gate).gate for gate in self.circuit.known_gates]
        return initial_chain(operator, self.circuit.q, gates, start, self.ensemble)

    def apply_gates(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, Loss]:
        chain, actions = self._prepare(chain, gates)
        if width == 1:
            tensors, distinct = list(chain.tensors), {id(x): x for x in actions.values()}
            matrices = {key: action.matrix() for key, action in distinct.items()}
            for place, action in actions.items():
                tensors[place] = on_site(matrices[id(action)], tensors[place])
            return replace(chain, tensors=tuple(tensors)), Loss()
        threads = self._threads_for(chain)
        try:
            return self._update(chain, actions, width, threads)
        except MemoryError:
            if threads == 1:
                raise
        return self._update(chain, actions, width, 1)  # one gate at a time may still fit

    def _prepare(self, chain: Chain, gates: dict[int, Gate]) -> tuple[Chain, dict[int, Action]]:
        """Superoperators by place in the chain, after widening the basis if a gate leaves it."""
        # Gates are told apart by their content, which is read once for each object.
        keys = {id(gate): _content(gate) for gate in {id(x): x for x in gates.values()}.values()}
        needed, known = {keys[id(gate)]: gate for gate in gates.values()}, self._actions
        if needed.keys() - known.keys():
            if self.circuit.can_surprise:
                space = close(chain.basis, list(needed.values()))
                if len(space) > len(chain.basis):
                    chain = chain.in_wider_basis(completed(chain.basis, space))
                    known.clear()
            self._add_actions(needed, chain.basis)
        return chain, {site - chain.first_site: known[keys[id(x)]] for site, x in gates.items()}

    def _add_actions(self, needed: dict[bytes, Gate], basis: Array) -> None:
        """A full cache first forgets all that this layer does not need."""
        known = self._actions
        size = sum(len(key) + action.nbytes for key, action in known.items())
        if len(known) > _MOST_CACHED or size > min(_MOST_CACHED_BYTES, self.memory_limit / 16):
            for key in known.keys() - needed.keys():
                del known[key]
        held = sum(known[key].nbytes for key in needed.keys() & known.keys())
        for key in needed.keys() - known.keys():
            known[key] = Action.of(superoperator(needed[key], basis, held))
            held += known[key].nbytes

    def _update(
        self, chain: Chain, actions: dict[int, Action], width: int, threads: int
    ) -> tuple[Chain, Loss]:
        budget, d = Budget(self.memory_limit, chain, threads), len(chain.basis)
        tensors, schmidt, truncation = list(chain.tensors), list(chain.schmidt), self.effective

        if self._is_small(chain):
            truncation = replace(truncation, resolution=0.0)

        def update(first: int) -> Loss:
            """Join the gate's sites, apply it, and split them off again from the right."""
            last, left, total = first + width - 1, tensors[first], Loss()
            for site in range(first + 1, last):
                left = contract(left, tensors[site])
            for site in range(last, first, -1):
                left, schmidt[site], tensors[site], loss = split(
                    left,
                    right=tensors[site] if site == last else Tensor.unit(left.shape[2]),
                    action=actions[first] if site == last else None,
                    d_left=d ** (site - first),
                    weights=schmidt[first],
                    truncation=truncation,
                    most_bytes=budget.for_one_split,
                )
                total += loss
            tensors[first] = left
            if len(left.values) > _THREADED_FROM:
                budget.spend(*tensors[first : last + 1])
            return total

        # Largest first: threads then finish together, and a layer too large fails at once.
        order = sorted(actions, key=lambda first: -len(tensors[first].values))
        loss = sum(map_in_threads(update, order, threads), Loss())
        return replace(chain, tensors=tuple(tensors), schmidt=tuple(schmidt)), loss

    def gates_bytes(self, bonds: Array, d: int, width: int) -> float:
        return dense_layer_bytes(bonds, d, width)

    def apply_damping(self, chain: Chain, damping: SizeDamping) -> tuple[Chain, Loss]:
        self._check_memory(damping_bytes(chain.bonds, len(chain.basis), damping))
        return damped(chain, damping, self.effective)

    def damping_bytes(self, bonds: Array, d: int, damping: SizeDamping) -> float:
        return damping_bytes(bonds, d, damping)

    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        return chain.canonical(
            0.0 if self._is_small(chain) else resolution, self._threads_for(chain)
        )

    def _is_small(self, chain: Chain) -> bool:
        """A run's first steps use the plain SVD, so a first try need not compile the Gram route."""
        short = self.circuit.sites is None and len(chain.tensors) <= _FEW_SITES
        return short and len(chain.basis) * chain.bonds.max() <= _FEW_ROWS

    def _threads_for(self, chain: Chain) -> int:
        entries = sum(len(tensor.values) for tensor in chain.tensors)
        return self.threads if entries > _THREADED_FROM * len(chain.tensors) else 1


def _content(gate: Gate) -> bytes:
    if isinstance(gate, LocalMap):
        arrays = [gate.bras, gate.kets]
    else:
        arrays = [gate] if isinstance(gate, np.ndarray) else [gate.data, gate.indices, gate.indptr]
    return repr((type(gate), gate.shape)).encode() + b"".join(array.tobytes() for array in arrays)
