"""Tell the labels of rows and columns, as pandas and R write them, from entries."""

import re

import numpy as np

from . import numerals
from .lines import KET

Table = list[list[str]]
_MISSING = ("na", "nan", "inf", "null", "none")


def without_labels(table: Table, header: list[str]) -> Table:
    """The entries alone. A table whose edges are not clearly labels comes back whole."""
    if (edges := _edges(table, header)) is None:
        return table
    top, side, entries = edges
    if top and side:
        are_names = side != top and _named(top) and not top[0].startswith(KET)
        found = (side == top or (_counts(side) and _named(top))) and (are_names or _are_labels(top))
    else:  # whole numbers could be entries, beside which a row or a column is missing
        only = top or side
        is_plain = _all_floats(entries) or top[:1] == ["0"]
        found = _are_labels(only) and (all(map(numerals.has_words, only)) or is_plain)
    return entries if found else table


def bad_labels(table: Table, header: list[str]) -> str | None:
    """For a table that gave no matrix, what is wrong with its labels, if it seems to have some."""
    widths = {len(cells) - 1 for cells in table if _named(cells[:1]) and not _named(cells[1:])}
    if all(_named(cells[:1]) for cells in table) and widths - {0, len(table)}:
        return f"beside its labels it has {len(table)} rows, of {max(widths)} entries"
    if (edges := _edges(table, header)) is None:
        return None
    top, side, entries = edges
    if any(not cell or numerals.has_words(cell) for row in entries for cell in row):
        return None
    for labels in (top, side):
        if not all(cell.isdigit() or numerals.has_words(cell) for cell in labels):
            return None
    if top and side and _are_labels(top):
        return f"its rows have the labels {side!r:.60}, but its columns have {top!r:.60}"
    if not _are_labels(only := top or side):
        if (top and side) or _named(only):
            return f"its labels {only!r:.60} are repeated, or are not in the order of the basis"
        return None
    return f"{only!r:.60} could be labels, or entries of a matrix that is not square"


def _edges(table: Table, header: list[str]) -> tuple[list[str], list[str], Table] | None:
    """What would label the columns and the rows, and the square that they would leave."""
    if len(table) < 2 or len({len(cells) for cells in table[1:]}) != 1:
        return None
    top, side, right = table[0], [cells[0] for cells in table if cells], [x[1:] for x in table]
    rows, columns = len(table), len(table[1])
    if rows == columns == len(top) + 1 >= 3:  # as printed, with nothing in the corner
        return top, side[1:], right[1:]
    if rows == columns == len(top) >= 3 and _is_corner(top[0], top[1:], right[1:]):
        return top[1:], side[1:], right[1:]
    if rows + 1 == columns == len(top):
        # A name over every column may as well mean that a row is missing.
        heads = len(header) == rows or (len(header) == columns and not header[0])
        heads |= len(header) == columns and (_named(side) or side == header[1:])
        return header[-rows:] if heads else [], side, right
    return (top, [], table[1:]) if rows - 1 == columns == len(top) >= 2 else None


def doubt(table: Table, header: list[str]) -> str | None:
    """Why a square table without brackets may be something other than the rows of a matrix."""
    if len(table) < 3:
        return None
    top, side = table[0], [cells[0] for cells in table]
    if _counts(top[1:]) and top[1:] == side[1:]:
        if top[0].isalpha() or (top[0].isdigit() and _all_floats([row[1:] for row in table[1:]])):
            return "its first row and column could be labels or entries"
    elif _counts(top) and _all_floats(table[1:]):
        return "its first row could be labels or entries"
    places = {tuple(cells[:2]) for cells in table}
    if len(table) > 4 or len(places) < len(table) or not all(map(str.isdigit, sum(places, ()))):
        return None
    stems = {re.sub(r"\d|(?<![a-z])[a-z]$", "", name.lower()) for name in header}
    is_named = len(header) == len(table) and len(stems) > 1
    if is_named or _all_floats([cells[2:] for cells in table]):
        return "it could be a list of entries (row, column, value) or a full matrix"
    return None


def _is_corner(corner: str, labels: list[str], entries: Table) -> bool:
    """Whether the top left cell is empty or names the index, rather than being an entry."""
    if numerals.is_mathematical(corner) and corner.lower() not in _MISSING:
        # An index named i is common, and pandas would write the number as 1j.
        return corner != "I" and _counts(labels) and labels[0] == "0" and _all_floats(entries)
    is_name = bool(re.fullmatch(r"[^\W\d][\w /\\:]*", corner)) and numerals.has_words(corner)
    return not corner or (is_name and corner.lower() not in _MISSING)


def _are_labels(cells: list[str]) -> bool:
    """Whether they are distinct names, or number the basis states in their standard order."""
    states = [cell.removeprefix(KET) for cell in cells]
    if not all(map(str.isdigit, states)):
        return len(set(cells)) == len(cells) and _named(cells)
    padded = all(len(cell) == len(cells[0]) > 1 for cell in cells)
    # A spreadsheet drops the zeros in front, so that 00, 01, 10, 11 become 0, 1, 10, 11.
    digits = ([np.base_repr(k, base) for k in range(len(cells))] for base in range(2, 10))
    return _counts(cells) or states in digits or (padded and cells == sorted(set(cells)))


def _named(cells: list[str]) -> bool:
    return any(numerals.has_words(cell) for cell in cells)


def _counts(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _all_floats(table: Table) -> bool:
    """Whether every cell is as Python writes a float or a complex, and so unlike a label."""
    cells = (cell for row in table for cell in row)
    return all(re.fullmatch(r"\(?-?\d(?=.*[.,ej])[-+\d.,ej]*+\)?", cell) for cell in cells)
