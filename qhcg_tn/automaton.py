"""The classical hardcore gas, on integer configurations of shape (..., sites).

Entry j is site j. Layer n swaps the pairs (j, j + 1), with j of n's parity, that hold a vacancy.
Each layer is its own inverse.
"""

from .exact.automaton import collide, evolve, history, random_configuration
from .support.docstrings import describe

__all__ = ["collide", "evolve", "history", "random_configuration"]
describe(
    map(globals().get, __all__),
    left="The states of the left sites.",
    right="The states of the right sites.",
    configuration="The state of each site, on the last axis, where 0 is a vacancy.",
    t="The number of layers.",
    boundary="Whether the chain is a 'ring' or 'open'.",
    backward="Whether to undo the layers.",
    q="The number of states of a site.",
    sites="The number of sites.",
    seed="The seed of the random numbers.",
)


def __dir__() -> list[str]:
    return __all__
