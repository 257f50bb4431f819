"""The bound that the gates' Schmidt ranks give, for every circuit and picture.

A gate of operator Schmidt rank r across a cut multiplies the rank there by at most r² in U† O U,
and by r in U O. It leaves the ranks at its own two edges alone, and each site between two cuts
adds at most a factor q². So for a two-site gate on the cut c,

    B(c) <- min(r² B(c), q² B(c - 1), q² B(c + 1)).

A Haar gate meets this bound. One-site maps change nothing, and DAOE is an MPO of its own.
"""

import bisect
import functools
import math
from collections.abc import Iterator

import numpy as np

from ..model.gates.maps import Map, SizeDamping
from ..model.gates.unitaries import Gate, schmidt_values, width_of
from ..support.aliases import Array
from .subject import GATE_ROUNDING, Placed, Result, Subject, gates_of, once_for_each

_LARGEST_GATE = 256  # rows, beyond which a gate counts as generic


def any_circuit(subject: Subject) -> Iterator[Result]:
    q, cuts, sites = subject.q, subject.cuts, subject.sites
    power = 1 if subject.picture == "propagator" else 2
    ranks = once_for_each(lambda gate: _ranks(gate, q))
    # If the known gates have full Schmidt rank, all are taken to have it, which is still a bound.
    known = (x for x in subject.known_gates if not isinstance(x, Map))
    is_special = any((ranks(x) < _full_ranks(q, width_of(x, q))).any() for x in known)

    # Only the dataset's cuts and their two neighbours are followed, as the cone may be far wider.
    first, bounds = int(cuts[0]) - 1, np.ones(len(cuts) + 2)
    bounds[sites.start - first : sites.stop - 1 - first] = subject.initial.bonds[1:-1]
    after_steps = {0: (bounds.copy(), sites)}
    with np.errstate(over="ignore"):
        for placed in subject.layers:
            layer, width = placed.layer, placed.layer.width
            if width == 1:
                bounds *= _bond_of_map(placed)
            for windows in layer.rounds(placed.windows) if width > 1 else ():
                windows = _followed(windows, width, bounds, first)
                if not layer.unitary:
                    factors = np.full((1, width - 1), math.inf)
                elif is_special and windows and subject.has_gates:
                    factors = np.array(list(map(ranks, gates_of(layer, windows)))) ** power
                else:
                    factors = _full_ranks(q, width)[None] ** power
                _apply(bounds, windows, first, q, factors)
            after_steps[placed.step + 1] = bounds.copy(), placed.cone

        # Each step takes the bounds after its last layer. The rank is also at most q² per site on
        # the shorter side of the cut within the light cone.
        latest = np.searchsorted(list(after_steps), np.arange(subject.t + 1), "right") - 1
        rows = np.array([row for row, _ in after_steps.values()])[latest, 1:-1]
        start, stop = np.array([(x.start, x.stop) for _, x in after_steps.values()])[latest].T
        shorter_side = np.minimum(cuts + 1 - start[:, None], stop[:, None] - 1 - cuts).clip(min=0)
        values = np.minimum(rows, float(q * q) ** shorter_side)
    yield Result("rank", "proved", values, "Schmidt ranks of the gates", "docs/known.md")


def _apply(bounds: Array, windows: range, first: int, q: int, factors: Array) -> None:
    """Update B in place under the gates that begin on the sites `windows`.

    `bounds` begins at the cut `first`. `factors` has r or r² for each cut within a gate.
    """
    width = factors.shape[1] + 1

    def after(sites: int) -> slice:
        """The cut after this many sites of each gate."""
        start = windows.start + sites - 1 - first
        return slice(start, start + len(windows) * windows.step, windows.step)

    left, right = bounds[after(0)], bounds[after(width)]
    for n in range(1, width if windows else 0):
        by_edges = np.minimum(left * float(q * q) ** n, right * float(q * q) ** (width - n))
        bounds[after(n)] = np.minimum(bounds[after(n)] * factors[:, n - 1], by_edges)


def _followed(windows: range, width: int, bounds: Array, first: int) -> range:
    """The gates with both edges among the followed cuts. Under one that sticks out, B becomes ∞."""
    low, high = (bisect.bisect(windows, first + x) for x in (0, len(bounds) - width))
    if low:
        bounds[: max(windows[low - 1] + width - 1 - first, 0)] = math.inf
    if high < len(windows):
        bounds[max(windows[high] - first, 0) :] = math.inf
    return windows[low:high]


@functools.cache
def _full_ranks(q: int, width: int) -> Array:
    sites = np.arange(1, width)
    return float(q * q) ** np.minimum(sites, width - sites)


def _ranks(gate: Gate, q: int) -> Array:
    if gate.shape[0] > _LARGEST_GATE:
        return _full_ranks(q, width_of(gate, q))
    return np.array([np.sum(x > GATE_ROUNDING * x[0]) for x in schmidt_values(gate, q)], float)


def _bond_of_map(placed: Placed) -> float:
    """The bond dimension of a layer of one-site maps as an MPO: length + 1 for DAOE, else 1."""
    if placed.layer.unitary or not placed.windows:
        return 1
    try:
        gate = placed.layer.gate(placed.windows[0])
    except ValueError:  # the circuit is from a file that could not store this jump's strength
        return 1
    return gate.length + 1 if isinstance(gate, SizeDamping) else 1
