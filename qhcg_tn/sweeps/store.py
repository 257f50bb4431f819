"""A sweep's folder: `<key>.nc` for each finished case, and `unfinished/<key>.nc` for the others.

A key only says where to look first. A file is used if its content is this case, up to rounding,
whatever its name. So the stores of other machines and of earlier releases are reused too. Only a
user's own observables, which no file can hold, are known by the name.
"""

import bisect
import collections
import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..earlier_releases.keys import function_keys
from ..engines.snapshot import Snapshot
from ..model.circuits.stored import GateSums
from ..runs.files import storage
from ..runs.files.storage import StoredRun
from ..runs.problem import Problem
from ..runs.run import opened
from ..support import trees
from ..support.files import clear_drafts, write_atomically
from ..support.notices import warn
from .keys import family
from .own_functions import OwnFunctions

_ROUNDING = 1e-14  # share of an array's largest entry by which two processors may differ
_NEAR = 1e-11  # the same for the `_landmark` of a case


class Found(NamedTuple):
    key: str  # under which the case is stored, or will be
    finished: xr.Dataset | None = None
    head_start: bytes | None = None  # the file of the most advanced run that has not passed t


class _Listed(NamedTuple):
    """What is remembered of a file, so that few need to be read twice."""

    landmark: float
    t: int
    gate_sum: float | None
    path: Path


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self._unfinished = folder.resolve(), folder.resolve() / "unfinished"
        self.folder.mkdir(parents=True, exist_ok=True)
        self._functions = OwnFunctions()
        # What was there when the sweep began, by family. Earlier releases named no family.
        self._unread: dict[str, list[Path]] = collections.defaultdict(list)
        self._listed: dict[str, list[_Listed]] = collections.defaultdict(list)
        for place in (self._unfinished, self.folder):
            clear_drafts(place)
            for path in sorted(place.glob("*.nc")):
                self._unread[path.stem.partition("-")[0] if "-" in path.stem else ""].append(path)

    def find(self, problem: Problem, key: str) -> Found:
        wanted, head_start = _Wanted(problem), None
        key = self._functions.key(problem, key)
        for path in itertools.chain([self._file(key)], self._candidates(wanted)):
            if (run := _read(path)) is None or not wanted.is_stage(run, path.stem):
                continue
            if not self._functions.gave(problem, run, path.stem):
                continue
            done = run.last.t == problem.t and run.data.status == "finished"
            if done and path.parent == self.folder and not run.search().claims_too_much:
                return Found(path.stem, opened(run, problem).data)
            with suppress(OSError):
                head_start = path.read_bytes()
            if path != self._file(key):  # the candidates come with the latest first
                break
        # A file that holds another run, such as one that its user took further, is left alone.
        names = itertools.chain([key], (f"{key}-{n}" for n in itertools.count(2)))
        return Found(next(x for x in names if _read(self._file(x)) is None), None, head_start)

    def checkpoint(self, key: str) -> Path:
        return self._unfinished / f"{key}.nc"

    def keep(self, key: str, content: bytes, finished: bool) -> None:
        try:
            write_atomically(self._file(key) if finished else self.checkpoint(key), content)
            if finished:
                with suppress(OSError):  # there may be none, or Windows may find it open
                    self.checkpoint(key).unlink()
        except OSError as error:
            warn(f"A case is in the result, but was not stored. {error}", RuntimeWarning)

    def _file(self, key: str) -> Path:
        return self.folder / f"{key}.nc"

    def _candidates(self, wanted: "_Wanted") -> Iterator[Path]:
        """The files that may hold a stage of this case, the latest first."""
        own = family(wanted.problem)
        for path in self._unread.pop(own, []) + self._unread.pop("", []):
            if (run := _read(path)) is not None:
                entry = _Listed(_landmark(run.problem), run.last.t, run.last.gate_sum, path)
                bisect.insort(self._listed[family(run.problem)], entry, key=lambda x: x.landmark)
        if listed := self._listed[own]:
            centre = _landmark(wanted.problem)
            low, high = (
                bisect.bisect(listed, centre + x, key=lambda x: x.landmark) for x in (-_NEAR, _NEAR)
            )
            near = [x for x in listed[low:high] if wanted.has_gates(x.t, x.gate_sum)]
            near.sort(key=lambda x: (-x.t, x.path.parent != self.folder))
            yield from (x.path for x in near)


class _Wanted:
    """A case, and whether a stored run is on the way to it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.t = problem, problem.t

    def has_gates(self, t: int, gate_sum: float | None) -> bool:
        checked = self.problem.circuit.is_opaque and gate_sum is not None
        return t <= self.t and (not checked or self._gate_sums.agree(t, gate_sum or 0))

    def is_stage(self, run: StoredRun, key: str) -> bool:
        own, other, t = self.problem, run.problem, run.last.t
        return (
            self.has_gates(t, run.last.gate_sum)
            and _times(own, t) == _times(other, t)
            and trees.close(storage.description(own), storage.description(other), _ROUNDING)
            and (own.matrix is not None or self._has_operator(other))
            and self._has_key(run, key)
            and bool(own.recording.reproduces(run.rows[t], own.operator_at(run.last)))
        )

    @cached_property
    def _gate_sums(self) -> GateSums:
        return GateSums(self.problem.circuit, self.problem.initial.sites, self.t)

    def _has_operator(self, other: Problem) -> bool:
        first, second = (x.operator_at(Snapshot(x.initial)) for x in (self.problem, other))
        margin = _ROUNDING * len(first.sites)
        return first.sites == second.sites and first.distance(second, relative=True) < margin

    def _has_key(self, run: StoredRun, key: str) -> bool:
        """The first format kept no sum of a function's gates, so there only the key can tell."""
        circuit, old = self.problem.circuit, run.problem
        if run.data.format_version > 1 or not circuit.is_opaque:
            return True
        placed = (gate for *_, gate in circuit.placed_gates(old.initial.sites, run.last.t))
        return key in function_keys(
            storage.description(old),
            old.initial,
            old.stepper.truncation,
            (run.last.t, old.recording.times),
            [circuit.known_gates[0], *placed],
        )


def _times(problem: Problem, last: int) -> list[int] | None:
    times = problem.recording.times
    return None if times is None else [t for t in times if t <= last]


def _landmark(problem: Problem) -> float:
    """A number of order 1 that any entry of the case's arrays moves, and rounding hardly does."""
    marks = [0.0]
    for array in trees.arrays(storage.description(problem)):
        places, values = trees.entries(array)
        if len(values):
            phases = np.exp(1j * 2**0.5 * (places % 10_007 + len(marks)) ** 2)
            marks.append((values / abs(values).max() @ phases).real / array.shape[0])
    return float(np.mean(marks))


def _read(path: Path) -> StoredRun | None:
    with suppress(OSError, ValueError):
        return storage.read(path)
    return None
