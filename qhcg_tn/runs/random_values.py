"""The values of a run's random strengths, as a variable of its dataset."""

import xarray as xr

from ..engines.snapshot import Snapshot
from ..model.circuits.circuit import Circuit
from ..model.circuits.terms import MOST_STATES

_LONGEST_LISTED = 1000  # sites of an open chain that are listed whether or not a run reaches them
_REACH = MOST_STATES.bit_length() - 2  # sites by which the widest term can overhang the operator


def with_random_values(data: xr.Dataset, circuit: Circuit, last: Snapshot) -> xr.Dataset:
    by_name = {x.full_name: x for x in circuit.disorders if not x.is_of_gates}
    if not by_name:
        return data
    names, sites = sorted(by_name), _sites(circuit.sites, last)
    values = [list(map(by_name[name].at, sites)) for name in names]
    variable = "disorder_drawn" if "disorder" in data else "disorder"  # a user's own comes first
    about = {"long_name": "random strength of the term that begins on a site", "table": variable}
    axes = {"disorder_name": names, "disorder_site": list(sites)}
    return data.assign({variable: xr.DataArray(values, axes, list(axes), attrs=about)})


def _sites(line: range | None, last: Snapshot) -> range:
    """They include the first site of every term that has acted."""
    if line is not None and line.stop - line.start <= _LONGEST_LISTED:
        return line
    reached, cone = last.chain.sites, last.light_cone
    return range(max(reached.start - _REACH, cone.start), min(reached.stop + _REACH, cone.stop))
