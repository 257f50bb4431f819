"""The two ways to start an evolution. Their arguments are the fields of `Settings`."""

from __future__ import annotations

from collections.abc import Iterator

from ..engines.snapshot import Snapshot
from ..inputs.fields import takes
from ..inputs.settings import Settings
from ..mpo.operator import Operator
from ..support.files import as_path
from .checking import checked_problem
from .run import Run, begin
from .steps import snapshots

_OF_A_RUN = ("tolerance", "record", "checkpoint", "checkpoint_every", "progress", "on_interrupt")


@takes(Settings)
def evolve(settings: Settings) -> Run:
    """Apply t steps of O <- U† O U to an operator, by TEBD on its MPO.

    On Ctrl-C, or at the memory limit, this by default warns and returns the run as far as it got.

    Args:
        {fields}

    >>> import qhcg_tn as qh
    >>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 10)
    >>> run.data.osee.sel(t=[1, 3, 10], cut=0).values.round(4)
    array([0.6365, 1.3254, 1.9523])
    """
    if (path := settings.checkpoint) is not None and as_path("checkpoint", path).exists():
        raise FileExistsError(
            f"checkpoint {path} exists; continue it with qh.load(...).extend(), or remove it"
        )
    return begin(checked_problem(settings)).extend(**settings.running())


@takes(Settings, without=_OF_A_RUN)
def evolve_steps(settings: Settings) -> Iterator[Operator]:
    """Yield O(0), O(1), ..., O(t), to measure anything on.

    At the memory limit this raises `MemoryError`; the operators already yielded stay valid.

    Args:
        {fields}

    >>> import qhcg_tn as qh
    >>> steps = qh.evolve_steps(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 4)
    >>> [op.bond_dim(cut=0) for op in steps]
    [1, 2, 2, 4, 4]
    """
    problem = checked_problem(settings)

    def operators() -> Iterator[Operator]:  # nested, so that bad arguments fail at the call
        yield problem.operator_at(first := Snapshot(problem.initial))
        yield from map(problem.operator_at, snapshots(problem.stepper, first, problem.t, problem.t))

    return operators()
