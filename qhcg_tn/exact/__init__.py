"""Exact results for the hardcore gas. Nothing here is evolved.

An operator may be a name such as "1,2". Its q is that of the other arguments, or else 3, or 2 for
Pauli text. The keyword `q` chooses another.
"""

from .algebra import coefficient
from .ansatz import Ansatz, check_ansatz
from .bounds import light_cone_bound, rank_bound, tmpa_dim
from .correlations import (
    correlation,
    four_point,
    operator_correlation,
    operator_otoc,
    otoc,
    two_point,
)
from .evolved import operator
from .limits import osee_long_time, osee_slope, otoc_gaussian, otoc_large_q
from .solutions import paper_tmpa, tmpa
from .spectrum import osee, rank, schmidt
from .weights import cumulative_weight, frozen_front, right_weight

__all__ = [
    "Ansatz",
    "check_ansatz",
    "coefficient",
    "correlation",
    "cumulative_weight",
    "four_point",
    "frozen_front",
    "light_cone_bound",
    "operator",
    "operator_correlation",
    "operator_otoc",
    "osee",
    "osee_long_time",
    "osee_slope",
    "otoc",
    "otoc_gaussian",
    "otoc_large_q",
    "paper_tmpa",
    "rank",
    "rank_bound",
    "right_weight",
    "schmidt",
    "tmpa",
    "tmpa_dim",
    "two_point",
]


def __dir__() -> list[str]:
    return __all__
