"""Circuits that repeat a list of gates, each on any number of sites."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ..gates.library import hardcore, swap, xxz
from ..gates.names import named_gate
from ..gates.permutations import images_of, square_root
from ..gates.unitaries import UNITARITY_TOLERANCE, Gate, as_gate, check_list, same_gate, width_of
from ..operators.matrices import check_local_dimension
from ..text.captions import Caption, verbatim
from ..text.recipes import ParsedName, named
from .circuit import Captioned, Circuit, Everywhere, Layer
from .disorder import Disorder, of_gates

_LARGEST_LISTED_Q = 4  # beyond this the list of a permutation's images is too long for a caption


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Periodic(Captioned, kind="periodic"):
    gates: tuple[Gate, ...]
    stride: int = 2
    # The index and the name of each random gate, and the `Disorder` that holds their seed.
    random_names: tuple[tuple[int, str], ...] = ()
    source: Disorder | None = None

    def layers(self, step: int) -> list[Layer]:
        n = self.state_layer(step)
        gate = self.gates[n % len(self.gates)]
        return [Layer(width_of(gate, self.q), self.stride, n, Everywhere(gate))]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        about = {"kind": "periodic", "stride": self.stride, "length": self.length}
        if self.seed_given:  # a circuit that is passed again is seeded with this, or else 0
            about["run_seed"] = self.seed_given
        return about, self.known_gates

    @property
    def known_gates(self) -> list[Gate]:
        return list(self.gates)

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        gates = tuple(as_gate("a gate", matrix, q) for matrix in matrices)
        source = of_gates(about["run_seed"], 0) if "run_seed" in about else None
        return cls(q=q, gates=gates, stride=about["stride"], length=about["length"], source=source)

    @property
    def disorders(self) -> list[Disorder]:
        return [self.source] if self.source else []

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Self:
        """The random gates are drawn again, with successive seeds as in "periodic:haar;haar"."""
        if self.source is None or self.source not in new:
            return self
        source, gates = new[self.source], list(self.gates)
        for seed, (place, text) in enumerate(self.random_names, source.gate_seed):
            gates[place] = as_gate("a gate", ParsedName(text, self.q, seed).recipe().built())
        return replace(self, gates=tuple(gates), source=source)

    @property
    def caption(self) -> Caption:
        if self.model:
            return ParsedName(self.model).caption
        if len(self.gates) > 1:
            return verbatim(f"a sequence of {len(self.gates)} gates")
        if (width := width_of(self.gates[0], self.q)) != 2 or self.stride != 2:
            return verbatim(f"a {width}-site gate with stride {self.stride}")
        return gate_caption(self.gates[0], self.q)

    @cached_property
    def model(self) -> str | None:
        if self.repeats(hardcore(self.q, sparse=True), 2):
            return "hardcore"
        wide = self.q == 2 and self.gates[0].shape[0] > 4
        for make in (rule54, rule150, rule201, folded_xxz) if wide else ():
            if self.repeats(make().known_gates[0], make().layers(0)[0].stride):
                return make.__name__
        return None

    def repeats(self, gate: Gate, stride: int) -> bool:
        """Whether every layer consists of this gate with this stride."""
        return self.stride == stride and all(x is gate or same_gate(x, gate) for x in self.gates)


def repeated_gate(circuit: Circuit, stride: int) -> Gate | None:
    """The one gate that makes up every layer of a circuit with this stride, if there is one."""
    is_repeated = isinstance(circuit, Periodic) and circuit.repeats(circuit.gates[0], stride)
    return circuit.known_gates[0] if is_repeated else None


def _read_gates(parsed: ParsedName) -> dict[str, Any]:
    """NAME;NAME;..., where each random gate gets the next seed."""
    return {"gates": [parsed.part(text, n) for n, text in enumerate(parsed.listed.split(";"))]}


@named("periodic", read=_read_gates)
def periodic(gates: Iterable[MatrixLike], q: int | None = None, stride: int = 2) -> Circuit:
    """Layer n uses entry n modulo the length, on every window that starts at i ≡ n (mod stride).

    Args:
        gates: Unitary matrices or names. Entry 0 acts first on the operator, which means last on a
            state; `in_state_order` takes them the other way round.
        q: The number of states of a site. Without it, the gates are on two sites.
        stride: The distance between the gates of a layer.
    """
    check_list("gates", gates, of="gates")
    return _checked({f"gates[{n}]": gate for n, gate in enumerate(gates)}, q, stride)


@named("staggered", keys={"file": ("gate", ParsedName.gate_file)})
def staggered(gate: MatrixLike, q: int, stride: int) -> Circuit:
    """One gate on k >= 2 sites. Layer n applies it to i..i + k - 1 for every i ≡ n (mod stride).

    The brick wall has k = stride = 2. If k > stride the gates of a layer overlap, and must commute.

    Args:
        gate: A unitary matrix, or the name of a gate.
        q: The number of states of a site.
        stride: The distance between the gates of a layer.
    """
    return _checked({"gate": gate}, check_local_dimension(q), stride)


@named("rule54", "Rule 54")
def rule54() -> Circuit:
    """Flip a qubit if either neighbour is 1. Layer n does so on the sites of n + 1's parity."""
    return _flipping(lambda left, right: left | right)


