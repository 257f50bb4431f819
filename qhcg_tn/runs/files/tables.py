"""A dataset as CSV files."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ...analysis.variables import CHECKSUM, at_cut
from ...support.files import write_atomically
from .netcdf import split_complex

_FORMULA_STARTS = tuple("=+-@\t\r")


def write_tables(data: xr.Dataset, path: Path) -> None:
    """The central cut against t at `path`, and beside it the tables that variables ask for."""
    data = split_complex(data.drop_vars(CHECKSUM, errors="ignore"))
    central = at_cut(data, None)
    tables: dict[str, list[str]] = {}
    for name, variable in data.items():
        suffix = f"_{variable.attrs['table']}" if "table" in variable.attrs else ""
        tables.setdefault(suffix, []).append(str(name))
    for suffix, names in tables.items():
        _write(central[names] if "cut" in data[names].dims else data[names], path, suffix)
    if "status" not in data:  # for a sweep, every cut of every case is too much for text
        _write(data[["osee", "bond_dim"]], path, "_cuts")


def as_csv(table: pd.DataFrame) -> bytes:
    """A spreadsheet would run text that begins like a formula, so such text gets an apostrophe."""
    table = table.reset_index()
    for name in [name for name in table if table[name].dtype.kind == "O"]:
        table[name] = table[name].map(
            lambda x: f"'{x}" if isinstance(x, str) and x.startswith(_FORMULA_STARTS) else x
        )
    # pandas quotes a cell that holds \r or \n only if that character is in the line terminator.
    # So write with both, and then shorten the terminators outside the quotes to \n.
    pieces = table.to_csv(index=False, lineterminator="\r\n").split('"')
    pieces[::2] = [unquoted.replace("\r\n", "\n") for unquoted in pieces[::2]]
    return '"'.join(pieces).encode()


def _write(data: xr.Dataset, path: Path, suffix: str) -> None:
    write_atomically(path.with_stem(path.stem + suffix), as_csv(data.to_dataframe()))
