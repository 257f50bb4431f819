"""One step: the engine applies the gates that the circuit places, as the picture has them act."""

import abc
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from ..model.circuits.circuit import Circuit, Layer
from ..model.circuits.stored import checksum
from ..model.gates.ensemble import Ensemble, background, check_stationary
from ..model.gates.maps import Acting, Engine
from ..model.gates.unitaries import Gate
from ..mpo.chain import Chain
from ..mpo.measuring import observables
from ..mpo.operator import Context, Operator
from ..mpo.svd.truncation import Loss, Truncation, moving_factor
from ..support.aliases import Array
from ..support.interrupts import deferred
from ..support.rounding import ENTRY_ROUNDING
from ..support.threads import serial_blas
from .errors import MEASURING_RESERVE
from .origin import Origin
from .pictures import DEFAULT_PICTURE, Picture
from .snapshot import Snapshot

# The Schmidt values are recomputed once this much weight is dropped. Until then they are off by
# less than the truncation has moved the true ones.
_MOST_DROPPED = 1e-2
_MOST_DAMPED = 0.5  # share of a weight that maps may take, before a split needs new ones
_COARSEST_RESOLUTION = 1e-14  # of the weights, in a restoration
_LITTLE_KEPT = 0.1  # share of the norm below which a restoration must resolve finer weights
_NOTHING_DROPPED = 1e-26  # a weight below this is rounding
_AT_END = 1e-4  # share of the moving weight on an end of the chain from which that end matters


