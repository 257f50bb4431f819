"""The hardcore gas at any q, however its states are labelled. `exact/` has the arguments.

Let G be the gas's gate, and let a and b relabel the states. Under (a ⊗ b) G (b⁻¹ ⊗ a⁻¹) the
relabellings of successive layers cancel. So an operator evolves as a⁻¹ O a does in the gas if it
begins on the left site of a gate, and as b⁻¹ O b does otherwise.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from .. import exact
from ..exact.parts import Parts, conserves_particles
from ..exact.spectrum import marked_weights
from ..model.gates.ensemble import density_of
from ..model.operators.entropy import entropy
from ..support.aliases import Array
from .brick_wall import BrickWall, Factor, as_table
from .subject import PAPER, Result, Subject, thinned

_BEYOND = "docs/theory.md"
_SAME_CHARGE = 1e-6  # as a share of the largest entry of Q

_WITHIN_KIND = "the gas within a kind"


def gas(subject: Subject, wall: BrickWall, factor: Factor) -> Iterator[Result]:
    if wall.width != 2 or (labels := _labels(wall.images)) is None:
        return
    a, b = labels
    own = a if wall.is_mirrored(factor.site) else b
    operator = factor.matrix[np.ix_(own, own)]
    bound = _rank_bound(subject, wall, operator, factor.site)
    degree = int(Parts.of(operator, q=subject.q).ladders > 0)
    yield Result("rank", "proved", bound, "smaller tMPA of the gas", _BEYOND, degree=degree)
    if not factor.is_whole:
        return
    dimensions = exact.tmpa_dim(subject.q, wall.layers)
    yield Result("rank", "proved", dimensions, "paper's tMPA", PAPER, degree=1, is_tmpa=True)

    shares = np.array(subject.ensemble or [1.0] * subject.q)
    density = density_of(tuple(shares[own])) if subject.ensemble else None
    if subject.ensemble and (density is None or (shares[a] != shares[b]).any()):
        return  # the closed forms need all species equally likely
    yield _exact_osee(subject, wall, operator, factor.site, density, "the gas")
    if "t_sample" in subject.axes:
        forms = _ClosedForms(subject, wall, operator, factor.site, density)
        found = forms.spectrum()
        if (a == b).all():  # otherwise the labels of a probe's site change with time
            found |= forms.with_probes(a) | forms.by_charge(a)
        for name, values in found.items():
            yield Result(name, "exact", values, "the gas", f"{PAPER} and {_BEYOND}")


def _rank_bound(subject: Subject, wall: BrickWall, operator: Array, site: int) -> Array:
    cuts = wall.own_cuts(subject.cuts, site)
    return np.asarray(exact.rank_bound(operator, wall.layers[:, None], cuts, q=len(operator)))


def _exact_osee(
    subject: Subject, wall: BrickWall, operator: Array, site: int, density: float | None, label: str
) -> Result:
    """At the central cut. If O creates particles, a time costs a dense SVD, so some are skipped."""
    t, cut = wall.layers, int(wall.own_cuts(np.array(subject.central_cut), site))
    values, reached = np.where(abs(cut) < t, np.nan, 0), abs(cut) < t
    if not Parts.of(operator, q=len(operator)).conserves_particles:
        reached &= thinned(t)
    values[reached] = exact.osee(operator, t[reached], cut, density=density, q=len(operator))
    return Result("osee", "exact", values, label, _BEYOND, speaks_for_all_cuts=True)


def _labels(images: tuple[int, ...]) -> tuple[Array, Array] | None:
    """(a, b) if the gate is a relabelled gas. Entry n is the state that acts as the gas's state n.

    The vacancy is the state that is swapped with every other. The particles' labels are chosen
    freely in b, which fixes them in a, and the guess is then checked against the whole gate.
    """
    table = as_table(images)
    q, states = len(table), np.arange(len(table))
    swapped = (table[..., 0] == states) & (table[..., 1] == states[:, None])
    left, right = np.flatnonzero(swapped.all(axis=1)), np.flatnonzero(swapped.all(axis=0))
    if not (len(left) and len(right)):
        return None
    b = np.array([left[0], *np.delete(states, left[0])])
    particle = (right[0] + 1) % q
    a = np.array([right[0], *table[b[1:], particle, 0]])  # two particles keep their places
    x, y = np.indices((q, q))
    passes = (x == 0) | (y == 0)
    expected = np.stack([a[np.where(passes, y, x)], b[np.where(passes, x, y)]], axis=-1)
    return (a, b) if len(set(a)) == q and (table[b[x], a[y]] == expected).all() else None


class _ClosedForms:
    """Exact values of the recorded variables. `exact/` counts sites with O(0) on site 1."""

    def __init__(
        self, subject: Subject, wall: BrickWall, operator: Array, site: int, density: float | None
    ) -> None:
        self.subject, self.wall, self.site = subject, wall, site
        self.operator, self.density, self.q = operator, density, subject.q
        steps = subject.axes["t_sample"]
        self.t = wall.layers[steps[steps < len(wall.layers)]]

    def spectrum(self) -> dict[str, Array]:
        """On as many levels as the run has kept at any time."""
        if "level" not in (axes := self.subject.axes):
            return {}
        found = np.zeros((len(self.t), len(axes["spectrum_cut"]), len(axes["level"])))
        for k, cut in enumerate(self.wall.own_cuts(axes["spectrum_cut"], self.site)):
            for n, t in enumerate(self.t):
                place = t, cut, self.density
                weights = exact.schmidt(self.operator, *place, q=self.q) if abs(cut) < t else [1]
                found[n, k, : len(weights)] = weights[: found.shape[2]]
        return {"spectrum": found}

    def with_probes(self, labels: Array) -> dict[str, Array]:
        forms = {"correlation": exact.operator_correlation, "otoc": exact.operator_otoc}
        found, direction = {}, -1 if self.wall.is_mirrored(self.site) else 1
        for name in forms.keys() & self.subject.recorded.keys():
            probe = self.subject.recorded[name].probe
            if probe.matrix is None or probe.span > 1:
                continue
            matrix = probe.matrix[np.ix_(labels, labels)]
            if conserves_particles(self.operator) and conserves_particles(matrix):
                sites = 1 + direction * (self.subject.axes["site"] - self.site)
                place = sites, self.t[:, None], self.density
                found[name] = np.asarray(forms[name](self.operator, matrix, *place, q=self.q))
        return dict(sorted(found.items()))

    def by_charge(self, labels: Array) -> dict[str, Array]:
        """The probability and the OSEE of each sector of the charge left of the cut.

        O changes the label of one marked particle, and so has the charge c with [Q, O] = c O. The
        sector is c or 0, according to the side of the cut on which that particle is.
        """
        subject, operator = self.subject, self.operator
        is_own_cut = self.wall.own_cuts(np.array(subject.central_cut), self.site) == 0
        changes_label_only = Parts.of(operator, q=self.q).label_only
        if not ("charge" in subject.axes and is_own_cut and changes_label_only):
            return {}
        charge = subject.recorded["charge"].charge[np.ix_(labels, labels)]
        turned = charge @ operator - operator @ charge
        carried = (np.vdot(operator, turned) / np.vdot(operator, operator)).real
        sectors, margin = subject.axes["charge"], _SAME_CHARGE * abs(charge).max()
        # The charge left of the cut, for each of the two sides that the particle can be on.
        left_of_cut = (0, carried) if self.wall.is_mirrored(self.site) else (carried, 0)
        probability = np.zeros((len(self.t), len(sectors)))
        osee = np.full_like(probability, np.nan)
        for n, t in enumerate(self.t):
            sides = marked_weights(self.q, t, self.density)
            for k, sector in enumerate(sectors):
                parts = compress(sides, [abs(own - sector) <= margin for own in left_of_cut])
                if (weights := np.concatenate([np.zeros(1), *parts])).any():
                    probability[n, k], osee[n, k] = weights.sum(), entropy(weights)
        return {"charge_probability": probability, "charge_osee": osee}


def kinds(subject: Subject, wall: BrickWall, factor: Factor) -> Iterator[Result]:
    """XXC: states fall into kinds. Two states of one kind stay put, and any other two are swapped.

    To the n states of one kind, all others are vacancies: they pass through, and keep their own
    order. So an operator that acts within that kind, and is one multiple of the identity elsewhere,
    has the Schmidt spectrum of the gas with n species, at the density of the kind. An operator that
    mixes no two kinds, such as a diagonal one, is a sum of those, and ranks add.
    """
    if wall.width != 2 or (alike := _alike(wall.images)) is None or factor.matrix[~alike].any():
        return
    matrix, groups = factor.matrix, np.unique(alike, axis=0)

    def in_gas(kind: Array, vacancy: complex) -> Array:
        operator = np.pad(matrix[np.ix_(kind, kind)], (1, 0))
        operator[0, 0] = vacancy
        return operator

    for kind in groups:
        rest = matrix[np.ix_(~kind, ~kind)]
        if len(rest) and abs(rest - rest[0, 0] * np.eye(len(rest))).max() <= subject.negligible:
            operator = in_gas(kind, rest[0, 0])
            bound = _rank_bound(subject, wall, operator, factor.site)
            yield Result("rank", "proved", bound, _WITHIN_KIND, "docs/known.md", degree=1)
            shares = np.array(subject.ensemble or [1 / subject.q] * subject.q)[kind]
            if factor.is_whole and not np.ptp(shares):
                yield _exact_osee(subject, wall, operator, factor.site, shares.sum(), _WITHIN_KIND)
            return
    parts = (x for kind in groups if (x := in_gas(kind, 0)).any())
    bound = np.sum([_rank_bound(subject, wall, x, factor.site) for x in parts], axis=0)
    yield Result("rank", "proved", bound, "the gas in each kind", "docs/known.md", degree=1)


def _alike(images: tuple[int, ...]) -> Array | None:
    """Whether each two states are of one kind, if the gate is XXC."""
    table = as_table(images)
    x, y = np.indices(table.shape[:2])
    stay = (table[..., 0] == x) & (table[..., 1] == y)
    swap = (table[..., 0] == y) & (table[..., 1] == x)
    first = stay.argmax(axis=1)  # the first state of each state's kind
    return stay if (stay | swap).all() and (stay == (first[x] == first[y])).all() else None
