"""From a user's settings to a `Problem`. Whatever is wrong shows here, before any work."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..engines.origin import Origin
from ..engines.pictures import PICTURES, Picture
from ..engines.snapshot import Snapshot
from ..inputs import names
from ..inputs.settings import Settings
from ..model.circuits.circuit import Circuit, Layer
from ..model.circuits.disorder import warn_if_correlated
from ..model.circuits.names import ParsedName
from ..model.circuits.refining import check_automatic_steps
from ..model.circuits.varying import as_circuit
from ..model.gates.ensemble import Ensemble, background, check_stationary, checked_ensemble
from ..model.gates.maps import identifying_matrix
from ..model.gates.unitaries import same_gate
from ..model.operators.captions import operator_caption
from ..model.operators.dimensions import as_sites, legs_of, q_of, warn_if_regrouped
from ..model.operators.matrices import fits
from ..model.text.captions import Caption, verbatim
from ..mpo import site_arrays
from ..mpo.operator import Operator
from ..support.checks import whole_number
from ..support.memory import fits_in_memory, limited
from ..support.notices import TruncationWarning, warn
from ..support.rounding import ENTRY_ROUNDING
from ..support.threads import serial_blas
from ..support.trees import Tree
from .problem import Problem, stepper_for
from .recording import Recording

FARTHEST_SITE = 10**9
_BY_HAND = "pass operator.to_mpo() with start=operator.sites.start"


def checked_problem(given: Settings, *, in_sweep: bool = False) -> Problem:
    """With `in_sweep` there is no warning of an unused seed, as the sweep gives one for all."""
    settings = given.checked()
    if settings.tolerance is not None and settings.cutoff != Settings.cutoff:
        raise ValueError(
            "give either cutoff or tolerance, which chooses a cutoff by itself; "
            f"got {settings.cutoff:g} and {settings.tolerance:g}"
        )
    with limited(settings.memory_limit):  # type: ignore[arg-type]
        return _built(settings, in_sweep)


def _built(settings: Settings, in_sweep: bool) -> Problem:
    earlier = settings.operator if isinstance(settings.operator, Operator) else None
    if earlier is not None:
        settings = _starting_from(settings, earlier)
    line = settings.sites or range(-FARTHEST_SITE, FARTHEST_SITE + 1)
    picture = PICTURES[settings.picture]
    if picture.has_light_cone:
        whole_number("start, a site of the chain,", settings.start, line[0], line[-1])
    first_site = settings.start if picture.has_light_cone else line[0]
    circuit, circuit_caption, recipe = _circuit(settings, first_site)
    settings = replace(settings, t=steps_asked(circuit, settings.t, settings.time), time=None)
    uses_seed = circuit_caption is not None and circuit_caption.seed is not None
    if settings.seed is not None and not in_sweep and not uses_seed:
        warn(f"seed = {settings.seed} changes nothing for this circuit.", UserWarning)
    check_automatic_steps(circuit, settings.tolerance)
    picture.check(settings, circuit)
    q, name = circuit.q, picture.operator_name(settings.operator)
    operator, start = picture.first_operator(settings, q)
    ensemble = checked_ensemble(q, settings.ensemble, settings.density)
    for known in circuit.known_gates:
        check_stationary("the gate", known, ensemble)
    with serial_blas():
        initial = stepper_for(settings, circuit, ensemble, Origin()).initial_chain(operator, start)
    if start not in line or initial.sites[-1] not in line:
        raise ValueError(
            f"operator must lie within sites {line[0]} to {line[-1]}, "
            f"got one on {start} to {initial.sites[-1]}"
        )
    warn_if_regrouped(legs_of(operator), q)
    if earlier is not None:
        _warn_of_restart(earlier, circuit, ensemble)
        name = _restarted_name(earlier)
    matrix = site_arrays.single_site_matrix(operator, q)
    captions = circuit_caption.attributes("circuit") if circuit_caption else {}
    if name:
        captions |= verbatim(name).attributes("operator")
    elif isinstance(operator, np.ndarray) and operator.ndim == 2:
        captions |= operator_caption(operator, q, len(initial.sites)).attributes("operator")
    if not picture.has_light_cone:
        initial, matrix = initial.padded(line), None
    # q and the seed are now part of the circuit, the density of the ensemble, and the record of
    # the recording. Clear them, so that two ways to ask for one run give the same settings.
    held = replace(settings, q=None, seed=None, density=None, record=None, ensemble=ensemble)
    held = replace(held, gate=captions.get("circuit", ""), operator=captions.get("operator", ""))
    as_given = recipe, site_arrays.as_given(operator, q)
    problem = Problem(held, circuit, initial, matrix, as_given=as_given, names=captions)
    return problem if settings.record is None else _recording(problem, settings.record)


def steps_asked(circuit: Circuit, t: int | None, time: object) -> int:
    if (t is None) == (time is None):
        found = "neither" if t is None else "both"
        raise TypeError(f"give either t, the number of steps, or the physical time; got {found}")
    steps = circuit.clock.steps(time) if t is None else t
    circuit.check_time(steps)
    return steps


def check_size(problem: Problem, t: int, copies: int = 1) -> None:
    """Refuse a dataset beyond this machine's memory. `memory_limit` is enforced during the run."""
    problem.circuit.check_time(t)
    sites = problem.circuit.expected_sites(len(problem.initial.sites), t)
    what = f"the data of {f'{copies} runs' if copies > 1 else 'a run'} to t = {t}"
    advice = "choose a smaller t, or use evolve_steps, which records nothing"
    with limited(None):
        fits_in_memory(what, copies * problem.recording.data_bytes(t, sites), advice)


