"""Apply the gate to every pair of tiles that can meet it, until no new pair appears."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

from ..arithmetic import Rationals, Span, Vector, check_room
from ..claim import Rule
from ..tiles import LEFT, RIGHT, START, Pair, Tile, Tiles, first_pairs, given_tiles, joined


def guess_tiles(rule: Rule, numbers: Rationals) -> Tiles:
    """If the rank is not bounded, this goes on until the work allowed is spent."""
    box, pairs = _Box(rule, numbers), _Pairs(rule.operator_on_left, numbers)
    moves = {}
    for pair in pairs.under:  # which grows meanwhile
        moves[pair] = box.after_gate(pair)
        pairs.add_move(pair, moves[pair])
    return Tiles(rule.operator_on_left, tuple(box.tiles[START + 1 :]), moves)


class _Box:
    """The tiles so far, by number."""

    def __init__(self, rule: Rule, numbers: Rationals) -> None:
        self._numbers = numbers
        self._sources = {new: old for old, new in rule.crossings.items()}
        self.tiles = given_tiles(rule)
        # The blanks are left out, so an identity inside the operator gets a number of its own.
        self._known = {frozenset(self.tiles[START].items()): START}
        self._entries = 0

    def after_gate(self, pair: Pair) -> Pair:
        left, right = self._split(joined(self.tiles[pair[0]], self.tiles[pair[1]], self._numbers))
        # A blank stays one, and takes in its neighbour if that has become the same.
        result: list[int | None] = [None, None]
        for blank, places in ((LEFT, (0, 1)), (RIGHT, (1, 0))):
            for place in places if pair[places[0]] == blank else ():
                if (left, right)[place] != self.tiles[blank]:
                    break
                result[place] = blank
        first, second = (
            self._number(tile) if blank is None else blank
            for tile, blank in zip((left, right), result, strict=True)
        )
        return first, second

    def _split(self, both: Vector) -> tuple[Tile, Tile]:
        """The left tile is in reduced echelon form. That fixes the gauge, so a tile can recur."""
        columns: dict[Pair, Vector] = defaultdict(dict)
        for (a, *letters, b), value in both.items():
            x, y = self._sources[letters[0], letters[1]]
            columns[y, b][a, x] = value
        span = Span(self._numbers)
        for column in columns.values():
            span.include(column)
        bonds = {pivot: n for n, pivot in enumerate(sorted(span.basis))}
        left = {(*key, n): c for pivot, n in bonds.items() for key, c in span.basis[pivot].items()}
        right = {
            (bonds[row], *key): c
            for key, column in columns.items()
            for row, c in column.items()
            if row in bonds
        }
        return left, right

    def _number(self, tile: Tile) -> int:
        number = self._known.setdefault(frozenset(tile.items()), len(self.tiles))
        if number == len(self.tiles):
            self.tiles.append(tile)
            self._entries += len(tile)
            check_room(self._entries)
        return number


class _Pairs:
    """The pairs that can lie under a gate, as far as the moves so far show."""

    def __init__(self, operator_on_left: bool, numbers: Rationals) -> None:
        self.under, between = first_pairs(operator_on_left)
        self._listed, self._numbers = set(self.under), numbers
        self._left_results: dict[int, set[int]] = defaultdict(set)
        self._right_results: dict[int, set[int]] = defaultdict(set)
        # The seams, by their left tile and by their right one.
        self._followers: dict[int, set[int]] = defaultdict(set)
        self._leaders: dict[int, set[int]] = defaultdict(set)
        for seam in between:
            self._add_seam(*seam)

    def add_move(self, old: Pair, new: Pair) -> None:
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
        for pair in itertools.product(sorted(lefts), sorted(rights)):
            self._numbers.spend(1)
            if pair not in self._listed:
                self._listed.add(pair)
                self.under.append(pair)
        check_room(len(self.under))
