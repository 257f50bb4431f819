"""What a run was asked to do, with everything checked and built."""

import collections
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.verdicts import ErrorScale
from ..engines.block_engine import BlockStepper
from ..engines.origin import Origin
from ..engines.pictures import PICTURES, Picture
from ..engines.quimb_engine import QuimbStepper
from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..inputs.settings import ENGINES, Settings
from ..model.circuits import refining
from ..model.circuits.circuit import Circuit
from ..model.gates.ensemble import Ensemble, density_of
from ..model.operators.captions import operator_caption
from ..model.text.captions import NAME_ATTRIBUTES
from ..mpo.chain import Chain
from ..mpo.operator import Operator
from ..mpo.svd.truncation import Truncation
from ..support import machine
from ..support.aliases import Array, OperatorLike
from ..support.memory import limited
from ..support.trees import Tree
from ..theory.families import Family, registered, results_for
from ..theory.subject import Result, Subject
from .observables.observable import Scope, Size
from .recording import Recording
from .rows import Outside, Row

_OF_A_MEASUREMENT = (*NAME_ATTRIBUTES, "q", "sites", "ensemble")
_AXES = ("t", "cut", "t_sample", "site", "spectrum_cut", "level", "charge")  # for theory
_STEPPERS = {kind.engine: kind for kind in (BlockStepper, QuimbStepper)}


def stepper_for(
    settings: Settings, circuit: Circuit, ensemble: Ensemble, origin: Origin
) -> Stepper:
    kind, picture = _STEPPERS[settings.engine], PICTURES[settings.picture]
    truncation = Truncation.checked(settings.cutoff, settings.max_bond)
    threads = settings.threads or machine.cores()
    memory = float(settings.memory_limit or machine.default_memory_limit())
    return kind(circuit, truncation, ensemble, origin, threads, memory, picture)


