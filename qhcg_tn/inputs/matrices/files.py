"""Read a square matrix from a file, whose content tells its format.

What could mean two things is an error, never a guess.
"""

from __future__ import annotations

import csv
import re
from pathlib import Path

from ...support import checks
from ...support.aliases import Array, PathLike
from ...support.files import as_path, decode, read_at_most
from . import archives, cells, lines, market, rows

_TEXT_LIMIT = 128 * 2**20, "a text file (use np.save for more)"
_BINARY_LIMIT = 2 * 2**30, "a binary file"


def read_matrix(path: PathLike, *, name: str | None = None) -> Array:
    """A square matrix from text, .npy, .npz, .mat, .mtx or .xlsx; see docs/matrix_files.md.

    Args:
        path: The file, whose content tells its format.
        name: One array of a .npz or .mat file, or one sheet of a workbook.
    """
    path = as_path("path", path)
    if not isinstance(name, str | None):
        raise TypeError(f"name must be a string or None, got {name!r:.80}")
    try:
        is_text = not (path.is_file() and _starts_as_binary(path))
        raw = read_at_most(path, *(_TEXT_LIMIT if is_text else _BINARY_LIMIT))
        content = archives.unpack(raw, path.suffix.lower(), name)
        if content is None:
            content = decode(raw)
        matrix = _from_text(content) if isinstance(content, str) else content
        return checks.square_matrix("its content", matrix)
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"cannot read a matrix from {path}: {error}") from None


def _starts_as_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB"))


def _from_text(text: str) -> Array:
    """Drop the comments and titles, find the rows, and split those into entries."""
    if re.search(r"%MatrixMarket\s+matrix", text, re.IGNORECASE):
        return market.read(text)
    body, factor, header = lines.body(text)
    found, bracketed = rows.rows(body)
    matrix = cells.matrix(found, header, bracketed)
    # MATLAB shows only a corner of a large matrix, under its true size.
    size = header and re.fullmatch(r"\s*(\d{1,9})×\1\s*", header[1])
    if size and int(size[1]) != len(matrix):
        raise ValueError(f"its size is given as {size[0].strip()}, but it has {len(matrix)} rows")
    return matrix if factor == 1 else factor * matrix
