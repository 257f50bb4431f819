"""What a user has added to `run.data`. That dataset is rebuilt whenever the run changes."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..model.text.captions import NAME_ATTRIBUTES
from ..support.notices import warn
from .files import netcdf
from .recording import reserved_names

_LISTED = "added_by_user"  # the attribute of a file that names them


class Edits:
    """New attributes, variables and coordinates are kept, and so are the names in titles."""

    def __init__(self, stored: xr.Dataset | None = None) -> None:
        self._made = self._added = xr.Dataset()
        if stored is not None and _LISTED in stored.attrs:
            names, keys = json.loads(stored.attrs[_LISTED])
            self._added = stored[names].drop_attrs(deep=False)
            self._added.attrs = {key: stored.attrs[key] for key in keys}

    def applied_to(self, made: xr.Dataset) -> xr.Dataset:
        """The dataset for the user. At new times, their variables are NaN."""
        self._made = made
        return _joined(made, self._added)

    def note(self, given: xr.Dataset) -> None:
        """Remember what the user has added, and warn of changes to the run's own values."""
        made = self._made
        attrs = {k: x for k, x in given.attrs.items() if not _same(x, made.attrs.get(k))}
        own = [name for name in given.variables if name in made.variables]
        lost = [str(x) for x in own if not given.variables[x].identical(made.variables[x])]
        lost += [key for key in attrs if key in made.attrs and key not in NAME_ATTRIBUTES]
        self._added = given[[name for name in given.variables if name not in own]].copy()
        self._added.attrs = {key: x for key, x in attrs.items() if key not in lost}
        if lost:
            warn(
                f"Your changes to {', '.join(lost)} in run.data are not kept, since the run works "
                "those out itself. Give your own values a new name.",
                UserWarning,
            )

    def for_file(self, made: xr.Dataset) -> xr.Dataset:
        """The dataset with those additions that a file can hold, and a list of their names."""
        added, taken = self._added, reserved_names() - set(NAME_ATTRIBUTES)

        def fits(name: object, alone: xr.Dataset) -> bool:
            return name not in taken and netcdf.can_hold(alone)

        names = [name for name in added.variables if name not in made.variables]
        unfit = [x for x in names if not fits(x, added[[x]].drop_attrs(deep=False))]
        keys = [k for k, x in added.attrs.items() if fits(k, xr.Dataset(attrs={k: x}))]
        if left_out := [*unfit, *(key for key in added.attrs if key not in keys)]:
            warn(
                f"The file lacks your {', '.join(map(str, left_out))}, as that name is taken or "
                "netCDF cannot hold the value. It holds numbers, text and arrays of those.",
                UserWarning,
            )
        added = added.drop_vars(unfit)
        added.attrs = {key: added.attrs[key] for key in keys}
        listed = [name for name in names if name not in unfit], keys
        listing = {_LISTED: json.dumps(listed)} if any(listed) else {}
        return _joined(made, added).assign_attrs(listing)


def _joined(made: xr.Dataset, added: xr.Dataset) -> xr.Dataset:
    if not added.variables:
        return made.assign_attrs(added.attrs)
    added = added.drop_vars([x for x in made.variables if x not in made.dims], errors="ignore")
    return made.merge(added, join="left", compat="override").assign_attrs(added.attrs)


def _same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(first, second)
