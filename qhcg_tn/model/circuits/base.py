"""A layer of gates, and the base classes of `Circuit`, which hold what only the package calls.

Each base class has one job. Their defaults are right for any circuit, and the package's own
circuits override them. To write a circuit, `circuit.py` is all that you need to read.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from ...support.scalars import whole_number
from ..gates.maps import Map
from ..gates.unitaries import Gate, check_unitary, weakest_amplitude
from .clock import Clock
from .disorder import Disorder, given_seed

_MOST_IDLE_STEPS = 100  # how many steps are searched for the first layer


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
        """The `windows`, split into groups of gates that share no site."""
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
class Layout(abc.ABC):
    """What engines and plots need to know of the gates and of their places.

    The fields and the abstract members are explained in `Circuit`.
    """

    q: int
    sites: range | None = None
    dt: float | None = None
    length: int | None = None

    @abc.abstractmethod
    def layers(self, step: int) -> list[Layer]: ...

    @property
    @abc.abstractmethod
    def known_gates(self) -> list[Gate]: ...

    @property
    def has_layers(self) -> bool:
        """False for a user's own class that was read from a file, which holds no `layers`."""
        return True

    @property
    def model(self) -> str | None:
        """ "hardcore" or the name of an automaton if it has those gates, and else None."""
        return None

    @property
    def clock(self) -> Clock:
        """Converts steps to physical time, and names them in messages and plots."""
        return Clock(self.dt)

    @property
    def varies(self) -> bool:
        """Whether it is known to have gates besides the `known_gates`."""
        return False

    @property
    def is_unitary(self) -> bool:
        """Whether neither the first step nor the `known_gates` hold a channel."""
        layers = self.layers(0) if self.has_layers else []
        if not all(layer.unitary for layer in layers):
            return False  # without building a channel, whose function a stored run may lack
        return not any(isinstance(gate, Map) for gate in self.known_gates)

    @property
    def trims_tails(self) -> bool:
        """Whether sites at the ends of the operator that are nearly the identity are dropped.

        That pays where the light cone of the gates grows much faster than the operator spreads, as
        with small Trotter steps.
        """
        return False

    @property
    def has_weak_part(self) -> bool:
        """Whether a known gate has an operator Schmidt value below 0.1."""
        weakest = (weakest_amplitude(gate, self.q) for gate in self.known_gates)
        return self.is_unitary and min(weakest, default=1) < 0.1

    @property
    def first_stride(self) -> int:
        """The distance between the gates of its first layer."""
        return next((layer.stride for layer in self._first_layers()), 1)

    @property
    def pattern_length(self) -> int:
        """After how many steps, and sites, the places of the gates repeat."""
        return self.first_stride

    def expected_sites(self, width: int, t: int) -> int:
        """About how many sites an operator on `width` sites will cover after `t` steps."""
        count = width + 2 * t * sum(layer.width - 1 for layer in self._first_layers())
        return count if self.sites is None else min(count, len(self.sites))

    def central_cut(self, start: int, width: int = 1) -> int:
        """The default cut of plots and fits, for an operator on `width` sites from `start` on.

        In a brick wall it lies under the first gate that touches site `start`. At the end of an
        open chain it moves inwards.
        """
        if self.sites is not None and start == self.sites.start:
            fills = width == len(self.sites)
            return start + (width // 2 if fills else width) - 1
        first = next((layer for layer in self._first_layers() if layer.width > 1), None)
        begins_gate = first and first.width == first.stride == 2 and (start - first.offset) % 2 == 0
        at_right_end = self.sites is not None and start == self.sites[-1]
        return start if begins_gate and not at_right_end else start - 1

    def check_time(self, t: int) -> None:
        """Refuse a number of steps `t` that this circuit cannot reach."""
        whole_number("t", t, 0, 2**63)
        if self.length is not None and t > self.length:
            raise ValueError(f"t must be at most this circuit's {self.length} layers, got {t}")

    def state_layer(self, step: int) -> int:
        """The number of the layer in a `step`.

        An operator meets the layers of U = U_(n-1) ... U_0 from the last to the first, so they
        count down if the circuit has a `length` n.
        """
        return step if self.length is None else self.length - 1 - step

    def _first_layers(self) -> list[Layer]:
        """The layers of the first step that has any."""
        steps = range(min(self.length or _MOST_IDLE_STEPS, _MOST_IDLE_STEPS))
        return next(filter(None, map(self.layers, steps)), []) if self.has_layers else []


class Storable(Layout):
    """How a circuit is written to a file, and recognised when a run goes on. See `stored.py`."""

    kinds: ClassVar[dict[str, type[Any]]] = {}  # the subclasses that a file can rebuild

    @abc.abstractmethod
    def description(self) -> tuple[dict[str, Any], list[Gate]]: ...

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """A class that is declared with a `kind` promises that `rebuilt` undoes `description`."""
        super().__init_subclass__()
        if kind is not None:
            Storable.kinds[kind] = cls

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        """The circuit with this `q` whose `description` is (`about`, `matrices`)."""
        raise NotImplementedError(f"{cls.__name__} has a kind, so it must define `rebuilt`")

    @property
    def kind_in_files(self) -> str | None:
        """The `kind` with which its class was declared."""
        return next((kind for kind, made in Storable.kinds.items() if made is type(self)), None)

    @property
    def is_opaque(self) -> bool:
        """Whether it runs a user's code, so that only its gates can identify it."""
        return self.kind_in_files is None

    @property
    def can_surprise(self) -> bool:
        """Whether it may have gates other than its `known_gates`, so that each must be checked."""
        return self.varies or self.is_opaque

    def is_unitary_until(self, t: int) -> bool:
        """Whether the first `t` steps are known to hold no channel."""
        steps = range(t if self.is_opaque else 0)  # in our own circuits, step 0 decides
        later = (layer.unitary for step in steps for layer in self.layers(step))
        return self.has_layers and self.is_unitary and all(later)

    def as_given(self) -> object:
        """What a sweep's key holds of it: the description, less computed numbers.

        Their rounding may differ between machines.
        """
        return self.description()

    def afresh(self) -> Self:
        """A copy that calls a user's functions again, to check the gates before a run goes on."""
        return self

    def telling_gates(
        self, step: int, cone: range, layers: list[Layer] | None = None
    ) -> Iterator[tuple[int, Gate]]:
        """(first site, gate) of the gates in a step that enter the checksum identifying a run.

        A circuit of Trotter steps repeats its gates, in a light cone that may be far wider than the
        operator. So after step 0 only those near the edges of the cone count. Stored checksums
        depend on this rule.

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


class Adjustable:
    """What a run may still choose for a circuit: q, the Trotter step and the seed."""

    q: int

    # The sizes of matrices can leave q open: a 4 x 4 term is on two qubits or on one ququart.

    @property
    def possible_q(self) -> tuple[int, ...]:
        """Each q that fits its matrices, beginning with its own."""
        return (self.q,)

    @property
    def q_is_guessed(self) -> bool:
        """Whether its own q was inferred from the sizes of its matrices alone."""
        return False

    def with_q(self, q: int) -> Self:
        """The circuit as it is read with this `q`, which is one of `possible_q`."""
        return self

    def with_half_step(self) -> Self:
        """The same dynamics with Trotter steps half as long."""
        raise ValueError("halve_step needs a Hamiltonian from circuits.trotter, got plain gates")

    def with_finer_step(self) -> Self:
        """With twice the Trotter steps in each step, or itself if its gates are exact."""
        return self

    @property
    def disorders(self) -> list[Disorder]:
        """Its random strengths, and the seeds of its random gates."""
        return []

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Self:
        """The same circuit with those of its `disorders` replaced that are in `new`."""
        return self

    def seeded(self, seed: int) -> Self:
        """With this `seed` for each random part that has none."""
        return self.with_disorders(given_seed(self.disorders, seed))

    @property
    def seed_given(self) -> int | None:
        """The seed that `seeded` gave to its random parts, or None if none of them took it."""
        return next((x.seed for x in self.disorders if x.stream is not None), None)
