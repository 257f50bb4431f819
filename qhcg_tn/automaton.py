"""The classical hardcore gas, on integer configurations of shape (..., sites).

Entry j is site j. Layer n swaps the pairs (j, j + 1), with j of n's parity, that hold a vacancy.
Each layer is its own inverse.
"""

from .exact.automaton import collide, evolve, history, random_configuration

__all__ = ["collide", "evolve", "history", "random_configuration"]


def __dir__() -> list[str]:
    return __all__
