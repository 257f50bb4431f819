"""Hold Ctrl-C and SIGTERM until a safe point.

An exception raised while compiled code is handing back its results is garbled or lost, and one
raised during a save would lose the save.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_pending: list[int] = []


@contextmanager
def deferred(*, termination: bool = False) -> Iterator[None]:
    """Signals wait for `safe_point` or the end of the block. A second Ctrl-C does not wait.

    A program's own handlers are left alone, and so is every thread but the main one.
    """
    defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if termination:
        defaults[signal.SIGTERM] = signal.SIG_DFL
    ours = [n for n in defaults if _in_main_thread() and signal.getsignal(n) == defaults[n]]
    for number in ours:
        signal.signal(number, _note)
    try:
        yield
        safe_point()()
    finally:
        for number in ours:
            signal.signal(number, defaults[number])
        if ours:
            _pending.clear()


def safe_point() -> Callable[[], None]:
    """A check that raises the waiting signal's exception, for this thread or its helpers."""
    return _raise_pending if _in_main_thread() else lambda: None


def _raise_pending() -> None:
    if signal.SIGTERM in _pending:
        raise SystemExit(128 + signal.SIGTERM)
    if _pending:
        raise KeyboardInterrupt


def _note(number: int, _: FrameType | None) -> None:
    if number == signal.SIGINT and number in _pending:
        raise KeyboardInterrupt
    _pending.append(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
