"""Read a square matrix from a .npy file or from text.

A matrix of n rows has n entries in each, which settles nearly every doubt about separators. What
it does not settle is an error, never a guess.
"""

import csv
import io
import re
from collections.abc import Callable

import numpy as np

from ..support import checks
from ..support.aliases import Array, PathLike
from ..support.files import as_path, decode
from . import numerals

Line = tuple[int, str]  # its number in the file, and its text
_LOOKALIKES = str.maketrans("−–\u00a0\u2009\u202f“”", '--   ""')
_COMMENT = re.compile(
    r"^\s*```.*|^\s*%.*|\s%.*|^\s*//.*|(?:^|\s)#(?![A-Z/]+[!?0]|N/A).*|\(\*.*?\*\)"
)
_OPENING = re.compile(
    r"^\s*(?:\w+\s*=\s*)?(?:(?:np\.|numpy\.)?(?:array|matrix)\(|(?:Complex|Float|Int)[\w{}]*(?=\[))?"
)
_COMMON_FACTOR = re.compile(r"\s*(\S+)\s*\*\s*")  # MATLAB prints "1.0e+03 *" above a matrix


def read_matrix(path: PathLike) -> Array:
    """A square matrix from a .npy file, or from text in any form listed in docs/files.md."""
    path = as_path("path", path)
    raw = path.read_bytes()
    try:
        if raw.startswith(b"\x93NUMPY"):
            matrix = np.load(io.BytesIO(raw), allow_pickle=False)
        elif raw.startswith((b"PK\x03\x04", b"MATLAB ", b"\x89HDF", b"\xd0\xcf")):
            raise ValueError("it is a workbook, archive or .mat file; export it as CSV or .npy")
        else:
            matrix = _from_text(decode(raw))
        return checks.square_matrix("its content", matrix)
    except (ValueError, TypeError, EOFError, csv.Error) as error:
        raise ValueError(f"cannot read a matrix from {path}: {error}") from None


def _from_text(text: str) -> Array:
    lines, title = _body(text)
    factor: complex = 1
    if match := _COMMON_FACTOR.fullmatch(lines[0][1]):
        factor, lines = numerals.parse(match[1]), lines[1:]
    rows = _rows(lines)
    splitters = [_by("\t"), _by(";"), _by(","), _by("|"), _by_spaces, _by_spaces_between_complex]
    tables = [_without_empty_columns([split(row) for _, row in rows]) for split in splitters]
    square = [table for table in tables if all(len(cells) == len(rows) for cells in table)]
    if not square or len(rows) < 2:
        _explain_shape(rows, tables, title)
    matrices, problems = [], []
    for table in square:
        try:
            matrices.append(_numbers(rows, table))
        except ValueError as problem:
            problems.append(problem)
    if not matrices:
        raise problems[0]
    if any(not np.array_equal(matrix, matrices[0], equal_nan=True) for matrix in matrices):
        raise ValueError("its commas could be separators or decimal marks; use decimal points")
    return factor * matrices[0]


def _body(text: str) -> tuple[list[Line], Line | None]:
    """The lines from the first row on, less comments and blanks; and the last line of a title."""
    lines: list[Line] = []
    title = None
    for number, line in enumerate(text.translate(_LOOKALIKES).split("\n"), 1):
        line = _COMMENT.sub("", line)
        if not lines:
            line = _OPENING.sub("", line)
            if numerals.has_words(line) or not re.search(r"[\w\[{]", line):
                title = (number, line) if numerals.has_words(line) else title
                continue
        if line.strip(' \t,;"'):
            lines.append((number, line))
    if not lines:
        raise ValueError("no line of it is a row of numbers")
    return lines, title


def _rows(lines: list[Line]) -> list[Line]:
    """One item for each row, whether lines, brackets or semicolons mark them."""
    first, joined = lines[0][0], "\n".join(line for _, line in lines).strip()
    # Square brackets after a name are Mathematica's, as in Sqrt[2].
    while (plain := re.sub(r"([a-zA-Z])\[([^\[\]]*)\]", r"\1(\2)", joined)) != joined:
        joined = plain
    nested = re.fullmatch(
        r"[\[{]\s*([\[{].*[\]}])\s*,?\s*[\]}](?:,\s*dtype=\w+)?\)?;?", joined, re.S
    )
    if nested:
        rows = re.split(r"[\]}]\s*,?\s*[\[{]", nested[1][1:-1].replace("\n", " "))
    elif flat := re.fullmatch(r"\[([^\[\]]*)\];?", joined):
        rows = re.split("[;\n]", flat[1])
    elif len(lines) == 1:
        rows = joined.split(";")
    else:
        return [
            (number, re.sub(r"^\s*[\[{](.*)[\]}],?\s*$", r"\1", line)) for number, line in lines
        ]
    rows = [row for row in rows if row.strip()]
    numbers = [n for n, _ in lines] if len(lines) == len(rows) else [first] * len(rows)
    return list(zip(numbers, rows, strict=True))


def _by(separator: str) -> Callable[[str], list[str]]:
    def split(row: str) -> list[str]:
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
        return [cell.strip().strip("'") for cell in cells]

    return split


def _by_spaces(row: str) -> list[str]:
    """A sign with space on both sides, as in `1 + 2im`, joins its neighbours."""
    return re.sub(r"\s+([-+*/])\s+", r"\1", row.replace('"', "")).strip().rstrip(";").split()


def _by_spaces_between_complex(row: str) -> list[str]:
    """NumPy pads inside its complex numbers, as in `1. +2.j`."""
    return re.sub(r"\s+(?=[-+][\d.]+(?:e[-+]?\d+)?j)", "", row).split()


def _without_empty_columns(table: list[list[str]]) -> list[list[str]]:
    used = {j for cells in table for j, cell in enumerate(cells) if cell}
    return [[cell for j, cell in enumerate(cells) if j in used] for cells in table]


def _numbers(rows: list[Line], table: list[list[str]]) -> Array:
    with_comma = [cell for cells in table for cell in cells if "," in cell]
    if with_comma and (
        any("." in cell for cells in table for cell in cells)
        or all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in with_comma)
    ):
        raise ValueError(
            f"the comma in {with_comma[0]!r} could mark decimals or thousands; "
            "use decimal points and no grouping"
        )
    matrix = np.empty((len(table), len(table)), complex)
    for i, j in np.ndindex(matrix.shape):
        try:
            matrix[i, j] = numerals.parse(re.sub(r"(?<=\d),(?=\d)", ".", table[i][j]))
        except ValueError as error:
            cause = error if table[i][j] else "the entry is empty; write 0 for zero"
            raise ValueError(f"line {rows[i][0]} (row {i + 1}, column {j + 1}): {cause}") from None
    return matrix


def _explain_shape(rows: list[Line], tables: list[list[list[str]]], title: Line | None) -> None:
    for number, row in rows:
        if numerals.has_words(row):
            raise ValueError(f"line {number} is not a row of numbers: {row.strip()!r:.60}")
    counts = max(
        ([len(cells) for cells in table] for table in tables),
        key=lambda c: (len(rows) in c and len(rows) > 1, sum(c)),
    )
    if title and set(counts) == {len(rows) + 1}:
        raise ValueError(f"a row is missing, or line {title[0]} has a bad entry: {title[1]!r:.60}")
    wrong = next((i for i, count in enumerate(counts) if count != len(rows)), 0)
    raise ValueError(
        f"it must be square, but has {len(rows)} rows, and {counts[wrong]} entries on line "
        f"{rows[wrong][0]}. Remove row and column labels, and write a complex number as one entry"
    )
