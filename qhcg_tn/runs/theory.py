"""Set beside a run's measurements the bounds and exact values that cover it."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .. import exact
from ..exact.parts import Parts
from ..model.gates.ensemble import density_of
from ..proofs.shipped import shipped_bound
from ..proofs.spaces import is_diagonal
from ..support.aliases import Array
from ..support.threads import serial_blas
from .observables.observable import InGas
from .problem import Problem

Added = dict[str, tuple[str, Array, str]]  # dims, values and meaning, by name
_OSEE_ERROR = "distance from the exact OSEE at the central cut"


def with_theory(data: xr.Dataset, problem: Problem) -> xr.Dataset:
    circuit, initial, matrix = problem.circuit, problem.initial, problem.matrix
    sizes = np.array([len(cone) for cone in circuit.cones(initial.sites, int(data.t[-1]))])
    bound = 2 * (sizes // 2) * np.log(circuit.q)
    added: Added = {"osee_bound_light_cone": ("t", bound, "light-cone bound")}
    if matrix is not None:
        added |= _of_one_site(data, problem, matrix, sizes)
    for key, (dims, values, meaning) in added.items():
        _add(data, key, dims.split(), values, {"long_name": meaning})
    return data


def _of_one_site(data: xr.Dataset, problem: Problem, matrix: Array, sizes: Array) -> Added:
    """What is known of a one-site operator, whose light cone has these sizes."""
    circuit, support = problem.circuit, problem.initial.sites
    is_gas = circuit.model == "hardcore"  # which keeps the paper's bound
    proved = None if is_gas else shipped_bound(circuit, support.start, is_diagonal(matrix))
    if proved is None and not is_gas:
        return {}
    # Results for the infinite chain hold until a gate is missing from the cone.
    free = [len(cone) for cone in circuit.on(None).cones(support, len(sizes) - 1)]
    t = data.t.values[np.logical_and.accumulate(sizes == free)]
    # Whether the first layer has a gate that begins on the operator's site.
    other_sublattice = (support.start - circuit.layers(0)[0].offset) % 2 == 0
    if proved is not None:
        observed = _rule54(matrix, t - other_sublattice) if circuit.model == "rule54" else {}
        return _tmpa_bound(proved(t), "the proved tMPA dimension") | observed
    cut = data.cut.values - support.start
    added = _gas(matrix, t, -cut if other_sublattice else cut + 1)
    density = density_of(problem.initial.ensemble)
    if problem.initial.ensemble is None or density is not None:  # the species are equally likely
        osee = _exact_osee(matrix, t, density)
        error = abs(data.osee.sel(cut=problem.central_cut).values[t] - osee)
        added["osee_exact"] = ("t", osee, "exact OSEE at the central cut")
        added["osee_error"] = ("t", error / problem.yardsticks["osee"].unit, _OSEE_ERROR)
        if "t_sample" in data.dims:
            sites = data.site.values if "site" in data.dims else np.zeros(0, int)
            site = 1 + (sites - support.start) * (-1 if other_sublattice else 1)
            times = data.t_sample.values[data.t_sample.values <= t[-1]]
            gas = InGas(matrix, density, times, site, other_sublattice, support.start, data)
            _add_closed_forms(data, problem, gas)
    return added


def _tmpa_bound(dimensions: Array, meaning: str) -> Added:
    return {
        "tmpa_dim": ("t", dimensions, meaning),
        "osee_bound_tmpa": ("t", np.log(dimensions), f"ln of {meaning}"),
    }


def _gas(operator: Array, t: Array, cut: Array) -> Added:
    """The gate is mirror symmetric, so `cut` is counted as if the operator began on site 1."""
    q = len(operator)
    paper, rank = exact.tmpa_dim(q, t), exact.rank_bound(operator, t[:, None], cut, q=q)
    return _tmpa_bound(paper, "the paper's tMPA dimension") | {
        "rank_bound": ("t cut", rank.astype(np.int32), "bound on the exact rank"),
        "osee_bound_rank": ("t cut", np.log(rank), "ln of the rank bound"),
    }


def _rule54(operator: Array, t: Array) -> Added:
    """`t` counts from the first layer that can flip the operator's site."""
    if operator[0, 1] or operator[1, 0] or operator[0, 0] != -operator[1, 1]:
        return {}
    rank = np.where(t % 2 == 0, (t + 2) * (t + 4) / 8, np.nan)
    return {
        "rank_observed": ("t", rank, "rank at the central cut: observed, not proved"),
        "osee_bound_observed": ("t", np.log(rank), "ln of the observed rank"),
    }


def _add_closed_forms(data: xr.Dataset, problem: Problem, gas: InGas) -> None:
    for observable in problem.recording.asked:
        for name, values in observable.exact(gas).items():
            variable = observable.variables[name]
            about = variable._replace(meaning=f"exact {variable.meaning}", figure=False).attrs
            _add(data, f"{name}_exact", variable.dims, values, about)


def _add(
    data: xr.Dataset, name: str, dims: Sequence[str], values: Array, about: Mapping[str, object]
) -> None:
    """Times that the theory does not reach are NaN."""
    if missing := data.sizes[dims[0]] - len(values):
        values = np.concatenate([values, np.full((missing, *values.shape[1:]), np.nan)])
    data[name] = (dims, values, about)


def _exact_osee(operator: Array, t: Array, density: float | None) -> Array:
    """Each time costs a dense SVD if O creates particles, so late ones are thinned."""
    q, values = len(operator), np.full(len(t), np.nan)
    is_cheap = Parts.of(operator, q=q).conserves_particles
    stride = 1 if is_cheap else np.select([t > 500, t > 100], [50, 10], 1)
    chosen = (t % stride == 0) | (t == t[-1])
    with serial_blas():
        values[chosen] = exact.osee(operator, t[chosen], density=density, q=q)
    return values
