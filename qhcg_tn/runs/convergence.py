"""Repeat a run at tighter settings, until the repeat is able to expose its errors."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..analysis import trust
from ..analysis.variables import setting
from ..support.aliases import HasData
from .problem import Problem

_ATTEMPTS = 4
_FURTHER = 1e4  # by which each later attempt lowers the cutoff
SMALLEST_CUTOFF = 1e-28  # Schmidt weights below this are rounding


class Tighter(NamedTuple):
    """The user's wishes for the repeat. None leaves a setting to the check."""

    cutoff: float | None
    max_bond: int | None
    halve_step: bool


def check(
    problem: Problem,
    data: xr.Dataset,
    tolerance: float,
    wishes: Tighter,
    evolve: Callable[[Problem], HasData],
) -> trust.Convergence:
    """Compare `data` with repeats of its problem, tightening what the user left to the check."""
    cutoff, max_bond, halve_step = wishes
    tighter, yardsticks = problem.stepper.truncation.tightened(cutoff, max_bond), problem.yardsticks
    repeat = problem.with_settings(t=int(data.t[-1]))
    repeat = _with_half_step(repeat) if halve_step else repeat
    for _ in range(_ATTEMPTS):
        reference = evolve(repeat.with_settings(cutoff=tighter.cutoff, max_bond=tighter.max_bond))
        found = _at_even_steps(reference.data) if repeat.t > data.t[-1] else reference.data
        trusted, differences, withheld = trust.compare(data, found, tolerance, yardsticks)
        curable = [name for name, reason in withheld.items() if reason not in trust.INCURABLE]
        open_ones = [name for name in curable if yardsticks[name].worth_a_repeat]
        if not open_ones or found.status != "finished":
            break
        doubtful = min(trusted[name] for name in open_ones) + 1
        binds = setting(found, "max_bond_binds_from", np.inf) <= doubtful
        if binds and max_bond is None and tighter.max_bond:
            tighter = replace(tighter, max_bond=2 * tighter.max_bond)
        elif not binds and cutoff is None and tighter.cutoff > SMALLEST_CUTOFF:
            tighter = tighter.checked(tighter.cutoff / _FURTHER, tighter.max_bond)
        else:
            break
    trusted, clock = trust.with_bond_dim(trusted, data), problem.circuit.clock
    return trust.Convergence(trusted, differences, tolerance, reference, withheld, clock)


def _with_half_step(problem: Problem) -> Problem:
    circuit, times = problem.circuit.with_half_step(), problem.recording.times
    factor = 1 if circuit.dt == problem.circuit.dt else 2  # a period keeps its length
    recording = replace(problem.recording, times=times and tuple(factor * t for t in times))
    problem = problem.with_settings(t=factor * problem.t, gate="")
    return replace(problem, circuit=circuit, recording=recording)


def _at_even_steps(data: xr.Dataset) -> xr.Dataset:
    """A run of half steps, counted in whole ones."""
    for dim in {"t", "t_sample"} & set(data.dims):
        data = data.isel({dim: data[dim].values % 2 == 0})
        data = data.assign_coords({dim: data[dim].values // 2})
    first_steps = {name: n for name, n in data.attrs.items() if name.endswith("_from")}
    return data.assign_attrs({name: (n + 1) // 2 for name, n in first_steps.items()})
