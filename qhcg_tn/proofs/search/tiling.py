"""Guess the certificate of a constant bound, in the terms of `tiles`.

This is TEBD in exact arithmetic, on a set of MPO tensors instead of a chain. It contracts two
tiles, applies the gate, and splits the result by a rank factorisation in a fixed gauge. The two
halves are tiles again, and may be known ones. This is done for every pair that can come to lie
under a gate. If no new pair appears, then O(t) is made of finitely many tensors at all times.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

from ..arithmetic import Rationals, Span, Vector, check_room
from ..claim import Rule
from ..tiles import LEFT, RIGHT, START, Pair, Tile, Tiles, first_pairs, given_tiles, joined


def guess_tiles(rule: Rule, numbers: Rationals) -> Tiles:
    """If the rank is not bounded, this goes on until the work allowed is spent."""
    found, pairs = _TileSet(rule, numbers), _Pairs(rule.operator_on_left, numbers)
    moves = {}
    for pair in pairs.under:  # which grows meanwhile
        moves[pair] = found.after_gate(pair)
        pairs.add_move(pair, moves[pair])
    return Tiles(rule.operator_on_left, tuple(found.tiles[START + 1 :]), moves)


class _TileSet:
    """The tiles so far, by number."""

    def __init__(self, rule: Rule, numbers: Rationals) -> None:
        self._numbers = numbers
        # (U† O U)[x, y] = O[y', x'], so an entry of O moves from the letters (y', x') to (x, y).
        self._sources = {new: old for old, new in rule.crossings.items()}
        self.tiles = given_tiles(rule)
        # LEFT and RIGHT, the *blanks*, stand only for the identity outside the operator's support.
        # They are not looked up, so an identity inside it gets a number of its own.
        self._known = {frozenset(self.tiles[START].items()): START}
        self._entries = 0

    def after_gate(self, pair: Pair) -> Pair:
        """The numbers of the two tiles that the gate makes of this pair."""
        halves = self._split(joined(self.tiles[pair[0]], self.tiles[pair[1]], self._numbers))
        # If a blank on the outer side is unchanged, the support has not grown on that side. If the
        # other half has become the same blank too, the support has shrunk.
        blanks: dict[int, int] = {}
        for outer, blank in enumerate((LEFT, RIGHT)):
            if pair[outer] == blank and halves[outer] == self.tiles[blank]:
                blanks |= {n: blank for n in (0, 1) if halves[n] == self.tiles[blank]}
        left, right = (blanks[n] if n in blanks else self._number(halves[n]) for n in (0, 1))
        return left, right

    def _split(self, both: Vector) -> tuple[Tile, Tile]:
        """Apply the gate to a two-site tensor, and factor the matrix M[(a, x), (y, b)] as C R.

        C is the reduced echelon basis of the columns of M, and R is the rows of M at its pivots.
        Unlike an SVD this is exact and leaves no freedom of gauge, so that a tile can recur.
        """
        columns: dict[Pair, Vector] = defaultdict(dict)
        for (a, *letters, b), value in both.items():
            x, y = self._sources[letters[0], letters[1]]
            columns[y, b][a, x] = value
        span = Span(self._numbers)
        for column in columns.values():
            span.include(column)
        bonds = {pivot: n for n, pivot in enumerate(sorted(span.basis))}
        left = {(*key, n): c for pivot, n in bonds.items() for key, c in span.basis[pivot].items()}
        right: Tile = {}
        for key, column in columns.items():
            right |= {(bonds[row], *key): c for row, c in column.items() if row in bonds}
        return left, right

    def _number(self, tile: Tile) -> int:
        """Look a tile up, and add it if it is new."""
        number = self._known.setdefault(frozenset(tile.items()), len(self.tiles))
        if number == len(self.tiles):
            self.tiles.append(tile)
            self._entries += len(tile)
            check_room(self._entries)
        return number


class _Pairs:
    """The pairs that can lie `under` a gate, as far as the moves so far show.

    A seam (X, Y) lies between two gates. One of them turns X into its right result X', and the
    other turns Y into its left result Y', so (X', Y') lies under a gate of the next layer:

        W   X | Y   Z
        [gate] [gate]
        W'  X'  Y'  Z'
            [gate]

    The checker's `_check_closed` tests this rule once. Here it is applied again whenever a seam or
    a result is new.
    """

    def __init__(self, operator_on_left: bool, numbers: Rationals) -> None:
        self.under, between = first_pairs(operator_on_left)
        self._listed, self._numbers = set(self.under), numbers
        # What a tile can become on the left site of a gate, and on the right one.
        self._left_results: dict[int, set[int]] = defaultdict(set)
        self._right_results: dict[int, set[int]] = defaultdict(set)
        # For each seam (X, Y), Y is a follower of X, and X is a leader of Y.
        self._followers: dict[int, set[int]] = defaultdict(set)
        self._leaders: dict[int, set[int]] = defaultdict(set)
        for seam in between:
            self._add_seam(*seam)

    def add_move(self, old: Pair, new: Pair) -> None:
        """A new result meets the results across every seam. The two results form a seam too."""
        (x, y), (left, right) = old, new
        if left not in self._left_results[x]:
            self._left_results[x].add(left)
            for leader in sorted(self._leaders[x]):
                self._meet(self._right_results[leader], [left])
        if right not in self._right_results[y]:
            self._right_results[y].add(right)
            for follower in sorted(self._followers[y]):
                self._meet([right], self._left_results[follower])
        self._add_seam(left, right)

    def _add_seam(self, x: int, y: int) -> None:
        if y not in self._followers[x]:
            self._followers[x].add(y)
            self._leaders[y].add(x)
            self._meet(self._right_results[x], self._left_results[y])

    def _meet(self, lefts: Iterable[int], rights: Iterable[int]) -> None:
        """List these pairs as lying under a gate. Sorting makes the certificate reproducible."""
        for pair in itertools.product(sorted(lefts), sorted(rights)):
            self._numbers.spend(1)
            if pair not in self._listed:
                self._listed.add(pair)
                self.under.append(pair)
        check_room(len(self.under))
