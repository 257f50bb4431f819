"""A run's dataset: its rows, the theory that covers them, its disorder and its settings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from .._version import __version__
from ..analysis.variables import CLOCKS, clock_attributes, traceless_weight, whole_error
from ..engines.snapshot import Snapshot
from ..model.circuits import refining
from ..model.circuits.circuit import Circuit
from ..model.circuits.terms import MOST_STATES
from ..support.rounding import gathered_rounding
from ..theory.variables import ATTRIBUTES, VARIABLES, add_results, contradiction
from .observables.observable import Scope
from .problem import Problem
from .rows import Row, sites_reached

# The attributes that give the first step at which truncation did harm.
EVENTS = {
    "cutoff_swallows_from": "The cutoff discards all that a step adds",
    "max_bond_binds_from": "max_bond binds",
}
_LONGEST_LISTED = 1000  # sites of an open chain that are listed whether or not a run reaches them
_REACH = MOST_STATES.bit_length() - 2  # sites by which the widest term can overhang the operator


def dataset(
    problem: Problem, rows: Sequence[Row], last: Snapshot, theory: bool, stored: xr.Dataset | None
) -> xr.Dataset:
    """Without `theory`, it lacks the bounds on the rank and the exact values.

    Those in the `stored` data of its file take precedence, since they may have been derived from
    a user's function that is no longer at hand.
    """
    circuit, observables = problem.circuit, problem.recording.observables
    sites, centre, outside = last.chain.sites, problem.central_cut, problem.beyond_cone
    profiles = [k for x in observables for k, v in x.variables.items() if v.dims[-1] == "site"]
    axes = {
        "cut": range(min(sites.start, centre), max(sites.stop - 1, centre + 1)),
        "site": sites_reached(rows, profiles, sites),
    }
    variables = {k: v for x in observables for k, v in x.lay_out(rows, axes, outside).items()}
    data, scope = _joined(variables), Scope(circuit.q, sites, circuit.sites, circuit)
    if circuit.sites is not None:
        left, right = problem.picture.ends_met(data, last, circuit, centre)
        last = replace(last, left_end_from=left, right_end_from=right)
    data.attrs = attributes(problem, last)
    for observable in observables:
        observable.finish(data, scope, problem.size, outside)
    with np.errstate(divide="ignore", invalid="ignore"):  # noise may leave nothing to divide by
        _add_errors(data, problem)
    if theory and circuit.has_layers:
        add_results(data, *problem.known(data, last))
    if theory and stored is not None:
        data.update({name: stored[name].variable for name in VARIABLES if name in stored})
        data.attrs |= {name: stored.attrs[name] for name in ATTRIBUTES if name in stored.attrs}
    if found := contradiction(data):
        data.attrs["theory_contradicted_from"] = found[0]
    if "osee_exact" in data:
        gap = abs(data.osee.sel(cut=centre).values - data.osee_exact.values)
        about = {"long_name": "distance from the exact OSEE at the central cut"}
        data["osee_error"] = "t", gap / problem.error_scales["osee"].unit, about
    return with_physical_times(_with_disorder(data, circuit, last), circuit)


def with_physical_times(data: xr.Dataset, circuit: Circuit) -> xr.Dataset:
    """As a coordinate along each axis of steps, if a step has a physical time."""
    for steps, time in CLOCKS.items():
        if circuit.dt is not None and steps in data.dims:
            data.coords[time] = steps, circuit.clock.time(data[steps].values)
    return data


def _joined(variables: dict[str, xr.DataArray]) -> xr.Dataset:
    """xr.Dataset(variables), without xarray's slow alignment where the axes are equal already."""
    axes = [(dim, index) for x in variables.values() for dim, index in x.indexes.items()]
    coords = dict(axes)
    if not all(index.equals(coords[dim]) for dim, index in axes):
        return xr.Dataset(variables)
    return xr.Dataset({name: x.variable for name, x in variables.items()}, coords)


def rows_of(problem: Problem, data: xr.Dataset, last: Snapshot) -> list[Row]:
    """The rows from which `dataset` would make this data."""
    # Earlier releases recorded no norm, since they knew only circuits that keep it.
    rows: list[Row] = [{"norm": abs(last.chain.scale.as_number())} for _ in range(data.sizes["t"])]
    for observable in problem.recording.observables:
        observable.take_apart(data, rows, last.chain.sites)
    if "moving_weight" not in data and problem.stepper.origin.is_noisy:
        for row in rows:
            row |= _earlier_traceless_share(row, problem)
    return rows


