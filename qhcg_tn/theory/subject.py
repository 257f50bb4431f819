"""What a family of results looks at (`Subject`), what it returns (`Result`), and its tools."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..model.circuits.circuit import Circuit, Everywhere, Layer
from ..model.circuits.stored import GateSums
from ..model.gates.unitaries import Gate
from ..mpo.chain import Chain, Scale
from ..support import checks
from ..support.aliases import Array
from ..support.rounding import ENTRY_ROUNDING

Value = TypeVar("Value")
GATE_ROUNDING = 1e-13  # a gate is in a family if no entry is further from it than this
_MOST_STRINGS = 4096

PAPER = "arXiv:2201.00395"
_STATUSES = {"rank": ["proved", "observed"], "osee": ["exact"]}


class Placed(NamedTuple):
    """A layer, with the first sites of its gates in the light cone, and the cone after it."""

    step: int
    layer: Layer
    windows: range
    cone: range

    @property
    def gates(self) -> list[Gate]:
        """The gate on each window, or a single one if they are known to be the same."""
        return gates_of(self.layer, self.windows)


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
        gate_sum: For an opaque circuit, a checksum of the gates that the run applied.
        met: By step, the layers with those gates, as far as the run has cached them.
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
        """An entry of O(0) below this share of the largest is rounding.

        It is scaled by the ratio of the ensemble's least and greatest weights, since a small entry
        in a likely state can matter as much as a large one in a rare state.
        """
        weights = self.initial.background
        return ENTRY_ROUNDING * float(weights.min() / weights.max())

    @cached_property
    def steps(self) -> list[list[Layer]]:
        """The layers of each step. A run with t = 0 gets one step, to recognise its circuit by."""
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
        with suppress(ValueError):  # the circuit is from a file, which stores no function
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
            sums = GateSums(self.circuit, self.sites, self.t, self.steps)
            return sums.agree(self.t, self.gate_sum)
        return False


def gates_of(layer: Layer, windows: range) -> list[Gate]:
    """One for each window, or one for all if they are known to be the same."""
    return list(map(layer.gate, windows[:1] if isinstance(layer.gate, Everywhere) else windows))


def once_for_each(function: Callable[[Gate], Value]) -> Callable[[Gate], Value]:
    """Cache a function by the gate's id. The cache holds the gate, so that no id is reused."""
    known: dict[int, tuple[Gate, Value]] = {}

    @functools.wraps(function)
    def remembered(gate: Gate) -> Value:
        if id(gate) not in known:
            known[id(gate)] = gate, function(gate)
        return known[id(gate)][1]

    return remembered


def at_each_step(subject: Subject, after_layers: Any, first: Any, last_step: int) -> Array:
    """Values after the steps 0 to `last_step`, from the one at t = 0 and those after each layer."""
    steps = [placed.step for placed in subject.layers[: len(after_layers)]]
    done = np.searchsorted(steps, np.arange(min(last_step, subject.t) + 1))
    return np.array([first, *after_layers])[done]


def strings_of(subject: Subject, basis: Array) -> Array | None:
    """A row of indices for each product of these one-site matrices in O(0); None if too many.

    The basis must be orthogonal. The MPO is expanded from the left. Each prefix of a string carries
    a vector on the current bond, and is dropped if that vector vanishes.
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


@dataclass(frozen=True, eq=False)
class Result:
    """A bound on the rank, or an exact value.

    Attributes:
        quantity: "rank", "osee", or the name of a recorded variable.
        status: For a rank, "proved" if it is an upper bound at every cut, or "observed" if it is a
            law for the central cut that has no proof. Any other quantity is "exact".
        values: One for each step from 0, or for a proved rank also one for each step and each of
            the subject's `cuts`. An OSEE is that of the central cut. They may stop early or be NaN,
            where the result does not hold. Those of a recorded variable have its shape.
        label: A few words that say what it is, for tables and legends.
        source: Where the argument can be read.
        degree: For a proved rank, its degree as a polynomial in t. Fits offer no faster law.
        is_tmpa: Whether the bound is the dimension of a tMPA, which is also shown on its own.
        speaks_for_all_cuts: Whether a run that meets this OSEE is about as accurate at other cuts,
            as it is if no gate has a weak part that a cutoff could drop.
    """

    quantity: str
    status: str
    values: Array
    label: str
    source: str
    _: KW_ONLY
    degree: int | None = None
    is_tmpa: bool = False
    speaks_for_all_cuts: bool = False

    def __post_init__(self) -> None:
        statuses = _STATUSES.get(self.quantity, ["exact"])
        checks.one_of(f"the status of a result on {self.quantity!r}", self.status, statuses)
        object.__setattr__(self, "values", values := np.asarray(self.values))
        most = 2 if self.status == "proved" else 1 if self.quantity in _STATUSES else values.ndim
        if values.dtype.kind not in "iufc" or not 1 <= values.ndim <= most:
            raise ValueError(f"values must be numbers, one for each step; got {values!r:.60}")
        if self.quantity == "rank" and (values < 1).any():
            raise ValueError(f"values must be ranks, which are at least 1; got {np.nanmin(values)}")


def thinned(t: Array) -> Array:
    """The steps at which a costly value is computed: all to 100, then every 10th or 50th."""
    return (t % np.select([t > 500, t > 100], [50, 10], 1) == 0) | (t == t[-1])
