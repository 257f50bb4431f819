"""Correlations and OTOCs of a diagonal operator in the hardcore gas, by sampling the automaton.

A diagonal O(t) is a function f of the configuration: run the layers last to first, and read O at
site 1. Results are Datasets over `site` with the `value` and its standard `error`. An error of zero
means that every sample agreed: events rarer than 1 / samples go unseen.
"""

from .exact.monte_carlo import correlation, otoc
from .support.docstrings import describe

__all__ = ["correlation", "otoc"]
describe(
    map(globals().get, __all__),
    operator="The diagonal one-site operator O, which begins on site 1.",
    probe="The one-site probe W.",
    t="The number of layers.",
    samples="How many configurations to draw.",
    seed="The seed of the random numbers.",
    density="The share of sites that hold a particle. By default it is 1 - 1/q, as at "
    "infinite temperature.",
    q="The number of states of a site. A name or a matrix may imply it.",
)


def __dir__() -> list[str]:
    return __all__