def _earlier_traceless_share(row: Row, problem: Problem) -> Row:
    """Earlier releases did not record the traceless share, which is 1 - |tr ρO|² / ‖O‖²."""
    origin, count = problem.stepper.origin, len(problem.initial.sites)
    if "trace" in row:
        mean = row["trace"] * float(problem.circuit.q) ** -count
    elif origin.mean is not None and not origin.is_identity:
        mean = origin.mean.as_number()
    else:
        return {}
    return {"moving_weight": max(1 - abs(mean / row["norm"]) ** 2, 0.0)} if row["norm"] else {}


def _add_errors(data: xr.Dataset, problem: Problem) -> None:
    """Add `error_estimate`, and `<name>_error` for the observables that have one.

    All rest on the rigorous bound. The errors of successive layers can add coherently, so adding
    them in quadrature could give too little.
    """
    if problem.stepper.origin.is_noisy:
        data["rounding_error"] = _rounding_under_noise(data, problem)
    error = whole_error(data) / traceless_weight(data) ** 0.5
    meaning = "bound on the error, relative to the traceless part of O"
    data["error_estimate"] = error.drop_attrs().assign_attrs(long_name=meaning)
    # An observable whose first recorded time still lies ahead has no variables yet.
    for observable in [x for x in problem.recording.asked if x.variables.keys() & data.keys()]:
        for name, own in observable.errors(data, problem.size).items():
            about = {key: x for key, x in data[name].attrs.items() if key == "table"}
            about["long_name"] = f"relative error of the {data[name].long_name}"
            data[f"{name}_error"] = own.drop_attrs().assign_attrs(about)


def _rounding_under_noise(data: xr.Dataset, problem: Problem) -> xr.DataArray:
    """Early rounding errors need not decay with O, so they can grow as ‖O(0)‖ / ‖O(t)‖."""
    norm = data["norm"].drop_attrs()
    shrinkage = (norm.values[0] / norm).fillna(1).clip(min=1)
    error = gathered_rounding(data.t, shrinkage if problem.stepper.origin.first_norm else 1.0)
    return error.assign_attrs(long_name="estimate of the relative error from rounding")


def attributes(problem: Problem, last: Snapshot) -> dict[str, object]:
    circuit, traceless_share = problem.circuit, problem.size.traceless_share
    stride = circuit.pattern_length
    unusual = {
        "central_cut": problem.central_cut or None,
        "stride": stride if stride != 2 else None,
        **clock_attributes(circuit.clock),
        "moving_share": traceless_share if traceless_share < 1 - 1e-12 else None,
        "max_bond_binds_from": last.limited_from,
        "cutoff_swallows_from": last.swallowed_from,
        "trotter_step": refining.trotter_step(circuit),
        "chosen_substeps": refining.chosen_substeps(circuit),
        "left_end_from": last.left_end_from,
        "right_end_from": last.right_end_from,
    }
    present = {name: value for name, value in unusual.items() if value is not None}
    return problem.labels | {"qhcg_tn_version": __version__} | present | circuit.parameters


def _with_disorder(data: xr.Dataset, circuit: Circuit, last: Snapshot) -> xr.Dataset:
    """Add the values that were drawn for the circuit's random strengths."""
    by_name = {x.full_name: x for x in circuit.disorders if not x.is_of_gates}
    if not by_name:
        return data
    names, sites = sorted(by_name), _disorder_sites(circuit.sites, last)
    values = [list(map(by_name[name].at, sites)) for name in names]
    variable = "disorder_drawn" if "disorder" in data else "disorder"  # a user's own comes first
    about = {"long_name": "random strength of the term that begins on a site", "table": variable}
    axes = {"disorder_name": names, "disorder_site": list(sites)}
    return data.assign({variable: xr.DataArray(values, axes, list(axes), attrs=about)})


def _disorder_sites(line: range | None, last: Snapshot) -> range:
    """They include the first site of every term that has acted."""
    if line is not None and line.stop - line.start <= _LONGEST_LISTED:
        return line
    reached, cone = last.chain.sites, last.light_cone
    return range(max(reached.start - _REACH, cone.start), min(reached.stop + _REACH, cone.stop))
