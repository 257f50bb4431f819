"""What a certificate speaks of: a permutation gate, a sublattice and a space of operators.

A *letter* is what one site holds in a string of matrix units: the state s of |s><s| if only
diagonal operators occur, and otherwise the number q r + s of |r><s|. An operator is then a function
of strings of letters, and a permutation gate only moves its values about:

    (U† O U)[..., x, y, ...] = O[..., y', x', ...]        x   y
                                                           \\ /
The picture is that of two lines which cross, and           X
may change their letters as they do.                       / \\
                                                          y'  x'
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from .arithmetic import Vector


class Rule(NamedTuple):
    """A gate on letters."""

    crossings: dict[tuple[int, int], tuple[int, int]]  # (x, y) -> (y', x')
    identity: tuple[int, ...]  # δ_x, the entry of the identity on each letter

    @property
    def letters(self) -> range:
        return range(len(self.identity))

    def mirrored(self) -> "Rule":
        crossings = {old[::-1]: new[::-1] for old, new in self.crossings.items()}
        return self._replace(crossings=crossings)


@dataclass(frozen=True, eq=False)
class Claim:
    """The setting in which a certificate bounds the rank of O(t).

    Attributes:
        images: The gate, as `gates.from_permutation` takes it.
        start: The site of the operator.
        diagonal: Whether the letters are states, rather than pairs of them.
        operators: The entries, by letter, of one-site operators. O is any complex sum of them.
    """

    images: tuple[int, ...]
    start: int
    diagonal: bool
    operators: tuple[Vector, ...]

    @property
    def q(self) -> int:
        return math.isqrt(len(self.images))

    @property
    def units(self) -> list[tuple[int, int]]:
        """The row and the column of each letter's matrix unit."""
        pairs = itertools.product(range(self.q), repeat=2)
        return [(r, s) for r, s in pairs if r == s or not self.diagonal]

    def rule(self, operator_on_left: bool) -> Rule:
        """The gate, mirrored if that puts the operator on the side asked for of its first gate."""
        q, letter = self.q, {unit: n for n, unit in enumerate(self.units)}
        crossings = {}
        for first, second in itertools.product(letter, repeat=2):
            kets, bras = (
                divmod(self.images[q * a + b], q) for a, b in zip(first, second, strict=True)
            )
            left, right = zip(kets, bras, strict=True)
            crossings[letter[first], letter[second]] = letter[left], letter[right]
        rule = Rule(crossings, tuple(int(r == s) for r, s in letter))
        return rule.mirrored() if self.is_mirrored(operator_on_left) else rule

    def is_mirrored(self, operator_on_left: bool) -> bool:
        """The gates of layer 0 begin on the even sites."""
        return operator_on_left != (self.start % 2 == 0)
