"""Free fermions, as gates or Hamiltonians (Prosen and Pižorn, arXiv:0706.2480).

Site j has the two Majoranas Z...Z X_j and Z...Z Y_j, where any of the three axes may play the part
of Z. A gate is free if it commutes with the product of its Zs, and turns its own Majoranas into
each other, which it does by a real orthogonal matrix.

A Pauli string is a product of k Majoranas, and stays one. Each splits into a part left of a cut and
a part right of it, so the rank is at most 2^k. If the columns of V are the evolved Majoranas, and p
the squared singular values of its rows left of the cut, then at infinite temperature

    OSEE = -Σ [p ln p + (1 - p) ln(1 - p)].
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import entr

from ..model.gates.maps import Map
from ..model.gates.unitaries import Gate, dense
from ..model.text.paulis import LETTERS
from ..support.aliases import Array
from ..support.linalg import singular_values
from ..support.memory import fits_in_memory
from .subject import GATE_ROUNDING, Result, Subject, gates_of, once_for_each, strings_of, thinned

_SOURCE = "arXiv:0706.2480"
_LARGEST_GATE = 16  # rows
_IDLE = 1e-14  # until a site has gained this weight, gates beyond it are left out
_FEW_COLUMNS = 200  # with more, the OSEE is found at thinned times


def free_fermions(subject: Subject) -> Iterator[Result]:
    if subject.q != 2 or subject.picture != "heisenberg":
        return
    for axis in range(3):
        rotation = once_for_each(functools.partial(_rotation, axis=axis))
        if all(rotation(gate) is not None for gate in subject.known_gates) and subject.has_gates:
            yield from _along(subject, axis, rotation)


def _along(subject: Subject, axis: int, rotation: Callable) -> Iterator[Result]:
    """The results for the Jordan-Wigner transformation whose Z is the Pauli matrix `axis`."""
    if (strings := strings_of(subject, _basis(axis))) is None:
        return
    # The elements 1, X, Y, Z hold a site's Majoranas as the bits of 0, 1, 2, 3. Each Majorana
    # further right brings a Z, which flips both bits.
    is_odd = (strings == 1) | (strings == 2)
    bits = strings ^ 3 * ((is_odd[:, ::-1].cumsum(axis=1)[:, ::-1] - is_odd) % 2)
    present = np.stack([bits & 1, bits >> 1], axis=-1).reshape(len(strings), -1)
    has_tail = is_odd.sum(axis=1) % 2 == 1  # then it holds all Majoranas left of its sites
    is_exact = len(strings) == 1 and subject.ensemble is None

    # k for each string. On an open chain of L sites, multiplying by all Zs changes no rank and
    # turns k into 2L - k.
    counts, line = present.sum(axis=1).astype(float), subject.circuit.sites
    counts[has_tail] += 2 * (subject.sites.start - line.start) if line else np.inf
    counts = np.minimum(counts, 2 * len(line) - counts) if line else counts
    if not is_exact and counts.max() > 60:
        return
    if is_exact or subject.circuit.can_surprise or not subject.circuit.is_unitary:
        columns = np.asarray(present.any(axis=0))
        osee = _evolved(subject, rotation, columns, bool(has_tail.any()), is_exact)
    else:  # the known gates are all that there are, which is not so under DAOE
        osee = np.zeros(subject.t + 1)
    if counts.max() <= 60:
        bound = np.full(len(osee), np.sum(2**counts))
        degree = None if has_tail.any() else 0  # only an end of the chain keeps a tail finite
        yield Result("rank", "proved", bound, "products of Majoranas", _SOURCE, degree=degree)
    if is_exact:
        yield Result("osee", "exact", osee, "free fermions", _SOURCE)


def _evolved(
    subject: Subject, rotation: Callable, columns: Array, has_tail: bool, is_wanted: bool
) -> Array:
    """The OSEE after each step, up to the first gate that is not free.

    Each gate rotates its own rows of V. V has rows for the `held` sites, and gates are applied
    around the `active` ones, whose rows have changed. Unless the OSEE `is_wanted`, the values are
    NaN, and only their number matters. A tail is a Jordan-Wigner string to the left end.
    """
    circuit, held, active = subject.circuit, subject.sites, subject.sites
    v = np.eye(len(columns))[:, columns]  # two rows for each site that is `held`
    wanted = thinned(np.arange(subject.t + 1))
    # Leaving gates out is safe only if they are known to be free, or else the cone is far too wide.
    trims = circuit.trims_tails or not circuit.can_surprise

    def osee(step: int) -> float:
        rows = v[: 2 * max(subject.central_cut + 1 - held.start, 0)]
        if not is_wanted or (v.shape[1] > _FEW_COLUMNS and not wanted[step]):
            return np.nan
        p = singular_values(rows).clip(max=1) ** 2 if rows.size else np.zeros(0)
        return float(np.sum(entr(p) + entr(1 - p)))

    def is_idle(site: int, filled: bool) -> bool:
        """Whether the site's two rows still have their first weight: 2 in a tail, and else 0."""
        if filled and not is_wanted:  # in a sum, one string's tail hides the spreading of another
            return False
        rows = v[2 * (site - held.start) :][:2].ravel()
        return trims and bool(abs(rows @ rows - 2 * filled) < _IDLE)

    found = [osee(0)]
    for step in range(subject.t):
        for layer in subject.steps[step]:
            windows = layer.windows(active, circuit.sites)
            wider = layer.spread(held, windows)
            v, held = _padded(v, held.start - wider.start, wider.stop - held.stop, has_tail), wider
            for group in layer.rounds(windows):
                turns = list(map(rotation, gates_of(layer, group)))
                if any(x is None for x in turns):
                    return np.array(found)
                _rotate(v, np.array(turns), group, held.start)
            first = next(x for x in held if x in active or not is_idle(x, has_tail))
            last = next(x for x in reversed(held) if x in active or not is_idle(x, False))
            active = range(first, last + 1)
        found.append(osee(step + 1))
    return np.array(found)


