"""Guess the automaton that gives every level of a tMPA from the first few.

Each entry of a matrix has an address: its row word and its column word, read as one word of pairs.
The *future* of a prefix is the table of all entries whose address begins with it, by the rest of
that address. The automaton needs one state for each linearly independent future, and reading a
pair leads from a future to a sum of futures. Only short futures can be seen in a few levels, so the
result is a guess.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..arithmetic import GiveUpError, Number, Span, Vector
from ..regular import NO_SYMBOL, Automaton, Matrix, P
from .levels import Level, Word
from .modular import Residues, fractions

_ENTRY, _STATE = range(2)  # the two kinds of key in a future; an entry sorts first, so is the pivot


class _Entry(NamedTuple):
    address: tuple[tuple[int, int], ...]
    output: tuple[Matrix, int]
    value: Number


def guess_automaton(
    levels: Sequence[Level], operator_on_left: bool, horizon: int, numbers: Residues
) -> Automaton:
    """Futures are compared up to the length `horizon`. The last level only gives a B."""
    longest = len(levels) - 1  # of the addresses
    futures = Span(numbers)
    states: list[tuple[int, list[_Entry]]] = []  # the length of a prefix, and the entries under it

    def as_states(length: int, entries: list[_Entry]) -> Vector:
        """The future of a prefix as a sum of those of states, after adding a state if need be."""
        numbers.spend(len(entries))
        near = (x for x in entries if len(x.address) <= length + horizon)
        rest = futures.remainder({(_ENTRY, x.address[length:], x.output): x.value for x in near})
        if all(key[0] == _STATE for key in rest):
            return fractions({key[1]: -value for key, value in rest.items()})
        if length + horizon >= longest:
            raise GiveUpError("the levels show no pattern")
        # The extra key is carried through the elimination, and so records which futures were used.
        futures.include(rest | {(_STATE, len(states)): 1})
        states.append((length, entries))
        return {len(states) - 1: 1}

    as_states(0, list(_entries(levels)))
    moves, outputs = [], []
    for length, entries in states:  # which grows meanwhile
        ending, going_on = {}, defaultdict(list)
        for entry in entries:
            if len(entry.address) == length:
                ending[entry.output] = entry.value
            else:
                going_on[entry.address[length]].append(entry)
        outputs.append(fractions(ending))
        moves.append({pair: as_states(length + 1, rest) for pair, rest in going_on.items()})
    return Automaton(operator_on_left, tuple(moves), tuple(outputs))


def _entries(levels: Sequence[Level]) -> Iterator[_Entry]:
    def entry(row: Word, column: Word, matrix: Matrix, value: Number) -> _Entry:
        further = column[-1] if len(column) > len(row) else NO_SYMBOL
        return _Entry(tuple(zip(row, column, strict=False)), (matrix, further), value)

    for level, following in itertools.pairwise(levels):
        for n, word in enumerate(level.words):
            yield entry(word, word, P, 1)
            for x, (a, b) in enumerate(zip(level.a, following.b, strict=True)):
                yield from (entry(level.words[m], word, ("A", x), c) for m, c in a[n].items())
                yield from (entry(word, following.words[m], ("B", x), c) for m, c in b[n].items())
            for j, column in enumerate(level.r):
                if n in column:
                    yield entry(word, (NO_SYMBOL,) * len(word), ("R", j), column[n])
