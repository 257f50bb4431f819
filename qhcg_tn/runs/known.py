"""A problem's theory, beside a run or on its own."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..analysis.variables import clock_attributes
from ..inputs.fields import takes
from ..inputs.settings import Settings, running_names
from ..theory.variables import add_results
from .checking import check_size, checked_problem
from .dataset import with_physical_times

_OF_A_RUN = ("cutoff", "max_bond", "tolerance", "engine", "record", *running_names())


@takes(Settings, without=_OF_A_RUN)
def known_results(settings: Settings) -> xr.Dataset:
    """The bounds and exact values that would stand beside this run, with no MPO evolved.

    A costly exact OSEE is given at every 10th step after 100, every 50th after 500, and the last.

    Args:
        {fields}

    >>> import qhcg_tn as qh
    >>> known = qh.known_results("xx:dt=0.4", "Z", 200).sel(t=200, cut=0)
    >>> known.rank_bound.item(), round(known.osee_exact.item(), 6)
    (4, 1.113716)
    """
    problem = checked_problem(settings)
    circuit, own, t, centre = problem.circuit, problem.initial.sites, problem.t, problem.central_cut
    check_size(problem, t)
    cone, reach = problem.scope(t).cone, circuit.expected_sites(len(own), t)
    first, stop = max(cone.start, own.start - reach), min(cone.stop, own.stop + reach)
    cuts = np.arange(min(first, centre), max(stop - 1, centre + 1))
    about = {k: x for k, x in problem.labels.items() if k not in _OF_A_RUN}
    about |= clock_attributes(circuit.clock) | {"central_cut": centre}
    data = xr.Dataset(coords={"t": np.arange(t + 1), "cut": cuts}, attrs=about)
    add_results(data, *problem.known(data))
    return with_physical_times(data, circuit)
