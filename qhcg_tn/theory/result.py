"""One thing that is known of a run."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..support import checks
from ..support.aliases import Array

PAPER = "arXiv:2201.00395"
_STATUSES = {"rank": ["proved", "observed"], "osee": ["exact"]}


@dataclass(frozen=True, eq=False)
class Result:
    """A bound on the rank, or an exact value.

    Attributes:
        quantity: "rank", "osee", or the name of a recorded variable.
        status: For a rank, "proved" if it is an upper bound at every cut, or "observed" if it is a
            law for the central cut that has no proof. Any other quantity is "exact".
        values: One for each step from 0, or for a proved rank also one for each step and each of
            the subject's `cuts`. An OSEE is that of the central cut. They may stop early or be NaN,
            where the result does not hold. Those of a recorded variable have its shape.
        label: A few words that say what it is, for tables and legends.
        source: Where the argument can be read.
        degree: For a proved rank, its degree as a polynomial in t. Fits offer no faster law.
        is_tmpa: Whether the bound is the dimension of a tMPA, which is also shown on its own.
        speaks_for_all_cuts: Whether a run that meets this OSEE is about as accurate at other cuts,
            as it is if no gate has a weak part that a cutoff could drop.
    """

    quantity: str
    status: str
    values: Array
    label: str
    source: str
    _: KW_ONLY
    degree: int | None = None
    is_tmpa: bool = False
    speaks_for_all_cuts: bool = False

    def __post_init__(self) -> None:
        statuses = _STATUSES.get(self.quantity, ["exact"])
        checks.one_of(f"the status of a result on {self.quantity!r}", self.status, statuses)
        object.__setattr__(self, "values", values := np.asarray(self.values))
        most = 2 if self.status == "proved" else 1 if self.quantity in _STATUSES else values.ndim
        if values.dtype.kind not in "iufc" or not 1 <= values.ndim <= most:
            raise ValueError(f"values must be numbers, one for each step; got {values!r:.60}")
        if self.quantity == "rank" and (values < 1).any():
            raise ValueError(f"values must be ranks, which are at least 1; got {np.nanmin(values)}")


def thinned(t: Array) -> Array:
    """Which of these steps get a value that is costly: all to 100, then every 10th or 50th."""
    return (t % np.select([t > 500, t > 100], [50, 10], 1) == 0) | (t == t[-1])
