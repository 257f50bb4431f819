"""Results as variables of a dataset, which is all that tables, plots and fits see of them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import entr

from ..analysis.variables import clock_of, whole_error
from ..support.aliases import Array
from .subject import Result, Subject, at_each_step

_SLACK = 1e-10  # on a run's error, for the rounding of a result and of the gates in its family


class Curve(NamedTuple):
    """A bound on the rank, and the variable that has its logarithm."""

    rank: str | None
    osee: str
    label: str
    is_central: bool = False  # whether it is for the central cut alone


LEAST = Curve("rank_bound", "osee_bound_rank", "rank bound")
TMPA = Curve("tmpa_dim", "osee_bound_tmpa", "tMPA dimension")
OBSERVED = Curve("rank_observed", "osee_bound_observed", "rank (observed law)", is_central=True)
LIGHT_CONE = Curve(None, "osee_bound_light_cone", "light cone")
CURVES = LEAST, TMPA, OBSERVED, LIGHT_CONE
VARIABLES = [*(name for x in CURVES for name in x[:2] if name), "osee_exact"]
ATTRIBUTES = "rank_degree", "only_centre_is_exact"


def add_results(data: xr.Dataset, subject: Subject, results: Sequence[Result]) -> None:
    def add(name: str, values: Array, meaning: str) -> None:
        data[name] = ("t", "cut")[: values.ndim], values, {"long_name": meaning}

    def add_curve(curve: Curve, values: Array, meaning: str, logarithms: Array) -> None:
        is_whole = (values < 2**53).all()  # which NaN is not
        add(str(curve.rank), values.astype(np.int64) if is_whole else values, meaning)
        add(curve.osee, logarithms, f"ln of the {meaning}")

    def those(quantity: str, status: str) -> list[Result]:
        return [x for x in results if (x.quantity, x.status) == (quantity, status)]

    def least(found: Sequence[Result]) -> Array:
        columns = (_padded(x.values, subject.t + 1).T for x in found)
        return functools.reduce(np.fmin, columns).T

    sizes = [len(placed.cone) for placed in subject.layers]
    cone_sizes = at_each_step(subject, sizes, len(subject.sites), subject.t)
    cone = 2 * (cone_sizes // 2) * np.log(subject.q)  # ln q² for each site of the shorter half
    add(LIGHT_CONE.osee, cone, "light-cone bound")
    proved = those("rank", "proved")
    ranks = least(proved)  # which may overflow, so its logarithm is capped by the light cone's
    add_curve(LEAST, ranks, "least proved bound on the rank", np.fmin(np.log(ranks).T, cone).T)
    tmpas = [x for x in proved if x.is_tmpa]
    for curve, found in ((TMPA, tmpas), (OBSERVED, those("rank", "observed"))):
        if found:
            add_curve(curve, least(found), curve.label, np.log(least(found)))
    # A law of growth is for an infinite chain, so a degree need only hold until an end matters.
    ends = (data.attrs.get(f"{side}_end_from", subject.t) for side in ("left", "right"))
    last = min(subject.t, *ends)
    if degrees := [x.degree for x in proved if x.degree is not None and len(x.values) > last]:
        data.attrs["rank_degree"] = min(degrees)

    if exact := those("osee", "exact"):
        add("osee_exact", least(exact), "exact OSEE at the central cut")
        if not any(x.speaks_for_all_cuts for x in exact):
            data.attrs["only_centre_is_exact"] = 1
    for result in (x for x in results if x.quantity not in ("rank", "osee")):
        measured = data[result.quantity]
        about = {"long_name": f"exact {measured.long_name}", "table": measured.table}
        values = _padded(result.values, len(measured))
        data[f"{result.quantity}_exact"] = measured.dims, values, about


def table(subject: Subject, results: Sequence[Result]) -> pd.DataFrame:
    """A row for each result, with the last step that it covers."""
    rows = []
    for x in results:
        steps = subject.axes["t_sample"] if x.quantity not in ("rank", "osee") else None
        last = len(x.values) - 1 if steps is None else steps[: len(x.values)].max(initial=0)
        says = "rank at most" if x.status == "proved" else f"{x.quantity} equals"
        rows.append((says, x.label, x.status, x.source, int(last), x.degree))
    found = pd.DataFrame(rows, columns=["says", "label", "status", "source", "until", "degree"])
    # Several axes can make the same gates free, and a family can end with the first step.
    found = found[(found.until > 0) | (subject.t == 0)].drop_duplicates(ignore_index=True)
    return found.astype({"degree": "Int64"})


def contradiction(data: xr.Dataset) -> tuple[int, str] | None:
    """When and how a run first disagrees with its results by more than its own error explains.

    Two operators at the relative distance δ have reduced states within the trace distance δ. Their
    entropies then differ by at most δ ln D + h(δ) in D dimensions (Audenaert, quant-ph/0610146).
    """
    if LEAST.osee not in data:
        return None
    # The recorded entropies lag behind the latest truncations, by up to the same distance again.
    error = (2 * whole_error(data).values + _SLACK).clip(max=1)[:, None]
    osee, bond, bound = (data[x].values for x in ("osee", "bond_dim", LEAST.osee))
    binary = np.where(error < 0.5, entr(error) + entr(1 - error), np.log(2))
    cone = data[LIGHT_CONE.osee].values[:, None]
    allowed = np.where(error < 1, error * cone + binary, np.inf)
    # If the cutoff is well above the squared error, no kept Schmidt value is an artefact of that
    # error, and the bond dimension must obey the bound on the rank.
    is_resolved = (10 * error) ** 2 < data.cutoff * data.attrs.get("moving_share", 1)
    is_too_wide = is_resolved & (bond > data[LEAST.rank].values)
    found = {
        "its OSEE is above a proved bound": (osee > bound + allowed).any(axis=1),
        "its bond dimension is above a proved bound": is_too_wide.any(axis=1),
    }
    if "osee_exact" in data:
        centre = data.osee.sel(cut=data.attrs.get("central_cut", 0)).values
        distance = abs(centre - data.osee_exact.values)
        found["its OSEE is not the exact one"] = distance > allowed[:, 0]
    return min(((int(x.argmax()), k) for k, x in found.items() if x.any()), default=None)


def contradiction_in_words(data: xr.Dataset) -> str:
    steps, what = contradiction(data) or (0, "")
    return (
        f"THIS RUN CONTRADICTS ITS THEORY: at {clock_of(data).when(steps)} {what}, by more than "
        "its error explains. Either the run or one of the results in run.known is wrong."
    )


def _padded(values: Array, length: int) -> Array:
    """Times that a result does not reach are NaN."""
    missing = np.full((length - len(values), *values.shape[1:]), np.nan)
    return np.concatenate([values, missing])
