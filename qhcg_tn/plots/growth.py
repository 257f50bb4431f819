"""OSEE, bond dimension and expectation values against time."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType, LineStyleType

from ..analysis import fits
from ..analysis.fits import GrowthFit
from ..analysis.laws import FORMULAS, WITH_OFFSET
from ..analysis.trust import VERDICT, trusted_until
from ..analysis.variables import at_cut, is_central, physical_times, setting
from ..proofs.tmpa import Tmpa
from ..ranks.result import RankGrowth
from ..support.aliases import Array, AxesRow, Cut, Reals, RunLike, Runs
from ..support.checks import as_list, one_of, renyi_index
from ..support.notices import warn
from ..theory.variables import CURVES, LEAST, LIGHT_CONE, OBSERVED, TMPA, Curve
from .cases import caption, labelled, only_dataset, with_arrays_named
from .common import DOUBTFUL, REFERENCE, log_scale, new_axes, row_of_axes, style, time_label
from .legends import entitle, entitle_row, explained, legend
from .maps import draw_map, mark_times

AxisScale = Literal["log", "linear"]
Seeds = Literal["mean", "each"]
_EXACT_RANK = (0, (6, 2, 1, 2, 1, 2))
# The variables that hold only for α = 1. The upper bounds on the OSEE hold for every Rényi index.
_VON_NEUMANN = ["osee_exact", "osee_error", "osee_standard_error", f"osee_{VERDICT}"]
_DASHES: dict[Curve, LineStyleType] = {
    LEAST: "--",
    TMPA: "-.",
    OBSERVED: (0, (2, 2)),
    LIGHT_CONE: ":",
}
_HEADROOM = 1.5  # a bound more than this factor above the data runs off the top of the axes


def overview(
    run: RunLike,
    axes: AxesRow | None = None,
    *,
    cut: Cut = None,
    time_axis: AxisScale = "log",
    rank: RankGrowth | Tmpa | None = None,
) -> Array:
    """`osee`, `bond_dim` and `osee_map` of one run, on three axes.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        axes: Three matplotlib axes. By default, those of a new figure.
        cut: By default the central cut. "max" takes the largest value over cuts at each time.
        time_axis: Whether the OSEE is drawn against a "log" or a "linear" time axis.
        rank: What `rank_growth` or `find_tmpa` found, to draw as a further bound.
    """
    at_cut(data := only_dataset(run), cut)  # refuse before a figure opens
    axes = row_of_axes(axes, 3)
    osee(run, axes[0], cut=cut, time_axis=time_axis, rank=rank)
    bond_dim(run, axes[1], cut=cut, rank=rank)
    osee_map(run, axes[2])
    entitle_row(axes, caption([data]))
    return axes


def osee(
    runs: Runs | xr.DataArray,
    ax: Axes | None = None,
    *,
    cut: Cut = None,
    bounds: bool | None = None,
    time_axis: AxisScale = "log",
    seeds: Seeds = "mean",
    rank: RankGrowth | Tmpa | None = None,
    alpha: Reals = 1,
) -> Axes:
    """The OSEE against time. Times that are not trusted get hollow markers.

    Args:
        runs: A run, a sweep, a DataArray over time, or a list or dict of those. The keys of a dict
            are the labels.
        ax: The axes to draw on. By default, those of a new figure.
        cut: By default the central cut. "max" takes the largest value over cuts at each time.
        bounds: Whether to draw all upper bounds. By default a lone run gets the tightest, and the
            dimension of its tMPA.
        time_axis: Whether time is on a "log" or a "linear" axis.
        seeds: Whether a sweep's seeds are drawn as their "mean" with its standard error, or "each"
            alone.
        rank: What `rank_growth` or `find_tmpa` found, to draw as a further bound.
        alpha: One or more Rényi indices. All but 1 must be among `Record(renyi=...)`.
    """
    cases = _cases(with_arrays_named(runs, "osee"), cut, seeds, time_axis)
    indices = [renyi_index(index) for index in as_list(alpha, "alpha", ordered=False)]
    bounds = False if bounds is None and len(cases) > 1 else bounds
    if indices != [1]:
        cases = _by_index(cases, indices)
    ax = _against_time(cases, new_axes(ax), "osee", bounds)
    if rank is not None:
        ranks, label = _ranks(rank, cases)
        draw_reference(ax, ranks.copy(data=np.log(ranks.values)), f"ln {label}", _EXACT_RANK)
    ax.set_ylim(np.array([-0.02, 1.1]) * _top(ax, [x.osee for x in CURVES]))
    kind = "OSEE" if indices == [1] else "Rényi OSEE"
    return _finish(ax, cases, f"{kind} {_where(cases)} (nats)", time_axis)


def bond_dim(
    runs: Runs | xr.DataArray,
    ax: Axes | None = None,
    *,
    cut: Cut = None,
    bounds: bool | None = None,
    time_axis: AxisScale = "linear",
    seeds: Seeds = "mean",
    rank: RankGrowth | Tmpa | None = None,
) -> Axes:
    """The kept bond dimension against time, with the bounds on the rank.

    Args:
        runs: A run, a sweep, a DataArray over time, or a list or dict of those. The keys of a dict
            are the labels.
        ax: The axes to draw on. By default, those of a new figure.
        cut: By default the central cut. "max" takes the largest value over cuts at each time.
        bounds: Whether to draw all upper bounds. By default a lone run gets the tightest, and the
            dimension of its tMPA.
        time_axis: Whether time is on a "log" or a "linear" axis.
        seeds: Whether a sweep's seeds are drawn as their "mean" with its standard error, or "each"
            alone.
        rank: What `rank_growth` or `find_tmpa` found, to draw as a further bound.
    """
    cases = _cases(with_arrays_named(runs, "bond_dim"), cut, seeds, time_axis)
    bounds = False if bounds is None and len(cases) > 1 else bounds
    ax = _against_time(cases, new_axes(ax), "bond_dim", bounds)
    if rank is not None:
        draw_reference(ax, *_ranks(rank, cases), _EXACT_RANK)
    highest = max(_top(ax, [x.rank for x in CURVES if x.rank], np.log), 1)
    ax.set_ylim(np.exp(np.array([-0.05, 1.1]) * highest))
    log_scale(ax.yaxis)
    return _finish(ax, cases, f"kept bond dimension {_where(cases)}", time_axis)


def local_slope(runs: Runs | xr.DataArray, ax: Axes | None = None, *, cut: Cut = None) -> Axes:
    """dS / d ln t at the trusted times. It levels off if the OSEE grows as ln t.

    Args:
        runs: A run, a sweep, a DataArray over time, or a list or dict of those. The keys of a dict
            are the labels.
        ax: The axes to draw on. By default, those of a new figure.
        cut: By default the central cut. "max" takes the largest value over cuts at each time.
    """
    cases = _cases(with_arrays_named(runs, "osee"), cut, "mean", "log")
    slopes = {label: fits.local_slope(data) for label, data in cases.items()}
    ax = new_axes(ax)
    for label, slope in slopes.items():
        ax.plot(slope.time, slope, label=label, **style(ax, markevery=marker_spacing(slope)))
    return _finish(ax, cases, rf"$dS / d \ln t$ {_where(cases)}", "log")


def expectation(runs: Runs, ax: Axes | None = None) -> Axes:
    """The recorded expectation value against time, inside the band of its rigorous bound.

    Args:
        runs: A run, a list or dict of runs, or a sweep. The keys of a dict are the labels.
        ax: The axes to draw on. By default, those of a new figure.
    """
    if not all("expectation" in data for data in labelled(runs).values()):
        raise ValueError("this run recorded no expectation; pass record=qh.Record(expectation=...)")
    ax = recorded(runs, "expectation", ax)
    ax.set_ylabel(r"$\langle O(t) \rangle$")
    return ax


def recorded(runs: Runs | xr.DataArray, name: str, ax: Axes | None = None) -> Axes:
    """Any recorded number against time, such as one of `Record(extra=...)`.

    Args:
        runs: A run, a sweep, a DataArray over time, or a list or dict of those. The keys of a dict
            are the labels.
        name: The recorded variable, which has one number for each time.
        ax: The axes to draw on. By default, those of a new figure.
    """
    cases = labelled(with_arrays_named(runs, name))
    for data in cases.values():
        one_of("name", name, [str(k) for k, x in data.items() if x.dims in [("t",), ("t_sample",)]])
    ax, ylabel = new_axes(ax), name
    for label, data in cases.items():
        values, widths = data[name].rename({data[name].dims[0]: "t"}), {}
        if (bound := data.get(f"{name}_bound")) is not None:
            widths["rigorous bound"] = bound.where(bound < setting(data, "operator_norm", np.inf))
        if (error := data.get(f"{name}_standard_error")) is not None:
            widths["standard error"] = error
        parts = {f"{label}, real": values.real, f"{label}, imaginary": values.imag}
        for text, part in parts.items() if np.iscomplexobj(values) else [(label, values)]:
            for meaning, width in widths.items():
                _band(ax, part, width.values, meaning)
            draw_measured(ax, part, text, trusted_until(data, name))
        ylabel = values.attrs.get("long_name", name)
    return _finish(ax, cases, ylabel, "linear")


def osee_map(run: RunLike, ax: Axes | None = None) -> Axes:
    """The OSEE at every cut and time.

    Args:
        run: A run, its dataset, or a sweep over seeds alone.
        ax: The axes to draw on. By default, those of a new figure.
    """
    data = only_dataset(run)
    highest = None if data.osee.max() > 0 else 1  # or else the scale would be centred on 0
    ax = draw_map(new_axes(ax), data.osee, "OSEE (nats)", vmin=0, vmax=highest)
    mark_times(ax, data.osee, data, "osee")
    entitle(ax, caption([data]))
    return ax


def fit(result: GrowthFit, ax: Axes | None = None, *, law: str | None = None) -> Axes:
    """A fitted law over its window, to lay on `osee` or `bond_dim`. It takes its curve's colour.

    Args:
        result: What `fit_growth` found.
        ax: The axes to draw on. By default, those of a new figure.
        law: The name of the law. By default the best, or with a warning the closest simple one.
    """
    if not isinstance(result, GrowthFit):
        raise TypeError(f"result must be the fit of one case, got {type(result).__name__}")
    if is_open := law is None and result.best is None:
        warn(f"The closest simple law is drawn, but the fit says: {result.verdict}.", UserWarning)
        simple = [x for x in result.laws.values() if x.name not in WITH_OFFSET]
        law = min(simple, key=lambda x: x.residual).name
    chosen = result.laws[one_of("law", law or result.best, result.laws)]
    a, b, c = (f"{x:.3g}" for x in (chosen.prefactor, chosen.second, chosen.offset))
    if chosen.error is not None:
        a = rf"({a} \pm {chosen.error:.1g})"
    formula = FORMULAS[chosen.name].replace("^b", "^{b}").replace("ln", r"\ln")
    formula = formula.replace("exp(", "e^{").replace(" t)", r"\,t}")
    formula = formula.replace("a ", r"a\,").translate(str.maketrans({"a": a, "b": b, "c": c}))
    label = f"${formula}$".replace("+ -", "- ") + (" (not established)" if is_open else "")
    ax, t = new_axes(ax), np.geomspace(*result.window)
    ax.plot(t, chosen(t), color=_colour_of(result, ax), linewidth=5, alpha=0.3, label=label)
    ax.set_xlabel(ax.get_xlabel() or result.clock.axis_label)
    ax.set_ylabel(ax.get_ylabel() or "fitted value")
    legend(ax)
    return ax


def _colour_of(result: GrowthFit, ax: Axes) -> ColorType:
    """The colour of the curve that passes through the fitted values, or else a new one."""
    if (values := result.values) is not None:
        for line in ax.lines:
            t, y = np.asarray(line.get_xydata()).T
            if line.get_gid() in ("measured", "untrusted") and len(t):
                shown = values[np.isin(values.time, t)]
                drawn = np.interp(shown.time, t, y)
                if shown.size > 1 and np.allclose(drawn, shown, atol=0):
                    return line.get_color()
    return style(ax)["color"]


def _cases(runs: Runs, cut: Cut, seeds: str, time_axis: str) -> dict[str, xr.Dataset]:
    """The cases at the cut, without t = 0, which a log axis cannot show. They may be empty."""
    one_of("time_axis", time_axis, ["log", "linear"])
    return labelled(runs, seeds, lambda data: at_cut(data, cut).sel(t=slice(1, None)))


def _by_index(cases: dict[str, xr.Dataset], indices: list[float]) -> dict[str, xr.Dataset]:
    """A case for each Rényi index, whose `osee` is that entropy with its own verdict."""
    found = {}
    for (label, data), alpha in itertools.product(cases.items(), indices):
        known = data.alpha.values.tolist() if "renyi" in data else []
        text = f"{label}, α = {alpha:g}" if len(cases) > 1 else f"α = {alpha:g}"
        if alpha == 1:
            found[text] = data
        elif alpha in known:
            own = data.sel(alpha=alpha)
            osee = own.renyi.assign_attrs({VERDICT: trusted_until(own, "renyi")})
            band = own.get("renyi_standard_error")
            errors = {} if band is None else {"osee_standard_error": band}
            found[text] = own.drop_vars(_VON_NEUMANN, errors="ignore").assign(errors, osee=osee)
        else:
            raise ValueError(
                f"alpha must be 1 or among the recorded {known}, got {alpha:g}; "
                f"pass record=qh.Record(renyi=[{alpha:g}]) to evolve"
            )
    return found


def _ranks(rank: RankGrowth | Tmpa, cases: dict[str, xr.Dataset]) -> tuple[xr.DataArray, str]:
    """The curve from t = 1 on, and its label."""
    if isinstance(rank, RankGrowth):
        return rank.rank[1:], "exact rank" if rank.exact else "numerical rank"
    if not isinstance(rank, Tmpa):
        raise TypeError(f"rank must come from rank_growth or find_tmpa, got {rank!r:.60}")
    if wrong := {setting(data, "q", rank.q) for data in cases.values()} - {rank.q}:
        raise ValueError(f"rank is a tMPA with q = {rank.q}, but a run has q = {wrong.pop()}")
    t = max((_times_before_an_end(data) for data in cases.values()), key=len)
    return xr.DataArray(rank.rank_bound(t), {"t": t}, "t", "proved"), "proved bound"


def _times_before_an_end(data: xr.Dataset) -> Array:
    """The steps at which a tMPA's bound holds. On an open chain, those of the run's `tmpa_dim`."""
    if data.coords.get("sites", data.attrs.get("sites", "infinite")) == "infinite":
        return data.t.values
    if TMPA.rank not in data:
        raise ValueError("rank is a tMPA for the infinite chain, but a run is on an open one")
    return data[TMPA.rank].dropna("t").t.values


def _against_time(cases: dict[str, xr.Dataset], ax: Axes, name: str, bounds: bool | None) -> Axes:
    for label, data in cases.items():
        if f"{name}_standard_error" in data:
            _band(ax, data[name], data[f"{name}_standard_error"].values, "standard error")
        draw_measured(ax, data[name], label, trusted_until(data, name) if data.t.size else 0)
        if name == "osee" and is_central(data) and "osee_exact" in data:
            draw_reference(ax, data.osee_exact.dropna("t"), "exact", "-")
    for data in cases.values() if bounds or bounds is None else ():
        for curve in _curves(data, everything=bool(bounds)):
            variable, label = curve.rank, curve.label
            if name == "osee":
                variable, label = curve.osee, f"ln {label}" if curve.rank else label
            if variable in data:
                values = data[variable].where(np.isfinite(data[variable])).dropna("t")
                draw_reference(ax, values, label, _DASHES[curve])
    return ax


def _curves(data: xr.Dataset, everything: bool) -> list[Curve]:
    """The bounds to draw. By default the light cone is left out, and a tMPA that is the least."""
    curves = [x for x in CURVES if x.osee in data and (is_central(data) or not x.is_central)]
    if everything or LEAST not in curves:
        return curves
    repeats = TMPA in curves and np.allclose(data[TMPA.osee][-1:], data[LEAST.osee][-1:])
    return [x for x in curves if x != LIGHT_CONE and not (x == TMPA and repeats)]


def _top(ax: Axes, bounds: list[str], scale: Callable[[Array], Array] = np.asarray) -> float:
    """The height that shows the data, and the lowest of these bounds unless it is far above."""

    def height(values: object) -> float:
        return float(scale(np.nanmax(np.asarray(values, float), initial=1e-300)))

    data = [height(x.get_ydata()) for x in ax.lines if x.get_gid() not in bounds]
    data += [height(path.vertices[:, 1]) for band in ax.collections for path in band.get_paths()]  # type: ignore[call-overload, index]
    above = [height(x.get_ydata()) for x in ax.lines if x.get_gid() in bounds]
    top = max(data) if max(data) > 1e-20 else 0.5
    lowest = min(above, default=0)
    return max(top, lowest) if lowest <= _HEADROOM * top else 1.1 * top


def _finish(ax: Axes, cases: dict[str, xr.Dataset], ylabel: str, time_axis: str) -> Axes:
    if time_axis == "log":
        if not ax.dataLim.x1 > ax.dataLim.x0:  # too few points to set the limits by
            only = ax.dataLim.x0 if np.isfinite(ax.dataLim.x0) else 1
            ax.set_xlim(0.9 * only, 2 * only)
        log_scale(ax.xaxis)
    else:
        ax.set_xscale(time_axis)
    ax.set(xlabel=time_label(cases.values()), ylabel=ylabel)
    return explained(ax, cases.values())


def draw_measured(ax: Axes, values: xr.DataArray, label: str, last: int) -> None:
    """Solid up to the last trusted time, and hollow and dotted beyond it."""
    values = values.dropna("t")
    sure, doubtful = values.sel(t=slice(last)), values.sel(t=slice(last, None))
    look = style(ax, markevery=marker_spacing(values))
    ax.plot(physical_times(sure), sure, label=label, **look)
    if (values.t > last).any():
        if not any(line.get_gid() == "untrusted" for line in ax.lines):
            ax.plot([], [], "o:", color="0.4", fillstyle="none", markersize=4, label="not trusted")
        look.update(DOUBTFUL, gid="untrusted")
        ax.plot(physical_times(doubtful), doubtful, **look)


def _band(ax: Axes, values: xr.DataArray, width: Array, meaning: str) -> None:
    """In the colour of the next measured curve, and named in the legend once."""
    again = any(band.get_gid() == meaning for band in ax.collections)
    look = {"color": style(ax)["color"], "alpha": 0.25, "linewidth": 0, "gid": meaning}
    label = "_again" if again else meaning
    ax.fill_between(physical_times(values), values - width, values + width, label=label, **look)


def draw_reference(ax: Axes, values: xr.DataArray, label: str, dashes: LineStyleType) -> None:
    """An analytic curve, named in the legend once however many runs bring one."""
    if values.size:
        label = "_again" if any(line.get_gid() == values.name for line in ax.lines) else label
        times = physical_times(values)
        ax.plot(times, values, linestyle=dashes, gid=values.name, label=label, **REFERENCE)


def marker_spacing(values: xr.DataArray) -> float | None:
    return 0.04 if values.size > 30 else None


def _where(cases: dict[str, xr.Dataset]) -> str:
    cuts = {data.cut.item() if "cut" in data.coords else None for data in cases.values()}
    cut = cuts.pop() if len(cuts) == 1 else "central"
    special = {None: "", "max": "maximised over cuts", "central": "at the central cut"}
    return special.get(cut, f"at cut {cut}")