def _circuit(settings: Settings, first_site: int) -> tuple[Circuit, Caption | None, Tree]:
    """The circuit, its caption if a name or the run's seed adds to it, and what the user gave."""
    gate, caption, recipe = settings.gate, None, None
    if isinstance(gate, str | Path):
        recipe = names.recipe(gate, settings.q, settings.seed)
        caption, gate = ParsedName(str(gate)).caption, recipe.built()
    if isinstance(gate, Circuit) and len(gate.possible_q) > 1:
        gate = gate.with_q(_chosen_q(gate, settings))
    circuit = as_circuit(gate, first_site, settings.sites).seeded(settings.seed or 0)
    warn_if_correlated(circuit.disorders)
    is_random = circuit.seed_given is not None or (recipe is not None and recipe.uses_seed)
    if is_random and settings.seed is not None:
        caption = (caption or circuit.caption)._replace(seed=settings.seed)
    if settings.q not in (None, circuit.q):
        raise ValueError(f"q must be {circuit.q} to match the circuit, got {settings.q}")
    return circuit, caption, recipe or circuit.as_given()


def _chosen_q(circuit: Circuit, settings: Settings) -> int:
    """A 4 x 4 term may be on two qubits or on one site. The keyword q or the operator decides."""
    if settings.q is not None:
        return settings.q if settings.q in circuit.possible_q else circuit.q
    picture, legs = PICTURES[settings.picture], legs_of(settings.operator)
    left = [q for q in circuit.possible_q if _suits(picture, settings, q)] or [circuit.q]
    if len(legs) > 1 and q_of(legs) in left:
        return legs[0]
    is_guess = circuit.q_is_guessed or left[0] != circuit.q
    if len(left) > 1 and is_guess:
        size = max(circuit.possible_q)
        warn(
            f"Nothing states q, so a {size} x {size} matrix is read as {as_sites(size, left[0])}, "
            f"not as {as_sites(size, left[-1])}. State the one that you mean, as in "
            f"qh.term(matrix, q={left[-1]}).",
            UserWarning,
        )
    return left[0]


def _suits(picture: Picture, settings: Settings, q: int) -> bool:
    """Whether the operator can be read with this q. If it suits none, a later check says why."""
    try:
        return fits(picture.first_operator(settings, q)[0], q)
    except (TypeError, ValueError):
        return False


def _recording(problem: Problem, record: object) -> Problem:
    t, first = problem.t, Snapshot(problem.initial)
    check_size(problem, t)  # first, since finding the light cone takes t steps
    recording = Recording.of(record, t, problem.scope(t)).within(problem.settings.tolerance)
    problem = replace(problem, recording=recording)
    for observable in problem.recording.asked:
        if observable.bytes_needed(first.chain):  # try it now, rather than when its time comes
            observable.measure(problem.stepper.operator(first), first)
    return problem


def _starting_from(settings: Settings, given: Operator) -> Settings:
    """Start from another run's operator: on its sites, and by default with its q and ensemble."""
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


def _restarted_name(given: Operator) -> str:
    """The label states the error that the new run's bounds leave out, so that a file keeps it."""
    error = f", with an uncounted error of {given.truncation_error:.1e}" if _errs(given) else ""
    return f"{given.about.get('operator', 'an operator')} (from step {given.t}{error})"


def _warn_of_restart(given: Operator, circuit: Circuit, ensemble: Ensemble) -> None:
    """Say how starting from another run's operator differs from extending that run."""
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
    if given.t and not _repeats_from(circuit, given.t, given.sites):
        warn(
            f"operator has had {given.t} steps, but the circuit begins again with its step 0, not "
            f"with step {given.t}, whose gates may differ or lie on other bonds. To go on under "
            f"the same circuit, use run.extend. To begin again, {_BY_HAND}.",
            UserWarning,
        )


def _errs(given: Operator) -> bool:
    """Whether its truncation error is more than rounding."""
    return given.truncation_error > ENTRY_ROUNDING * given.t


def _repeats_from(circuit: Circuit, step: int, sites: range) -> bool:
    """Whether the circuit is known to go on from this step as it does from step 0."""
    if circuit.length is not None or step % circuit.pattern_length:
        return False
    if circuit.is_opaque and circuit.dt is None:  # a user's function may not know so late a step
        return False
    for n in range(min(step, len(circuit.known_gates))):
        early, late = circuit.layers(n), circuit.layers(step + n)
        same = (_same_layer(x, y, sites, circuit.sites) for x, y in zip(early, late, strict=True))
        if len(early) != len(late) or not all(same):
            return False
    return True


def _same_layer(first: Layer, second: Layer, sites: range, line: range | None) -> bool:
    windows = first.windows(sites, line)
    return windows == second.windows(sites, line) and all(
        same_gate(identifying_matrix(first.gate(site)), identifying_matrix(second.gate(site)))
        for site in windows[:1]
    )
