"""What a family of results may look at: the gates, the operator, the picture and the ensemble."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..model.circuits.circuit import Circuit, Everywhere, Layer
from ..model.circuits.stored import GateSums
from ..model.gates.unitaries import Gate
from ..mpo.chain import Chain, Scale
from ..support.aliases import Array
from ..support.rounding import ENTRY_ROUNDING

Value = TypeVar("Value")
GATE_ROUNDING = 1e-13  # a gate is in a family if no entry is further from it than this
_MOST_STRINGS = 4096


class Placed(NamedTuple):
    """A layer, with the first sites of its gates in the light cone, and the cone after it."""

    step: int
    layer: Layer
    windows: range
    cone: range


@dataclass(frozen=True, eq=False)
class Subject:
    """An evolution, before anything is evolved.

    Attributes:
        circuit: The circuit, whose `sites` are those of an open chain or None.
        initial: O(0), in the engines' own form. Families read `sites`, `matrix` and `factors`.
        t: The last step.
        picture: "heisenberg", "schrodinger" or "propagator".
        cuts: The cuts at which the dataset has values.
        matrix: The operator, if it is on one site.
        recorded: What else the run records, by the field of `Record`.
        axes: The coordinates of those recorded variables.
        gate_sum: A checksum of the gates that a function gave the run.
        met: By step, the layers with those gates, as far as the run still has them.
    """

    circuit: Circuit
    initial: Chain
    t: int
    picture: str
    cuts: Array
    matrix: Array | None = None
    recorded: Mapping[str, Any] = field(default_factory=dict)
    axes: Mapping[str, Array] = field(default_factory=dict)
    gate_sum: float | None = None
    met: dict[int, list[Layer]] = field(default_factory=dict)

    @property
    def q(self) -> int:
        """The number of states of a site."""
        return self.circuit.q

    @property
    def sites(self) -> range:
        """The sites of O(0)."""
        return self.initial.sites

    @property
    def ensemble(self) -> tuple[float, ...] | None:
        """The probabilities that define the norm, or None at infinite temperature."""
        return self.initial.ensemble

    @property
    def central_cut(self) -> int:
        """Where an exact OSEE or an observed rank must be given."""
        return self.circuit.central_cut(self.sites.start, len(self.sites))

    @cached_property
    def factors(self) -> list[Array]:
        """The MPO of O(0), up to its scale, as an array (left, right, q, q) for each site."""
        if self.matrix is not None:
            return [self.matrix[None, None] / abs(self.matrix).max()]
        arrays = replace(self.initial, scale=Scale()).site_matrices()
        return [np.where(abs(x) > self.negligible * abs(x).max(), x, 0) for x in arrays]

    @property
    def negligible(self) -> float:
        """The share of the largest entry that is rounding, even if it is in a likelier state."""
        weights = self.initial.background
        return ENTRY_ROUNDING * float(weights.min() / weights.max())

    @cached_property
    def steps(self) -> list[list[Layer]]:
        """The layers of each step. A run of no steps is recognised by its first."""
        steps = range(max(self.t, 1))
        if not self.circuit.is_opaque:
            return list(map(self.circuit.layers, steps))
        for step in set(steps) - self.met.keys():  # a function is asked only once for each place
            layers = self.circuit.layers(step)
            self.met[step] = [x._replace(gate=functools.cache(x.gate)) for x in layers]
        return [self.met[step] for step in steps]

    @cached_property
    def layers(self) -> list[Placed]:
        """All layers of the run, with their places in the light cone."""
        cone, found = self.sites, []
        for step, layers in enumerate(self.steps):
            for layer in layers:
                windows = layer.windows(cone, self.circuit.sites)
                cone = layer.spread(cone, windows)
                found.append(Placed(step, layer, windows, cone))
        return found

    @cached_property
    def known_gates(self) -> list[Gate]:
        """Typical gates, which a family tries first, since that calls no function of the user's."""
        with suppress(ValueError):  # a file could not hold the function behind them
            return self.circuit.known_gates
        return []

    @cached_property
    def has_gates(self) -> bool:
        """Whether the layers give the run's own gates. A user's function may have changed since."""
        if not self.circuit.is_opaque or self.gate_sum is None:
            return True
        if not self.t or math.isnan(self.gate_sum):  # so there is nothing to check them by
            return False
        with suppress(Exception):  # the function may be missing, or may have run out of gates
            return GateSums(self.circuit, self.sites, self.t, self.steps).agree(
                self.t, self.gate_sum
            )
        return False


def gates_of(layer: Layer, windows: range) -> list[Gate]:
    """One for each window, or one for all if they are known to be the same."""
    return list(map(layer.gate, windows[:1] if isinstance(layer.gate, Everywhere) else windows))


def once_for_each(function: Callable[[Gate], Value]) -> Callable[[Gate], Value]:
    """Remember the answer for each gate object, which is kept so that its id stays its own."""
    known: dict[int, tuple[Gate, Value]] = {}

    @functools.wraps(function)
    def remembered(gate: Gate) -> Value:
        if id(gate) not in known:
            known[id(gate)] = gate, function(gate)
        return known[id(gate)][1]

    return remembered


def at_each_step(subject: Subject, after_layers: Any, first: Any, last_step: int) -> Array:
    """From a value after each of the first layers, those after the steps 0 to `last_step`."""
    steps = [placed.step for placed in subject.layers[: len(after_layers)]]
    done = np.searchsorted(steps, np.arange(min(last_step, subject.t) + 1))
    return np.array([first, *after_layers])[done]


def strings_of(subject: Subject, basis: Array) -> Array | None:
    """A row of indices for each product of these one-site matrices in O(0); None if too many.

    The basis must be orthogonal. Beginnings that no string shares are dropped site by site.
    """
    strings, carried = np.zeros((1, 0), int), np.ones((1, 1))
    for array in subject.factors:
        parts = np.tensordot(array, basis.conj(), ((2, 3), (1, 2)))  # left, right, element
        grown = np.tensordot(carried, parts, 1).swapaxes(1, 2)
        sizes = abs(grown).max(axis=2)
        old, element = np.nonzero(sizes > subject.negligible * sizes.max())
        if len(old) > _MOST_STRINGS:
            return None
        strings = np.column_stack([strings[old], element])
        carried = grown[old, element] / sizes.max()
    return strings
