"""The registry of names, complete: each module below enters its own when it is imported.

A public module that takes the names of gates imports this one, so that it knows them all.
"""

from ..gates import library, permutations  # noqa: F401
from ..gates.names import named_gate
from ..text.recipes import CIRCUITS, ParsedName, Recipe, recipe
from . import channels, daoe, onsite, periodic, sequence, trotter  # noqa: F401

__all__ = ["CIRCUITS", "ParsedName", "Recipe", "named_gate", "recipe"]
