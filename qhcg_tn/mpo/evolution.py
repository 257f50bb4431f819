"""One layer of O <- U† O U, and the error that it adds.

Truncation leaves every tensor a contraction and every S² an upper bound on the true weights. So a
layer that drops weights w_k moves the operator by at most sqrt(Σ w_k), whatever came before, and
the layers add by the triangle inequality.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.circuit import Circuit, Gate
from ..support.interrupts import deferred
from ..support.threads import map_in_threads, serial_blas
from .basis import completed
from .budget import Budget
from .chain import Chain
from .closure import close
from .operator import Operator
from .split import Split, Truncation, split
from .superoperator import Action, superoperator

# Once this much weight is dropped, the Schmidt values are recomputed before anyone reads them.
_MOST_EROSION = 1e-8
_MEASURING_RESERVE = 1e-4  # share of the error bound that restoring a copy to measure may use
_THREADED_FROM = 600  # mean entries of a tensor; below it threads only queue for the interpreter


@dataclass(frozen=True)
class State:
    """The operator after t layers, with all that is needed to go on."""

    chain: Chain
    t: int = 0
    angle: float = 0.0  # bounds the angle to the exact operator at the last restoration
    drift: float = 0.0  # bounds the distance moved by truncation since then
    erosion: float = 0.0  # weight dropped since then
    discarded: float = 0.0  # weight dropped since t = 0
    limited_from: int | None = None  # the first time at which max_bond bound

    @property
    def truncation_error(self) -> float:
        """An upper bound on ‖O_mpo - O_exact‖ / ‖O‖."""
        angle = (self.angle + _angle(self.drift)) * (1 + 2 * _MEASURING_RESERVE)
        return 2 * math.sin(min(angle, math.pi) / 2)


@dataclass(frozen=True, eq=False)
class Stepper:
    """Applies the layers of one circuit."""

    circuit: Circuit
    truncation: Truncation
    threads: int = 1
    memory_limit: float = math.inf
    # The last layer's superoperators, by gate.
    _actions: dict[bytes, Action] = field(default_factory=dict, init=False)

    def with_limits(self, threads: int, memory_limit: float) -> "Stepper":
        return replace(self, threads=threads, memory_limit=memory_limit)

    @property
    def _resolution(self) -> float:
        """The weights that a restoration may leave unresolved."""
        return min(self.truncation.resolution, 1e-14)

    def advance(self, state: State) -> State:
        """The state one layer later. The light cone grows to take in every gate that acts."""
        old = state.chain.sites
        sites = range(old.start - (old.start - state.t) % 2, old.stop + (old.stop - state.t) % 2)
        gates = [self.circuit.gate(state.t, site) for site in sites[::2]]
        with serial_blas(), deferred():
            chain, actions = self._prepare(state.chain, gates)
            chain, splits = self._apply(chain.padded(sites), actions, self._threads_for(chain))
            dropped = sum(parts.discarded for parts in splits)
            newly_limited = state.limited_from is None and any(p.limited for p in splits)
            state = State(
                chain,
                state.t + 1,
                state.angle,
                state.drift + math.sqrt(dropped),
                state.erosion + dropped,
                state.discarded + dropped,
                state.t + 1 if newly_limited else state.limited_from,
            )
            return self._restore(state) if state.erosion > _MOST_EROSION else state

    def operator(self, state: State) -> Operator:
        """A view to measure on. It restores its own copy, so measuring never alters a run."""
        chain = state.chain

        def canonical() -> Chain:
            copy, lost = chain.canonical(self._resolution, self._threads_for(chain))
            if self._resolution and lost > _MEASURING_RESERVE * state.truncation_error + 1e-14:
                copy, _ = chain.canonical(0.0, self._threads_for(chain))
            return copy.with_norm_of(chain)

        return Operator(canonical, state.t, chain.q, chain.sites, state.truncation_error)

    def _prepare(self, chain: Chain, gates: list[Gate]) -> tuple[Chain, list[Action]]:
        """Superoperators for the gates, after widening the basis if a new gate leaves it."""
        fixed, known = self.circuit.function is None, self._actions
        keys = [b"" if fixed else _content(gate) for gate in gates]
        distinct = dict(zip(keys, gates, strict=True))
        if not fixed and distinct.keys() - known.keys():
            space = close(chain.basis, list(distinct.values()))
            if len(space) > len(chain.basis):
                chain = chain.in_wider_basis(completed(chain.basis, space))
                known.clear()
        for key in known.keys() - distinct.keys():
            del known[key]
        for key in distinct.keys() - known.keys():
            known[key] = Action.of(superoperator(distinct[key], chain.basis))
        return chain, [known[key] for key in keys]

    def _apply(
        self, chain: Chain, actions: list[Action], threads: int
    ) -> tuple[Chain, list[Split]]:
        budget, d = Budget(self.memory_limit, chain, threads), len(chain.basis)

        def update(n: int) -> Split:
            left, right = chain.tensors[2 * n : 2 * n + 2]
            weights, room = chain.schmidt[2 * n], budget.for_one_split()
            parts = split(left, right, actions[n], d, weights, self.truncation, room)
            budget.spend(parts.left, parts.right)
            return parts

        # Largest first: threads then finish together, and a layer too large fails at once.
        order = sorted(range(len(actions)), key=lambda n: -len(chain.tensors[2 * n].values))
        try:
            done = dict(zip(order, map_in_threads(update, order, threads), strict=True))
        except MemoryError:
            if threads == 1:
                raise
            return self._apply(chain, actions, 1)  # one gate at a time may still fit
        splits = [done[n] for n in range(len(actions))]
        tensors = tuple(tensor for parts in splits for tensor in (parts.left, parts.right))
        schmidt = list(chain.schmidt)
        schmidt[1::2] = [parts.values for parts in splits]
        return replace(chain, tensors=tensors, schmidt=tuple(schmidt)), splits

    def _threads_for(self, chain: Chain) -> int:
        entries = sum(len(tensor.values) for tensor in chain.tensors)
        return self.threads if entries > _THREADED_FROM * len(chain.tensors) else 1

    def _restore(self, state: State) -> State:
        chain, lost = state.chain.canonical(self._resolution, self._threads_for(state.chain))
        if chain.scale.factor == 0:
            raise ValueError(
                f"truncation left nothing of the operator at t = {state.t}; "
                "raise max_bond or lower the cutoff"
            )
        angle = state.angle + _angle(state.drift) + _angle(lost)
        return replace(
            state, chain=chain.with_norm_of(state.chain), angle=angle, drift=0, erosion=0
        )


def _content(gate: Gate) -> bytes:
    arrays = [gate] if isinstance(gate, np.ndarray) else [gate.data, gate.indices, gate.indptr]
    return b"".join(array.tobytes() for array in arrays)


def _angle(distance: float) -> float:
    """The widest angle between a unit vector and any vector within `distance` of it."""
    return math.asin(distance) if distance < 1 else math.pi