@dataclass(frozen=True, eq=False)
class Stepper(Engine, abc.ABC):
    """Walks one circuit and keeps the account of errors. An engine does the tensor work.

    An engine is a subclass that defines the two abstract methods, and those of `Engine`.
    """

    engine: ClassVar[str]
    circuit: Circuit
    truncation: Truncation
    ensemble: Ensemble = None
    origin: Origin = Origin()  # noqa: RUF009  (it is immutable)
    threads: int = 1
    memory_limit: float = math.inf
    picture: Picture = DEFAULT_PICTURE

    @abc.abstractmethod
    def initial_chain(self, operator: object, start: int) -> Chain:
        """A user's matrix or MPO, from site `start` on."""

    @abc.abstractmethod
    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        """As `Chain.canonical`."""

    def advance(self, before: Snapshot) -> Snapshot:
        """The snapshot one step later. The chain grows to take in every gate that acts."""
        now, layers = before, self.circuit.layers(before.t)
        if self.circuit.can_surprise:  # a user's function is asked only once for each place
            layers = [layer._replace(gate=cache(layer.gate)) for layer in layers]
        for layer in layers:
            if layer.width > 1 and self._has_stale_weights(now):
                now = self._restored(now)
            now = self._through_layer(now, layer)
        now = replace(now, t=before.t + 1, gate_sum=self._gate_sum(before, layers))
        if now.swallowed_from is None and self._swallowed(before, now):
            now = replace(now, swallowed_from=now.t)
        if not now.errors.knows_norm or self._has_stale_weights(now):
            now = self._restored(now)
        return self._with_ends_met(now, layers)

    def acting(self, gate: Gate) -> Acting:
        return self.picture.acting(gate, self._background)

    def operator(self, now: Snapshot) -> Operator:
        """A view to measure on. It restores its own copy, so measuring never alters a run."""
        chain, circuit, error = now.chain, self.circuit, now.errors.bound

        def canonical() -> Chain:
            if not now.errors.dropped_lately:
                return chain
            copy, lost = self._canonical(chain, self._resolution)
            if self._resolution and lost > MEASURING_RESERVE * error + ENTRY_ROUNDING:
                copy, _ = self._canonical(chain, 0.0)
            return copy.with_norm_of(chain)

        context = Context(
            time=None if circuit.dt is None else float(circuit.clock.time(now.t)),
            open_chain=circuit.sites,
            cone=now.light_cone,
            central_cut=self.origin.central_cut,
            mean=self.origin.mean,
            is_state=self.picture.evolves_state,
        )
        return Operator(canonical, now.t, chain.q, chain.sites, error, context)

    @cached_property
    def effective(self) -> Truncation:
        """What each split may drop."""
        return self.truncation.for_moving_share(self.origin.moving)

    @property
    def _resolution(self) -> float:
        """The weights that a restoration may leave unresolved."""
        return min(self.effective.resolution, _COARSEST_RESOLUTION)

    @cached_property
    def _background(self) -> Array:
        return background(self.circuit.q, self.ensemble)

    def _check_memory(self, size: float) -> None:
        if size > self.memory_limit:
            raise MemoryError

    def _has_stale_weights(self, now: Snapshot) -> bool:
        most_dropped = _MOST_DROPPED * moving_factor(self.origin.moving)
        return now.errors.dropped_lately > most_dropped or now.errors.damped_lately > _MOST_DAMPED

    def _restored(self, now: Snapshot) -> Snapshot:
        with serial_blas(), deferred():
            chain, lost = self._canonical(now.chain, self._resolution)
            kept = chain.scale.over(now.chain.scale)
            if lost and kept < _LITTLE_KEPT:
                chain, lost = self._canonical(now.chain, self._resolution * kept**2)
        return now.restored(chain, lost)

    def _through_layer(self, now: Snapshot, layer: Layer) -> Snapshot:
        support, cone, line = now.chain.sites, now.light_cone, self.circuit.sites
        windows, in_cone = layer.windows(support, line), layer.windows(cone, line)
        maps = self._maps(layer, windows, now.t)
        now = replace(now, chain=now.chain.padded(layer.spread(support, windows)))
        if not layer.unitary:
            beyond = [self.acting(layer.gate(site)) for site in in_cone if site not in windows]
            now = now.stretched(list(maps.values()), beyond)
        with serial_blas(), deferred():
            for group in layer.rounds(windows):
                placed = {site: maps[site].gate for site in group}
                now = now.truncated(*maps[group[0]].apply(self, now.chain, placed, layer.width))
        if self.circuit.trims_tails:
            chain, dropped = now.chain.trimmed(support, self.effective.cutoff)
            now = now.truncated(chain, Loss(dropped))
        cone = layer.spread(cone, in_cone)
        return replace(now, cone=None if cone == now.chain.sites else (cone.start, cone.stop))

    def _maps(self, layer: Layer, windows: range, step: int) -> dict[int, Acting]:
        """By first site. A gate that stands in many places is prepared once."""
        gates = {site: layer.gate(site) for site in windows}
        prepared: dict[int, Acting] = {}
        for site, gate in gates.items():
            if id(gate) not in prepared:
                if self.circuit.can_surprise:
                    name = f"the gate of step {step} on site {site}"
                    layer.check_gate(name, gate, self.circuit.q)
                    check_stationary(name, gate, self.ensemble)
                prepared[id(gate)] = self.acting(gate)
        return {site: prepared[id(gate)] for site, gate in gates.items()}

    def _gate_sum(self, before: Snapshot, layers: list[Layer]) -> float | None:
        """By this a stored run recognises a circuit that its file cannot hold."""
        if before.gate_sum is None or not self.circuit.can_surprise:
            return before.gate_sum
        gates = self.circuit.telling_gates(before.t, before.light_cone, layers)
        return before.gate_sum + sum(checksum(before.t, site, gate) for site, gate in gates)

    def _with_ends_met(self, now: Snapshot, layers: list[Layer]) -> Snapshot:
        """Until the operator has weight where a gate is missing, the chain could be infinite."""
        if (line := self.circuit.sites) is None:
            return now
        reach = max([2, *(layer.width for layer in layers)]) - 1
        return replace(
            now,
            left_end_from=now.left_end_from or self._arrival(now, line[:reach]),
            right_end_from=now.right_end_from or self._arrival(now, line[-reach:]),
        )

    def _arrival(self, now: Snapshot, edge: range) -> int | None:
        # An operator that began there, such as a string, shows its arrival by entanglement.
        if any(site in self.origin.sites for site in edge):
            return None
        reached = (site for site in edge if site in now.chain.sites)
        weight = sum(observables.non_identity_share(now.chain, site) for site in reached)
        return now.t if weight > _AT_END * self.origin.moving else None

    def _swallowed(self, before: Snapshot, after: Snapshot) -> bool:
        """Whether the cutoff took more from the step than it left of its effect on the spectra."""
        dropped = after.errors.dropped - before.errors.dropped
        if dropped < _NOTHING_DROPPED or after.limited_from or not after.errors.knows_norm:
            return False
        old, new = before.chain.padded(after.chain.sites).schmidt, after.chain.schmidt
        if list(map(len, old)) != list(map(len, new)):
            return False
        return bool(np.sum((np.concatenate(new) - np.concatenate(old)) ** 2) <= dropped)
