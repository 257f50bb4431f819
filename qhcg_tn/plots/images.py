"""Figures as PNG files, drawn without pyplot so that no display is needed."""

import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ..support.files import write_atomically
from . import growth, profiles

PROFILES = ("correlation", "otoc", "right_weight", "left_weight")


def write_figure(path: Path, draw: Callable[[Any], Any], panels: int = 1) -> None:
    figure, image = Figure(figsize=(4.4 * panels + 0.6, 3.6), layout="constrained"), io.BytesIO()
    draw(figure.subplots(1, panels))
    figure.savefig(image, format="png", dpi=130)
    write_atomically(path, image.getvalue())


def write_run_figures(data: xr.Dataset, path: Path) -> None:
    """The overview at `path`, and beside it one figure for each recorded profile."""
    write_figure(path, functools.partial(growth.overview, data), 3)
    if "expectation" in data:
        write_figure(
            path.with_stem(f"{path.stem}_expectation"), functools.partial(growth.expectation, data)
        )
    for name in PROFILES:
        if name in data:
            target = path.with_stem(f"{path.stem}_{name}")
            write_figure(target, functools.partial(_profile_and_map, data, name), 2)


def write_sweep_figure(data: xr.Dataset, path: Path) -> None:
    write_figure(path, lambda axes: (growth.osee(data, axes[0]), growth.bond_dim(data, axes[1])), 2)


def _profile_and_map(data: xr.Dataset, name: str, axes: Any) -> None:
    profiles.profile(data, name, axes[0])
    profiles.profile_map(data, name, axes[1], log=True)
