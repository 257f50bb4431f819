"""One layer of O <- U† O U, and the error that it adds.

Truncation leaves every tensor a contraction and every S² an upper bound on the true weights. So a
layer that drops weights w_k moves the operator by at most sqrt(Σ w_k), whatever came before, and
the layers add by the triangle inequality.
"""

import math
from dataclasses import dataclass, replace

from ..model.circuit import Circuit, Gate, dense
from .basis import completed
from .chain import Chain
from .closure import close
from .operator import Operator
from .split import Split, Truncation, split
from .superoperator import Action, superoperator
from .threads import map_in_threads, serial_blas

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


class Stepper:
    """Applies the layers of one circuit."""

    def __init__(self, circuit: Circuit, truncation: Truncation, threads: int) -> None:
        self.circuit, self.truncation, self.threads = circuit, truncation, threads
        self._resolution = min(truncation.resolution, 1e-14)  # of a restoration
        self._actions: dict[bytes, Action] = {}  # the last layer's superoperators, by gate

    def advance(self, state: State) -> State:
        """The state one layer later. The light cone grows to take in every gate that acts."""
        old = state.chain.sites
        sites = range(old.start - (old.start - state.t) % 2, old.stop + (old.stop - state.t) % 2)
        gates = [self.circuit.gate(state.t, site) for site in sites[::2]]
        with serial_blas():
            chain, actions = self._prepare(state.chain, gates)
            chain, splits = self._apply(chain.padded(sites), actions)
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
            if lost > _MEASURING_RESERVE * state.truncation_error + 1e-14:
                copy, _ = chain.canonical(0.0, self._threads_for(chain))
            return copy.with_norm_of(chain)

        return Operator(canonical, state.t, chain.q, chain.sites, state.truncation_error)

    def _prepare(self, chain: Chain, gates: list[Gate]) -> tuple[Chain, list[Action]]:
        """Superoperators for the gates, after widening the basis if a new gate leaves it."""
        fixed = self.circuit.function is None
        keys = [b"" if fixed else dense(gate).tobytes() for gate in gates]
        distinct = dict(zip(keys, gates, strict=True))
        if not fixed and distinct.keys() - self._actions.keys():
            space = close(chain.basis, list(distinct.values()))
            if len(space) > len(chain.basis):
                chain, self._actions = chain.in_wider_basis(completed(chain.basis, space)), {}
        self._actions = {
            key: self._actions[key]
            if key in self._actions
            else Action.of(superoperator(gate, chain.basis))
            for key, gate in distinct.items()
        }
        return chain, [self._actions[key] for key in keys]

    def _apply(self, chain: Chain, actions: list[Action]) -> tuple[Chain, list[Split]]:
        def update(n: int) -> Split:
            left, right = chain.tensors[2 * n : 2 * n + 2]
            return split(
                left, right, actions[n], len(chain.basis), chain.schmidt[2 * n], self.truncation
            )

        splits = map_in_threads(update, range(len(actions)), self._threads_for(chain))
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


def _angle(distance: float) -> float:
    """The widest angle between a unit vector and any vector within `distance` of it."""
    return math.asin(distance) if distance < 1 else math.pi
