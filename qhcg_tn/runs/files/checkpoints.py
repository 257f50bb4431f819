"""When a run saves itself."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from ...inputs.settings import Settings
from ...support.files import as_path, owning
from ...support.notices import warn


@dataclass(frozen=True)
class Backup:
    """The checkpoint of a sweep's case. It is not written at the start, nor once finished."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)


class Checkpoints:
    def __init__(self, settings: Settings, save: Callable[[Path], None]) -> None:
        given = settings.checkpoint
        self.path = None if given is None else as_path("checkpoint", given)
        self._every, self._save = settings.checkpoint_every, save
        self._backup = isinstance(given, Backup)
        self._last: float | None = None  # until the run is under way

    def owned(self) -> AbstractContextManager:
        """A lock that keeps other runs from writing the file."""
        return nullcontext() if self.path is None or self._backup else owning(self.path)

    def at_start(self) -> None:
        if self.path is not None and not self._backup:
            self._save(self.path)  # a bad path shows now, not hours later
        self._last = time.monotonic()

    def after_step(self, when: str) -> None:
        if self._last is not None and time.monotonic() - self._last >= self._every:
            self._attempt(when)

    def at_end(self, when: str, finished: bool) -> None:
        if self._last is not None and not (self._backup and finished):
            self._attempt(when)

    def _attempt(self, when: str) -> None:
        try:
            if self.path is not None:
                self._save(self.path)
        except (OSError, MemoryError) as error:
            warn(f"No checkpoint at {when}; the last one stands. {error}", RuntimeWarning)
        self._last = time.monotonic()
