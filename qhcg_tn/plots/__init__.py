"""Datasets in, matplotlib axes out. No function here changes a global setting."""

from .growth import bond_dim, expectation, fit, local_slope, osee, osee_map, overview, recorded
from .legends import legend
from .profiles import automaton, collapse, profile, profile_map, spectrum
from .rank_plots import atlas, rank
from .resolved import osee_by_charge, size_distribution, transport

__all__ = [
    "atlas",
    "automaton",
    "bond_dim",
    "collapse",
    "expectation",
    "fit",
    "legend",
    "local_slope",
    "osee",
    "osee_by_charge",
    "osee_map",
    "overview",
    "profile",
    "profile_map",
    "rank",
    "recorded",
    "size_distribution",
    "spectrum",
    "transport",
]


def __dir__() -> list[str]:
    return __all__
