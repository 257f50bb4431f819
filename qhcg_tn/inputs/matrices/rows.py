"""Find the rows of a matrix, whether lines, brackets or semicolons mark them."""

import re

from .lines import Line

_GROUP = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?")
_ENDING = re.compile(r"(?:,\s*+dtype=[\w.]++)?\s*+\)?;?")
_PARTNER = {"[": "]", "{": "}"}


def rows(lines: list[Line]) -> tuple[list[Line], bool]:
    """The text of each row with the line on which it starts; and whether brackets enclose them."""
    for number, line in lines:
        if re.search(r"(?:^|[\s,])(?:\.\.\.\s*+[^\s]|\.\.\.,)|[…⋯⋮⋱]|<<\d++>>", line):
            raise ValueError(
                f"line {number}: expected every entry, but the dots show that NumPy or another "
                "program left entries out; write the matrix with np.save, or as CSV"
            )
    if _GROUP.fullmatch(lines[0][1].strip()):
        return _column_groups(lines), False
    lines = [(number, _with_round_arguments(line)) for number, line in lines]
    if lines[0][1].lstrip().startswith(("[", "{")):
        return _bracketed(lines), True
    if len(lines) == 1:
        return _at_semicolons(lines), False
    return lines, False


def _at_semicolons(lines: list[Line]) -> list[Line]:
    return [(number, row) for number, text in lines for row in text.split(";") if row.strip()]


def _column_groups(lines: list[Line]) -> list[Line]:
    """MATLAB and Octave print a wide matrix a few columns at a time."""
    groups: list[tuple[int, list[Line]]] = []
    last = 0
    for number, line in lines:
        if not (match := _GROUP.fullmatch(line.strip())):
            groups[-1][1].append((number, line))
            continue
        if int(match[1]) != last + 1:
            raise ValueError(f"line {number}: expected column {last + 1}, got {line.strip()!r}")
        last = int(match[2] or match[1])
        groups.append((number, []))
    for number, group in groups:
        if len(group) != last:
            raise ValueError(
                f"line {number}: expected {last} rows for {last} columns, got {len(group)}"
            )
    pieces = zip(*(group for _, group in groups), strict=True)
    return [(row[0][0], " ".join(text for _, text in row)) for row in pieces]


def _with_round_arguments(line: str) -> str:
    """Square brackets after a name are Mathematica's, as in Sqrt[2], and mark no row."""
    characters, is_argument = list(line), []
    for match in re.finditer(r"[\[\]]", line):
        at = match.start()
        if match[0] == "[":
            is_argument.append(at > 0 and line[at - 1].isalpha())
            characters[at] = "(" if is_argument[-1] else "["
        elif is_argument and is_argument.pop():
            characters[at] = ")"
    return "".join(characters)


def _bracketed(lines: list[Line]) -> list[Line]:
    """`[[a, b], [c, d]]`, `[a b; c d]`, or one `[a, b]` after another."""
    found: list[list[Line]] = []  # the pieces inside each innermost pair of brackets
    stack: list[str] = []
    outside: list[Line] = []
    is_innermost, is_nested, previous = False, False, ""
    for number, line in lines:
        for piece in filter(str.strip, re.split(r"([\[\]{}])", line)):
            if piece in _PARTNER:
                if len(stack) == 2 or (stack and is_innermost and found[-1]):
                    raise _unexpected(number, "an entry", piece)
                if is_nested and not stack:
                    raise _unexpected(number, "nothing after the matrix", line)
                if previous == "]" and "," in found[-1][0][1] and found[-1][-1][0] == number:
                    raise _unexpected(number, "a comma (Julia reads these as columns)", line)
                if stack and is_innermost:
                    found.pop()
                is_nested, is_innermost = is_nested or bool(stack), True
                stack.append(_PARTNER[piece])
                found.append([])
            elif piece in "]}":
                if not stack or stack.pop() != piece or not found[-1]:
                    raise _unexpected(number, "an entry or a matching bracket", piece)
                is_innermost = False
            elif is_innermost:
                found[-1].append((number, piece))
            elif not stack and (is_nested or piece.strip() != ","):
                outside.append((number, piece))
            elif piece.strip() != ",":
                raise _unexpected(number, "a comma between rows", piece)
            previous = piece
    if stack:
        raise ValueError(f"line {lines[-1][0]}: expected {stack[-1]!r}, got the end of the file")
    if not _ENDING.fullmatch(ending := "".join(text.strip() for _, text in outside)):
        raise _unexpected(outside[0][0], "nothing after the matrix", ending)
    if len(found) == 1 and not is_nested:
        return _at_semicolons(found[0])
    return [(pieces[0][0], " ".join(text for _, text in pieces)) for pieces in found]


def _unexpected(number: int, expected: str, text: str) -> ValueError:
    return ValueError(f"line {number}: expected {expected}, got {text.strip()!r:.60}")
