"""One unitary on every site."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...support import checks, foreign
from ...support.aliases import MatrixLike
from ..gates.unitaries import Gate, check_local_dimension, check_unitary, dense
from ..operators.matrices import as_matrix
from .circuit import Circuit, Layer


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Onsite(Circuit, kind="onsite"):
    """With `by_site`, `gate` is that of site 1, and `function` is None if it came from a file."""

    gate: Gate
    by_site: bool = False
    function: Callable[[int], MatrixLike] | None = None

    def layers(self, step: int) -> list[Layer]:
        return [Layer(1, 1, 0, self._gate)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {"by_site": self.by_site}, [self.gate]

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Circuit:
        return cls(q=q, gate=dense(matrices[0]), by_site=about["by_site"])

    @property
    def known_gates(self) -> list[Gate]:
        return [self.gate]

    @property
    def label(self) -> str:
        return "a kick"

    @property
    def varies(self) -> bool:
        return self.by_site

    @property
    def is_opaque(self) -> bool:
        return self.by_site

    def afresh(self) -> Circuit:
        if self.by_site and self.function is None:
            raise ValueError(
                "a kick in this run's circuit is a Python function, which a file cannot store; "
                "pass the circuit again as extend(t, gate=circuit)"
            )
        return replace(self)

    @functools.cached_property
    def _gates(self) -> dict[int, Gate]:
        return {}

    def _gate(self, site: int) -> Gate:
        if self.function is None:
            return self.gate
        if site not in self._gates:
            gate = _checked(f"gate({site})", self.function(site))
            if len(gate) != self.q:
                raise ValueError(
                    f"gate({site}) must be {self.q} x {self.q}, got shape {gate.shape}"
                )
            self._gates[site] = gate
        return self._gates[site]


def onsite(gate: MatrixLike | Callable[[int], MatrixLike]) -> Circuit:
    """A one-site unitary on every site, such as the kick of a Floquet drive.

    Args:
        gate: A q x q unitary, a name such as "X", or a function of the site that returns one. A
            function is first asked for site 1, to learn q.
    """
    by_site = callable(gate) and not foreign.is_foreign(gate)
    first = _checked("gate(1)", gate(1)) if by_site else _checked("gate", gate)  # type: ignore[operator]
    function: Any = gate if by_site else None
    return Onsite(
        q=check_local_dimension(len(first)), gate=first, by_site=by_site, function=function
    )


def _checked(name: str, value: object) -> Gate:
    if isinstance(value, str) and len(matrix := as_matrix(name, value)) > 3:
        raise ValueError(f"{name} must be on one site, got {value!r:.60}")
    return check_unitary(
        name, matrix if isinstance(value, str) else checks.square_matrix(name, value)
    )
