"""Operators to evolve and to probe with. State 0 is the vacancy and 1..q-1 are the particles."""

from .model.operators.matrices import gell_mann, ket_bra, pauli, product, traceless
from .model.operators.matrices import species as species  # importable, but not offered
from .model.operators.site_algebras import boson, spin

__all__ = ["boson", "gell_mann", "ket_bra", "pauli", "product", "spin", "traceless"]


def __dir__() -> list[str]:
    return __all__
