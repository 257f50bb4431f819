"""What a figure says of its runs. It takes their typeset names from their attributes."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from ..inputs.settings import LABELLED, default_label
from ..model.text.captions import plain, raised
from ..support.aliases import Array

# Mathematics, and the spaces of a plain formula or setting, at which no line may break.
_FORMULA = re.compile(
    r"(?<!\\)\$.*?(?<!\\)\$| [-+=] |(?<=[\d)]) (?=[A-Z(])|(?<=seed) |(?<=\d,) (?=[-\d.]+\))"
)
_PER_INCH = 13  # characters of a title
_NARROWEST = 24  # characters of a line
NAMED = ("operator", "circuit")
_PHYSICAL = ("q", "sites", "ensemble", "density", "picture")  # the settings that a title states


def caption(sources: Iterable[xr.Dataset | xr.DataArray]) -> str:
    """What all of these have in common: what was evolved under what, but not how accurately."""
    shared = _shared([_numbers(data) | data.attrs for data in sources])
    words = [" under ".join(_name(role, shared) for role in NAMED if role in shared)]
    if "probe" in shared:
        words.append(f"W = {_name('probe', shared)}")
    for name in _PHYSICAL:
        is_said = name == "ensemble" and "density" in shared  # which is its shorter name
        if name in shared and not is_said:
            words.append(setting_text(name, shared[name]))
    return ", ".join(filter(None, words))


def _numbers(data: xr.Dataset | xr.DataArray) -> dict[Any, Any]:
    """The settings that one case of a sweep has as coordinates."""
    settings = {name: x for name, x in data.coords.items() if name in LABELLED}
    return {name: x.item() for name, x in settings.items() if x.dtype.kind in "iuf" and not x.ndim}


def _shared(described: list[dict[str, Any]]) -> dict[str, Any]:
    first, *others = described or [{}]
    return {k: x for k, x in first.items() if all(str(other.get(k)) == str(x) for other in others)}


def _name(role: str, about: Mapping[str, Any]) -> str:
    """A dataset of an earlier release has only the plain label."""
    return about.get(f"{role}_typeset") or plain(about.get(role))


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
    """In lines of about that width, none of which ends inside a formula."""
    text = _FORMULA.sub(lambda found: found[0].replace(" ", "\0"), text)
    options: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
    width = max(int(inches * _PER_INCH), _NARROWEST)
    lines = (textwrap.fill(line, width, **options) for line in text.split("\n"))
    return "\n".join(lines).replace("\0", " ")


def by_settings(datasets: list[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Label each dataset by the settings in which it differs from the others."""
    varied = [name for name in LABELLED if len({data.attrs.get(name) for data in datasets}) > 1]
    varied = [name for name in varied if name != "density"]  # the ensemble says it
    if all("tolerance" in data.attrs for data in datasets):
        varied = [name for name in varied if name != "cutoff"]
    labels = [", ".join(_text(name, data.attrs) for name in varied) for data in datasets]
    if len(set(labels)) < len(labels) or not varied:
        labels = [f"run {n} {label}".strip() for n, label in enumerate(labels, 1)]
    return dict(zip(labels, datasets, strict=True))


def _text(name: str, about: Mapping[str, Any]) -> str:
    return _name(name, about) if name in NAMED else setting_text(name, about.get(name))


def setting_text(name: str, value: object) -> str:
    """As in "cutoff = 2.5×10⁻⁹". None stands for the default."""
    value = default_label(name) if value is None else value
    if not isinstance(value, float):
        return f"{name} = {value}"
    digits, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return f"{name} = {digits}"
    factor = "" if digits == "1" else f"{digits}×"
    return f"{name} = {factor}10{raised(int(exponent))}"
