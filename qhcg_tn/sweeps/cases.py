"""One case of a sweep, as a worker runs it."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..model.circuits.stored import GateSums
from ..runs.files import storage
from ..runs.files.checkpoints import Backup
from ..runs.problem import Problem
from ..runs.run import begin, gate_sum_of, opened, to_bytes
from .stacking import LightDataset


@dataclass
class Case:
    problem: Problem
    checkpoint: Path | None = None  # in the store, if there is one
    head_start: bytes | None = None  # the file of a run to go on from
    gate_sums: GateSums | None = field(init=False, default=None)  # the parent's checksums

    def __post_init__(self) -> None:
        if (problem := self.problem).circuit.is_opaque:
            self.gate_sums = GateSums(problem.circuit, problem.initial.sites, problem.t)

    def __call__(self, threads: int, fair_memory: float) -> tuple[LightDataset, bytes | None]:
        """The dataset, and for a store the run's file."""
        problem, settings = self.problem, self.problem.settings
        run = opened(storage.read(self.head_start), problem) if self.head_start else begin(problem)
        # A cluster's worker may not see the store, and then has nowhere to checkpoint.
        shared = self.checkpoint is not None and self.checkpoint.parent.parent.is_dir()
        own = replace(
            settings,
            checkpoint=Backup(self.checkpoint) if self.checkpoint and shared else None,
            memory_limit=settings.memory_limit or fair_memory,
            threads=threads,
            progress=False,
            on_interrupt="raise",  # which ends the whole sweep
        )
        run.extend(**own.running())
        if self.gate_sums and (gate_sum := gate_sum_of(run)) is not None:
            own_sums = partial(GateSums, problem.circuit, problem.initial.sites, run.t)
            # The worker's gates must be the parent's. A function that draws new random gates at
            # each call is exempt: it fails the checksum even when asked again in this process.
            if not self.gate_sums.agree(run.t, gate_sum) and own_sums().agree(run.t, gate_sum):
                raise ValueError(
                    "your function gave a worker other gates than it gives here; it may keep old "
                    "ones in a cache, or use a package that you have changed"
                )
        content = None if self.checkpoint is None else bytes(to_bytes(run))
        return LightDataset.of(run.data, problem.circuit), content
