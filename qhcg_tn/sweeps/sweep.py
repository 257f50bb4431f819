"""A grid of runs, as one labelled Dataset."""

from __future__ import annotations

import inspect
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..inputs import fields, names
from ..inputs.settings import ABOUT, Settings
from ..mpo.measuring.expectation import EMPTY_BOUND
from ..runs.checking import check_size, checked_problem
from ..runs.dataset import EVENTS
from ..support import checks, machine
from ..support.aliases import PathLike
from ..support.files import as_path
from ..support.interrupts import deferred
from ..support.notices import IncompleteWarning, TruncationWarning, warn
from ..support.progress import progress_bar
from .axes import Axes
from .cases import Case
from .cluster import run_on_cluster
from .stacking import LightDataset, Result, stack
from .store import Found, Store, fingerprint
from .workers import run_here, run_locally

if TYPE_CHECKING:
    from distributed import Client

UNUSABLE, NOT_BEGUN = "unusable", "not begun"  # how the keys of cases without a run begin
_MOST_WARNINGS = 10
_LEFT_TO_WORKERS = ("checkpoint", "threads")
_DEFAULTS = {"circuit": "hardcore", "operator": names.DEFAULT_OPERATOR}


def sweep(
    t: int | None = None,
    *,
    store: PathLike | None = None,
    client: Client | None = None,
    workers: int | None = None,
    worker_timeout: float = 600,
    **settings: object,
) -> xr.Dataset:
    """Evolve for every combination of the settings that are given as lists.

    Each list becomes a dimension; no bond limit is labelled `inf`. `status` and `problem` tell how
    each case ended, and a case that failed is NaN. Ctrl-C returns the cases finished so far,
    or with `on_interrupt="raise"` raises a KeyboardInterrupt whose attribute `data` holds them.

    Args:
        circuit: Anything that `evolve` takes as its gate, a file, or a list or dict of these. A
            dict within a dict, as {"p": {0.1: one, 0.2: other}}, makes a numeric axis p. The
            operator may be a dict too. All settings up to `engine` may be lists.
        {fields}
        store: A folder in which each run is saved. A rerun skips the finished ones, and goes on
            from checkpoints and from runs to an earlier t.
        client: A `distributed.Client` to run on.
        workers: How many local processes to run in otherwise. By default, one for each core. The
            cases that run at once share the default memory limit. With 0 they run in this process,
            which suits small cases and a debugger.
        worker_timeout: Seconds to wait for a cluster that has lost all of its workers.

    >>> data = sweep(4, q=[3, 4], operator=["1,2", "1,1"], workers=1)
    >>> data.osee.dims
    ('q', 'operator', 't', 'cut')
    """
    arguments = fields.bound(sweep, t, **settings)
    given = {k: x for k, x in arguments.items() if k in ABOUT or k in _DEFAULTS}
    given |= {k: ABOUT[k].check(x) for k, x in given.items() if k in ABOUT and not ABOUT[k].swept}
    workers = machine.cores() if workers is None else checks.whole_number("workers", workers, low=0)
    timeout = checks.real_number("worker_timeout", worker_timeout, low=0)
    if client is not None and not hasattr(client, "scheduler_info"):
        raise TypeError(f"client must be a distributed.Client, got {client!r}")
    axes, progress = Axes(given), given["progress"]
    plan = _Plan(axes, None if store is None else Store(as_path("store", store)))
    tasks = plan.tasks()
    if client is None and workers == 0:
        plan.collect(run_here(tasks), progress)
    elif client is None:
        plan.collect(run_locally(tasks, min(workers, axes.count)), progress)
    else:
        plan.collect(run_on_cluster(tasks, client, timeout), progress)
    data = axes.label(stack(plan.results, plan.keys, axes.sizes))
    data.attrs["qhcg_tn_version"] = __version__
    if isinstance(plan.stop, KeyboardInterrupt) and given["on_interrupt"] == "raise":
        plan.stop.data = data  # type: ignore[attr-defined]
        plan.stop.add_note("The finished cases are kept as this error's attribute `data`.")
        raise plan.stop
    _report(data)
    return data


def _parameters() -> list[inspect.Parameter]:
    """Those of `sweep`, with each setting in place of **settings."""
    t, *own, _ = inspect.signature(sweep).parameters.values()
    settings = []
    for key, parameter in inspect.signature(Settings).parameters.items():
        if key not in ("t", *_LEFT_TO_WORKERS):
            name, about = ABOUT[key].called or key, ABOUT[key]
            kind = f"Several[{parameter.annotation}]" if about.swept else parameter.annotation
            default = _DEFAULTS.get(name, parameter.default)
            settings.append(inspect.Parameter(name, own[0].kind, default=default, annotation=kind))
    return [t, *settings, *own]


