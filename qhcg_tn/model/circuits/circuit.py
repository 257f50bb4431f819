"""The one idea of a circuit: which gates, on which sites, make up step n?

site     -1    0    1    2
layer 1  [======]  [======]      in the brick wall, layer n acts on (i, i + 1) for i of n's parity
layer 0       [======]
                    O            cut c lies between sites c and c + 1
"""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from ...support.scalars import whole_number
from ..gates.unitaries import Gate, weakest_amplitude
from .clock import Clock
from .disorder import Disorder, given_seed


class Layer(NamedTuple):
    """Commuting gates on the windows i..i + width - 1, for every i ≡ offset (mod stride).

    Attributes:
        width: The number of sites of a gate.
        stride: The distance between neighbouring gates.
        offset: A site on which a gate begins.
        gate: Gives the gate that begins on a site.
        unitary: Whether the gates are unitary, rather than channels.
    """

    width: int
    stride: int
    offset: int
    gate: Callable[[int], Gate]  # of a window's first site
    unitary: bool = True  # if not, its gates are other linear maps that keep the identity

    def windows(self, support: range, chain: range | None) -> range:
        """First sites of the gates that act on an operator. All others cancel in U† O U."""
        first, stop = support.start - self.width + 1, support.stop
        if chain is not None:
            first, stop = max(first, chain.start), min(stop, chain.stop - self.width + 1)
        return range(first + (self.offset - first) % self.stride, stop, self.stride)

    def rounds(self, windows: range) -> list[range]:
        """The windows in groups that do not overlap."""
        count = -(-self.width // self.stride)
        return [windows[n::count] for n in range(min(count, len(windows)))]

    def spread(self, support: range, windows: range) -> range:
        """The sites of an operator after these gates."""
        if not windows:
            return support
        return range(min(support.start, windows[0]), max(support.stop, windows[-1] + self.width))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Circuit(abc.ABC):
    """Gates and channels on a line, in layers. Make one with the functions of `qh.circuits`.

    Attributes:
        q: The number of states on a site.
        sites: The open chain, or None for the infinite one.
        dt: The physical time of one step, if it has one.
        length: The number of steps, if the circuit ends.

    A subclass of your own needs `layers`, `description` and `known_gates`.
    """

    kinds: ClassVar[dict[str, type[Circuit]]] = {}  # the classes that a file can rebuild

    q: int
    sites: range | None = None
    dt: float | None = None
    length: int | None = None

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """A class that is declared with a `kind` promises that `rebuilt` undoes `description`."""
        super().__init_subclass__()
        if kind is not None:
            Circuit.kinds[kind] = cls

    @abc.abstractmethod
    def layers(self, step: int) -> list[Layer]:
        """The layers of a step, in the order in which they act on an operator."""

    @abc.abstractmethod
    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        """Settings for JSON and matrices, which together define the circuit."""

    @property
    @abc.abstractmethod
    def known_gates(self) -> list[Gate]:
        """Gates that generate all that can occur, or if the circuit `varies`, its first."""

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Circuit:
        """The circuit that has this `description`."""
        raise NotImplementedError(f"{cls.__name__} has a kind, so it must define `rebuilt`")

    @property
    def kind_in_files(self) -> str | None:
        return next((kind for kind, made in Circuit.kinds.items() if made is type(self)), None)

    @property
    def label(self) -> str:
        """A short name for tables and titles."""
        return type(self).__name__

    @property
    def parameters(self) -> dict[str, float]:
        """Numbers that an analysis needs, which become attributes of the dataset."""
        return {}

    @property
    def model(self) -> str | None:
        """The name of the gas or of an automaton, however the circuit was entered."""
        return None

    @property
    def varies(self) -> bool:
        """Whether there are gates besides the `known_gates`."""
        return False

    @property
    def is_unitary(self) -> bool:
        return not self.has_layers or all(layer.unitary for layer in self.layers(0))

    @property
    def is_opaque(self) -> bool:
        """Whether it runs a user's code, so that only its gates can tell it from another."""
        return self.kind_in_files is None

    @property
    def has_layers(self) -> bool:
        """False if it came from a file that could not even say where its gates go."""
        return True

    def as_given(self) -> object:
        """What a key holds of it: the description, less any numbers that were computed."""
        return self.description()

    def afresh(self) -> Circuit:
        """The circuit made again from its source, to check before a run goes on."""
        return self

    def with_half_step(self) -> Circuit:
        """The same dynamics with Trotter steps half as long."""
        raise ValueError("halve_step needs a Hamiltonian from circuits.trotter, got plain gates")

    def with_finer_step(self) -> Circuit:
        """With twice the Trotter steps in each step, or itself if its gates are exact."""
        return self

    @property
    def clock(self) -> Clock:
        return Clock(self.dt)

    @property
    def pattern_length(self) -> int:
        """After how many steps, and sites, the places of the gates repeat."""
        return 1 if self.dt else self.layers(0)[0].stride

    @property
    def disorders(self) -> list[Disorder]:
        return []

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Circuit:
        """The same circuit with each random strength replaced."""
        return self

    def seeded(self, seed: int) -> Circuit:
        """With this seed for all disorder that has none; itself if there is no such."""
        return self.with_disorders(new) if (new := given_seed(self.disorders, seed)) else self

    @property
    def seed_given(self) -> int | None:
        """What `seeded` was called with, if that changed anything."""
        return next((x.seed for x in self.disorders if x.stream is not None), None)

    @property
    def has_weak_part(self) -> bool:
        """Whether a known gate has an operator Schmidt value below 0.1."""
        return self.is_unitary and any(
            weakest_amplitude(gate, self.q) < 0.1 for gate in self.known_gates
        )

    def on(self, sites: range | None) -> Self:
        """The same circuit on another chain."""
        return self if sites == self.sites else replace(self, sites=sites)

    def cones(self, support: range, t: int) -> Iterator[range]:
        """The light cone after 0, 1, ..., t steps."""
        yield support
        for step in range(t):
            for layer in self.layers(step) if support != self.sites else ():
                support = layer.spread(support, layer.windows(support, self.sites))
            yield support

    def placed_gates(self, support: range, t: int) -> Iterator[tuple[int, int, Gate]]:
        """(step, first site, gate) of every gate in the light cone."""
        for step in range(t):
            for layer in self.layers(step):
                windows = layer.windows(support, self.sites)
                yield from ((step, site, layer.gate(site)) for site in windows)
                support = layer.spread(support, windows)

    def telling_gates(self, step: int, cone: range) -> Iterator[tuple[int, Gate]]:
        """(first site, gate) of those gates of a step by which a run is recognised.

        A Hamiltonian repeats its gates in a cone that is far too wide, so only its new ones count.
        """
        known = cone if step and self.dt and not self.varies else range(0)
        for layer in self.layers(step):
            windows = layer.windows(cone, self.sites)
            for site in windows:
                if site - layer.width not in known or site + 2 * layer.width not in known:
                    yield site, layer.gate(site)
            cone = layer.spread(cone, windows)

    def expected_sites(self, width: int, t: int) -> int:
        """About how many sites an operator will cover, found without walking the cone."""
        count = width + 2 * t * sum(layer.width - 1 for layer in self.layers(0))
        return count if self.sites is None else min(count, len(self.sites))

    def central_cut(self, start: int, width: int = 1) -> int:
        """The cut on which plots and fits look by default, at an edge that can spread."""
        if self.sites is not None and start == self.sites.start:
            fills = width == len(self.sites)
            return start + (width // 2 if fills else width) - 1
        first = next((x for x in self.layers(0) if x.width > 1), None) if self.has_layers else None
        under_first_gate = (
            first and first.width == first.stride == 2 and (start - first.offset) % 2 == 0
        )
        at_right_end = self.sites is not None and start == self.sites[-1]
        return start if under_first_gate and not at_right_end else start - 1

    def check_time(self, t: int) -> None:
        """Refuse a time that this circuit cannot reach."""
        whole_number("t", t, 0, 2**63)
        if self.length is not None and t > self.length:
            raise ValueError(f"t must be at most this circuit's {self.length} layers, got {t}")

    def state_layer(self, step: int) -> int:
        """A circuit with a `length` numbers its layers as they act on a state: in reverse."""
        return step if self.length is None else self.length - 1 - step

    def __repr__(self) -> str:
        return f"Circuit({self.description()[0]}, q={self.q})"
