"""The certificate of a constant bound, and its checker.

A *tile* is an MPO tensor. Three are given by the claim: START holds the operators, whose number is
its left bond; LEFT is the identity, and passes that number on; and RIGHT is the identity. So

    O(0) = ... LEFT LEFT START RIGHT RIGHT ...

A certificate adds finitely many tiles, and *moves* (X, Y) -> (X', Y') with U†(X Y)U = X' Y'. Call
two tiles a *seam* if they are the result of a move, or lie between two gates of the first layer.

Suppose that O(t) is a string of tiles in which each pair under a gate has a move, and each pair
between two gates is a seam. That holds at t = 0. The next layer makes the moves. Their results then
lie between its gates, and are seams. A pair under one of its gates has come from a seam (X, Y): it
is the right result of a move that ends in X, and the left result of a move that begins with Y. If
all such pairs have moves, then O(t + 1) is again such a string.

By induction the widest bond of a tile bounds the rank at every cut and time. The bond after LEFT
does not count, since only the identity lies to its left.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import TypeAlias

from .arithmetic import NotAProofError, Rationals, Vector
from .bound import Bound
from .claim import Claim, Rule

Pair: TypeAlias = tuple[int, int]
Tile: TypeAlias = Vector  # by (left bond, letter, right bond)
LEFT, RIGHT, START = range(3)


@dataclass(frozen=True, eq=False)
class Tiles:
    """Tiles that are closed under the gate.

    Attributes:
        operator_on_left: Whether they are for the mirror image in which the operator begins on the
            left site of a gate, or for that in which it begins on the right one.
        added: The tiles from number 3 on.
        moves: What a gate makes of each pair of tiles that can meet one.
    """

    operator_on_left: bool
    added: tuple[Tile, ...]
    moves: dict[Pair, Pair]

    def check(self, claim: Claim, numbers: Rationals) -> Bound:
        if claim.width != 2:
            raise NotAProofError("tiles are for two-site gates")
        rule = claim.rule(self.operator_on_left)
        tiles = [*given_tiles(rule), *self.added]
        _check_closed(self.moves, self.operator_on_left, numbers)
        for old, new in self.moves.items():
            if max(*old, *new) >= len(tiles):
                raise NotAProofError(f"the move of the tiles {old} names a tile that is missing")
            before, after = (joined(tiles[x], tiles[y], numbers) for x, y in (old, new))
            if {(a, *rule.crossings[x, y], b): c for (a, x, y, b), c in after.items()} != before:
                raise NotAProofError(f"the gate does not turn the tiles {old} into {new}")
        bonds = ({b for _, _, b in tile} for n, tile in enumerate(tiles) if n != LEFT)
        return Bound.constant(max(map(len, bonds)))


def given_tiles(rule: Rule) -> list[Tile]:
    """LEFT, RIGHT and START."""
    ones = [x for x in rule.letters if rule.identity[x]]
    return [
        {(n, x, n): 1 for n in range(len(rule.operators)) for x in ones},
        {(0, x, 0): 1 for x in ones},
        {(n, x, 0): c for n, entries in enumerate(rule.operators) for x, c in entries.items()},
    ]


def first_pairs(operator_on_left: bool) -> tuple[list[Pair], list[Pair]]:
    """The pairs of O(0) that are under a gate, and those that are between two."""
    blanks, sides = [(LEFT, LEFT), (RIGHT, RIGHT)], [(START, RIGHT), (LEFT, START)]
    under, between = sides if operator_on_left else reversed(sides)
    return [*blanks, under], [*blanks, between]


def joined(first: Tile, second: Tile, numbers: Rationals) -> Vector:
    """Two neighbouring tiles as one tensor, by (left bond, letter, letter, right bond)."""
    by_bond = defaultdict(list)
    for (shared, y, b), c in second.items():
        by_bond[shared].append((y, b, c))
    numbers.spend(len(second))
    total: Vector = {}
    for (a, x, shared), factor in first.items():
        numbers.add(total, factor, {(a, x, y, b): c for y, b, c in by_bond[shared]})
    return total


def _check_closed(moves: dict[Pair, Pair], operator_on_left: bool, numbers: Rationals) -> None:
    under, between = first_pairs(operator_on_left)
    seams = {*between, *moves.values()}
    left_results, right_results = defaultdict(set), defaultdict(set)
    for (x, y), (left, right) in moves.items():
        left_results[x].add(left)
        right_results[y].add(right)
    later = (
        pair for x, y in seams for pair in itertools.product(right_results[x], left_results[y])
    )
    for pair in itertools.chain(under, later):
        numbers.spend(1)
        if pair not in moves:
            raise NotAProofError(f"the tiles {pair} can meet a gate, but have no move")
    if any(moves[blank, blank] != (blank, blank) for blank in (LEFT, RIGHT)):
        raise NotAProofError("the identity beyond the light cone does not stay as it is")
    if any(y == LEFT != x for x, y in (*moves, *seams)):
        raise NotAProofError("the left blank follows another tile")
