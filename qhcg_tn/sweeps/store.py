"""A sweep's folder: `<key>.nc` for each finished case, and `unfinished/<key>.nc` for the others.

A key only says where to look first. A file is used if its content is this case, up to rounding,
whatever its name. So the stores of other machines and of earlier releases are reused too. Only a
user's own observables, which no file can hold, are known by the name.
"""

import bisect
import collections
import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..earlier_releases.keys import function_keys
from ..engines.snapshot import Snapshot
from ..model.circuits.stored import GateSums, identifying_gates
from ..model.gates.maps import identifying_matrix
from ..runs.files import storage
from ..runs.files.storage import StoredRun
from ..runs.problem import Problem
from ..runs.run import opened
from ..support import trees
from ..support.files import clear_drafts, write_atomically
from ..support.notices import warn
from .own_code import signature

_ROUNDING = 1e-14  # share of an array's largest entry by which two processors may differ
_NEAR = 1e-11  # the same for the `_landmark` of a case


def family(problem: Problem) -> str:
    """A hash of all but the times and the entries of arrays, which rounding cannot change."""
    return trees.hashed(trees.outline([storage.description(problem), problem.initial.sites]))[:12]


def fingerprint(problem: Problem) -> str:
    """A case's key: its `family`, and a hash of the names, seeds, parameters and arrays as given.

    Nothing that was computed goes into it, since that can differ by rounding between machines.
    """
    t, circuit, recording = problem.t, problem.circuit, problem.recording
    parts = [trees.digest([t, recording.times, problem.as_given, recording.description()])]
    if circuit.is_opaque:  # a user's function is identified by the gates that it returns
        gates = identifying_gates(circuit, problem.initial.sites, t)
        parts += (trees.digest([*place, identifying_matrix(gate)]) for *place, gate in gates)
    return f"{family(problem)}-{trees.hashed(''.join(parts))[:20]}"


class OwnFunctions:
    """Whether the values of `Record(extra=...)` in a stored run come from the functions at hand.

    A file holds only the first and the last operator, and two functions can agree on both. So
    values at other times need the functions' `signature`, which is part of the file's name. It is
    taken once, before a call can change what the functions hold.
    """

    def __init__(self) -> None:
        self._signed: list[tuple[Mapping[str, object], str | None]] = []

    def key(self, problem: Problem, key: str) -> str:
        """The case's key, with the signature of its functions if they have one."""
        return f"{key}_{signed}" if (signed := self._signature(problem)) else key

    def gave(self, problem: Problem, run: StoredRun, key: str) -> bool:
        """Whether they gave the values before the last step of this run, stored under `key`."""
        if (extras := problem.recording.extras) is None:
            return True
        unseen = any(extras.functions.keys() & row.keys() for row in run.rows[1 : run.last.t])
        if unseen and self._signature(problem) not in re.split("[-_]", key):
            return False
        first = problem.operator_at(Snapshot(problem.initial))
        return extras.reproduces(run.rows[0], first) is not False

    def _signature(self, problem: Problem) -> str | None:
        if (extras := problem.recording.extras) is None:
            return None
        for functions, known in self._signed:
            if functions == extras.functions:
                return known
        try:
            signed = signature(extras.functions)
        except Exception as error:  # a user's object can raise anything when it is taken apart
            signed = None
            warn(
                "The store cannot tell the functions in extra from others, so a later sweep will "
                f"compute their cases again. The cause is: {error}",
                UserWarning,
            )
        self._signed.append((extras.functions, signed))
        return signed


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
        """The finished case if the store has it, or else the best run to go on from."""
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
            low = bisect.bisect(listed, centre - _NEAR, key=lambda x: x.landmark)
            high = bisect.bisect(listed, centre + _NEAR, key=lambda x: x.landmark)
            near = [x for x in listed[low:high] if wanted.has_gates(x.t, x.gate_sum)]
            near.sort(key=lambda x: (-x.t, x.path.parent != self.folder))
            yield from (x.path for x in near)


class _Wanted:
    """A case. A stored run is a *stage* of it if it is the same evolution, up to t or less."""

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
        setup, times = storage.description(old), (run.last.t, old.recording.times)
        gates = [circuit.known_gates[0], *placed]
        return key in function_keys(setup, old.initial, old.stepper.truncation, times, gates)


def _times(problem: Problem, last: int) -> list[int] | None:
    times = problem.recording.times
    return None if times is None else [t for t in times if t <= last]


def _landmark(problem: Problem) -> float:
    """The overlap of the case's arrays with fixed pseudo-random phases, a number of order 1.

    Unlike a hash it is continuous, so cases that differ by rounding are neighbours when sorted.
    """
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
