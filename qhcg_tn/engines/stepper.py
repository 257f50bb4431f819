"""One step: the engine applies the gates that the circuit places, as the picture has them act."""

import abc
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..model.circuits.circuit import Circuit, Layer
from ..model.circuits.stored import checksum
from ..model.gates.ensemble import Ensemble, background, check_stationary
from ..model.gates.maps import Acting, SizeDamping, acting
from ..model.gates.unitaries import Gate
from ..mpo.chain import Chain
from ..mpo.measuring import observables
from ..mpo.operator import Context, Operator
from ..mpo.svd.truncation import Truncation
from ..support.aliases import Array
from ..support.interrupts import deferred
from ..support.threads import serial_blas
from .origin import Origin
from .snapshot import MEASURING_RESERVE, Snapshot

# Once this much weight is dropped, the Schmidt values are recomputed. Until then they are off by
# less than the truncation has moved the true ones.
_MOST_EROSION = 1e-2
_MOST_DISTORTION = 0.5  # of weights, by channels, with which a split may still go by the old ones
_LITTLE_KEPT = 0.1  # share of the norm below which a restoration must resolve finer weights
_AT_END = 1e-4  # share of the moving weight on an end of the chain from which that end matters


@dataclass(frozen=True, eq=False)
class Stepper(abc.ABC):
    """Walks one circuit and keeps the account of errors. An engine does the tensor work."""

    engine: ClassVar[str]
    circuit: Circuit
    truncation: Truncation
    ensemble: Ensemble = None
    origin: Origin = Origin()  # noqa: RUF009  (it is immutable)
    threads: int = 1
    memory_limit: float = math.inf
    picture: str = "heisenberg"

    @abc.abstractmethod
    def initial_chain(self, operator: object, start: int) -> Chain:
        """A user's matrix or MPO, from site `start` on."""

    @abc.abstractmethod
    def bytes_needed(self, bonds: Array, d: int, gate: Gate, width: int) -> float:
        """For a layer of such gates, on dense tensors with these bonds and d one-site operators."""

    def with_limits(self, threads: int, memory_limit: float) -> Self:
        return replace(self, threads=threads, memory_limit=memory_limit)

    def advance(self, before: Snapshot) -> Snapshot:
        """The snapshot one step later. The chain grows to take in every gate that acts."""
        now = before
        if self.circuit.dt is not None:
            now = self._with_gates_summed(now, self.circuit.telling_gates(now.t, now.light_cone))
        for layer in self.circuit.layers(before.t):
            if layer.width > 1 and (now.distortion > _MOST_DISTORTION or self._is_eroded(now)):
                now = self._restored(now)
            now = self._through_layer(now, layer)
        now = replace(now, t=before.t + 1)
        if now.swallowed_from is None and not now.distortion and self._swallowed(before, now):
            now = replace(now, swallowed_from=now.t)
        if now.distortion or self._is_eroded(now):
            now = self._restored(now)
        return self._with_ends_met(now)

    def acting(self, gate: Gate) -> Acting:
        return acting(gate, self.picture, self._background)

    def operator(self, now: Snapshot) -> Operator:
        """A view to measure on. It restores its own copy, so measuring never alters a run."""
        chain, circuit = now.chain, self.circuit

        def canonical() -> Chain:
            if not now.erosion:
                return chain
            copy, lost = self._canonical(chain, self._resolution)
            if self._resolution and lost > MEASURING_RESERVE * now.truncation_error + 1e-14:
                copy, _ = self._canonical(chain, 0.0)
            return copy.with_norm_of(chain)

        context = Context(
            None if circuit.dt is None else float(circuit.clock.time(now.t)),
            circuit.sites,
            now.cone and range(*now.cone),
            self.origin.central_cut,
            self.origin.mean,
            self.picture == "schrodinger",
        )
        return Operator(canonical, now.t, chain.q, chain.sites, now.truncation_error, context)

    @cached_property
    def effective(self) -> Truncation:
        """What each split may drop."""
        return self.truncation.for_moving_share(self.origin.moving)

    @property
    def _resolution(self) -> float:
        """The weights that a restoration may leave unresolved."""
        return min(self.effective.resolution, 1e-14)

    @cached_property
    def _background(self) -> Array:
        return background(self.circuit.q, self.ensemble)

    def _check_memory(self, chain: Chain, gate: Gate, width: int) -> None:
        bonds = np.array([len(values) for values in chain.schmidt], float)
        if self.bytes_needed(bonds, len(chain.basis), gate, width) > self.memory_limit:
            raise MemoryError

    def _is_eroded(self, now: Snapshot) -> bool:
        return now.erosion > _MOST_EROSION * min(1, 10 * self.origin.moving)

    def _restored(self, now: Snapshot) -> Snapshot:
        with serial_blas(), deferred():
            chain, lost = self._canonical(now.chain, self._resolution)
            if (
                now.distortion
                and lost
                and (kept := chain.scale.over(now.chain.scale)) < _LITTLE_KEPT
            ):
                chain, lost = self._canonical(now.chain, self._resolution * kept**2)
        return now.restored(chain, lost)

    def _through_layer(self, now: Snapshot, layer: Layer) -> Snapshot:
        support, cone, line = now.chain.sites, now.light_cone, self.circuit.sites
        windows, in_cone = layer.windows(support, line), layer.windows(cone, line)
        gates = {site: layer.gate(site) for site in windows}
        if self.circuit.varies:
            for site, gate in gates.items():
                check_stationary(f"the gate of step {now.t} on site {site}", gate, self.ensemble)
        if self.circuit.dt is None:  # so that a function is asked only once for each place
            now = self._with_gates_summed(now, gates.items())
        distinct = {key: self.acting(x) for key, x in {id(x): x for x in gates.values()}.items()}
        maps = {site: distinct[id(gate)] for site, gate in gates.items()}
        now = replace(now, chain=now.chain.padded(layer.spread(support, windows)))
        if not layer.unitary:
            beyond = [self.acting(layer.gate(site)) for site in in_cone if site not in windows]
            now = now.stretched(list(maps.values()), beyond)
        with serial_blas(), deferred():
            for group in layer.rounds(windows):
                placed = {site: maps[site].gate for site in group}
                if isinstance(whole := placed[group[0]], SizeDamping):
                    done = self._damp(now.chain, whole)
                else:
                    done = self._apply(now.chain, placed, layer.width)
                now = now.truncated(*done)
        if self.circuit.dt is None:
            return now
        # A Hamiltonian's layers outrun the operator, by more the smaller the step.
        cone = layer.spread(cone, in_cone)
        now = replace(now, cone=(cone.start, cone.stop))
        return now.truncated(*now.chain.trimmed(support, self.effective.cutoff))

    def _with_gates_summed(self, now: Snapshot, gates: Iterable[tuple[int, Gate]]) -> Snapshot:
        if now.gate_sum is None or not (self.circuit.varies or self.circuit.is_opaque):
            return now
        return replace(
            now, gate_sum=now.gate_sum + sum(checksum(now.t, *placed) for placed in gates)
        )

    def _with_ends_met(self, now: Snapshot) -> Snapshot:
        """Until the operator has weight where a gate is missing, the chain could be infinite."""
        if (line := self.circuit.sites) is None:
            return now
        reach = max(layer.width for layer in self.circuit.layers(now.t - 1)) - 1 or 1
        met = {}
        for name, edge in (("left_end_from", line[:reach]), ("right_end_from", line[-reach:])):
            # An operator that began there, such as a string, shows its arrival by entanglement.
            if getattr(now, name) is None and not any(x in self.origin.sites for x in edge):
                reached = (site for site in edge if site in now.chain.sites)
                weight = sum(observables.non_identity_share(now.chain, site) for site in reached)
                met[name] = now.t if weight > _AT_END * self.origin.moving else None
        return replace(now, **met)  # type: ignore[arg-type]

    def _swallowed(self, before: Snapshot, after: Snapshot) -> bool:
        """Whether the cutoff took more from the step than it left of its effect on the spectra."""
        dropped = after.discarded - before.discarded
        if dropped < 1e-26 or after.limited_from is not None:
            return False
        old, new = before.chain.padded(after.chain.sites).schmidt, after.chain.schmidt
        if list(map(len, old)) != list(map(len, new)):
            return False
        return bool(np.sum((np.concatenate(new) - np.concatenate(old)) ** 2) <= dropped)

    @abc.abstractmethod
    def _apply(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, float, bool]:
        """Gates on separate sites: the new chain, the weight dropped, and if max_bond bound."""

    @abc.abstractmethod
    def _damp(self, chain: Chain, damping: SizeDamping) -> tuple[Chain, float, bool]:
        """As `_apply`, for a map on the whole chain."""

    @abc.abstractmethod
    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        """As `Chain.canonical`."""
