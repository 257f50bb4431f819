"""What a run writes down after each layer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Array
from ..model.entropy import entropies
from ..model.geometry import check_cut, light_cone
from ..mpo.evolution import State
from ..mpo.operator import Operator

Row = dict[str, Any]  # one time's values, by variable; a profile covers that time's light cone


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """What to record besides the bond dimension, the OSEE and the truncation error.

    Attributes:
        renyi: Rényi indices, recorded at every time and cut.
        spectra: Cuts at which to keep the whole Schmidt spectrum.
        times: When to record the spectra. By default, at every time.
    """

    renyi: Any = ()
    spectra: Any = ()
    times: Any = None


def checked(record: Record | None, t: int, q: int, width: int) -> Record:
    """The same request with sorted tuples for lists, or an error that says what is wrong."""
    record = Record() if record is None else record
    if not isinstance(record, Record):
        raise TypeError(f"record must be a qh.Record, got {record!r}")
    cone = light_cone(t, width)
    renyi = {checks.renyi_index(alpha, "renyi") for alpha in checks.as_list(record.renyi)}
    cuts = {check_cut(cut, cone, "a cut in spectra") for cut in checks.as_list(record.spectra)}
    return replace(
        record,
        renyi=tuple(sorted(renyi)),
        spectra=tuple(sorted(cuts)),
        times=None if record.times is None else checked_times(record.times, 0, t),
    )


def checked_times(times: Any, first: int, last: int) -> tuple[int, ...]:
    listed = checks.as_list(times)
    return tuple(sorted({checks.whole_number("each of times", t, first, last) for t in listed}))


def measure(record: Record, state: State, operator: Operator) -> Row:
    """The row of one time. Arrays over cuts take in the two cuts at the cone's edges."""
    schmidt = state.chain.schmidt
    lengths = np.array([len(values) for values in schmidt])
    weights, starts = np.concatenate(schmidt) ** 2, np.cumsum(lengths) - lengths
    row: Row = {
        "osee": entropies(weights, starts, 1),
        "bond_dim": lengths.astype(np.int32),
        "truncation_error": state.truncation_error,
        "discarded_weight": state.discarded,
    }
    if record.renyi:
        row["renyi"] = np.array([entropies(weights, starts, alpha) for alpha in record.renyi])
    if record.spectra and (record.times is None or state.t in record.times):
        row["spectrum"] = _spectra(operator, record.spectra)
    return row


def _spectra(operator: Operator, cuts: tuple[int, ...]) -> Array:
    """Shape (cut, level), padded with zeros."""
    inside = operator.sites[:-1]
    spectra = [operator.schmidt(cut) if cut in inside else np.ones(1) for cut in cuts]
    levels = max(map(len, spectra))
    return np.array([np.pad(weights, (0, levels - len(weights))) for weights in spectra])
