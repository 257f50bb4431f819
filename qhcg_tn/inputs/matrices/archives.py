"""Matrices in binary files: .npy, .npz, .mat and .xlsx, each read by its own library."""

import collections
import io
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.io
import scipy.sparse

from ...support import checks
from ...support.aliases import Array
from . import numerals

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell


def unpack(raw: bytes, suffix: str, name: str | None) -> Array | str | None:
    """An array; a worksheet as text with tabs; or None if the file is in no binary format."""
    if raw.startswith(b"PK\x03\x04"):
        with _library_errors("a .npz archive or .xlsx workbook"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
        members, size = archive.namelist(), sum(item.file_size for item in archive.infolist())
        checks.fits_in_memory("unpacking it", 4 * size, "save the matrix alone, or as a sparse one")
        if "xl/workbook.xml" in members:
            return _worksheet(raw, name)
        if not all(member.endswith(".npy") for member in members):
            raise ValueError("expected a .npz archive or .xlsx workbook, got another zip file")
        return _npz(raw, name)
    if raw.startswith((b"MATLAB 7.3 MAT-file", b"\x89HDF")):
        raise ValueError("it is an HDF5 file; use np.save, or save(..., '-v7') in MATLAB")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or encrypted workbook; save it as .xlsx or CSV")
    is_version_4 = suffix == ".mat" and raw[8:12].count(0) >= 3  # which has no signature
    if raw.startswith(b"MATLAB 5.0 MAT-file") or is_version_4:
        return _mat(raw, name)
    if name is not None:
        raise ValueError(f"only .npz, .mat and .xlsx files take a name, got name={name!r}")
    if raw.startswith(b"\x93NUMPY"):
        with _library_errors("a .npy file"):
            return np.load(io.BytesIO(raw), allow_pickle=False)
    return None


def check_dense_size(rows: int, columns: int) -> None:
    """A few bytes of a sparse format can declare any size."""
    what = f"a dense {rows} x {columns} matrix"
    checks.fits_in_memory(what, 32 * int(rows) * int(columns), "load it with SciPy instead")


@contextmanager
def _library_errors(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file makes these libraries raise almost anything
        raise ValueError(f"reading it as {kind} failed: {error}") from None


def _choose(name: str | None, names: Collection[str], candidates: list[str], what: str) -> str:
    if name is not None:
        if name not in names:
            raise ValueError(f"it has no {what} {name!r}, only {list(names)!r:.200}")
        return name
    if not candidates:
        raise ValueError(f"no {what} in it holds a matrix; it has {list(names)!r:.200}")
    if len(candidates) > 1:
        raise ValueError(
            f"more than one {what} could be the matrix: {candidates!r:.200}. Save one alone, "
            f"or choose by read_matrix(path, name={candidates[0]!r}) or FILE#{candidates[0]}"
        )
    return candidates[0]


def _could_be_meant(shape: tuple[int, ...]) -> bool:
    """Arrays that are not square count too, or a misshapen matrix would be passed over silently."""
    return sum(size > 1 for size in shape) >= 2


def _dense(matrix: Any) -> Array:
    if not scipy.sparse.issparse(matrix):
        return matrix
    check_dense_size(matrix.shape[0], matrix.shape[-1])
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # toarray trusts the indices
    return matrix.toarray()


def _npz(raw: bytes, name: str | None) -> Array:
    with _library_errors("a .npz archive"), np.load(io.BytesIO(raw), allow_pickle=False) as file:
        if name is None and {"format", "shape", "data"} <= set(file):
            return _dense(scipy.sparse.load_npz(io.BytesIO(raw)))
        arrays = {key: file[key] for key in file if name is None or key == name}
        names = list(file)
    candidates = [key for key, array in arrays.items() if _could_be_meant(array.shape)]
    return arrays[_choose(name, names, candidates, "array")]


def _mat(raw: bytes, name: str | None) -> Array:
    with _library_errors("a .mat file"):
        variables = scipy.io.whosmat(io.BytesIO(raw))
    kinds = {key: kind for key, _, kind in variables}
    nested = ("struct", "cell")
    candidates = [key for key, shape, kind in variables if _could_be_meant(shape) or kind in nested]
    name = _choose(name, kinds, candidates, "variable")
    if kinds[name] in nested:
        raise ValueError(f"expected a matrix in {name!r}, got a {kinds[name]}; save it on its own")
    with _library_errors("a .mat file"):
        return _dense(scipy.io.loadmat(io.BytesIO(raw), variable_names=[name])[name])


def _worksheet(raw: bytes, name: str | None) -> str:
    sheets = _sheets(raw, formulas=False)
    written = _sheets(raw, formulas=True)
    filled = [key for key, cells in written.items() if cells]
    numeric = [key for key in filled if _has_rows_of_numbers(written[key].values())]
    name = _choose(name, written, numeric or filled, "sheet")
    cells = sheets[name]
    for place, cell in written[name].items():
        if place not in cells:
            raise ValueError(
                f"cell {cell.coordinate} is a formula with no stored value; "
                "open the workbook in a spreadsheet program and save it"
            )
    left = min((column for _, column in cells), default=0)
    lines: list[list[str]] = []
    for (row, column), cell in sorted(cells.items()):
        if type(cell.value) not in (int, float, str) or cell.data_type == "e":
            raise ValueError(f"cell {cell.coordinate}: expected a number, got {cell.value}")
        lines.extend([] for _ in range(row - len(lines)))
        lines[-1].extend([""] * (column - left - len(lines[-1])))
        lines[-1].append(" ".join(str(cell.value).split()))
    return "\n".join("\t".join(line) for line in lines)


def _has_rows_of_numbers(cells: Iterable["ReadOnlyCell"]) -> bool:
    """Whether two rows hold several numbers. A sheet of notes or settings has one in a row."""
    numbers = (x for x in cells if x.data_type != "s" or not numerals.has_words(x.value))
    return sum(count > 1 for count in collections.Counter(x.row for x in numbers).values()) > 1


def _sheets(raw: bytes, formulas: bool) -> dict[str, dict[tuple[int, int], "ReadOnlyCell"]]:
    """The cells of each sheet that are not empty, by row and column."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            "an .xlsx workbook needs openpyxl; run `pip install openpyxl`, or export it as CSV"
        ) from None
    sheets = {}
    with _library_errors("an .xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs declare a wrong size
                used = (cell for row in sheet.rows for cell in row if cell.value is not None)
                sheets[sheet.title] = {(cell.row, cell.column): cell for cell in used}
    return sheets
