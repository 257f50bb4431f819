"""Titles, and a legend that covers no curve, names none off the scale, and stays on the canvas."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.path import Path
from matplotlib.transforms import Bbox, ScaledTranslation

from ..model.text.captions import plain
from ..support.aliases import Array
from .cases import caption
from .common import free_colours

_MOST_ENTRIES = 18
_HEADROOM = (1, 1.25, 1.5, 1.8)  # by which the vertical axis may be lengthened to make room
_FONTS = {"fontsize": "small", "title_fontsize": "small"}
_LOOK: dict[str, Any] = {**_FONTS, "edgecolor": "none", "framealpha": 0.9}
# Mathematics, and the spaces of a plain formula or setting, at which no line may break.
_FORMULA = re.compile(
    r"(?<!\\)\$.*?(?<!\\)\$| [-+=] |(?<=[\d)]) (?=[A-Z(])|(?<=seed) |(?<=\d,) (?=[-\d.]+\))"
)
_PER_INCH = 13  # characters of a title
_NARROWEST = 24  # characters of a line


def legend(ax: Axes, title: str | None = None) -> None:
    """Name the curves on the axes, inside them if there is room and else below them.

    The plots call this themselves. Call it again after you add curves or change the limits.

    Args:
        ax: The axes, whose vertical range may be lengthened to make room.
        title: A heading for the legend.
    """
    ax.set_prop_cycle(color=free_colours(ax))  # for the curves that the user adds next
    if (earlier := ax.get_legend()) is not None:
        earlier.remove()
    ax.autoscale_view()
    if not (entries := _entries(ax)):
        return
    if (engine := ax.figure.figure.get_layout_engine()) is not None:
        engine.execute(ax.figure.figure)
    inside = _drawn(ax, entries, loc="best", title=title)
    if not _finds_room(ax, inside):
        _below(ax, entries, inside.get_window_extent().width, title)


def explained(ax: Axes, sources: Iterable[xr.Dataset | xr.DataArray], formula: str = "") -> Axes:
    """The axes, with a title that says what the `sources` have in common, and a legend."""
    entitle(ax, caption(sources), formula)
    legend(ax)
    return ax


def _entries(ax: Axes) -> list[tuple[Artist, str]]:
    """Measured curves first, then what they are compared with."""
    # matplotlib leaves out a label that begins with an underscore, but a user's is only text.
    unnamed = re.compile(r"(_child\d+)?")
    curves = [x for x in ax.lines if x.get_gid() == "measured"]
    measured: list[Any] = [x for x in curves if not unnamed.fullmatch(str(x.get_label()))]
    others = [x for x in ax.get_legend_handles_labels()[0] if x not in measured and _shows(x, ax)]
    inches = 0.75 * ax.bbox.width / ax.figure.dpi
    entries = [(x, wrapped(_drawable(str(x.get_label())), inches)) for x in (*measured, *others)]
    if len(entries) > _MOST_ENTRIES:
        more = f"and {len(entries) - _MOST_ENTRIES + 1} more"
        entries[_MOST_ENTRIES - 1 :] = [(Line2D([], [], linestyle=""), more)]
    return entries


def _shows(handle: Artist, ax: Axes) -> bool:
    """Whether a curve is within the axes. A line without points is only a key, and always shown."""
    is_curve = isinstance(handle, Line2D) and np.size(handle.get_xdata())
    return not is_curve or _meets(handle, ax.bbox)


def _meets(artist: Any, box: Bbox) -> bool:
    """Whether a line or a band touches the box, which is in display coordinates."""
    is_line = isinstance(artist, Line2D)
    for path in [artist.get_path()] if is_line else artist.get_paths():
        points = artist.get_transform().transform(path.vertices)
        if not len(points := points[np.isfinite(points).all(axis=1)]):
            continue
        is_joined = not is_line or artist.get_linestyle() != "None"
        if box.count_contains(points) or (is_joined and Path(points).intersects_bbox(box, False)):
            return True
    return False


def _drawn(ax: Axes, entries: list[tuple[Artist, str]], **options: Any) -> Legend:
    # The labels are set afterwards, as matplotlib may drop one that begins with an underscore.
    made = ax.legend([x for x, _ in entries], ["label"] * len(entries), **_LOOK, **options)
    for text, (_, label) in zip(made.texts, entries, strict=True):
        text.set_text(label)
    return made


def _finds_room(ax: Axes, made: Legend) -> bool:
    """Whether the legend covers no curve, after lengthening the y axis if it is not a map's."""
    bands = [x for x in ax.collections if not isinstance(x, QuadMesh)]
    scale, limits, automatic = ax.yaxis.get_transform(), ax.get_ylim(), ax.get_autoscaley_on()
    low, high = scale.transform(np.array(limits))
    for factor in _HEADROOM if len(bands) == len(ax.collections) else _HEADROOM[:1]:
        if factor > 1:
            ax.set_ylim(top=scale.inverted().transform(np.array([low + factor * (high - low)]))[0])
        box = made.get_window_extent()
        fits = ax.bbox.count_contains(box.corners()) == 4
        if fits and not any(_meets(x, box.padded(2)) for x in (*ax.lines, *bands)):
            made.set_in_layout(False)
            return True
    ax.set_ylim(limits, auto=automatic)
    return False


def _below(ax: Axes, entries: list[tuple[Artist, str]], width: float, title: str | None) -> None:
    """Put the legend below the axes, in as many columns as fit."""
    figure = ax.figure.figure
    under = (ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0) / figure.dpi
    anchor = ax.transAxes + ScaledTranslation(0, -under, figure.dpi_scale_trans)
    options = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    options |= {"columnspacing": 1, "borderaxespad": 0.1, "title": title}
    for columns in range(int(ax.bbox.width / width) + 1, 0, -1):
        made = _drawn(ax, entries, ncols=columns, **options)
        if made.get_window_extent().width <= ax.bbox.width:
            break
    missing = (4 - made.get_window_extent().y0) / figure.bbox.height
    if figure.get_layout_engine() is None and missing > 0:
        left, bottom, across, up = ax.get_position().bounds
        ax.set_position((left, bottom + missing, across, max(up - missing, up / 4)))


def _drawable(label: str) -> str:
    """A label that a user wrote in Python may hold mathematics, unless that is not valid."""
    try:
        if "$" in label:
            MathTextParser("path").parse(label)
    except ValueError:
        return plain(label)
    return label


def entitle(ax: Axes, text: str, formula: str = "") -> None:
    """Say what the axes show, unless they have a title already."""
    if not ax.get_title():
        lines = wrapped(text, ax.bbox.width / ax.figure.dpi), formula
        ax.set_title("\n".join(filter(None, lines)), fontsize="small")


def entitle_row(axes: Array, text: str) -> None:
    """One title above axes that fill their figure, and else above the first of them."""
    for ax in axes[1:]:
        ax.set_title("")
    figure = axes[0].figure
    if all(ax in list(axes) or ax.get_label() == "<colorbar>" for ax in figure.axes):
        axes[0].set_title("")
        figure.suptitle(wrapped(text, 0.85 * figure.bbox.width / figure.dpi), fontsize="medium")


def wrapped(text: str, inches: float) -> str:
    """Break the text into lines of about that width, none of which ends inside a formula."""
    text = _FORMULA.sub(lambda found: found[0].replace(" ", "\0"), text)
    options: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
    width = max(int(inches * _PER_INCH), _NARROWEST)
    lines = (textwrap.fill(line, width, **options) for line in text.split("\n"))
    return "\n".join(lines).replace("\0", " ")