@dataclass(frozen=True, eq=False)
class Problem:
    """The circuit, the initial operator and the observables of a run.

    In its `settings`, `gate` and `operator` are only labels. If one is empty, the label is made
    from the object itself.
    """

    settings: Settings
    circuit: Circuit
    initial: Chain
    matrix: Array | None  # the operator as it was given, if it is on one site
    recording: Recording = field(default_factory=Recording)
    as_given: Tree = None  # the circuit and the operator before anything was computed from them
    names: dict[str, str] = field(default_factory=dict)  # the `NAME_ATTRIBUTES` of those labels
    families: tuple[Family, ...] = field(default_factory=registered)  # a user's own theory results
    _known: dict[tuple, tuple[Subject, list[Result]]] = field(default_factory=dict, init=False)

    @cached_property
    def stepper(self) -> Stepper:
        origin = Origin.of(self.initial, self.matrix, self.circuit, self.picture, self.t)
        return stepper_for(self.settings, self.circuit, self.initial.ensemble, origin)

    @cached_property
    def size(self) -> Size:
        first = self.stepper.operator(Snapshot(self.initial))
        return Size(first, self.stepper.origin.traceless_share, self.initial.background)

    @property
    def picture(self) -> Picture:
        return PICTURES[self.settings.picture]

    @property
    def t(self) -> int:
        """The number of steps asked for."""
        return self.settings.t or 0

    @property
    def central_cut(self) -> int:
        return self.stepper.origin.central_cut

    @property
    def operator(self) -> OperatorLike:
        """O(0), as a matrix or an MPO."""
        if self.matrix is not None:
            return self.matrix
        return self.stepper.operator(Snapshot(self.initial)).to_mpo()

    @cached_property
    def labels(self) -> dict[str, Any]:
        """The settings, as a dataset's attributes."""
        q, names = self.circuit.q, dict(self.names)
        if not self.settings.gate:
            names |= self.circuit.caption.attributes("circuit")
        if not self.settings.operator:
            width = len(self.initial.sites)
            names |= operator_caption(self.matrix, q, width).attributes("operator")
        density = density_of(self.initial.ensemble)
        return replace(self.settings, q=q, density=density).labels() | names

    @cached_property
    def beyond_cone(self) -> Outside:
        """The values outside the light cone, where O and a probe commute and traces factorise."""
        sites, stepper = self.initial.sites, replace(self.stepper, circuit=self.circuit.on(None))
        beside = stepper.operator(Snapshot(self.initial.padded(range(sites.start, sites.stop + 1))))
        found = (observable.beyond_cone(beside) for observable in self.recording.asked)
        return {name: value for each in found for name, value in each.items()}

    @cached_property
    def error_scales(self) -> dict[str, ErrorScale]:
        found = (observable.error_scales(self.size) for observable in self.recording.observables)
        return {name: scale for each in found for name, scale in each.items()}

    @property
    def asked_for(self) -> list[str]:
        """The variables that must meet a tolerance. The others get a verdict, but no repeat."""
        return [name for name, scale in self.error_scales.items() if scale.worth_a_repeat]

    @cached_property
    def gates_per_step(self) -> float:
        """The mean number of times that one step splits a bond. DAOE splits each bond once."""
        layers = (layer for step in range(self.t) for layer in self.circuit.layers(step))
        gates = sum((layer.width - 1) / layer.stride for layer in layers) / max(self.t, 1)
        return gates + ("daoe_length" in self.circuit.parameters)

    @property
    def knows_exact_osee(self) -> bool:
        """Whether theory gives the OSEE for the first step, and so probably for all."""
        if self.circuit.is_opaque:
            return False
        cuts = np.arange(self.initial.sites.start - 1, self.initial.sites.stop)
        _, results = self.known(xr.Dataset(coords={"t": [0, 1], "cut": cuts}))
        return any(result.quantity == "osee" for result in results)

    def known(self, data: xr.Dataset, last: Snapshot | None = None) -> tuple[Subject, list[Result]]:
        """The theory results that apply, on the axes of this dataset. The last call is cached."""
        axes = {name: data[name].values for name in _AXES if name in data.coords}
        key = self.circuit, *(x.tobytes() for x in axes.values())
        if key not in self._known:
            recorded = {observable.field: observable for observable in self.recording.asked}
            t, picture = int(axes["t"][-1]), self.picture.name
            gate_sum = None if last is None else last.gate_sum
            if last is not None and gate_sum is None:  # the first format did not keep it
                gate_sum = math.nan
            evolution = self.circuit, self.initial, t, picture, axes["cut"], self.matrix
            subject = Subject(*evolution, recorded, axes, gate_sum, self.stepper.met)
            self._known.clear()
            self._known[key] = subject, results_for(subject, self.families)
        return self._known[key]

    def scope(self, t: int) -> Scope:
        cone = collections.deque(self.circuit.cones(self.initial.sites, t), maxlen=1)[0]
        return Scope(self.circuit.q, cone, self.circuit.sites, self.circuit)

    def with_settings(self, **changes: Any) -> "Problem":
        return replace(self, settings=replace(self.settings, **changes).checked())

    def with_substeps(self, count: int | None) -> "Problem":
        """With this number for `substeps="auto"`, which widens the cone of the gates."""
        if (circuit := refining.with_substeps(self.circuit, count)) is self.circuit:
            return self
        problem = replace(self, circuit=circuit)
        if (count or 0) < (refining.chosen_substeps(self.circuit) or 0):
            return problem
        recording = self.recording.continued(problem.scope(self.t), (), {})
        return replace(problem, recording=recording)

    def with_finer_step(self) -> "Problem":
        """With twice the automatic substeps, if there are any that matter."""
        if not refining.can_be_refined(self.circuit):
            return self
        count = refining.chosen_substeps(self.circuit)
        return self.with_substeps(count and 2 * count)

    def with_resolved_steps(self) -> "Problem":
        """With the fewest automatic substeps at which the Trotter error is a power of the step."""
        if not refining.can_be_refined(self.circuit):
            return self
        own = self.initial.sites
        reach = self.circuit.expected_sites(len(own), self.t)
        sites = self.circuit.sites or range(own.start - reach // 2, own.stop + reach // 2)
        return self.with_substeps(refining.fewest_substeps(self.circuit, sites))

    def on_other_engine(self) -> "Problem":
        (engine,) = set(ENGINES) - {self.settings.engine}
        other = self.with_settings(engine=engine)
        initial = other.stepper.initial_chain(self.operator, self.initial.first_site)
        return replace(other, initial=initial)

    def operator_at(self, snapshot: Snapshot) -> Operator:
        """O(t), with the labels that its measurements carry as attributes."""
        operator = self.stepper.operator(snapshot)
        operator.about = {key: x for key, x in self.labels.items() if key in _OF_A_MEASUREMENT}
        return operator

    def row(self, snapshot: Snapshot) -> Row:
        with limited(self.stepper.memory_limit):
            row = self.recording.measure(self.stepper.operator(snapshot), snapshot)
        if self.stepper.origin.is_noisy:
            row["moving_weight"] = self.stepper.origin.traceless_share_of(snapshot.chain)
        return row
