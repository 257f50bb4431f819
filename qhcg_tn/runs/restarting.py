"""The operator of one run as the start of another."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..engines.pictures import PICTURES
from ..inputs.settings import Settings
from ..model.circuits.circuit import Circuit, Layer
from ..model.gates.ensemble import Ensemble, background
from ..model.gates.maps import identifying_matrix
from ..model.gates.unitaries import same_gate
from ..mpo.operator import Operator
from ..support.notices import TruncationWarning, warn
from ..support.rounding import ENTRY_ROUNDING

_BY_HAND = "pass operator.to_mpo() with start=operator.sites.start"


def starting_from(settings: Settings, given: Operator) -> Settings:
    """With its MPO on its own sites, and with its q and ensemble unless others are given."""
    if given.is_state != PICTURES[settings.picture].evolves_state:
        kind = "a state from the schrodinger picture" if given.is_state else "no state"
        raise ValueError(
            f"operator is {kind}, but picture is {settings.picture!r}; if you mean that, {_BY_HAND}"
        )
    if given.is_state and settings.sites != given.sites:
        raise ValueError(f"sites must be the state's own {given.sites}, got {settings.sites}")
    if settings.start not in (Settings.start, given.sites.start):
        raise ValueError(
            f"start must be left out, since operator begins on its own site {given.sites.start}; "
            f"got {settings.start}. To move it, pass operator.to_mpo()"
        )
    if settings.q is None and isinstance(settings.gate, str | Path):
        settings = replace(settings, q=given.q)
    if settings.ensemble is None and settings.density is None:
        settings = replace(settings, ensemble=given.ensemble)
    return replace(settings, operator=given.to_mpo(), start=given.sites.start)


def name_of(given: Operator) -> str:
    """It states the error that the new run's bounds leave out, so that a file keeps that too."""
    error = f", with an uncounted error of {given.truncation_error:.1e}" if _errs(given) else ""
    return f"{given.about.get('operator', 'an operator')} (from step {given.t}{error})"


def warn_of_what_is_lost(given: Operator, circuit: Circuit, ensemble: Ensemble) -> None:
    if _errs(given):
        warn(
            f"operator has a truncation error of up to {given.truncation_error:.1e}, which this "
            "run's bounds and checks leave out, as they take it to be exact. To go on under the "
            "same circuit, use run.extend, which counts it.",
            TruncationWarning,
        )
    weights = background(given.q, ensemble), background(given.q, given.ensemble)
    if not np.allclose(*weights, rtol=ENTRY_ROUNDING, atol=0):
        warn(
            "operator comes from another ensemble, and is accurate only in the norm of that one. "
            f"Leave out ensemble and density to keep its own, or {_BY_HAND}.",
            UserWarning,
        )
    if given.t and not _is_as_at_first(circuit, given.t, given.sites):
        warn(
            f"operator has had {given.t} steps, but the circuit begins again with its step 0, not "
            f"with step {given.t}, whose gates may differ or lie on other bonds. To go on under "
            f"the same circuit, use run.extend. To begin again, {_BY_HAND}.",
            UserWarning,
        )


def _errs(given: Operator) -> bool:
    return given.truncation_error > ENTRY_ROUNDING * given.t


def _is_as_at_first(circuit: Circuit, step: int, sites: range) -> bool:
    """Whether the circuit is known to go on from this step as it does from step 0."""
    if circuit.length is not None or step % circuit.pattern_length:
        return False
    if circuit.is_opaque and circuit.dt is None:  # a user's function may not know so late a step
        return False
    for n in range(min(step, len(circuit.known_gates))):
        early, late = circuit.layers(n), circuit.layers(step + n)
        if len(early) != len(late):
            return False
        pairs = zip(early, late, strict=True)
        if not all(_same_layer(first, second, sites, circuit.sites) for first, second in pairs):
            return False
    return True


def _same_layer(first: Layer, second: Layer, sites: range, line: range | None) -> bool:
    windows = first.windows(sites, line)
    return windows == second.windows(sites, line) and all(
        same_gate(identifying_matrix(first.gate(site)), identifying_matrix(second.gate(site)))
        for site in windows[:1]
    )
