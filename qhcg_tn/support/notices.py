"""The warnings of this package."""

import os
import sys
import warnings


class TruncationWarning(UserWarning):
    """The error from truncation or rounding has grown larger than the cutoff suggests."""


class IncompleteWarning(UserWarning):
    """A run stopped before the time asked for, or a case of a sweep failed."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the user's line rather than at one of ours."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
