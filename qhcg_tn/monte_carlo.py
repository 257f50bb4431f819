"""Correlations and OTOCs of a diagonal operator in the hardcore gas, by sampling the automaton.

A diagonal O(t) is a function f of the configuration: run the layers last to first, and read O at
site 1. Results are Datasets over `site` with the `value` and its standard `error`. An error of zero
means that every sample agreed: events rarer than 1 / samples go unseen.
"""

from .exact.monte_carlo import correlation, otoc

__all__ = ["correlation", "otoc"]


def __dir__() -> list[str]:
    return __all__
