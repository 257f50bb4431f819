"""Operators to evolve and to probe with. State 0 is the vacancy and 1..q-1 are the particles."""

from .model.operators.matrices import gell_mann, ket_bra, pauli, product, traceless
from .model.operators.matrices import species as species  # importable, but not offered
from .model.operators.site_algebras import boson, spin
from .support.docstrings import describe

__all__ = ["boson", "gell_mann", "ket_bra", "pauli", "product", "spin", "traceless"]
describe(
    map(globals().get, __all__),
    q="The number of states of a site. A name or a matrix may imply it.",
    index="The number of the matrix, from 1 to q² - 1.",
    a="The state of the ket.",
    b="The state of the bra.",
    axis="The text of the sum.",
    factors="The operator of each site, from left to right.",
    s="The spin.",
    operator="A matrix, an MPO or a name.",
)


def __dir__() -> list[str]:
    return __all__
