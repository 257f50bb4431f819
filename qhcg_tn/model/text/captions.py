"""The names of circuits and operators in tables and figures. They are never parsed again."""

from collections.abc import Mapping
from typing import NamedTuple

from ...support.files import printable

# The attributes by which a dataset names its circuit and its operator. The last two are only there
# if a seed is part of the name.
NAME_ATTRIBUTES = ["circuit", "circuit_typeset", "operator", "operator_typeset"]
NAME_ATTRIBUTES += ["unseeded_circuit", "unseeded_circuit_typeset"]
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_SYMBOLS = {"delta": "Δ", "gamma": "γ", "j": "J"}


class Caption(NamedTuple):
    """A name in two spellings.

    Attributes:
        label: For tables, files and messages.
        typeset: For figures, where text between dollar signs is mathematics.
        seed: That of a random circuit. It is kept apart, since a sweep over seeds leaves it out.
    """

    label: str
    typeset: str
    seed: int | None = None

    def in_full(self) -> "Caption":
        """With the seed written into both spellings."""
        ending = "" if self.seed is None else f", seed {self.seed}"
        return Caption(self.label + ending, self.typeset + ending)

    def attributes(self, role: str) -> dict[str, str]:
        """As a dataset holds it, in the `role` of the "circuit", "operator" or "probe"."""
        full = self.in_full()
        texts = {role: full.label, f"{role}_typeset": full.typeset}
        if self.seed is not None:
            texts |= {f"unseeded_{role}": self.label, f"unseeded_{role}_typeset": self.typeset}
        return {name: printable(text) for name, text in texts.items()}


def verbatim(label: str) -> Caption:
    """A name that a figure shows as it is."""
    return Caption(label, plain(label))


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def raised(digits: object) -> str:
    """The digits as superscripts."""
    return str(digits).translate(_RAISED)


def with_parameters(title: str, values: Mapping[str, str]) -> str:
    """As in "XXZ gates, dt = 0.25, Δ = 0.5"."""
    return ", ".join([title, *(f"{_SYMBOLS.get(key, key)} = {x}" for key, x in values.items())])
