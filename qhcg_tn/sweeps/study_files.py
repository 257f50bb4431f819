"""A sweep's files: its arguments in TOML, and its results."""

import inspect
import itertools
import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..analysis.variables import at_cut
from ..inputs import names
from ..inputs.fields import abouts
from ..inputs.record import Record
from ..inputs.settings import ABOUT, LABELLED
from ..runs.files import netcdf
from ..runs.files.tables import write_tables
from ..runs.run import load, run_file
from ..support.checks import as_list
from ..support.files import decode, read_at_most, write_atomically
from .sweep import NOT_BEGUN, UNUSABLE, sweep

_IN_PYTHON_ALONE = ("store", "client", "progress")
_KEYS = [x for x in inspect.signature(sweep).parameters if x not in _IN_PYTHON_ALONE]
_KEYS += ["nearest_unitary", "out"]
_SHOWN = ("bond_dim", "osee", "truncation_error", "chosen_cutoff", "osee_trusted_until")
_IN_RECORD = {name: about for name, about in abouts(Record).items() if about.option}


def read_study(path: Path) -> tuple[dict[str, Any], Path]:
    """Arguments for `sweep`, and the folder for results. Paths are relative to the file."""
    try:
        return _arguments(_parse(decode(read_at_most(path, 2**20, "a study file"))), path)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def write_results(data: xr.Dataset, folder: Path) -> str:
    """Write sweep.nc and its tables. Results that these would lose move away, as the text says."""
    target, notice = folder / "sweep.nc", ""
    if target.exists() and (lost := _would_be_lost(target, data)):
        places = (folder / f"earlier_{n}" for n in itertools.count(1))
        kept = next(place for place in places if not place.exists())
        kept.mkdir()
        notice = f"{lost} are now in {kept}"
        figures = [x for x in folder.glob("sweep.*") if x.suffix in (".png", ".pdf", ".svg")]
        for path in [target, *folder.glob("sweep*.csv"), *figures]:
            path.rename(kept / path.name)
    write_atomically(target, netcdf.to_bytes(data, "sweep", {}))
    if "osee" in data:
        write_tables(data, target.with_suffix(".csv"))
    return notice


def read_results(path: Path, check: bool = True) -> tuple[Path, xr.Dataset]:
    """The file and the dataset of a saved run or sweep, or of a folder that holds one."""
    if path.is_dir():
        is_sweep = (path / "sweep.nc").exists() and not run_file(path).exists()
        path = path / "sweep.nc" if is_sweep else run_file(path)
    with suppress(ValueError):
        return path, netcdf.read(path, "sweep", (), check)[0]
    return path, load(path, check=check).data


def case_lines(data: xr.Dataset) -> str:
    """One line for each case, at the central cut and the last time."""
    shown = [name for name in _SHOWN if name in data]
    last = data
    if shown:  # cases with different steps reach the same time at different t
        last = at_cut(data, None)[[*shown, "status", "reused"]]
        last = last.isel(t=last.osee.notnull().sum("t") - 1)
    last = last[[*shown, "status", "reused"]].reset_coords(drop=True)
    return (last if last.dims else last.expand_dims("case")).to_dataframe().to_string(max_rows=200)


def _would_be_lost(path: Path, data: xr.Dataset) -> str:
    """What the file holds that these results do not, in words. Empty if there is nothing."""
    different = "The results of an earlier, different study"
    try:
        (earlier,) = netcdf.read(path, "sweep")
    except ValueError:
        return "The earlier results, which could not be read,"
    if earlier.key.shape != data.key.shape:
        return different
    pairs = zip(earlier.key.values.flat, data.key.values.flat, strict=True)
    without_run = (NOT_BEGUN, UNUSABLE)
    changed = [new for old, new in pairs if old != new and not old.startswith(without_run)]
    if not all(key.startswith(NOT_BEGUN) for key in changed):
        return different
    return "The earlier results, which have cases that this run did not reach," if changed else ""


def _parse(text: str) -> dict[str, Any]:
    too_deep = "are nested too deeply; two levels are enough"
    if max(map(_dots, text.split("\n"))) > 100:
        raise ValueError(f"its keys {too_deep}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"its lists or tables {too_deep}") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().split("\n")[-1]
        raise ValueError(f"not valid TOML: {error}: {line.strip()!a:.80}") from None


def _dots(line: str) -> int:
    """In a line's key or heading. Parsing a dotted key takes a time that is quadratic in them."""
    is_key = "=" in line or re.match(r"\s*\[+\s*[^\d\s+-]", line)
    return line.partition("=")[0].count(".") if is_key else 0


def _arguments(study: dict[str, Any], path: Path) -> tuple[dict[str, Any], Path]:
    _check_keys(study, _KEYS, "")
    if not {"t", "time"} & study.keys():
        raise ValueError(
            "the key 't', the number of steps, is missing; or give the physical 'time'"
        )
    for key, kind in (("record", dict), ("nearest_unitary", bool), ("out", str)):
        if not isinstance(study.get(key, kind()), kind):
            raise TypeError(f"{key} must be a {kind.__name__}, got {study[key]!r:.80}")
    folder, project = path.parent, study.pop("nearest_unitary", False)

    def located(key: str, text: object) -> names.Name:
        if not isinstance(text, str):
            raise TypeError(f'{key} must be a name in quotes, such as "1,2", got {text!r:.80}')
        return names.Name(text, folder, project)

    for key in [x for x in study if x in LABELLED and ABOUT[LABELLED[x]].named]:
        listed = [located(key, text) for text in as_list(study[key], key)]
        study[key] = listed if isinstance(study[key], list) else listed[0]
    if "record" in study:
        record = study["record"]
        _check_keys(record, _IN_RECORD, " in [record]")
        probes = {key: located(key, record[key]) for key in record if _IN_RECORD[key].named}
        study["record"] = Record(**record | probes)
    return study, folder / Path(study.pop("out", f"{path.stem}_results")).expanduser()


def _check_keys(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            misplaced = where and key in _KEYS
            hint = "move it above [record]" if misplaced else names.suggestion(key, known)
            raise ValueError(f"unknown key {key!r:.80}{where}; {hint}")
