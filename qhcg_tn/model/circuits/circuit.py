"""The one idea of a circuit: which gates, on which sites, make up step n?

site     -1    0    1    2
layer 1  [======]  [======]      in the brick wall, layer n acts on (i, i + 1) for i of n's parity
layer 0       [======]
                    O            cut c lies between sites c and c + 1
"""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from ...support.scalars import whole_number
from ..gates.maps import Map
from ..gates.unitaries import Gate, check_unitary, weakest_amplitude
from ..text.captions import Caption, verbatim
from .clock import Clock
from .disorder import Disorder, given_seed

_MOST_IDLE_STEPS = 100  # that are looked through for a first layer


@dataclass(frozen=True, eq=False)
class Everywhere:
    """The `gate` of a layer that is known to be the same on every site."""

    gate: Gate

    def __call__(self, site: int) -> Gate:
        return self.gate


class Layer(NamedTuple):
    """Commuting gates on the windows i..i + width - 1, for every i ≡ offset (mod stride).

    Attributes:
        width: The number of sites of a gate.
        stride: The distance between neighbouring gates.
        offset: A site on which a gate begins.
        gate: Gives the gate that begins on a site, as an array in `np.kron` order.
        unitary: Whether the gates are unitary, rather than channels.
    """

    width: int
    stride: int
    offset: int
    gate: Callable[[int], Gate]
    unitary: bool = True

    def windows(self, support: range, chain: range | None) -> range:
        """The first sites of the gates that act on an operator. All others cancel in U† O U.

        Args:
            support: The sites of the operator.
            chain: An open chain, or None for the infinite one.
        """
        first, stop = support.start - self.width + 1, support.stop
        if chain is not None:
            first, stop = max(first, chain.start), min(stop, chain.stop - self.width + 1)
        return range(first + (self.offset - first) % self.stride, stop, self.stride)

    def rounds(self, windows: range) -> list[range]:
        """The `windows` in groups that do not overlap."""
        count = math.ceil(self.width / self.stride)
        return [windows[n::count] for n in range(min(count, len(windows)))]

    def spread(self, support: range, windows: range) -> range:
        """The sites of an operator that was on `support`, after the gates on these `windows`."""
        if not windows:
            return support
        return range(min(support.start, windows[0]), max(support.stop, windows[-1] + self.width))

    def check_gate(self, name: str, gate: Gate, q: int) -> None:
        """Refuse a `gate`, called `name`, that does not belong here on sites with `q` states."""
        size = q**self.width
        if (shape := getattr(gate, "shape", None)) != (size, size):
            raise ValueError(f"{name} must be a {size} x {size} array, got {shape or type(gate)}")
        if not isinstance(gate, Map):
            check_unitary(name, gate)
        elif self.unitary:
            raise ValueError(f"{name} is a channel, so its Layer must have unitary=False")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Circuit(abc.ABC):
    """Gates and channels on a line, in layers. The functions of `qh.circuits` make the usual ones.

    For any other pattern, write a subclass with `layers`, `description` and `known_gates`. Those
    three are enough for a right result, and every other member has a default that is safe. You may
    also define `label` and `parameters`. Make an instance with keywords, as in `Mine(q=2)`.

    Attributes:
        q: The number of states on a site.
        sites: The open chain, or None for the infinite one. A run sets this.
        dt: The physical time of one step, if it has one. It only names the times.
        length: The number of steps, if the circuit ends.

    >>> import qhcg_tn as qh
    >>> class NoisyAtTimes(Circuit):
    ...     swap, noise = qh.gates.swap(), qh.circuits.amplitude_damping(0.3)
    ...     def layers(self, step):
    ...         gates = Layer(width=2, stride=2, offset=step, gate=lambda site: self.swap)
    ...         return [gates, *self.noise.layers(step)] if step % 2 else [gates]
    ...     def description(self):
    ...         return {"p": 0.3}, [self.swap]
    ...     @property
    ...     def known_gates(self):
    ...         return [self.swap]
    >>> run = qh.evolve(NoisyAtTimes(q=2), "1,1", 4)
    >>> round(float(run.operator.correlation("1,1").max()), 6)
    0.245
    """

    kinds: ClassVar[dict[str, type[Circuit]]] = {}  # the classes that a file can rebuild

    q: int
    sites: range | None = None
    dt: float | None = None
    length: int | None = None

    # What a subclass must define.

    @abc.abstractmethod
    def layers(self, step: int) -> list[Layer]:
        """The layers of one step.

        It is called several times for a step, in any order, and must always give the same gates.

        Args:
            step: The number of the step, from 0. Step 0 is the first to act on an operator.

        Returns:
            The layers in the order in which they act on an operator. The list may be empty. For
            noise, take the layers of a channel, such as `circuits.dephasing(p).layers(step)`.
        """

    @abc.abstractmethod
    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        """What tells this circuit from others of its class, in a saved run or a sweep's store.

        Returns:
            A dict of numbers and text that JSON can hold, and a list of matrices. The gates that
            a run meets are compared as well, so a forgotten setting cannot mix up two circuits.
        """

    @property
    @abc.abstractmethod
    def known_gates(self) -> list[Gate]:
        """Some typical gates, from which the engine picks a small basis of one-site operators.

        A gate that is missing here costs only speed, since the basis is widened when it comes.
        """

    # How it is named.

    @property
    def label(self) -> str:
        """A short name for tables and titles."""
        return type(self).__name__

    @property
    def caption(self) -> Caption:
        """The `label` together with its spelling in figures, which by default is the same."""
        return verbatim(self.label)

    @property
    def parameters(self) -> dict[str, float]:
        """Numbers by name, which become attributes of a run's dataset, and variables of a sweep."""
        return {}

    @property
    def model(self) -> str | None:
        """The name of the gas or of an automaton, however the circuit was entered."""
        return None

    @property
    def clock(self) -> Clock:
        """How its steps are spoken of."""
        return Clock(self.dt)

    def __repr__(self) -> str:
        return f"Circuit({self.description()[0]}, q={self.q})"

    # What the engines may rely on.

    @property
    def varies(self) -> bool:
        """Whether it is known to have gates besides the `known_gates`."""
        return False

    @property
    def is_opaque(self) -> bool:
        """Whether it runs a user's code, so that only its gates can tell it from another."""
        return self.kind_in_files is None

    @property
    def can_surprise(self) -> bool:
        """Whether each gate must be checked when it comes."""
        return self.varies or self.is_opaque

    @property
    def is_unitary(self) -> bool:
        """Whether neither the first step nor the `known_gates` hold a channel."""
        layers = self.layers(0) if self.has_layers else []
        if not all(layer.unitary for layer in layers):
            return False  # without building a channel, whose function a stored run may lack
        return not any(isinstance(gate, Map) for gate in self.known_gates)

    def is_unitary_until(self, t: int) -> bool:
        """Whether the first `t` steps are known to hold no channel."""
        steps = range(t if self.is_opaque else 0)  # the package's own steps are all alike in this
        later = (layer.unitary for step in steps for layer in self.layers(step))
        return self.has_layers and self.is_unitary and all(later)

    @property
    def trims_tails(self) -> bool:
        """Whether its layers outrun the operator, so that idle sites at the ends are dropped."""
        return False

    @property
    def has_weak_part(self) -> bool:
        """Whether a known gate has an operator Schmidt value below 0.1."""
        weakest = (weakest_amplitude(gate, self.q) for gate in self.known_gates)
        return self.is_unitary and min(weakest, default=1) < 0.1

    # Where its gates go.

    def on(self, sites: range | None) -> Self:
        """The same circuit on an open chain of these `sites`, or for None on the infinite one."""
        return self if sites == self.sites else replace(self, sites=sites)

    @property
    def first_stride(self) -> int:
        """The distance between the gates of its first layer."""
        return next((layer.stride for layer in self._first_layers()), 1)

    @property
    def pattern_length(self) -> int:
        """After how many steps, and sites, the places of the gates repeat."""
        return self.first_stride

    def cones(self, support: range, t: int) -> Iterator[range]:
        """The light cone of an operator on the sites `support`, after 0, 1, ..., `t` steps."""
        yield support
        for step in range(t):
            for layer in self.layers(step) if support != self.sites else ():
                support = layer.spread(support, layer.windows(support, self.sites))
            yield support

    def placed_gates(self, support: range, t: int) -> Iterator[tuple[int, int, Gate]]:
        """(step, first site, gate) of every gate in the light cone of `support`, for `t` steps."""
        for step in range(t):
            for layer in self.layers(step):
                windows = layer.windows(support, self.sites)
                yield from ((step, site, layer.gate(site)) for site in windows)
                support = layer.spread(support, windows)

    def expected_sites(self, width: int, t: int) -> int:
        """About how many sites an operator on `width` sites will cover after `t` steps."""
        count = width + 2 * t * sum(layer.width - 1 for layer in self._first_layers())
        return count if self.sites is None else min(count, len(self.sites))

    def central_cut(self, start: int, width: int = 1) -> int:
        """Where plots and fits look by default, for an operator on `width` sites from `start` on.

        It is at an edge of the operator that can spread.
        """
        if self.sites is not None and start == self.sites.start:
            fills = width == len(self.sites)
            return start + (width // 2 if fills else width) - 1
        first = next((layer for layer in self._first_layers() if layer.width > 1), None)
        is_brick_wall = first is not None and first.width == first.stride == 2
        under_first_gate = first and is_brick_wall and (start - first.offset) % 2 == 0
        at_right_end = self.sites is not None and start == self.sites[-1]
        return start if under_first_gate and not at_right_end else start - 1

    def check_time(self, t: int) -> None:
        """Refuse a number of steps `t` that this circuit cannot reach."""
        whole_number("t", t, 0, 2**63)
        if self.length is not None and t > self.length:
            raise ValueError(f"t must be at most this circuit's {self.length} layers, got {t}")

    def state_layer(self, step: int) -> int:
        """The layer of a `step`. With a `length`, layers count as a state meets them."""
        return step if self.length is None else self.length - 1 - step

    def _first_layers(self) -> list[Layer]:
        """Those of the first step that has any."""
        steps = range(min(self.length or _MOST_IDLE_STEPS, _MOST_IDLE_STEPS))
        return next(filter(None, map(self.layers, steps)), []) if self.has_layers else []

    # Trotter steps and disorder.

    def with_half_step(self) -> Circuit:
        """The same dynamics with Trotter steps half as long."""
        raise ValueError("halve_step needs a Hamiltonian from circuits.trotter, got plain gates")

    def with_finer_step(self) -> Circuit:
        """With twice the Trotter steps in each step, or itself if its gates are exact."""
        return self

    @property
    def disorders(self) -> list[Disorder]:
        """Its random strengths, and the seeds of its random gates."""
        return []

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Circuit:
        """The same circuit with those of its `disorders` replaced that are in `new`."""
        return self

    def seeded(self, seed: int) -> Circuit:
        """With this `seed` for each random part that has none."""
        return self.with_disorders(given_seed(self.disorders, seed))

    @property
    def seed_given(self) -> int | None:
        """What `seeded` was called with, if that changed anything."""
        return next((x.seed for x in self.disorders if x.stream is not None), None)

    # Where its matrices leave q open.

    @property
    def possible_q(self) -> tuple[int, ...]:
        """Each q with which it can be read, beginning with its own."""
        return (self.q,)

    @property
    def q_is_guessed(self) -> bool:
        """Whether nothing but the sizes of its matrices speaks for its own q."""
        return False

    def with_q(self, q: int) -> Circuit:
        """The circuit as it is read with this `q`, which is one of `possible_q`."""
        return self

    # How it is stored and recognised.

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """A class that is declared with a `kind` promises that `rebuilt` undoes `description`."""
        super().__init_subclass__()
        if kind is not None:
            Circuit.kinds[kind] = cls

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Circuit:
        """The circuit with this `q` whose `description` is (`about`, `matrices`)."""
        raise NotImplementedError(f"{cls.__name__} has a kind, so it must define `rebuilt`")

    @property
    def kind_in_files(self) -> str | None:
        """The `kind` with which its class was declared."""
        return next((kind for kind, made in Circuit.kinds.items() if made is type(self)), None)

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

    def telling_gates(
        self, step: int, cone: range, layers: list[Layer] | None = None
    ) -> Iterator[tuple[int, Gate]]:
        """(first site, gate) of those gates by which a run is recognised.

        A circuit with a physical time repeats its gates in a cone that may be far too wide, so
        only its new ones count. Stored checksums depend on this rule.

        Args:
            step: The step.
            cone: The light cone before it.
            layers: Its layers, if they are at hand.
        """
        known = cone if step and self.dt and not self.varies else range(0)
        for layer in layers or self.layers(step):
            windows = layer.windows(cone, self.sites)
            for site in windows:
                if site - layer.width not in known or site + 2 * layer.width not in known:
                    yield site, layer.gate(site)
            cone = layer.spread(cone, windows)


class Captioned(Circuit):
    """A circuit that figures spell differently. It defines `caption`, and its label follows."""

    @property
    def label(self) -> str:
        return self.caption.in_full().label


def edge_width(layers: list[Layer]) -> int:
    """How many sites at each end of an open chain miss a gate of these layers."""
    return max([2, *(layer.width for layer in layers)]) - 1


def not_stored(what: str, given: str = "circuit") -> ValueError:
    """The error for going on with a run whose file could not hold all of its circuit."""
    advice = f"pass the {given} again as extend(t, gate={given})"
    return ValueError(f"{what}, which a file cannot store; {advice}")
