"""One unitary on every site."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ...support import checks, foreign
from ...support.aliases import MatrixLike
from ..gates.library import check_hermitian, exponential
from ..gates.unitaries import Gate, check_unitary, dense
from ..operators.arguments import warn_if_of_time
from ..operators.dimensions import legs_of, warn_if_regrouped
from ..operators.matrices import GAS_Q, as_matrix, check_local_dimension
from ..text.recipes import PIECES, ParsedName, Recipe, named
from .circuit import Circuit, Layer, not_stored


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Onsite(Circuit, kind="onsite"):
    """One layer of one-site unitaries.

    If `by_site`, they are `function(site)` and `gate` is that of site 1. The function is None in a
    run that was read from a file.
    """

    gate: Gate
    by_site: bool = False
    function: Callable[[int], MatrixLike] | None = None
    _gates: dict[int, Gate] = field(default_factory=dict, init=False)  # what `function` gave

    label = "a kick"

    def layers(self, step: int) -> list[Layer]:
        return [Layer(1, 1, 0, self._gate)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {"by_site": self.by_site}, [self.gate]

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        return cls(q=q, gate=dense(matrices[0]), by_site=about["by_site"])

    @property
    def known_gates(self) -> list[Gate]:
        return [self.gate]

    @property
    def varies(self) -> bool:
        return self.by_site

    @property
    def is_opaque(self) -> bool:
        return self.by_site

    def afresh(self) -> Self:
        if self.by_site and self.function is None:
            raise not_stored("a kick in this run's circuit is a Python function")
        return replace(self)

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


def _read_gate(parsed: ParsedName) -> dict[str, Any]:
    """gate=X, file=K.npy, or kick=0.7 X for the exponential of a field."""
    key, _, value = (part.strip() for part in parsed.listed.partition("="))
    if key == "file":
        return {"gate": parsed.gate_file(value)}
    if key == "gate":
        return {"gate": parsed.matrix(value)}
    if key != "kick":
        raise ValueError(
            f"circuit onsite needs gate=X, file=K.npy or kick=0.7 X; got {parsed.listed!r:.60}"
        )
    given = parsed.matrix(value)
    if isinstance(given, str) and len(as_matrix("kick", given)) > 2:
        raise ValueError(f"kick must be on one site, got {given!r:.60}")
    return {"gate": Recipe("kick", {"field": given})}


PIECES["kick"] = lambda field: exponential(check_hermitian("kick", as_matrix("kick", field)), 1)


@named("onsite", read=_read_gate)
def onsite(gate: MatrixLike | Callable[[int], MatrixLike]) -> Circuit:
    """A one-site unitary on every site, such as the kick of a Floquet drive.

    Args:
        gate: A q x q unitary, a name such as "X", or a function of the site that returns one. A
            function is first asked for site 1, to learn q.
    """
    if callable(gate) and not foreign.is_foreign(gate):
        warn_if_of_time("gate", gate)
        first = _checked("gate(1)", gate(1))
        return Onsite(q=check_local_dimension(len(first)), gate=first, by_site=True, function=gate)
    matrix = _checked("gate", gate)
    return Onsite(q=check_local_dimension(len(matrix)), gate=matrix)


def _checked(name: str, value: object) -> Gate:
    if not isinstance(value, str):
        matrix = checks.square_matrix(name, value)
        warn_if_regrouped(legs_of(value), len(matrix))
        return check_unitary(name, matrix)
    if len(matrix := as_matrix(name, value)) > GAS_Q:  # a name has q = 2 or that of the gas
        raise ValueError(f"{name} must be on one site, got {value!r:.60}")
    return check_unitary(name, matrix)
