"""The steps of a circuit from the last to the first."""

import math
from dataclasses import dataclass
from typing import Any

from ..gates.unitaries import Gate
from .circuit import Circuit, Layer
from .onsite import Onsite
from .periodic import Periodic
from .sequence import Sequence
from .trotter import Trotter


def period_of(circuit: Circuit) -> int | None:
    """The number of steps after which its gates and their places are known to repeat."""
    if isinstance(circuit, Sequence):
        return math.lcm(*(period_of(part) or 0 for part in circuit.parts)) or None
    if type(circuit) is Periodic:
        return math.lcm(len(circuit.gates), circuit.stride)
    return 1 if type(circuit) in (Trotter, Onsite) else None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reversed(Circuit):
    """Step n is step end - 1 - n of the source, with its layers in reverse. No gate is inverted.

    If the source is periodic, the steps n >= end continue its pattern backwards.
    """

    source: Circuit
    end: int

    @classmethod
    def of(cls, source: Circuit, end: int) -> "Reversed":
        return cls(q=source.q, sites=source.sites, dt=source.dt, source=source, end=end)

    def layers(self, step: int) -> list[Layer]:
        step, period = self.end - 1 - step, period_of(self.source)
        return self.source.layers(step % period if period else step)[::-1]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return self.source.description()

    @property
    def known_gates(self) -> list[Gate]:
        return self.source.known_gates

    @property
    def is_opaque(self) -> bool:
        return self.source.is_opaque

    @property
    def varies(self) -> bool:
        return self.source.varies

    @property
    def trims_tails(self) -> bool:
        return self.source.trims_tails
