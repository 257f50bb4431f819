"""The bounds and exact values that stand beside a run, and how to add your own.

A *family* is a function that looks at a `Subject`, and returns each `Result` that covers it.
"""

from .families import register, unregister
from .subject import Result, Subject

__all__ = ["Result", "Subject", "register", "unregister"]


def __dir__() -> list[str]:
    return __all__
