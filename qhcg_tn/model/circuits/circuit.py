"""A circuit says which gates, on which sites, make up step n.

site     -1    0    1    2
layer 1  [======]  [======]      in the brick wall, layer n acts on (i, i + 1) for i of n's parity
layer 0       [======]
                    O            cut c lies between sites c and c + 1
"""

from __future__ import annotations

import abc
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from ..gates.unitaries import Gate
from ..text.captions import Caption, verbatim
from .base import Adjustable, Layer, Storable


@dataclass(frozen=True, eq=False)
class Everywhere:
    """A `Layer.gate` that is the same on every site. Theory recognises uniform layers by it."""

    gate: Gate

    def __call__(self, site: int) -> Gate:
        return self.gate


class Circuit(Storable, Adjustable):
    """Gates and channels on a line, in layers. The functions of `qh.circuits` make the usual ones.

    For any other pattern, write a subclass with `layers`, `description` and `known_gates`. Those
    three are enough for a right result, and every other member has a default that is safe. You may
    also define `label` and `parameters`. Make an instance with keywords, as in `Mine(q=2)`.

    Attributes:
        q: The number of states on a site.
        sites: The open chain, or None for the infinite one. A run sets this.
        dt: The physical time of one step, if it has one. It only labels the times.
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
        """The `label` together with its typeset form for figures, which by default is the same."""
        return verbatim(self.label)

    @property
    def parameters(self) -> dict[str, float]:
        """Numbers by name, which become attributes of a run's dataset, and variables of a sweep."""
        return {}

    def __repr__(self) -> str:
        return f"Circuit({self.description()[0]}, q={self.q})"

    # Where its gates go.

    def on(self, sites: range | None) -> Self:
        """The same circuit on an open chain of these `sites`, or for None on the infinite one."""
        return self if sites == self.sites else replace(self, sites=sites)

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


class Captioned(Circuit):
    """A circuit that defines its `caption`, from which the `label` follows."""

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
