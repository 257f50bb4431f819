"""Several circuits in turn, such as one period of a Floquet drive."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

from ...support import checks, foreign
from ...support.aliases import CircuitLike
from ..gates.library import RandomCircuit
from ..gates.unitaries import Gate, check_list
from ..text.captions import Caption
from ..text.reading import number
from ..text.recipes import SEEDS_APART, ParsedName, named
from . import stored
from .channels import ChannelLike, foreign_channel
from .circuit import Captioned, Circuit, Layer
from .clock import Clock
from .disorder import Disorder
from .periodic import periodic
from .varying import as_circuit

_MOST_PARTS = 100_000  # with every inner sequence written out
_DEEPEST = 100  # levels of nesting, each of which takes several frames of Python's stack


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sequence(Captioned, kind="sequence"):
    """Step n is step n of each part in turn.

    Properties that recurse into the parts are cached, so nesting costs time linear in their number.
    """

    parts: tuple[Circuit, ...]

    def layers(self, step: int) -> list[Layer]:
        return [layer for part in self.parts for layer in part.layers(step)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        trees = [stored.describe(part) for part in self.parts]
        parts = [tree | {"matrices": len(tree["matrices"])} for tree in trees]
        about = {"parts": parts, "dt": self.dt, "length": self.length}
        return about, [matrix for tree in trees for matrix in tree["matrices"]]

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        rest = iter(matrices)
        parts = []
        for tree in about["parts"]:  # which holds only the number of its matrices
            own = [next(rest) for _ in range(tree["matrices"])]
            parts.append(stored.rebuild(tree | {"matrices": own}))
        return cls(q=q, parts=tuple(parts), dt=about["dt"], length=about["length"])

    @property
    def known_gates(self) -> list[Gate]:
        return list({id(gate): gate for part in self.parts for gate in part.known_gates}.values())

    @cached_property
    def caption(self) -> Caption:
        typeset = (part.caption.in_full().typeset for part in self.parts)
        return Caption(", then ".join(part.label for part in self.parts), ", then ".join(typeset))

    @property
    def parameters(self) -> dict[str, float]:
        return {name: x for part in self.parts for name, x in part.parameters.items()}

    @property
    def clock(self) -> Clock:
        return Clock(self.dt, "period")

    @cached_property
    def pattern_length(self) -> int:
        return math.lcm(*(part.pattern_length for part in self.parts))

    @cached_property
    def trims_tails(self) -> bool:
        return any(part.trims_tails for part in self.parts)

    @cached_property
    def varies(self) -> bool:
        return any(part.varies for part in self.parts)

    @cached_property
    def is_opaque(self) -> bool:
        return any(part.is_opaque for part in self.parts)

    @cached_property
    def has_layers(self) -> bool:
        return all(part.has_layers for part in self.parts)

    @property
    def disorders(self) -> list[Disorder]:
        return [disorder for part in self.parts for disorder in part.disorders]

    def as_given(self) -> object:
        return [part.as_given() for part in self.parts]

    def on(self, sites: range | None) -> Self:
        if sites == self.sites:
            return self
        return replace(self._each(lambda part: part.on(sites)), sites=sites)

    def afresh(self) -> Self:
        return self._each(lambda part: part.afresh())

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Self:
        return self._each(lambda part: part.with_disorders(new))

    @property
    def possible_q(self) -> tuple[int, ...]:
        first, *rest = (part.possible_q for part in self.parts)
        return tuple(q for q in first if all(q in other for other in rest))

    @property
    def q_is_guessed(self) -> bool:
        return all(part.q_is_guessed for part in self.parts)

    def with_q(self, q: int) -> Self:
        return replace(self._each(lambda part: part.with_q(q)), q=q)

    def with_finer_step(self) -> Self:
        return self._each(lambda part: part.with_finer_step())

    def with_half_step(self) -> Self:
        """The period stays, and its Hamiltonians take twice the steps."""
        finer = self.with_finer_step()
        return super().with_half_step() if finer is self else finer

    def expected_sites(self, width: int, t: int) -> int:
        count = width + sum(part.expected_sites(width, t) - width for part in self.parts)
        return count if self.sites is None else min(count, len(self.sites))

    @cached_property
    def _size(self) -> int:
        """The number of its parts, with every inner sequence written out."""
        return sum(part._size if isinstance(part, Sequence) else 1 for part in self.parts)

    @cached_property
    def _depth(self) -> int:
        return 1 + max(part._depth if isinstance(part, Sequence) else 0 for part in self.parts)

    def _written_out(self) -> tuple[Circuit, ...]:
        """Its parts, with every inner sequence replaced by its own parts."""
        inner = (x._written_out() if isinstance(x, Sequence) else (x,) for x in self.parts)
        return tuple(itertools.chain.from_iterable(inner))

    def _each(self, change: Callable[[Circuit], Circuit]) -> Self:
        """The sequence with `change` applied to each part, or itself if none changes."""
        parts = tuple(map(change, self.parts))
        return self if parts == self.parts else replace(self, parts=parts)


def _read_parts(parsed: ParsedName) -> dict[str, Any]:
    """NAME|NAME|..., perhaps ending in |period=1. Parts that are random get different seeds."""
    texts, arguments = parsed.listed.split("|"), {}
    key, _, value = texts[-1].partition("=")
    if key.strip() == "period":
        texts, arguments = texts[:-1], {"period": number("period", value.strip())}
    return {"parts": [parsed.part(x, n * SEEDS_APART) for n, x in enumerate(texts)], **arguments}


@named("sequence", read=_read_parts)
def sequence(parts: Iterable[CircuitLike | ChannelLike], period: float | None = None) -> Circuit:
    """Step n is step n of each part in turn. The first acts first on what is evolved.

    Args:
        parts: Circuits, gates, their names, functions (layer, site), or one-site channels of
            Qiskit, QuTiP or Cirq. A gate makes one layer in each step, on even and on odd bonds in
            turn. There may be 100,000 parts, counting all those of inner sequences.
        period: The physical time of a step. By default it is the sum of the parts' times, of which
            only Hamiltonians have any.

    >>> import qhcg_tn as qh
    >>> kick = qh.circuits.onsite([[0.8, -0.6j], [-0.6j, 0.8]])
    >>> kicked = sequence([qh.circuits.trotter(qh.term("ZZ"), dt=0.5), kick])
    >>> qh.evolve(kicked, "Z", time=2).t
    4
    """
    check_list("parts", parts, of="circuits or gates")
    listed = list(itertools.islice(parts, _MOST_PARTS + 1))
    if (size := sum(x._size if isinstance(x, Sequence) else 1 for x in listed)) > _MOST_PARTS:
        raise ValueError(
            f"parts must number at most {_MOST_PARTS:,}, counting all those of inner sequences; "
            f"got {size:,} or more. For a long drive, give the gates as a function (layer, site)"
        )
    circuits = tuple(_as_part(f"parts[{n}]", x) for n, x in enumerate(listed))
    if len(sizes := {part.q for part in circuits}) != 1:
        raise ValueError(f"parts must be one or more circuits of one q, got q = {sorted(sizes)}")
    if period is None:
        period = float(sum(Decimal(repr(part.dt or 0)) for part in circuits)) or None
    elif not (period := checks.real_number("period", period)) > 0:
        raise ValueError(f"period must be positive, got {period}")
    length = min((part.length for part in circuits if part.length is not None), default=None)
    whole = Sequence(q=sizes.pop(), parts=circuits, dt=period, length=length)
    # Keys and stored runs hold the nesting, so it stays wherever the stack has room for it.
    return whole if whole._depth <= _DEEPEST else replace(whole, parts=whole._written_out())


def _as_part(name: str, part: object) -> Circuit:
    if foreign.is_channel(part):
        return foreign_channel(name, part)
    if not isinstance(part, str):
        return as_circuit(part)
    # Whatever is random in a name stays unseeded, so that it takes the seed of the run.
    recipe = ParsedName(part, awaits_seed=True).recipe()
    made = recipe.built()
    if "seed" in recipe.arguments:
        made = replace(made, seed=None) if isinstance(made, RandomCircuit) else periodic([part])
    return as_circuit(made)
