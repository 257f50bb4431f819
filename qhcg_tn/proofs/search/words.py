"""The words that name the basis states, which decide whether an automaton can read a tMPA."""

from collections import defaultdict
from collections.abc import Sequence

from .levels import Level, Word


def word_classes(levels: Sequence[Level], spared: int = 0) -> int:
    """How many different sets of short endings the prefixes have, the `spared` longest aside."""
    top = len(levels) - 1
    horizon = top // 2 - 1
    endings: dict[Word, set[Word]] = defaultdict(set)
    for word in (word for level in levels for word in level.words):
        shortest = max(len(word) - horizon, 2)
        for length in range(shortest, min(len(word), top + 1 - horizon - spared) + 1):
            endings[word[:length]].add(word[length:])
    return len(set(map(frozenset, endings.values())))


def follow_a_pattern(levels: Sequence[Level]) -> bool:
    """Whether the longest prefixes bring nothing new. No automaton can be learnt until then."""
    return word_classes(levels) == word_classes(levels, spared=2)


def turned(levels: Sequence[Level], letter: int) -> list[Level]:
    """The same states under other names: each word is read backwards up to its last `letter`.

    An automaton reads two words in step, so it can compare positions, but not the lengths of runs
    that begin in different places. Turning makes such a length a position. Rule 54 needs this.
    """
    mark = len(levels[0].a)  # tells the turned letters from the others

    def renamed(word: Word) -> Word:
        end = max((n for n, x in enumerate(word) if n and x == letter), default=len(word) - 1)
        return (word[0], *(x + mark for x in word[end:0:-1]), *word[end + 1 :])

    return [level._replace(words=list(map(renamed, level.words))) for level in levels]
