"""Warnings for a user's function whose argument names suggest that time and site are mixed up."""

import inspect
import re
from collections.abc import Callable

from ...support.notices import warn

_TIME = re.compile(r"_*(t|tau|τ|times?|steps?|layers?|period)(\d*|_.*)", re.IGNORECASE)
_SITE = re.compile(r"_*(sites?|bond|pos|position)(\d*|_.*)", re.IGNORECASE)


def warn_if_of_time(name: str, function: Callable[..., object], remedy: str = "") -> None:
    """Warn if argument `name`, which is called with the site, looks like a function of time."""
    first = next(iter(_argument_names(function)), "")
    if _TIME.fullmatch(first):
        warn(
            f"{name} is called with the site, so it is the same at all times, though its argument "
            f"{first!r} looks like a time. If you mean the site, call the argument `site`.{remedy}",
            UserWarning,
        )


def warn_if_swapped(function: Callable[..., object]) -> None:
    """Warn if a function that is called with (layer, site) seems to expect (site, layer)."""
    first, second = [*_argument_names(function), "", ""][:2]
    if _SITE.fullmatch(first) or _TIME.fullmatch(second):
        warn(
            f"gate is called with (layer, site), though its arguments ({first}, {second}) look "
            "like (site, layer). Write it as a function of (layer, site), with those names.",
            UserWarning,
        )


def _argument_names(function: Callable[..., object]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled functions have no signature
        return []