def _padded(v: Array, before: int, after: int, has_tail: bool) -> Array:
    """V with rows for more sites. A tail gains both Majoranas of each new site on the left."""
    if not (before or after):
        return v
    new = 2 * before * has_tail
    shape = len(v) + 2 * (before + after), v.shape[1] + new
    if has_tail:
        fits_in_memory("the exact OSEE of this string", 24 * shape[0] * shape[1], "lower t")
    wider = np.zeros(shape)
    wider[2 * before : 2 * before + len(v), new:] = v
    wider[:new, :new] = np.eye(new)
    return wider


def _rotate(v: Array, turns: Array, windows: range, first_site: int) -> None:
    """Multiply each gate's rows of V by its rotation, in place through a strided view."""
    rows, size = v[2 * (windows.start - first_site) :], turns.shape[-1]
    strides = 2 * windows.step * v.strides[0], *v.strides
    blocks = np.ndarray((len(windows), size, v.shape[1]), float, rows, 0, strides)
    blocks[:] = turns @ blocks


def _rotation(gate: Gate, axis: int) -> Array | None:
    """R with U† γ_b U = Σ_a R_ab γ_a, if the gate is free."""
    if isinstance(gate, Map) or gate.shape[0] > _LARGEST_GATE:
        return None
    unitary, (majoranas, parity) = dense(gate), _majoranas(gate.shape[0].bit_length() - 1, axis)
    if abs(unitary @ parity - parity @ unitary).max() > GATE_ROUNDING:
        return None
    flat = majoranas.reshape(len(majoranas), -1)
    images = (unitary.conj().T @ majoranas @ unitary).reshape(flat.shape)
    turn = (flat.conj() @ images.T).real / len(unitary)
    return turn if abs(turn.T @ flat - images).max() <= GATE_ROUNDING else None


def _basis(axis: int) -> Array:
    """1, and the Pauli matrices in the parts of X, Y and Z."""
    return np.array([LETTERS[x] for x in ("I", *np.roll(list("XYZ"), 2 - axis))])


@functools.cache
def _majoranas(width: int, axis: int) -> tuple[Array, Array]:
    """The Majoranas of `width` sites, and the product of their Zs."""
    one, x, y, z = _basis(axis)
    strings = [[z] * n + [end] + [one] * (width - 1 - n) for n in range(width) for end in (x, y)]
    *majoranas, parity = (functools.reduce(np.kron, s) for s in [*strings, [z] * width])
    return np.array(majoranas), parity
