"""Brick walls whose gates come from a function of (layer, site)."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self, TypeGuard

from ...support import checks, foreign
from ...support.aliases import MatrixLike
from ..gates.library import RandomCircuit
from ..gates.unitaries import Gate, as_gate
from ..operators.arguments import warn_if_swapped
from ..operators.matrices import check_local_dimension
from ..text.captions import Caption, verbatim
from ..text.recipes import ParsedName
from .circuit import Captioned, Circuit, Layer, not_stored
from .disorder import Disorder, of_gates, stored_source
from .periodic import Periodic, periodic

GateFunction = Callable[[int, int], MatrixLike]
_PARAMETERS_OF_A_GATE = {"dt", "delta", "theta", "phi", "angle", "strength", "seed"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Varying(Captioned, kind="function"):
    """A brick wall with the gates `function(layer, site)`.

    The `first_gate`, on `first_site` in step 0, is kept since it gives q. The function is None in a
    run that was read from a file.
    """

    function: GateFunction | None
    first_gate: Gate
    first_site: int = 0
    source: Disorder | None = None  # holds the seed, if the function is a `RandomCircuit`

    varies = True

    @classmethod
    def of(
        cls, function: GateFunction, length: int | None, start: int, sites: range | None
    ) -> Varying:
        """The circuit of a function, for an operator that starts on site `start`."""
        _check_function(function)
        warn_if_swapped(function)
        source = None
        if isinstance(function, RandomCircuit):
            source = of_gates(function.seed)
            function = replace(function, seed=source.gate_seed)
        layer = 0 if length is None else length - 1
        site = start - (start - layer) % 2
        if sites is not None:  # the function need not know any site beyond the chain
            site += 2 * (site < sites.start) - 2 * (site + 1 >= sites.stop)
        gate = as_gate(f"gate(layer={layer}, site={site})", function(layer, site))
        q = check_local_dimension(math.isqrt(gate.shape[0]))
        return cls(
            q=q, length=length, function=function, first_gate=gate, first_site=site, source=source
        )

    def layers(self, step: int) -> list[Layer]:
        return [Layer(2, 2, self.state_layer(step), functools.partial(self._gate, step))]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        about: dict = {"kind": "function", "first_site": self.first_site, "length": self.length}
        if isinstance(self.function, RandomCircuit):
            about["random"] = asdict(self.function)
            if self.seed_given:  # a circuit that is passed again is seeded with this, or else 0
                about["random"]["run_seed"] = self.seed_given
        return about, self.known_gates

    @property
    def known_gates(self) -> list[Gate]:
        return [self.first_gate]

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        # A stored run must open even if NumPy's random numbers have changed; `afresh` shows that.
        random, source = None, None
        if stored := about.get("random"):
            random = RandomCircuit(stored["kind"], stored["q"], stored["seed"])
            source = stored_source(stored["seed"], stored.get("run_seed"))
        gate, site, length = as_gate("a gate", matrices[0], q), about["first_site"], about["length"]
        return cls(
            q=q, function=random, first_gate=gate, first_site=site, length=length, source=source
        )

    @property
    def disorders(self) -> list[Disorder]:
        return [self.source] if self.source else []

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Self:
        source = new.get(self.source) if self.source else None
        if source is None or not isinstance(self.function, RandomCircuit):
            return self
        function = replace(self.function, seed=source.gate_seed)
        return replace(self, function=function, source=source).afresh()

    @property
    def caption(self) -> Caption:
        if not isinstance(random := self.function, RandomCircuit):
            return verbatim("a function's gates")
        caption = ParsedName(f"{random.kind}_circuit").caption
        own = [x.seed for x in self.disorders if x.stream is None]  # a run states its seed itself
        return caption._replace(seed=own[0]) if own else caption

    @property
    def is_opaque(self) -> bool:
        return not isinstance(self.function, RandomCircuit)

    def as_given(self) -> object:
        return self.description()[0]

    def afresh(self) -> Self:
        if self.function is None:
            raise not_stored("this run's circuit is a Python function", "function")
        first = self.function(self.state_layer(0), self.first_site)
        return replace(self, first_gate=as_gate("the first gate", first))

    def _gate(self, step: int, site: int) -> Gate:
        if (step, site) == (0, self.first_site):
            return self.first_gate
        assert self.function is not None  # `Run.extend` asks for it first
        layer = self.state_layer(step)
        name = f"gate(layer={layer}, site={site})"
        gate = as_gate(name, self.function(layer, site))
        if gate.shape != self.first_gate.shape:
            raise ValueError(
                f"{name} must have the first gate's shape {self.first_gate.shape}, got {gate.shape}"
            )
        return gate


class Drive(NamedTuple):
    """A function whose layers are numbered as they act on a state."""

    function: GateFunction
    length: int


def in_state_order(
    layers: Iterable[MatrixLike] | GateFunction | Circuit, t: int | None = None
) -> Circuit | Drive:
    """The circuit for U† O U with U = U_(t-1) ... U_1 U_0, where U_0 meets a state first.

    An operator meets the layers last to first, so only a run's final time belongs to this drive.

    Args:
        layers: A list of two-site gates, a function (layer, site), or a periodic or staggered
            circuit. Layer n acts on the sites of n's parity, as usual.
        t: The number of layers. By default, the length of the list.
    """
    if _is_function(layers):
        return Drive(layers, checks.whole_number("t", t, low=1))
    checks.check_listing("layers", layers)
    circuit = layers if isinstance(layers, Circuit) else periodic(layers)  # type: ignore[arg-type]
    if not isinstance(circuit, Periodic) or circuit.length is not None:
        raise TypeError(f"layers must be gates, a function or a periodic circuit, got {layers!r}")
    t = len(circuit.gates) if t is None and circuit is not layers else t
    return replace(circuit, length=checks.whole_number("t", t, low=1))


def as_circuit(source: object, start: int = 1, sites: range | None = None) -> Circuit:
    """Whatever a user may give as a gate, as a circuit on `sites`."""
    if isinstance(source, Drive):
        source = Varying.of(*source, start, sites)
    elif _is_function(source):
        source = Varying.of(source, None, start, sites)
    elif not isinstance(source, Circuit):
        gate = as_gate("gate", source)
        source = Periodic(q=check_local_dimension(math.isqrt(gate.shape[0])), gates=(gate,))
    return source.on(sites)


def _is_function(source: object) -> TypeGuard[GateFunction]:
    return callable(source) and not foreign.is_foreign(source)


def _check_function(function: GateFunction) -> None:
    """Refuse a function that cannot be one of (layer, site).

    One like `xxz(dt, delta)`, passed without being called, would silently take the layer and the
    site as its parameters.
    """
    inner = getattr(function, "func", function)
    name = getattr(inner, "__name__", "this function")
    try:
        signature = inspect.signature(function)
        taken = [signature.parameters[key] for key in signature.bind(0, 0).arguments]
    except ValueError:  # compiled functions have no signature
        return
    except TypeError:
        taken = None
    ours = inspect.isfunction(inner) and inner.__module__.startswith("qhcg_tn.")
    if taken is None or ours or any(map(_is_gate_parameter, taken)):
        raise TypeError(
            f"gate must be a matrix or a function of (layer, site), got {name}"
            f"({', '.join(signature.parameters)}). If it builds a gate, call it: {name}(...)"
        )


def _is_gate_parameter(parameter: inspect.Parameter) -> bool:
    return parameter.name in _PARAMETERS_OF_A_GATE or isinstance(parameter.default, float)
