"""Guess the automaton that gives every level of a tMPA from the first few.

Each entry of a matrix has an *address*: its row word and its column word, read as one word of
pairs. The entry is then a function f(address), and a weighted automaton for f is a uniform MPS for
it, with one matrix for each pair of symbols.

Such an MPS is found from the Hankel matrix H[prefix, suffix] = f(prefix suffix). A row of H is
called the *future* of its prefix. The smallest automaton has a state for each linearly independent
future. Its matrix for a pair of symbols expands the future of (prefix, pair) in those of the
states. A few levels show only the columns of H with short suffixes, so the result is a guess.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..arithmetic import GiveUpError, Number, Span, Vector
from ..regular import NO_SYMBOL, Automaton, Matrix, P
from .levels import Level, Word
from .modular import Residues, fractions

# The two kinds of key in a row of the elimination: a column of H, or the tag of a state. Columns
# sort first, so a tag never becomes a pivot.
_ENTRY, _STATE = range(2)


class _Entry(NamedTuple):
    address: tuple[tuple[int, int], ...]
    output: tuple[Matrix, int]  # as in `Automaton.outputs`
    value: Number


def guess_automaton(
    levels: Sequence[Level], operator_on_left: bool, horizon: int, numbers: Residues
) -> Automaton:
    """Futures are compared on suffixes of at most `horizon` symbols.

    Of the last level only the B that leads to it is used.
    """
    longest = len(levels) - 1  # of the addresses
    futures = Span(numbers)
    states: list[tuple[int, list[_Entry]]] = []  # the length of a prefix, and the entries under it

    def as_states(length: int, entries: list[_Entry]) -> Vector:
        """Expand the future of a prefix in those of the states, or make it a new state.

        The prefix has this `length`, and these are the `entries` whose addresses begin with it.
        """
        numbers.spend(len(entries))
        near = (x for x in entries if len(x.address) <= length + horizon)
        rest = futures.remainder({(_ENTRY, x.address[length:], x.output): x.value for x in near})
        # State k enters the elimination as future_k + tag_k. So if this future is Σ c_k future_k,
        # all that remains of it is -Σ c_k tag_k.
        if all(key[0] == _STATE for key in rest):
            return fractions({key[1]: -value for key, value in rest.items()})
        # The successors of a new state need addresses of length + 1 + horizon symbols.
        if length + horizon >= longest:
            raise GiveUpError("the levels show no pattern")
        futures.include(rest | {(_STATE, len(states)): 1})
        states.append((length, entries))
        return {len(states) - 1: 1}

    # Breadth first from the empty prefix, which is state 0. The entries that end at a state's
    # prefix are its outputs. The others, grouped by their next pair, give its moves.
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
    """All non-zero entries of A, B and R, and of the projector P on the basis words."""

    def entry(row: Word, column: Word, matrix: Matrix, value: Number) -> _Entry:
        # B leads to the next level, so its column word has one symbol more than its row word.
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


def word_classes(levels: Sequence[Level], spared: int = 0) -> int:
    """An estimate of how many states an automaton needs just to recognise the basis words.

    Two prefixes need different states if different suffixes complete them to basis words (Myhill
    and Nerode). So this counts the distinct sets of short suffixes. It takes the prefixes for which
    the levels show all such suffixes, less those of the `spared` greatest lengths.
    """
    top = len(levels) - 1
    horizon = top // 2 - 1
    endings: dict[Word, set[Word]] = defaultdict(set)
    for word in (word for level in levels for word in level.words):
        shortest = max(len(word) - horizon, 2)
        for length in range(shortest, min(len(word), top + 1 - horizon - spared) + 1):
            endings[word[:length]].add(word[length:])
    return len(set(map(frozenset, endings.values())))


def turned(levels: Sequence[Level], letter: int) -> list[Level]:
    """The same states under other names: each word is reversed up to its last `letter`.

    An automaton reads two words in step, so it can compare positions, but not the lengths of two
    runs of a letter that begin in different places. The reversal moves the end of such a run to the
    start of the word, so that its length becomes a position. Rule 54 needs this.
    """
    mark = len(levels[0].a)  # added to the reversed letters, so that names stay distinct

    def renamed(word: Word) -> Word:
        end = max((n for n, x in enumerate(word) if n and x == letter), default=len(word) - 1)
        return (word[0], *(x + mark for x in word[end:0:-1]), *word[end + 1 :])

    return [level._replace(words=list(map(renamed, level.words))) for level in levels]
