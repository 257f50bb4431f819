"""The propagator U(t) of a brick wall of dual-unitary gates (arXiv:1904.02140).

Such a gate is also unitary sideways, which means that its q² operator Schmidt values are equal.
Unitaries on either side of a cut change no entropy, and removing them leaves a diamond of gates
around the n that have crossed the cut. Read sideways, that diamond is a unitary on 2n sites, so the
spectrum is flat and the OSEE is 2n ln q. The diamond reaches n sites to each side, and must fit.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..model.gates.maps import Map
from ..model.gates.unitaries import Gate, schmidt_values
from .subject import GATE_ROUNDING, Result, Subject, at_each_step, once_for_each

_LARGEST_GATE = 256  # rows


def dual_unitary(subject: Subject) -> Iterator[Result]:
    if subject.picture != "propagator" or subject.initial.bonds.max() > 1:
        return
    q, line, cut = subject.q, subject.sites, subject.central_cut
    fits = once_for_each(lambda gate: _is_dual_or_on_one_site(gate, q))
    if not all(map(fits, subject.known_gates)) or not subject.has_gates:
        return
    squares = (x[0, 0].conj().T @ x[0, 0] for x in subject.factors)
    if any(abs(x / x.trace() - np.eye(q) / q).max() > GATE_ROUNDING for x in squares):
        return  # it must begin as a product of unitaries

    # Count the gates that cross the cut, while the layers alternate and the diamond fits.
    room, last_step, offset = min(cut + 1 - line.start, line.stop - 1 - cut), subject.t, None
    counts, crossed = [], 0
    for placed in subject.layers:
        layer, is_in_turn = placed.layer, True
        if layer.width > 1:
            is_in_turn = layer.stride == 2 and layer.offset % 2 != offset
            offset, crossed = layer.offset % 2, crossed + (cut in placed.windows)
        if crossed > room or not (is_in_turn and all(map(fits, placed.gates))):
            last_step = placed.step
            break
        counts.append(crossed)
    osee = 2 * math.log(q) * at_each_step(subject, counts, 0, last_step)
    yield Result("osee", "exact", osee, "dual-unitary gates", "arXiv:1904.02140")


def _is_dual_or_on_one_site(gate: Gate, q: int) -> bool:
    if isinstance(gate, Map) or gate.shape[0] > min(q * q, _LARGEST_GATE):
        return False
    return all(np.ptp(values) <= GATE_ROUNDING for values in schmidt_values(gate, q))
