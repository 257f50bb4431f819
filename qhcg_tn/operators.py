"""Operators to evolve and to probe with. State 0 is the vacancy and 1..q-1 are the particles."""

from .model.operators import gell_mann, ket_bra, pauli, product, traceless
from .model.operators import species as species  # importable, but not offered

__all__ = ["gell_mann", "ket_bra", "pauli", "product", "traceless"]


def __dir__() -> list[str]:
    return __all__
