"""Datasets to and from netCDF-4 files, with a format version and a seal (a SHA-256 checksum)."""

import functools
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ..._version import __version__
from ...support.notices import warn
from . import seal

FORMAT_VERSION = 5
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ANYWAY = "If you edited it on purpose, open it with qh.load(path, check=False) or --unchecked"
_LIBRARIES = ["numpy", "scipy", "numba", "quimb", "xarray", "h5netcdf"]
_Groups = tuple[str, ...]


def to_bytes(data: xr.Dataset, kind: str, groups: Mapping[str, xr.Dataset]) -> memoryview:
    """The file is built in memory, because HDF5 does not survive a disk that fills under it."""
    stamp = {"format": f"qhcg_tn {kind}", "format_version": FORMAT_VERSION}
    root = data.assign_attrs(stamp, library_versions=_versions())
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        _dump(root, file)
        for name, group in groups.items():
            _dump(group, file.create_group(name))
        # Reserve room for the seal in a variable. Bytes appended to the file would not last, since
        # HDF5 removes them whenever a program opens it for writing.
        blank = np.frombuffer(seal.BLANK, np.uint8)
        _dump(xr.Dataset({"seal": ("byte", blank)}), file.create_group("seal"), packed=False)
    with h5py.File(buffer, "r") as written:
        place = written["seal/seal"].id.get_offset()
    seal.seal(content := buffer.getbuffer(), place)
    return content


def can_hold(data: xr.Dataset) -> bool:
    """Whether a user's values would come back from a file as they are."""
    values = [*data.attrs.values(), *data.variables.values()]
    with suppress(Exception), h5netcdf.File(io.BytesIO(), "w") as file:  # HDF5 raises many kinds
        _dump(data, file)
        return all(np.asarray(x).dtype != object for x in values)
    return False


@functools.cache
def _versions() -> str:
    libraries = ", ".join(f"{x} {metadata.version(x)}" for x in _LIBRARIES)
    return f"qhcg_tn {__version__}, {libraries}"


def _dump(data: xr.Dataset, group: h5netcdf.Group, packed: bool = True) -> None:
    data = split_complex(data).drop_encoding()
    # netCDF has no whole numbers beyond 64 bits, such as a long seed, so those become text.
    coords = {k: x.astype(str) for k, x in data.coords.items() if x.dtype == object}
    attrs = {k: str(x) for k, x in data.attrs.items() if np.asarray(x).dtype == object}
    data = data.assign_coords(coords).assign_attrs(attrs)
    packing = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    numeric = [key for key, x in data.items() if x.ndim and x.size and x.dtype.kind in "iuf"]
    # Not `to_netcdf`: with a Dask client open, that asks the scheduler for a lock, and fails.
    store = xr.backends.H5NetCDFStore(group, mode="w", lock=False)
    data.dump_to_store(store, encoding=dict.fromkeys(numeric if packed else (), packing))


def read(
    file: Path | bytes, kind: str, groups: _Groups = (), check: bool = True, optional: _Groups = ()
) -> list[xr.Dataset]:
    """The root dataset, then each of `groups`, and those of `optional` that the file has.

    Without `check`, a wrong seal is ignored. Damage is reported before a wrong `kind`.
    """
    name = "the stored run" if isinstance(file, bytes) else str(file)
    content = _content(file, name, kind)
    if (sealed := seal.is_sealed(content)) is False and check:
        raise ValueError(f"{name} is cut off, damaged or edited: its checksum is wrong. {_ANYWAY}")
    with _as_damage(name):
        if not sealed:
            seal.check_readable(content)
        found, version = _stamp(content)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{name} is in a newer format, version {version}; qhcg_tn {__version__} reads up to "
            f"version {FORMAT_VERSION}, so upgrade it"
        )
    if check and not sealed and version > 2:
        raise ValueError(
            f"{name} is damaged or edited: its checksum is missing, as when xarray has saved it "
            f"again. {_ANYWAY}"
        )
    if found != f"qhcg_tn {kind}":
        what = f"a {found}" if found.startswith("qhcg_tn") else "another program's file"
        raise ValueError(f"{name} is not a qhcg_tn {kind} but {what}; try xarray.open_dataset")
    datasets = _datasets(content, name, groups, optional)
    if check and not sealed and version == 2:  # which had its seal after the end of the HDF5 file
        warn(
            f"{name} lost its checksum when another program opened it for writing. It is not "
            "damaged, but an edit would not show. Save it again to seal it.",
            UserWarning,
        )
    return datasets


@contextmanager
def _as_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise ValueError(f"{name} is cut off or damaged ({error})") from None


def _datasets(content: bytes, name: str, groups: _Groups, optional: _Groups) -> list[xr.Dataset]:
    with _as_damage(name):
        stored = xr.open_groups(io.BytesIO(content), engine="h5netcdf")
        if not (missing := [group for group in groups if f"/{group}" not in stored]):
            present = (f"/{group}" for group in ("", *groups, *optional) if f"/{group}" in stored)
            return [_join_complex(stored[group].load()) for group in present]
    raise ValueError(
        f"{name} is damaged or edited: it lacks the groups {missing}, as when xarray has saved it "
        "again. Only its data are left, for xarray.open_dataset"
    )


def _content(source: Path | bytes, name: str, kind: str) -> bytes:
    """Read once, so that a checkpoint replaced meanwhile cannot be mixed in."""
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        if (start := file.read(len(_SIGNATURE))) != _SIGNATURE:
            cut_off = _SIGNATURE.startswith(start)
            cause = "is empty or cut off" if cut_off else f"is not a qhcg_tn {kind}: it is not HDF5"
            raise ValueError(f"{name} {cause}")
        file.seek(0)
        return file.read()


def _stamp(content: bytes) -> tuple[str, int]:
    """What the file says that it is, and in which version."""
    with h5py.File(io.BytesIO(content), "r") as file:
        found, version = file.attrs.get("format"), file.attrs.get("format_version")
    found = found.decode() if isinstance(found, bytes) else str(found)
    return found, int(np.ravel(version)[0]) if found.startswith("qhcg_tn") else 0


def split_complex(data: xr.Dataset) -> xr.Dataset:
    """netCDF has no complex type that every reader knows, and nor has CSV."""
    for name in [name for name in data if np.iscomplexobj(data[name])]:
        parts = {f"{name}_real": data[name].real, f"{name}_imag": data[name].imag}
        data = data.drop_vars([name]).assign(parts)
    return data


def _join_complex(data: xr.Dataset) -> xr.Dataset:
    for name in [str(key).removesuffix("_real") for key in data if str(key).endswith("_real")]:
        real, imaginary = data[f"{name}_real"], data[f"{name}_imag"]
        joined = real.copy(data=real.values + 1j * imaginary.values)
        data = data.drop_vars([real.name, imaginary.name]).assign({name: joined})
    return data


def unstamped(data: xr.Dataset) -> xr.Dataset:
    """Without what `to_bytes` added."""
    stamp = ("format", "format_version", "library_versions")
    kept = {k: x for k, x in data.attrs.items() if k not in stamp}
    return data.drop_attrs(deep=False).assign_attrs(kept)
