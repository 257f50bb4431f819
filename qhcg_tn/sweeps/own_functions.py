"""Whether the values of `Record(extra=...)` in a stored run are those of the functions at hand.

A file holds only the first and the last operator, and two functions can agree on both. So values
at other times need a `signature`, which the store writes into the file's name.
"""

import re
from collections.abc import Mapping

from ..engines.snapshot import Snapshot
from ..runs.files.storage import StoredRun
from ..runs.observables.extra import Extras
from ..runs.problem import Problem
from ..support.notices import warn
from .own_code import signature


class OwnFunctions:
    """A sweep's functions are signed once, before a call can change what they hold."""

    def __init__(self) -> None:
        self._signed: list[tuple[Mapping[str, object], str | None]] = []

    def key(self, problem: Problem, key: str) -> str:
        """The case's key, with the signature of its functions if they have one."""
        return f"{key}_{signed}" if (signed := self._signature(problem)) else key

    def gave(self, problem: Problem, run: StoredRun, key: str) -> bool:
        """Whether they gave the values before the last step of this run, stored under `key`."""
        if (extras := _extras(problem)) is None:
            return True
        unseen = any(extras.functions.keys() & row.keys() for row in run.rows[1 : run.last.t])
        if unseen and self._signature(problem) not in re.split("[-_]", key):
            return False
        first = problem.operator_at(Snapshot(problem.initial))
        return extras.reproduces(run.rows[0], first) is not False

    def _signature(self, problem: Problem) -> str | None:
        if (extras := _extras(problem)) is None:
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


def _extras(problem: Problem) -> Extras | None:
    return next((x for x in problem.recording.asked if isinstance(x, Extras)), None)
