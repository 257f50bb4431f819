"""An operator at one time, and what can be measured on it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Array
from ..model.entropy import entropy
from ..model.geometry import check_cut
from .chain import Chain
from .export import to_mpo
from .threads import serial_blas


class Operator:
    """O(t) with its true scale and phase. It is the identity outside `sites`.

    Attributes:
        t: The number of layers applied.
        q: The local dimension.
        sites: The light cone, as a range.
        truncation_error: An upper bound on ‖O - O_exact‖ / ‖O_exact‖, rounding aside.
    """

    def __init__(
        self, make_canonical: Callable[[], Chain], t: int, q: int, sites: range, error: float
    ) -> None:
        self._make_canonical = make_canonical
        self.t, self.q, self.sites, self.truncation_error = t, q, sites, error

    @cached_property
    def _chain(self) -> Chain:
        with serial_blas():
            return self._make_canonical()

    def __repr__(self) -> str:
        return f"Operator(t={self.t}, q={self.q}, sites {self.sites[0]}..{self.sites[-1]})"

    def schmidt(self, cut: int = 0) -> Array:
        """The Schmidt weights between sites `cut` and `cut + 1`: descending, summing to 1."""
        weights = self._chain.schmidt[check_cut(cut, self.sites) + 1 - self.sites.start] ** 2
        return weights / weights.sum()

    def bond_dim(self, cut: int = 0) -> int:
        """The number of Schmidt weights kept at a cut."""
        return len(self.schmidt(cut))

    def osee(self, cut: int = 0, alpha: float = 1) -> float:
        """The operator-space Rényi entropy at a cut, in natural logarithms."""
        return entropy(self.schmidt(cut), checks.renyi_index(alpha))

    def norm(self) -> float:
        """The Hilbert-Schmidt norm sqrt(tr O†O / tr 1)."""
        return float(abs(self._chain.scale.apply("the norm", np.ones(1))[0]))

    def to_mpo(self) -> Any:
        """A quimb `MatrixProductOperator` whose tensor j is on site `sites[j]`."""
        return to_mpo(self._chain)
