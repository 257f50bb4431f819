"""What the names of operators and of circuits have in common."""

import contextlib
import difflib
from collections.abc import Collection, Iterator
from typing import Any

from ...support.aliases import Array

_LONGEST = 100_000
_MOST_COLONS = 100


class Files:
    """The matrix files that a name may refer to. Here there are none; `inputs.names` adds them."""

    project = False  # whether a gate from a file is made unitary

    def has(self, text: str) -> bool:
        return False

    def read(self, what: str, text: str, known: Collection[str]) -> Array:
        raise ValueError(
            f"{text!r:.100} is no known name (for a file, pass qh.read_matrix(path)); "
            f"{suggestion(text, known)}"
        )


NO_FILES = Files()


def checked_name(text: object) -> str:
    if len(str(text)) > _LONGEST or str(text).count(":") > _MOST_COLONS:
        raise ValueError(
            f"a name may have at most {_LONGEST} characters and {_MOST_COLONS} colons, "
            f"got {text!r:.60}"
        )
    return str(text)


@contextlib.contextmanager
def reading(name: str, text: str) -> Iterator[None]:
    """Add to an error the argument whose text was being read."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot use {name} = {text!r:.60}: {error}") from None


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word[:100].lower(), known, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known) or 'none'}"


def number(name: str, text: str) -> Any:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ValueError(f"{name} must be a number, got {text!r}") from None
