"""From a user's settings to a `Problem`. Whatever is wrong shows here, before any work."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..engines.origin import Origin
from ..engines.pictures import PICTURES
from ..engines.snapshot import Snapshot
from ..inputs import names
from ..inputs.settings import Settings
from ..model.circuits.circuit import Circuit
from ..model.circuits.varying import as_circuit
from ..model.gates.captions import operator_name
from ..model.gates.ensemble import check_stationary, checked_ensemble
from ..mpo import site_arrays
from ..support import trees
from ..support.checks import whole_number
from ..support.files import printable
from ..support.memory import fits_in_memory, limited
from ..support.notices import warn
from ..support.threads import serial_blas
from ..support.trees import Tree
from .problem import Problem, stepper_for
from .recording import Recording

_FARTHEST_SITE = 10**9


def checked_problem(given: Settings, *, in_sweep: bool = False) -> Problem:
    """A sweep reports an idle seed itself, for all of its cases at once."""
    settings = given.checked()
    with limited(settings.memory_limit):  # type: ignore[arg-type]
        return _built(settings, in_sweep)


def _built(settings: Settings, in_sweep: bool) -> Problem:
    line = settings.sites or range(-_FARTHEST_SITE, _FARTHEST_SITE + 1)
    picture = PICTURES[settings.picture]
    if picture.has_light_cone:
        whole_number("start, a site of the chain,", settings.start, line[0], line[-1])
    circuit, circuit_name, recipe = _circuit(
        settings, settings.start if picture.has_light_cone else line[0]
    )
    settings = replace(settings, t=steps_asked(circuit, settings.t, settings.time), time=None)
    if settings.seed is not None and not in_sweep and "seed" not in circuit_name:
        warn(f"seed = {settings.seed} changes nothing for this circuit.", UserWarning)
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
    matrix = site_arrays.single_site_matrix(operator, q)
    if not name and isinstance(operator, np.ndarray) and operator.ndim == 2:
        name = operator_name(operator, q, len(initial.sites))
    if not picture.has_light_cone:
        initial, matrix = initial.padded(line), None
    held = replace(settings, q=None, seed=None, density=None, record=None)  # by what they built
    problem = Problem(
        replace(held, gate=printable(circuit_name), operator=printable(name), ensemble=ensemble),
        circuit,
        initial,
        matrix,
        as_given=(recipe, site_arrays.as_given(operator, q)),
    )
    return problem if settings.record is None else _recording(problem, settings.record)


def steps_asked(circuit: Circuit, t: int | None, time: object) -> int:
    if (t is None) == (time is None):
        found = "neither" if t is None else "both"
        raise TypeError(f"give either t, the number of steps, or the physical time; got {found}")
    steps = circuit.clock.steps(time) if t is None else t
    circuit.check_time(steps)
    return steps


def check_size(problem: Problem, t: int, copies: int = 1) -> None:
    """Refuse data that this machine could not hold. A run stops at its own limit when it is met."""
    problem.circuit.check_time(t)
    sites = problem.circuit.expected_sites(len(problem.initial.sites), t)
    what = f"the data of {f'{copies} runs' if copies > 1 else 'a run'} to t = {t}"
    advice = "choose a smaller t, or use evolve_steps, which records nothing"
    with limited(None):
        fits_in_memory(what, copies * problem.recording.data_bytes(t, sites), advice)


def _circuit(settings: Settings, first_site: int) -> tuple[Circuit, str, Tree]:
    """The circuit, its name if it was given by one, and what the user gave of it."""
    gate, name, recipe = settings.gate, "", None
    if isinstance(gate, str | Path):
        recipe = names.recipe(gate, settings.q, settings.seed)
        name, gate = str(gate), recipe.built()
    circuit = as_circuit(gate, first_site, settings.sites).seeded(settings.seed or 0)
    is_random = circuit.seed_given is not None or '"seed"' in trees.outline(recipe)
    if is_random and settings.seed is not None:
        name = f"{name or circuit.label}, seed {settings.seed}"
    if settings.q not in (None, circuit.q):
        raise ValueError(f"q must be {circuit.q} to match the circuit, got {settings.q}")
    return circuit, name, recipe or circuit.as_given()


def _recording(problem: Problem, record: object) -> Problem:
    t, first = problem.t, Snapshot(problem.initial)
    check_size(problem, t)  # before the cone is walked
    problem = replace(problem, recording=Recording.of(record, t, problem.scope(t)))
    for observable in problem.recording.asked:
        if observable.bytes_needed(first.chain):  # try it now, rather than when its time comes
            observable.measure(problem.stepper.operator(first), first)
    return problem