@named("rule150", "Rule 150")
def rule150() -> Circuit:
    """Flip a qubit if exactly one neighbour is 1. It is Clifford: Pauli strings stay products."""
    return _flipping(lambda left, right: left ^ right)


@named("rule201", "Rule 201")
def rule201() -> Circuit:
    """Flip a qubit if both neighbours are 0."""
    return _flipping(lambda left, right: 1 - (left | right))


@named("folded_xxz", "the folded XXZ automaton")
def folded_xxz() -> Circuit:
    """Of four qubits, swap the middle two if the outer two are equal. The stride is 3."""
    a, b, c, d = np.indices((2,) * 4).reshape(4, -1)
    images = 8 * a + np.where(a == d, 4 * c + 2 * b, 4 * b + 2 * c) + d
    return staggered(np.eye(16)[:, images], 2, 3)


def _flipping(condition: Callable[[Array, Array], Array]) -> Circuit:
    """The automaton that flips the middle one of three qubits if `condition(left, right)`."""
    states = np.arange(8)
    return staggered(np.eye(8)[:, states ^ 2 * condition(states >> 2, states & 1)], 2, 2)


def _checked(given: dict[str, MatrixLike], q: int | None, stride: int) -> Periodic:
    """A periodic circuit of checked gates. The keys of `given` name them in errors."""
    stride = checks.whole_number("stride", stride, low=1)
    q = None if q is None else check_local_dimension(q)
    gates = {name: as_gate(name, named_gate(name, gate, q), q) for name, gate in given.items()}
    if len(shapes := {gate.shape for gate in gates.values()}) != 1:
        raise ValueError(f"gates must be one or more of one shape, got shapes {sorted(shapes)}")
    q = q or check_local_dimension(round(shapes.pop()[0] ** 0.5))
    for name, gate in gates.items():
        for shift in range(stride, width_of(gate, q), stride):
            if (defect := _commutator(gate, q**shift)) > 10 * UNITARITY_TOLERANCE:
                raise ValueError(
                    f"{name} must commute with its copy {shift} sites further on, which it overlaps"
                    f" at stride {stride}; their commutator has an entry of {defect:.2g}"
                )
    texts = ((place, x) for place, x in enumerate(given.values()) if isinstance(x, str))
    random = tuple((place, x) for place, x in texts if ParsedName(x, q).recipe().uses_seed)
    circuit = Periodic(q=q, gates=tuple(gates.values()), stride=stride)
    return replace(circuit, random_names=random, source=of_gates(None)) if random else circuit


def _commutator(gate: Gate, spare: int) -> float:
    """The largest entry of [G ⊗ 1, 1 ⊗ G], where the identity has the dimension `spare`."""
    listed, one = scipy.sparse.csr_array(gate), scipy.sparse.eye_array(spare)
    entries = min(listed.nnz**2 * spare**2 / gate.shape[0], (gate.shape[0] * spare) ** 2)
    checks.fits_in_memory("checking that the gates commute", 80 * entries, "use a narrower gate")
    first, second = scipy.sparse.kron(listed, one), scipy.sparse.kron(one, listed)
    return float(abs(first @ second - second @ first).max())


def gate_caption(gate: Gate, q: int) -> Caption:
    """The caption of the name that makes this two-site gate, if there is such a name."""
    if q <= _LARGEST_LISTED_Q and (images := images_of(gate)) is not None:
        for name, known in {"swap": swap(q), "square_root": square_root()}.items():
            if same_gate(gate, known):
                return ParsedName(name).caption
        return ParsedName(f"from_permutation:{','.join(map(str, images))}").caption
    if q == 2:
        # An XXZ gate has U_00 = exp(-i dt Δ), and (U_11, i U_12) = exp(i dt Δ) (cos 2dt, sin 2dt).
        phase = -np.angle(gate[0, 0])
        cosine, sine = (np.array([gate[1, 1], 1j * gate[1, 2]]) * np.exp(-1j * phase)).real
        if (dt := np.arctan2(sine, cosine) / 2) and same_gate(gate, xxz(dt, phase / dt), 1e-13):
            if abs(phase) > 1e-14 * abs(dt):
                return ParsedName(f"xxz:dt={dt:.6g},delta={phase / dt:.6g}").caption
            return ParsedName(f"xx:dt={dt:.6g}").caption
    return verbatim("a repeated two-site gate")
