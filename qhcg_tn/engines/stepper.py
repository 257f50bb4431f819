"""One step of TEBD on the operator, for any circuit, picture and engine.

The circuit places the gates, the picture says how they act, and the engine applies them.
"""

import abc
import functools
import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..model.circuits.circuit import Circuit, Layer, edge_width
from ..model.circuits.stored import checksum
from ..model.gates.ensemble import Ensemble, background, check_stationary
from ..model.gates.maps import Acting, Engine
from ..model.gates.unitaries import Gate
from ..mpo.chain import Chain
from ..mpo.measuring import observables
from ..mpo.measuring.subtraction import subtract
from ..mpo.operator import Context, Operator
from ..mpo.svd.truncation import Loss, Truncation, traceless_factor
from ..support.aliases import Array
from ..support.interrupts import deferred
from ..support.linalg import DecompositionError
from ..support.rounding import ENTRY_ROUNDING
from ..support.threads import serial_blas
from .errors import MEASURING_RESERVE
from .origin import Origin
from .pictures import DEFAULT_PICTURE, Picture
from .snapshot import Snapshot

# The chain is canonicalised once this much weight has been discarded. Until then, its stored
# Schmidt values are off by less than the error that truncation has made.
_MOST_DROPPED = 1e-2
_MOST_DAMPED = 0.5  # likewise, once non-unitary maps may have damped a weight by this share
_COARSEST_RESOLUTION = 1e-14  # the largest share of the weight that canonicalising may discard
_LITTLE_KEPT = 0.1  # if maps leave less of the norm than this, canonicalise at a finer resolution
_NOTHING_DROPPED = 1e-26  # a weight below this is rounding
_MOST_MET = 4000  # sites of the cone times q², up to which `met` is filled; some tens of MiB
_AT_END = 1e-4  # an end of the chain matters once this share of the traceless part is on it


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
    # By step, the layers of an opaque circuit with the gates that the user's code returned, so that
    # the theory can read them without running that code again.
    met: dict[int, list[Layer]] = field(default_factory=dict, init=False)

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
            layers = [layer._replace(gate=functools.cache(layer.gate)) for layer in layers]
        if self.circuit.is_opaque and len(before.light_cone) * self.circuit.q**2 <= _MOST_MET:
            self.met[before.t] = layers
        effect = 0.0  # the change in the Schmidt values that is due to the unitary layers
        for unitary, stretch in itertools.groupby(layers, lambda layer: layer.unitary):
            first = now.chain
            now = functools.reduce(self._through_layer, stretch, now)
            effect += _spectral_change(first, now.chain) if unitary else 0.0
        now = replace(now, t=before.t + 1, gate_sum=self._gate_sum(before, layers))
        # If the discarded weight exceeds that change, the cutoff discards all that a step adds, as
        # it may for a small time step. The operator then stops spreading, so the step is noted.
        dropped = now.errors.dropped - before.errors.dropped
        has_gates = any(layer.unitary and layer.width > 1 for layer in layers)
        if has_gates and dropped >= max(effect, _NOTHING_DROPPED) and not now.limited_from:
            now = replace(now, swallowed_from=now.swallowed_from or now.t)
        if not now.errors.knows_norm or self._has_stale_weights(now):
            now = self._canonicalised(now)
        if not now.chain.is_finite:  # so that nothing of it is recorded or saved
            raise DecompositionError(
                f"step {now.t} left NaN or infinity in the operator, so the linear algebra library "
                "has failed, or the run was loaded from a file that held such values"
            )
        return self._with_ends_met(now, layers)

    def acting(self, gate: Gate) -> Acting:
        return self.picture.acting(gate, self._background)

    def operator(self, now: Snapshot) -> Operator:
        """The operator to measure on. It canonicalises a copy, so measuring never alters a run."""
        chain, circuit, error = now.chain, self.circuit, now.errors.bound

        def canonical() -> Chain:
            if not now.errors.dropped_lately:
                return replace(chain, tensors=tuple(chain.tensors))  # unpacked, to pick out freely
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
            shrinkage=self.origin.shrinkage(chain),
            is_hermitian=self.origin.is_hermitian,
        )
        return Operator(canonical, now.t, chain.q, chain.sites, error, context)

    @cached_property
    def effective(self) -> Truncation:
        """What each split may discard: the settings, tightened for a small traceless part."""
        return self.truncation.for_traceless_share(self.origin.traceless_share)

    @property
    def _resolution(self) -> float:
        """The share of the weight that canonicalisation may discard on each bond."""
        return min(self.effective.resolution, _COARSEST_RESOLUTION)

    @cached_property
    def _background(self) -> Array:
        return background(self.circuit.q, self.ensemble)

    def _check_memory(self, size: float) -> None:
        if size > self.memory_limit:
            raise MemoryError

    def _has_stale_weights(self, now: Snapshot) -> bool:
        """Whether the stored Schmidt values are too far from the true ones to truncate by."""
        most_dropped = _MOST_DROPPED * traceless_factor(self.origin.traceless_share)
        return now.errors.dropped_lately > most_dropped or now.errors.damped_lately > _MOST_DAMPED

    def _canonicalised(self, now: Snapshot) -> Snapshot:
        with serial_blas(), deferred():
            chain, lost = self._canonical(now.chain, self._resolution)
            kept = chain.scale.over(now.chain.scale)
            if lost and kept < _LITTLE_KEPT:
                chain, lost = self._canonical(now.chain, self._resolution * kept**2)
            if not (now.errors.knows_norm or chain.is_zero):
                chain = self._with_true_mean(chain)
        return now.canonicalised(chain, lost)

    def _with_true_mean(self, chain: Chain) -> Chain:
        """Subtract the multiple of the identity by which truncation has changed tr ρO.

        Noise does not damp the identity, so that error would come to dominate. Removing it is an
        orthogonal projection on a space that holds the exact operator, and so adds no error.
        """
        if (exact := self.origin.mean) is None:
            return chain
        excess = observables.mean(chain).minus(exact)
        if excess.over(chain.scale) ** 2 <= max(self.effective.cutoff, _NOTHING_DROPPED):
            return chain
        if observables.traceless_share(chain) < _NOTHING_DROPPED:  # only rounding would be left
            return chain.identity_times(exact)
        has_room = chain.bonds.max() < (self.truncation.max_bond or math.inf)
        return subtract(chain, chain.identity_times(excess)) if has_room else chain

    def _through_layer(self, now: Snapshot, layer: Layer) -> Snapshot:
        """Apply a layer, and widen the light cone, which may reach beyond a trimmed chain."""
        if layer.width > 1 and self._has_stale_weights(now):
            now = self._canonicalised(now)
        in_cone = layer.windows(now.light_cone, self.circuit.sites)
        cone = layer.spread(now.light_cone, in_cone)
        if not now.chain.is_zero:
            now = self._applied(now, layer, in_cone)
        return replace(now, cone=None if cone == now.chain.sites else (cone.start, cone.stop))

    def _applied(self, now: Snapshot, layer: Layer, in_cone: range) -> Snapshot:
        """Pad the chain, apply the gates in rounds that do not overlap, and trim the tails."""
        support = now.chain.sites
        windows = layer.windows(support, self.circuit.sites)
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
        return now

    def _maps(self, layer: Layer, windows: range, step: int) -> dict[int, Acting]:
        """The layer's maps by their first sites. One that occurs many times is prepared once."""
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
        """The gates' running checksum, which identifies a circuit that a file cannot hold."""
        if before.gate_sum is None or not self.circuit.can_surprise:
            return before.gate_sum
        gates = self.circuit.telling_gates(before.t, before.light_cone, layers)
        return before.gate_sum + sum(checksum(before.t, site, gate) for site, gate in gates)

    def _with_ends_met(self, now: Snapshot, layers: list[Layer]) -> Snapshot:
        """Note when the operator reaches an end. Until then, the chain acts as an infinite one."""
        if (line := self.circuit.sites) is None:
            return now
        reach = edge_width(layers)
        return replace(
            now,
            left_end_from=now.left_end_from or self._arrival(now, line[:reach]),
            right_end_from=now.right_end_from or self._arrival(now, line[-reach:]),
        )

    def _arrival(self, now: Snapshot, edge: range) -> int | None:
        # If the operator began on this edge, as a string does, `Picture.ends_met` goes by the OSEE.
        if any(site in self.origin.sites for site in edge):
            return None
        reached = (site for site in edge if site in now.chain.sites)
        weight = sum(observables.non_identity_share(now.chain, site) for site in reached)
        return now.t if weight > _AT_END * self.origin.traceless_share else None


def _spectral_change(before: Chain, after: Chain) -> float:
    """The squared distance between their Schmidt values. It is infinite if their numbers differ."""
    old, new = before.padded_schmidt(after.sites), after.schmidt
    if list(map(len, old)) != list(map(len, new)):
        return math.inf
    return float(np.sum((np.concatenate(new) - np.concatenate(old)) ** 2))
