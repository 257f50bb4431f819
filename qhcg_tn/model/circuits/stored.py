"""How a circuit is stored in a file, and how another is recognised as the same circuit.

A file cannot hold a function of the user. So a run keeps a checksum of the gates that it met, and a
circuit that is passed again must give the same sum.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...support import trees
from ...support.aliases import Array
from ..gates.maps import identifying_matrix
from ..gates.unitaries import Gate
from .circuit import Circuit, Layer, not_stored

_SAME = 1e-12  # gates with a smaller relative difference are equal up to rounding


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Absent(Circuit):
    """Stands in for a user's own class of circuit, which a file cannot rebuild."""

    about: dict[str, Any]
    matrices: list[Gate]

    has_layers = False

    def layers(self, step: int) -> list[Layer]:
        return self.afresh().layers(step)

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return self.about, self.matrices

    @property
    def known_gates(self) -> list[Gate]:
        return []

    def afresh(self) -> Self:
        raise not_stored("this run's circuit is of your own class")


def describe(circuit: Circuit) -> trees.Tree:
    """The circuit as a tree that a file can hold. `rebuild` undoes this."""
    about, matrices = circuit.description()
    tree = {"kind": circuit.kind_in_files, "q": circuit.q, "about": about, "matrices": matrices}
    return tree | {"dt": circuit.dt}


def rebuild(tree: trees.Tree) -> Circuit:
    parts = {key: tree[key] for key in ("q", "about", "matrices")}
    if tree["kind"] in Circuit.kinds:
        return Circuit.kinds[tree["kind"]].rebuilt(**parts)
    return Absent(dt=tree["dt"], **parts)


def continues(new: Circuit, old: Circuit, support: range, t: int, gate_sum: float | None) -> bool:
    """Whether `new` has the gates of a run that went t steps under `old`, with this `gate_sum`."""
    first, second = describe(old), describe(new)
    if trees.close(first, second, _SAME) and not new.is_opaque:
        return True
    for tree in (first, second):  # a random circuit may be passed again as a plain function
        tree["about"] = {key: item for key, item in tree["about"].items() if key != "random"}
    is_alike = trees.close(first, second, _SAME)
    return is_alike and (gate_sum is None or GateSums(new, support, t).agree(t, gate_sum))


def identifying_gates(
    circuit: Circuit, support: range, t: int, steps: Sequence[list[Layer]] = ()
) -> Iterator[tuple[int, int, Gate]]:
    """(step, first site, gate) of the gates in the checksum. `steps` may give the layers."""
    for step, cone in zip(range(t), circuit.cones(support, t), strict=False):
        gates = circuit.telling_gates(step, cone, steps[step] if steps else None)
        yield from ((step, site, gate) for site, gate in gates)


class GateSums:
    """The checksums of all gates in the light cone, summed up to each time."""

    def __init__(
        self, circuit: Circuit, support: range, t: int, steps: Sequence[list[Layer]] = ()
    ) -> None:
        sums, counts = np.zeros((2, t + 1))
        for step, site, gate in identifying_gates(circuit, support, t, steps):
            sums[step + 1] += checksum(step, site, gate)
            counts[step + 1] += 1
        self._sums, counts = sums.cumsum(), counts.cumsum()
        self._rounding = _SAME * (circuit.q**2 * counts**0.5 + counts / 100)

    def agree(self, t: int, gate_sum: float) -> bool:
        """Whether a stored `gate_sum` equals the sum up to time `t`, to within rounding."""
        return bool(abs(self._sums[t] - gate_sum) <= self._rounding[t])


def checksum(step: int, site: int, gate: Gate) -> float:
    """Re(e^(iφ) l·G·r) for fixed generic vectors l and r, and a phase φ set by the place.

    Unlike a hash it is linear in the gate G, so rounding changes it only by rounding.
    """
    left, right = _probes(gate.shape[0])
    phase = np.exp(1j * (step * 2**0.5 + site * 3**0.5))
    return float((left @ (identifying_matrix(gate) @ right) * phase).real)


@functools.cache
def _probes(size: int) -> Array:
    return np.exp(1j * np.outer([5**0.5, 7**0.5], np.arange(1, size + 1) ** 2))
