"""Figures as files, drawn without pyplot so that no display is needed."""

import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from ..support.aliases import Runs
from ..support.files import write_atomically
from . import growth, profiles, resolved
from .cases import caption, labelled
from .legends import entitle_row

_TRUETYPE = 42  # journals refuse the Type 3 fonts that matplotlib embeds by default
_OWN_FIGURES: dict[str, Callable[..., Axes]] = {
    "size_distribution": resolved.size_distribution,
    "spectrum": profiles.spectrum,
    "charge_osee": resolved.osee_by_charge,
    "charge_probability": functools.partial(resolved.osee_by_charge, show="probability"),
}


def write_figure(path: Path, draw: Callable[[Any], Any], panels: int = 1) -> Any:
    """Call `draw` on new axes, save them in the format of the path's suffix, and return them."""
    figure, image = Figure(figsize=(4.4 * panels + 0.8, 3.9), layout="constrained"), io.BytesIO()
    draw(axes := figure.subplots(1, panels))
    dpi = 130 if path.suffix == ".png" else 300
    with rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=dpi)
    write_atomically(path, image.getvalue())
    return axes


def write_run_figures(data: xr.Dataset, path: Path, **options: Any) -> None:
    """The overview at `path`, and beside it one figure for each further thing recorded."""
    write_figure(path, functools.partial(growth.overview, data, **options), 3)
    for name in [str(name) for name, x in data.items() if x.attrs.get("figure")]:
        target = path.with_stem(f"{path.stem}_{name}")
        if name in _OWN_FIGURES:
            write_figure(target, functools.partial(_OWN_FIGURES[name], data))
        elif data[name].ndim == 1:
            write_figure(target, functools.partial(growth.recorded, data, name))
        elif data[name].dims[1:] == ("site",):
            write_figure(target, functools.partial(_profile_and_map, data, name), 2)


def write_overlay(runs: Runs, path: Path, **options: Any) -> None:
    """The OSEE and the bond dimension of several runs, or of a sweep."""

    def draw(axes: Any) -> None:
        growth.osee(runs, axes[0], **options)
        growth.bond_dim(runs, axes[1], cut=options.get("cut"))
        entitle_row(axes, caption(labelled(runs).values()))

    write_figure(path, draw, 2)


def drawn_data(ax: Axes) -> pd.DataFrame:
    """Every point that the axes show, under their own labels."""
    names, tables, series = [ax.get_xlabel(), ax.get_ylabel()], [], ""
    for line in ax.lines:
        label = str(line.get_label())
        series = f"{series}, MPO" if line.get_gid() == "mpo" else label
        points = dict(zip(names, map(np.asarray, line.get_data()), strict=True))
        tables.append(pd.DataFrame({"series": series, **points}))
    for mesh in (x for x in ax.collections if isinstance(x, QuadMesh)):
        corners = np.asarray(mesh.get_coordinates())
        centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2).T
        values = {mesh.colorbar.ax.get_ylabel(): np.ravel(mesh.get_array())}  # type: ignore[union-attr, arg-type]
        tables.append(pd.DataFrame(dict(zip(names, centres, strict=True)) | values))
    return pd.concat(tables)


def _profile_and_map(data: xr.Dataset, name: str, axes: Any) -> None:
    profiles.profile(data, name, axes[0])
    profiles.profile_map(data, name, axes[1], log=True)
