"""One step of O <- U† O U: the engine applies the gates that the circuit places."""

import functools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..model.circuit import Circuit, Layer
from ..model.unitaries import Gate
from ..model.varying import checksum
from ..support.interrupts import deferred
from ..support.threads import map_in_threads, serial_blas
from .basis import completed
from .budget import Budget
from .chain import Chain
from .closure import close
from .operator import Operator
from .split import Split, split
from .state import MEASURING_RESERVE, State
from .superoperator import Action, superoperator
from .tensor import Tensor, contract
from .truncation import Truncation

# Once this much weight is dropped, the Schmidt values are recomputed before anyone reads them.
_MOST_EROSION = 1e-8
_THREADED_FROM = 600  # mean entries of a tensor; below it threads only queue for the interpreter
_MOST_CACHED = 64  # superoperators, beyond those of the gates in hand


@dataclass(frozen=True, eq=False)
class Stepper:
    """Applies the steps of one circuit."""

    circuit: Circuit
    truncation: Truncation
    moving: float = 1.0  # the share of the operator's weight that is not the identity
    threads: int = 1
    memory_limit: float = math.inf
    _actions: dict[bytes, Action] = field(default_factory=dict, init=False)

    def with_limits(self, threads: int, memory_limit: float) -> "Stepper":
        return replace(self, threads=threads, memory_limit=memory_limit)

    def advance(self, before: State) -> State:
        """The state one step later. The chain grows to take in every gate that acts."""
        state = before
        for layer in self.circuit.layers(before.t):
            state = self._through_layer(state, layer)
        state = replace(state, t=before.t + 1)
        if state.swallowed_from is None and self._swallowed(before, state):
            state = replace(state, swallowed_from=state.t)
        if state.erosion <= _MOST_EROSION * min(1, 10 * self.moving):
            return state
        with serial_blas(), deferred():
            return state.restored(*self._canonical(state.chain, self._resolution))

    def operator(self, state: State) -> Operator:
        """A view to measure on. It restores its own copy, so measuring never alters a run."""
        chain, circuit = state.chain, self.circuit

        def canonical() -> Chain:
            if not state.erosion:
                return chain
            copy, lost = self._canonical(chain, self._resolution)
            if self._resolution and lost > MEASURING_RESERVE * state.truncation_error + 1e-14:
                copy, _ = self._canonical(chain, 0.0)
            return copy.with_norm_of(chain)

        time = None if circuit.dt is None else state.t * circuit.dt
        error = state.truncation_error
        return Operator(canonical, state.t, chain.q, chain.sites, error, time, circuit.sites)

    @cached_property
    def _effective(self) -> Truncation:
        return self.truncation.for_moving_share(self.moving)

    @property
    def _resolution(self) -> float:
        """The weights that a restoration may leave unresolved."""
        return min(self._effective.resolution, 1e-14)

    def _through_layer(self, state: State, layer: Layer) -> State:
        support = state.chain.sites
        windows = layer.windows(support, self.circuit.sites)
        gates = {site: layer.gate(site) for site in windows}
        if self.circuit.varies and state.gate_sum is not None:
            added = sum(checksum(state.t, site, gate) for site, gate in gates.items())
            state = replace(state, gate_sum=state.gate_sum + added)
        state = replace(state, chain=state.chain.padded(layer.spread(support, windows)))
        with serial_blas(), deferred():
            for group in layer.rounds(windows):
                placed = {site: gates[site] for site in group}
                state = state.truncated(*self._apply(state.chain, placed, layer.width))
        if self.circuit.dt is None:
            return state
        # A Hamiltonian's layers outrun the operator, by more the smaller the step.
        return state.truncated(*state.chain.trimmed(support, self._effective.cutoff))

    def _swallowed(self, before: State, after: State) -> bool:
        """Whether the cutoff took more from the step than it left of its effect on the spectra."""
        dropped = after.discarded - before.discarded
        if dropped < 1e-26 or after.limited_from is not None:
            return False
        old, new = before.chain.padded(after.chain.sites).schmidt, after.chain.schmidt
        if list(map(len, old)) != list(map(len, new)):
            return False
        return bool(np.sum((np.concatenate(new) - np.concatenate(old)) ** 2) <= dropped)

    def _apply(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, float, bool]:
        """Gates on separate sites: the new chain, the weight dropped, and if max_bond bound."""
        chain, actions = self._prepare(chain, gates)
        threads = self._threads_for(chain)
        try:
            return self._update(chain, actions, width, threads)
        except MemoryError:
            if threads == 1:
                raise
        return self._update(chain, actions, width, 1)  # one gate at a time may still fit

    def _prepare(self, chain: Chain, gates: dict[int, Gate]) -> tuple[Chain, dict[int, Action]]:
        """Superoperators by place in the chain, after widening the basis if a gate leaves it."""
        known = self._actions
        by_object = {id(gate): gate for gate in gates.values()}
        keys = {number: _content(gate) for number, gate in by_object.items()}
        distinct = {keys[number]: gate for number, gate in by_object.items()}
        if self.circuit.varies and distinct.keys() - known.keys():
            space = close(chain.basis, list(distinct.values()))
            if len(space) > len(chain.basis):
                chain = chain.in_wider_basis(completed(chain.basis, space))
                known.clear()
        if len(known) > _MOST_CACHED or self.circuit.varies:
            for key in known.keys() - distinct.keys():
                del known[key]
        for key in distinct.keys() - known.keys():
            known[key] = Action.of(superoperator(distinct[key], chain.basis))
        return chain, {site - chain.first_site: known[keys[id(g)]] for site, g in gates.items()}

    def _update(
        self, chain: Chain, actions: dict[int, Action], width: int, threads: int
    ) -> tuple[Chain, float, bool]:
        budget, d = Budget(self.memory_limit, chain, threads), len(chain.basis)
        tensors, schmidt, truncation = list(chain.tensors), list(chain.schmidt), self._effective

        def update(first: int) -> list[Split]:
            """Join the gate's sites, apply it, and split them off again from the right."""
            left = functools.reduce(contract, tensors[first : first + width - 1])
            right, action = tensors[first + width - 1], actions[first]
            done: list[Split] = []
            for n in range(width - 1, 0, -1):
                if done:
                    right, action = Tensor.unit(left.shape[2]), None  # type: ignore[assignment]
                room = budget.for_one_split()
                parts = split(left, right, action, d**n, schmidt[first], truncation, room)
                left, tensors[first + n], schmidt[first + n] = parts.left, parts.right, parts.values
                done.append(parts)
            tensors[first] = left
            budget.spend(*tensors[first : first + width])
            return done

        # Largest first: threads then finish together, and a layer too large fails at once.
        order = sorted(actions, key=lambda first: -len(tensors[first].values))
        splits = [parts for done in map_in_threads(update, order, threads) for parts in done]
        chain = replace(chain, tensors=tuple(tensors), schmidt=tuple(schmidt))
        return chain, sum(p.discarded for p in splits), any(p.limited for p in splits)

    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        return chain.canonical(resolution, self._threads_for(chain))

    def _threads_for(self, chain: Chain) -> int:
        entries = sum(len(tensor.values) for tensor in chain.tensors)
        return self.threads if entries > _THREADED_FROM * len(chain.tensors) else 1


def _content(gate: Gate) -> bytes:
    arrays = [gate] if isinstance(gate, np.ndarray) else [gate.data, gate.indices, gate.indptr]
    return b"".join(array.tobytes() for array in arrays)
