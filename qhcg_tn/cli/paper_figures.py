"""The data figures of arXiv:2201.00395, redrawn: closed forms as lines, the MPO as markers.

OTOCs are in the paper's normalisation, and weights are shares of the squared norm.
"""

import functools
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import exact
from ..exact import automaton as gas
from ..inputs.record import Record
from ..model.gates.library import hardcore
from ..model.operators.matrices import ket_bra
from ..plots import profiles
from ..plots.common import style
from ..plots.legends import legend
from ..runs.evolve import evolve
from ..support.aliases import Array

_PAIR = "$E^{11}(t)$ with $E^{12}$ in the hardcore gas"
_PAPER_NORM = r"$C$ has the paper's normalisation: $q$ times exact.otoc"
_WEIGHT = r"weights are shares of $\|O(t)\|^2$"


def automaton(ax: Axes, q: int = 5) -> None:
    profiles.automaton(gas.history(gas.random_configuration(q, 60, seed=1), 50), ax)
    ax.set_title(f"The classical hardcore gas, q = {q}", fontsize="small")


def otoc_growth(ax: Axes, q: int = 3) -> None:
    """At this q, and at those that show the limit of large q."""
    t = np.arange(2, 61, 2)
    for n in sorted({q, 10, 30, 100}):
        measured = n * n * _otoc(n, 60).sel(site=0, t_sample=t[::2])
        curve = n * exact.otoc(0, t, n, normalisation="paper")
        _compare(ax, f"q = {n}", t, curve, t[::2], measured)
    ax.plot(t, exact.otoc_large_q(0, t), "k--", linewidth=1, label=r"$q \to \infty$")
    _finish(ax, "$t$ (layers)", r"$q\,C(0, t)$", f"OTOC of {_PAIR} on site 0\n{_PAPER_NORM}")


def otoc_profile(ax: Axes, q: int = 3) -> None:
    sites = np.arange(-50, 51, 2)
    for t in (100, 200, 300, 400):
        curve = exact.otoc(sites, t, q, normalisation="paper")
        measured = q * _otoc(q, 100).sel(t_sample=t, site=sites) if t == 100 else None
        _compare(ax, f"t = {t}", sites, curve, sites, measured)
    gaussian = exact.otoc_gaussian(sites, 400, q, normalisation="paper")
    ax.plot(sites, gaussian, "k--", linewidth=1, label="Gaussian, t = 400")
    _finish(ax, "site $i$", "$C(i, t)$", f"OTOC of {_PAIR}, q = {q}\n{_PAPER_NORM}")


def weight_map(ax: Axes, kind: str, q: int = 3) -> None:
    t, sites = np.arange(1, 61), np.arange(-60, 61)
    weight = exact.right_weight(sites, t[:, None], q, kind, averaged=True)
    values = xr.DataArray(weight, {"t": t, "site": sites}, name="right weight, two-site mean")
    profiles.profile_map(values, ax=ax, log=True)
    operator = "E^{11}" if kind == "diagonal" else "E^{12}"
    title = f"${operator}$ in the hardcore gas, q = {q}, closed form\n{_WEIGHT}"
    ax.set_title(title, fontsize="small")


def peak_decay(ax: Axes, q: int = 3) -> None:
    t = 2 * np.unique(np.geomspace(1, 5000, 60).astype(int))
    curve = exact.right_weight(0, t, q, averaged=True)
    measured = _weight(q).sel(site=[0, 1], t_sample=t[t <= 200][::2]).mean("site")
    _compare(ax, "site 0", t, curve, measured.t_sample, measured)
    ax.loglog(t, 1.5 * curve[-1] * t[-1] / t, "k--", linewidth=1, label=r"$\propto 1/t$")
    _finish(ax, "$t$ (layers)", "right weight, two-site mean", f"The central peak of {_e12(q)}")


def front_tail(ax: Axes, q: int = 3) -> None:
    for t in (200, 2000):
        depth = 2 * np.unique(np.geomspace(1, t / 3, 60).astype(int))  # short of the peak
        measured = _weight(q).sel(t_sample=t, site=t - depth[::2]) if t == 200 else None
        _compare(ax, f"t = {t}", depth, exact.right_weight(t - depth, t, q), depth[::2], measured)
    law = 1.5 * exact.frozen_front(depth[-1], q) * (depth / depth[-1]) ** -1.5
    ax.loglog(depth, law, "k--", linewidth=1, label=r"$\propto (t - x)^{-3/2}$")
    _finish(ax, "depth $t - x$", "right weight, even depths", f"Behind the front of {_e12(q)}")


def frozen_front(ax: Axes, q: int = 3) -> None:
    depth = np.arange(0, 21, 2)
    for t in (4, 8, 12, 40):
        inside = depth[depth < 2 * t]
        measured = _weight(q).sel(t_sample=t, site=t - inside)
        _compare(ax, f"t = {t}", inside, exact.right_weight(t - inside, t, q), inside, measured)
    ax.semilogy(depth, exact.frozen_front(depth, q), "k--", linewidth=1, label=r"$t \to \infty$")
    ax.set(xticks=depth, ylim=(1e-3, 1))
    _finish(ax, "depth $t - x$", "right weight, even depths", f"The frozen front of {_e12(q)}")


FIGURES: dict[str, Callable[..., None]] = {
    "automaton": automaton,
    "otoc_growth": otoc_growth,
    "otoc_profile": otoc_profile,
    "weight_diagonal": functools.partial(weight_map, kind="diagonal"),
    "weight_off_diagonal": functools.partial(weight_map, kind="off-diagonal"),
    "peak_decay": peak_decay,
    "front_tail": front_tail,
    "frozen_front": frozen_front,
}


def _e12(q: int) -> str:
    return f"$E^{{12}}$ in the hardcore gas, q = {q}\n{_WEIGHT}"


def _otoc(q: int, t: int) -> xr.DataArray:
    record = Record(otoc=ket_bra(1, 2, q), times=range(2, t + 1, 4) if t < 100 else t)
    return evolve(hardcore(q, sparse=True), ket_bra(1, 1, q), t, record=record).data.otoc


@functools.cache
def _weight(q: int) -> xr.DataArray:
    record = Record(weights=True, times=range(2, 201, 2))
    return evolve(hardcore(q, sparse=True), ket_bra(1, 2, q), 200, record=record).data.right_weight


def _compare(
    ax: Axes, label: str, x: Array, curve: Array, at: object, measured: xr.DataArray | None
) -> None:
    """Draw a closed form over `x` as a line, and the values `measured` over `at` as markers."""
    dashes = ["-", "-.", ":", (0, (6, 1, 1, 1, 1, 1))][len(ax.get_legend_handles_labels()[1]) % 4]
    line = style(ax, marker=None, linestyle=dashes, label=label)
    points = style(ax, linestyle="", fillstyle="none", gid="mpo")
    ax.plot(x, curve, **line)
    if measured is not None:
        ax.plot(np.asarray(at), measured, **points)


def _finish(ax: Axes, xlabel: str, ylabel: str, title: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title, fontsize="small")
    legend(ax, title="lines: closed form\nmarkers: MPO")
