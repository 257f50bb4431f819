"""The progress bar."""

import sys

from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock

_DELAY = 2.0  # seconds; a shorter job shows nothing


class _Bar(tqdm):
    """It locks out other threads only.

    tqdm's lock between processes is a named semaphore unless they start by forking, which is
    no system's default from Python 3.14 on. A worker's abrupt end would leak it.
    """


_Bar.set_lock(TqdmDefaultWriteLock.th_lock)


def progress_bar(show: bool | None, done: int, total: int, unit: str) -> tqdm:
    """A text bar, which needs no widgets. By default it shows in a terminal or a notebook."""
    if sys.stderr is None:  # as under pythonw
        show = False
    wanted = ("ipykernel" in sys.modules or sys.stderr.isatty()) if show is None else show
    return _Bar(
        initial=done,
        total=total,
        unit=unit,
        disable=not wanted,
        delay=0 if show else _DELAY,
        leave=False,
        # Later layers cost more, so an estimate of the time left would mislead.
        bar_format="{unit} {n_fmt}/{total_fmt} |{bar}| {elapsed}{postfix}",
    )
