"""A run: an evolved operator and what was recorded on the way."""

from functools import cached_property
from typing import Any

import xarray as xr

from ..model.checks import whole_number
from ..mpo.evolution import State
from ..mpo.initial import single_site_matrix
from ..mpo.operator import Operator
from . import summary
from .problem import Problem
from .progress import progress_bar
from .record import Record, Row, checked
from .steps import layers, set_up


def evolve(
    gate: Any,
    operator: Any,
    t: int,
    cutoff: float = 1e-12,
    max_bond: int | None = None,
    *,
    record: Record | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> "Run":
    """Apply t layers of O <- U† O U to an operator on the infinite chain.

    Args:
        gate: A q² x q² unitary, or a function (layer, site) that returns the one on
            (site, site + 1).
        operator: A q x q matrix on site 1, or a q^n x q^n matrix or quimb MPO on sites 1..n.
        t: The number of layers.
        cutoff: The share of the squared norm that one split may drop.
        max_bond: The largest bond dimension. There is no limit by default.
        record: What to record besides the bond dimension, the OSEE and the error.
        threads: How many gates to work on at once. By default, one for each core.
        progress: Whether to show a bar. By default, long runs in a terminal or notebook do.

    >>> import qhcg_tn as qh
    >>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 10)
    >>> run.data.osee.sel(t=[1, 3, 10], cut=0).values.round(4)
    array([0.6365, 1.3254, 1.9523])
    """
    t = whole_number("t", t, low=0)
    stepper, start = set_up(gate, operator, cutoff, max_bond, threads)
    q, width = start.chain.q, len(start.chain.sites)
    record = checked(record, t, q, width)
    problem = Problem(stepper, start.chain, single_site_matrix(operator, q), record)
    _ = problem.outside  # tries the probes now, rather than when their time comes
    run = Run(problem, start, [problem.row(start)])
    run._advance(t, progress)
    return run


class Run:
    """The result of `evolve`."""

    def __init__(self, problem: Problem, state: State, rows: list[Row]) -> None:
        self._problem, self._state, self._rows = problem, state, rows

    @property
    def t(self) -> int:
        """The number of layers done."""
        return self._state.t

    @cached_property
    def operator(self) -> Operator:
        """O(t), with its true scale and phase."""
        return self._problem.stepper.operator(self._state)

    @cached_property
    def data(self) -> xr.Dataset:
        """The measurements at every time, the bounds that cover them, and the settings."""
        return self._problem.dataset(self._rows, self._state)

    def plot(self, axes: Any = None, cut: int = 0) -> Any:
        """OSEE and bond dimension against their bounds, and the map of OSEE, on three axes."""
        from ..plots import overview  # the one import that points up; plots know only datasets

        return overview(self.data, axes, cut=cut)

    def __repr__(self) -> str:
        return summary.as_text(self.data)

    def _repr_html_(self) -> str:
        return summary.as_html(self.data)

    def _advance(self, t: int, progress: bool | None) -> None:
        with progress_bar(progress, self.t, t, "layer") as bar:
            for state in layers(self._problem.stepper, self._state, t):
                self._rows.append(self._problem.row(state))
                self._state = state
                bar.set_postfix_str(f"bond {self._rows[-1]['bond_dim'].max()}", refresh=False)
                bar.update()
