"""What a certificate is about: a permutation gate, a sublattice and a space of operators.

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
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from .arithmetic import NotAProofError, Vector


class Rule(NamedTuple):
    """A gate and some operators, on letters."""

    crossings: dict[tuple[int, int], tuple[int, int]]  # (x, y) -> (y', x')
    identity: tuple[int, ...]  # δ_x, the entry of the identity on each letter
    operators: tuple[Vector, ...]
    operator_on_left: bool  # whether they act on y' of the first gate, rather than on x'

    @property
    def letters(self) -> range:
        return range(len(self.identity))


@dataclass(frozen=True, eq=False)
class Claim:
    """The setting in which a certificate bounds the rank of O(t), for a two-site gate.

    Attributes:
        images: The gate, as `gates.from_permutation` takes it.
        start: The site of the operator.
        diagonal: Whether only diagonal matrix units occur.
        operators: The entries of one-site operators, by their place in `units`. O is any complex
            sum of them.
    """

    width: ClassVar[int] = 2
    images: tuple[int, ...]
    start: int
    diagonal: bool
    operators: tuple[Vector, ...] = ()

    @property
    def q(self) -> int:
        return round(len(self.images) ** (1 / self.width))

    @property
    def units(self) -> list[tuple[int, int]]:
        """The row and the column of each matrix unit."""
        pairs = itertools.product(range(self.q), repeat=2)
        return [(r, s) for r, s in pairs if r == s or not self.diagonal]

    @property
    def letter_count(self) -> int:
        return len(self.units)

    @property
    def rank_per_state(self) -> int:
        """How much each state on a bond between two letters can add to the rank."""
        return 1

    def rule(self, operator_on_left: bool) -> Rule:
        """The gate, mirrored if that puts the operator on the side asked for of its first gate."""
        q, letter = self.q, {unit: n for n, unit in enumerate(self.units)}
        crossings = {}
        for (r1, s1), (r2, s2) in itertools.product(letter, repeat=2):
            kets, bras = divmod(self.images[q * r1 + r2], q), divmod(self.images[q * s1 + s2], q)
            left, right = zip(kets, bras, strict=True)
            crossings[letter[r1, s1], letter[r2, s2]] = letter[left], letter[right]
        if self.is_mirrored(operator_on_left):
            crossings = {(y, x): (right, left) for (x, y), (left, right) in crossings.items()}
        identity = tuple(int(r == s) for r, s in letter)
        return Rule(crossings, identity, self.operators, operator_on_left)

    def is_mirrored(self, operator_on_left: bool) -> bool:
        """Whether `rule` is the mirror image. An even site is the left one of its first gate."""
        return operator_on_left != (self.start % 2 == 0)


class ThreeSiteClaim(Claim):
    """The same for diagonal operators, under a gate (a, b, c) -> (a, b', c) with stride 2.

    Rule 54 is such a gate. A letter is now the number q a + b of two neighbouring sites, which
    makes it a two-site gate (ab, bc) -> (ab', b'c). Letters that disagree on their shared site
    never meet, so they have no crossing, and no condition is asked of them.

    Layer 0 changes the odd sites. An operator on an even site waits for one layer and then does the
    same, so a bound that never falls holds for both.
    """

    width = 3

    @property
    def letter_count(self) -> int:
        return self.q**2

    @property
    def rank_per_state(self) -> int:
        """The letters on both sides of a bond share a site, whose state the bond must carry."""
        return self.q

    def rule(self, operator_on_left: bool) -> Rule:
        q, crossings = self.q, {}
        for old, new in enumerate(self.images):
            if not self.diagonal or (old // q**2, old % q) != (new // q**2, new % q):
                raise NotAProofError("a three-site gate may change only its middle site")
            crossings[old // q, old % q**2] = new // q, new % q**2
        middle = [x % q if operator_on_left else x // q for x in range(q * q)]
        operators = tuple({x: o[b] for x, b in enumerate(middle) if b in o} for o in self.operators)
        return Rule(crossings, (1,) * q * q, operators, operator_on_left)

    def is_mirrored(self, operator_on_left: bool) -> bool:
        return False