fields.present(sweep, Settings, _parameters())


class _Plan:
    """The cases of a sweep, which are set up only as workers become free, and their results."""

    def __init__(self, axes: Axes, store: Store | None) -> None:
        self.axes, self.store = axes, store
        self.keys: list[str] = []  # in the order of the grid; equal cases share one
        self.results: dict[str, Result] = {}
        self.stop: BaseException | None = None  # what ended the sweep early
        self._usable: dict[str, str] = {}  # the key in the store, by the key as computed

    def tasks(self) -> Iterator[tuple[str, Case | None]]:
        """Each distinct case with its key, or None in its place if the store has it finished."""
        for settings in self.axes.settings():
            try:
                problem = checked_problem(settings, in_sweep=True)
                check_size(problem, problem.t)  # before a function is asked for all of its gates
                own = fingerprint(problem)
                seen = own in self._usable
                found = Found(own) if seen or not self.store else self.store.find(problem, own)
            except Exception as error:
                self.keys.append(f"{UNUSABLE} {len(self.keys)}")
                self.results[self.keys[-1]] = error.with_traceback(None)
                continue
            if not self._usable:
                check_size(problem, problem.t, copies=self.axes.count)
            self.keys.append(key := self._usable.setdefault(own, found.key))
            if found.finished is not None:
                self.results[key] = LightDataset.of(found.finished, problem.circuit, reused=True)
                yield key, None
            elif not seen:
                checkpoint = self.store.checkpoint(key) if self.store else None
                yield key, Case(problem, checkpoint, found.head_start)

    def collect(
        self, outcomes: Generator[tuple[str, Any], None, None], progress: bool | None
    ) -> None:
        """Whatever stops a sweep under way, the cases that it has finished are kept."""
        try:
            with closing(outcomes), progress_bar(progress, 0, self.axes.count, "case") as bar:
                for key, outcome in outcomes:
                    with deferred():
                        self._keep(key, outcome)
                    bar.update(len(self.results) - bar.n)
        except (KeyboardInterrupt, Exception) as stop:
            if not (self._usable or isinstance(stop, KeyboardInterrupt)):
                raise
            self.keys += [f"{NOT_BEGUN} {n}" for n in range(len(self.keys), self.axes.count)]
            self.results = dict.fromkeys(self.keys, stop) | self.results
            self.stop = stop
            return
        if not self._usable:
            raise self.results[self.keys[0]]  # type: ignore[misc]

    def _keep(self, key: str, outcome: Any) -> None:
        if isinstance(outcome, BaseException):
            self.results[key] = outcome
            return
        self.results[key], content = outcome
        if self.store is not None:
            self.store.keep(key, content, outcome[0].attrs["status"] == "finished")


def _report(data: xr.Dataset) -> None:
    if left := int((data.status == "interrupted").sum()):
        advice = 'To end a loop of sweeps too, pass on_interrupt="raise".'
        warn(f"The sweep was interrupted with {left} cases to go. {advice}", IncompleteWarning)
    places = np.argwhere(~data.status.isin(["finished", "interrupted"]).values)
    for place in places[:_MOST_WARNINGS]:
        case = data.problem[tuple(place)]
        where = ", ".join(f"{dim} = {case[dim].item()}" for dim in data.status.dims)
        warn(f"The case ({where}) did not finish. {case.item()}", IncompleteWarning)
    if (more := len(places) - _MOST_WARNINGS) > 0:
        warn(f"{more} more cases did not finish; see the variable `problem`.", IncompleteWarning)
    if "expectation" in data and (data.expectation_bound >= data.operator_norm).any():
        warn(EMPTY_BOUND, TruncationWarning)
    if data.sizes.get("seed", 0) > 1:
        same = (data.key == data.key.isel(seed=0)).all("seed")
        if count := int(same.sum()):
            which = "this sweep" if same.all() else f"{count} of the {same.size} other settings"
            notice = f"The seed changes nothing for {which}, so there is no average to take."
            warn(notice, UserWarning)
    events = EVENTS | {
        "tolerance_missed_from": "The tolerance is missed",
        "theory_contradicted_from": "A RUN CONTRADICTS ITS THEORY",
    }
    for name, event in events.items():
        if name in data and (count := int(data[name].count())):
            warn(f"{event} in {count} of {data.status.size} cases; see {name}.", TruncationWarning)
