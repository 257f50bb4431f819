"""A run's dataset in a few lines."""

import numpy as np
import xarray as xr

from ..analysis.trust import holding
from ..analysis.variables import at_cut, clock_of, first_end
from ..inputs.settings import ABOUT, LABELLED
from ..support.summaries import Summary
from ..theory.variables import CURVES, LEAST, contradiction_in_words

# heading, variable, format
_COLUMNS = [
    ("t", "t", "d"),
    ("time", "time", ".6g"),
    ("bond dim", "bond_dim", "d"),
    *((x.label, x.rank, ".6g") for x in CURVES if x.rank),
    ("OSEE", "osee", ".6f"),
    ("exact OSEE", "osee_exact", ".6f"),
    (f"ln {LEAST.label}", LEAST.osee, ".4f"),
    ("norm", "norm", ".6g"),
    ("trace", "trace", ".8g"),
    ("operator error", "truncation_error", ".1e"),
]
_KEY = "The operator error is an upper bound on |O - O_exact| / |O|, not the error of the OSEE."


def summary(data: xr.Dataset) -> Summary:
    return Summary(_captions(data), _table(data), _KEY, "right")


def _captions(data: xr.Dataset) -> list[str]:
    about, when = data.attrs, clock_of(data).when
    lines = [
        f"{about['operator']} under {about['circuit']}, q = {about['q']}, "
        f"{when(data.t.values[-1])}, cutoff {about['cutoff']:g}, max_bond {about['max_bond']}"
    ]
    phrases = ((ABOUT[key].phrase, name) for name, key in LABELLED.items() if name in about)
    if unusual := [phrase.format(about[name]) for phrase, name in phrases if phrase]:
        lines.append("; ".join(unusual))
    if "tolerance" in about:
        lines.append(holding(data))
    if "cutoff_swallows_from" in about:
        since = when(about["cutoff_swallows_from"])
        lines.append(f"the cutoff discards all that a step adds from {since}")
    if "max_bond_binds_from" in about:
        lines.append(f"max_bond binds from {when(about['max_bond_binds_from'])}")
    if (end := first_end(data)) < np.inf:
        lines.append(f"an end of the chain matters after {when(end)}")
    if "theory_contradicted_from" in about:
        lines.append(contradiction_in_words(data))
    if about["status"] != "finished":
        goal = when(about["t_requested"])
        lines.append(f"NOT FINISHED ({about['status']}): {goal} was asked for")
    return [*lines, f"At cut {about.get('central_cut', 0)}:"]


def _table(data: xr.Dataset) -> list[list[str]]:
    """A row for the last step, and for up to six of the steps 1, 2, 5, 10, 20, ... before it."""
    last = data.t.values[-1]
    round_times = np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
    centre = at_cut(data, None).sel(t=[*round_times[round_times < last][-6:], last])
    if "norm" in data and np.allclose(data["norm"], data["norm"][0], rtol=1e-9, atol=0):
        centre = centre.drop_vars("norm")  # a constant needs no column
    columns = []
    for heading, name, style in _COLUMNS:
        if name in centre.variables:
            cells = (format(x, style).replace("nan", "-") for x in centre[name].values)
            columns.append([heading, *cells])
    return [list(row) for row in zip(*columns, strict=True)]
