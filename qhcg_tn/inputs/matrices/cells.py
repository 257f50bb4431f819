"""Split rows into entries.

A matrix of n rows has n entries in each, which settles nearly every doubt about separators.
"""

import csv
import re
from collections.abc import Callable

import numpy as np

from ...support.aliases import Array
from . import labels, numerals
from .labels import Table
from .lines import Line

_PAIR = re.compile(r"\( ?([-+.\w]++) ?, ?([-+.\w]++) ?\)")
_ALONE = "Write the full matrix alone, inside [ and ]"


def matrix(rows: list[Line], header: Line | None, bracketed: bool) -> Array:
    """The one square matrix that the rows can mean.

    Every separator is tried. Those that give a square table of numbers must all agree on it.
    """
    # Octave and C++ write (re,im). Beside tabs, that could be a spreadsheet's negative decimal.
    if all(not _PAIR.sub("", row).strip(" ") for _, row in rows):
        rows = [(number, _PAIR.sub(r" \1+\2j ", row)) for number, row in rows]
    tables, matrices = [], []
    problems: list[ValueError] = []
    for separator, split in _SPLITS:
        table = _without_empty_columns([split(row) for _, row in rows])
        names = split(header[1].rstrip(" \t,;")) if header else []
        if not bracketed:
            table = labels.without_labels(table, names)
            if cause := labels.bad_labels(table, names):
                problems.insert(0, ValueError(f"line {rows[0][0]}: {cause}. {_ALONE}"))
        if table in tables:
            continue
        tables.append(table)
        if len(table) < 2 or any(len(cells) != len(table) for cells in table):
            continue
        try:
            matrices.append(_numbers(rows[-len(table) :], table, separator))
        except ValueError as problem:
            problems.append(problem)
            continue
        if not bracketed and (doubt := labels.doubt(table, [] if separator == " " else names)):
            raise ValueError(f"line {rows[0][0]}: {doubt}. {_ALONE}")
    if not matrices:
        raise problems[0] if problems else _wrong_shape(rows, tables, header)
    if any(not np.array_equal(other, matrices[0], equal_nan=True) for other in matrices):
        raise ValueError(
            f"line {rows[0][0]}: its commas could be separators or decimal marks; "
            "use decimal points"
        )
    return matrices[0]


def _by(separator: str) -> Callable[[str], list[str]]:
    def split(row: str) -> list[str]:
        if '"' in row:
            cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
        else:
            cells = row.split(separator)
        # A quote after a number alone is MATLAB's conjugate, and stays to be refused.
        return [cell.strip("'") if cell[:1] == "'" else cell for cell in map(str.strip, cells)]

    return split


def _by_spaces(row: str) -> list[str]:
    """A sign with space on both sides, as in `1 + 2im`, joins its neighbours."""
    row = " ".join(row.replace('"', "").split())
    return re.sub(r" ([-+*/]) ", r"\1", row).rstrip(";").split()


def _by_spaces_between_complex(row: str) -> list[str]:
    """NumPy pads inside its complex numbers, as in `1. +2.j`."""
    return re.sub(r" (?=[-+][\d.]++(?:e[-+]?\d++)?j)", "", " ".join(row.split())).split()


_SPLITS = [(mark, _by(mark)) for mark in "\t;,|"]
_SPLITS += [(" ", _by_spaces), (" ", _by_spaces_between_complex)]


def _without_empty_columns(table: Table) -> Table:
    used = {j for cells in table for j, cell in enumerate(cells) if cell}
    return [[cell for j, cell in enumerate(cells) if j in used] for cells in table]


def _numbers(rows: list[Line], table: Table, separator: str) -> Array:
    cells = [(number, cell) for (number, _), row in zip(rows, table, strict=True) for cell in row]
    # Semicolons come from countries in which either mark may group thousands.
    for mark in ",." if separator == ";" else ",":
        name = "comma" if mark == "," else "point"
        marked = [(number, cell) for number, cell in cells if mark in cell]
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+")
        mixed = mark == "," and any("." in cell for _, cell in cells)
        if marked and (mixed or all(grouped.fullmatch(cell) for _, cell in marked)):
            raise ValueError(
                f"line {marked[0][0]}: the {name} in {marked[0][1]!r:.60} could mark decimals "
                "or thousands; use decimal points, no grouping, and commas between entries"
            )
    values = np.empty((len(table), len(table)), complex)
    for i, j in np.ndindex(values.shape):
        try:
            values[i, j] = numerals.parse(re.sub(r"(?<=\d),(?=\d)", ".", table[i][j]))
            if not np.isfinite(values[i, j]):
                raise ValueError(f"expected a finite number, got {table[i][j]!r:.60}")
        except ValueError as error:
            cause = error if table[i][j] else "the entry is empty; write 0 for zero"
            raise ValueError(f"line {rows[i][0]} (row {i + 1}, column {j + 1}): {cause}") from None
    return values


def _wrong_shape(rows: list[Line], tables: list[Table], header: Line | None) -> ValueError:
    """The likeliest reason why no separator gave a square table."""
    if not rows:
        return ValueError("no line of it is a row of numbers")
    for number, row in rows:
        if numerals.has_words(row):
            return ValueError(f"line {number} is not a row of numbers: {row.strip()!r:.60}")
    counts = max(
        ([len(cells) for cells in table] for table in tables if len(table) == len(rows)),
        key=lambda c: (len(rows) in c and len(rows) > 1, sum(c)),
    )
    if header and set(counts) == {len(rows) + 1}:
        number, title = header
        return ValueError(f"a row is missing, or line {number} has a bad entry: {title!r:.60}")
    wrong = next((i for i, count in enumerate(counts) if count != len(rows)), 0)
    return ValueError(
        f"it must be square, but has {len(rows)} rows, and {counts[wrong]} entries on line "
        f"{rows[wrong][0]}: {rows[wrong][1].strip()!r:.60}. Write the entries alone, "
        "and a complex number as one entry"
    )
