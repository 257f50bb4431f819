"""One case of a sweep: its identity, and how it is run, here or on a Dask cluster."""

import hashlib
import queue
import signal
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ..model.gates import RandomCircuit
from ..model.varying import Varying
from ..mpo.state import State
from ..study import netcdf, storage
from ..study.problem import Problem
from ..study.run import begin, to_bytes
from ..support import machine
from ..support.notices import IncompleteWarning, TruncationWarning

Outcome = bytes | BaseException  # a run's file, or what went wrong
Outcomes = Generator[tuple[str, Outcome], None, None]
_THREAD_VARIABLES = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]


@dataclass(frozen=True)
class Case:
    problem: Problem
    t: int
    whole: bool  # whether to send back the operator too, to be stored
    memory_limit: float | None

    def run(self, threads: int, fair_memory: float) -> bytes:
        limit = fair_memory if self.memory_limit is None else self.memory_limit
        run = begin(self.problem).extend(
            self.t, memory_limit=limit, threads=threads, progress=False
        )
        return to_bytes(run) if self.whole else netcdf.to_bytes(run.data, "run", {})


def fingerprint(problem: Problem, t: int) -> str:
    """A hash of all that decides the result. Contents count, and labels and file names do not."""
    circuit, record = problem.stepper.circuit, problem.record
    settings = (
        t,
        problem.stepper.truncation,
        record.renyi,
        record.spectra,
        record.weights,
        record.times,
    )
    digest = hashlib.sha256(repr(settings).encode())

    def add(matrix: Any) -> None:
        listed = scipy.sparse.coo_array(np.zeros((1, 1)) if matrix is None else matrix)
        listed.sum_duplicates()
        parts = (listed.shape, listed.nnz, listed.coords, listed.data + 0.0)
        for part, dtype in zip(parts, ("<i8", "<i8", "<i8", "<c16"), strict=True):
            digest.update(np.array(part, dtype).tobytes())

    about, gates = circuit.description()
    place = (problem.initial.first_site, circuit.sites, circuit.length, about.get("stride", 2))
    plain = len(gates) == 1 and gates[0].shape[0] == circuit.q**2 and place == (1, None, None, 2)
    if not plain:  # a plain brick wall keeps the key that release 0.1.0 gave it
        digest.update(repr((about, place, circuit.q)).encode())
    if problem.stepper.engine != "blocks":
        digest.update(problem.stepper.engine.encode())
    if problem.stepper.ensemble is not None:
        digest.update(repr(problem.stepper.ensemble).encode())
    if (state := record.expectation) is not None:
        digest.update(repr((state.first, getattr(state, "periodic", None))).encode())
        gates = gates + [array.reshape(len(array), -1) for array in state.arrays]
    for matrix in (*gates, record.correlation, record.otoc, problem.matrix):
        add(matrix)
    if problem.matrix is None:
        chain = problem.initial
        digest.update(repr(chain.scale).encode())
        for array in (chain.basis, *(tensor.dense() for tensor in chain.tensors)):
            add(array.reshape(len(array), -1))
    if isinstance(circuit, Varying) and isinstance(circuit.function, RandomCircuit):
        digest.update(repr(circuit.function).encode())
    elif circuit.varies:  # a function's code says little; its gates say all
        for _, _, gate in circuit.placed_gates(problem.initial.sites, t):
            add(gate)
    return digest.hexdigest()[:24]


def earlier_keys(cases: Mapping[str, Case], folder: Path) -> dict[str, str]:
    """The keys under which a store holds cases whose operator's chain came out otherwise then."""
    wide = {
        k: c
        for k, c in cases.items()
        if c.problem.matrix is None and not (folder / f"{k}.nc").exists()
    }
    found = {}
    for path in [path for path in folder.glob("*.nc") if wide and path.stem not in cases]:
        try:
            stored = storage.read(path)[0]
        except ValueError:
            continue
        old, factor = (
            stored.stepper.operator(State(stored.initial)),
            complex(stored.initial.scale.factor),
        )
        for key, (problem, t) in ((key, (case.problem, case.t)) for key, case in wide.items()):
            for spelling in (factor, factor.real, np.complex128(factor), np.float64(factor.real)):
                chain = replace(
                    stored.initial, scale=replace(stored.initial.scale, factor=spelling)
                )
                if fingerprint(replace(problem, initial=chain), t) == path.stem:
                    new = problem.stepper.operator(State(problem.initial))
                    if new.sites == old.sites and new.distance(old, relative=True) < 1e-14:
                        found[key] = path.stem
    return found


def run_locally(cases: Mapping[str, Case], workers: int) -> Outcomes:
    """Each worker is a pool of one process, so that a crash takes only its own case with it."""
    import loky

    workers = min(workers, len(cases))
    share = (max(machine.cores() // workers, 1), machine.default_memory_limit() / workers)
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pools = []

    def add_pool() -> None:
        serial = dict.fromkeys(_THREAD_VARIABLES, "1")
        pools.append(loky.ProcessPoolExecutor(1, initializer=_quieten, env=serial))
        idle.put(pools[-1])

    def attempt(case: Case) -> Outcome:
        pool = idle.get()
        try:
            outcome = pool.submit(case.run, *share).result()
        except loky.BrokenProcessPool:
            add_pool()
            return RuntimeError("its process died, perhaps for want of memory")
        except Exception as error:
            outcome = error
        idle.put(pool)
        return outcome

    for _ in range(workers):
        add_pool()
    waiters = ThreadPoolExecutor(workers)
    keys = {waiters.submit(attempt, case): key for key, case in cases.items()}
    try:
        for future in as_completed(keys):
            yield keys.pop(future), future.result()
    finally:
        waiters.shutdown(wait=False, cancel_futures=True)
        for pool in pools:
            pool.shutdown(kill_workers=bool(keys))


def run_on_cluster(cases: Mapping[str, Case], client: Any) -> Outcomes:
    """Results travel back to this process, so the workers need no shared disk."""
    import distributed

    keys = {client.submit(_on_dask_worker, case, pure=False): key for key, case in cases.items()}
    try:
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except (Exception, distributed.CancelledError) as error:
                outcome = error
            yield keys.pop(future), outcome
    finally:
        client.cancel(list(keys))


def _on_dask_worker(case: Case) -> bytes:
    import distributed

    worker = distributed.get_worker()  # it runs one case on each thread, so each case takes one
    memory = worker.memory_manager.memory_limit or machine.total_memory()
    return case.run(1, memory / 2 / worker.state.nthreads)


def _quieten() -> None:
    """The sweep reports for its workers, and stops them itself on Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for category in (TruncationWarning, IncompleteWarning):
        warnings.simplefilter("ignore", category)
