"""Datasets in, matplotlib axes out. No function here changes a global setting."""

from .growth import bond_dim, expectation, fit, local_slope, osee, osee_map, overview
from .profiles import automaton, profile, profile_map

__all__ = [
    "automaton",
    "bond_dim",
    "expectation",
    "fit",
    "local_slope",
    "osee",
    "osee_map",
    "overview",
    "profile",
    "profile_map",
]


def __dir__() -> list[str]:
    return __all__
