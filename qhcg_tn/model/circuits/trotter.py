"""A Hamiltonian or a Lindbladian as a circuit, by the Trotter-Suzuki decomposition.

H is written as a sum over windows of sites, each as wide as the widest term. A term is shared
equally among the windows that hold it. Windows whose first sites agree modulo that width do not
overlap, so their gates make one layer. For two-site terms these are the even and the odd bonds.
Order 1 applies the layers in turn, order 2 forwards and then backwards for half the time each, and
order 4 is Suzuki's product of five steps of order 2.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ...support.linalg import eigh, singular_values
from ...support.notices import warn
from ..gates.library import check_hermitian, exponential
from ..gates.unitaries import Gate, dense, gate_matrix, width_of
from ..operators.dimensions import warn_if_regrouped
from ..text.captions import Caption, plain, with_parameters
from ..text.reading import number
from ..text.recipes import ParsedName, named
from .channels import Dissipator, dissipators
from .circuit import Captioned, Circuit, Layer
from .clock import Clock
from .disorder import Disorder
from .terms import Term, Terms, all_commute, bracketed, infer_q, merged, read_sum, read_terms, term

_SUZUKI = 1 / (4 - 4 ** (1 / 3))  # five second-order steps of these lengths make a fourth-order one
_STAGES = {1: [1.0], 2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}
_GENERIC_ANGLE = 0.37  # a gate of this angle has no symmetry that its Hamiltonian lacks
MOST_SUBSTEPS = 10_000
_MOST_JUMP_STATES = 32  # beyond this a jump's channel takes minutes to compute
_LONGEST_FORMULA = 40  # characters, beyond which a figure just calls it a Hamiltonian
_KEYS = {
    "bond": ("bond", read_sum),
    "field": ("field", read_sum),
    "jumps": ("jumps", read_terms),
    "substeps": ("substeps", lambda _, text: text if text == "auto" else number("substeps", text)),
}
_Group = tuple[Dissipator | None, int]  # a layer's jumps (None for H) and its offset


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trotter(Captioned, kind="trotter"):
    """A circuit whose step lasts `dt` and consists of `substeps` Trotter steps.

    Attributes:
        terms: The terms of H, with one for each width and strength.
        automatic: Whether a tolerance chooses `substeps`, which is then its present choice.
        commuting: Whether all terms commute, so that they make one layer with no Trotter error.
        jumps: The Lindblad operators, each as a sum of terms.
        given: The terms as the user gave them, for captions and warnings. Files do not hold them.
        other_q: The other values of q that fit the terms, among which a run may still choose.
        numbered: Until it is seeded, all random strengths, with those of terms that are zero. A
            factor of 0 then does not change which random numbers the other terms get.
    """

    terms: tuple[Term, ...]
    order: int
    dt: float
    substeps: int = 1
    automatic: bool = False
    commuting: bool = False
    jumps: tuple[tuple[Term, ...], ...] = ()
    given: tuple[Term, ...] = ()
    other_q: tuple[int, ...] = ()
    q_is_guessed: bool = False
    numbered: tuple[Disorder, ...] = ()
    _gates: dict[tuple[float, object], Gate] = field(default_factory=dict, init=False)
    _strengths: dict[tuple[Term, int], complex] = field(default_factory=dict, init=False)

    trims_tails = True
    pattern_length = 1

    def layers(self, step: int) -> list[Layer]:
        return [self._layer(*group, share) for group, share in self._schedule]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        about = {"kind": "trotter", "dt": self.dt, "order": self.order, "substeps": self.substeps}
        about["commuting"] = self.commuting
        if self.automatic:  # the chosen number is a result, and is stored in the run's data
            about["substeps"] = "auto"
        about["strengths"] = [x.description() for x in self._all_terms]
        if self.jumps:
            about["jumps"] = list(map(len, self.jumps))
        return about, [x.matrix for x in self._all_terms]

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        pairs = zip(map(dense, matrices), about["strengths"], strict=True)
        rest, counts = itertools.starmap(Term.rebuilt, pairs), about.get("jumps", [])
        terms = tuple(itertools.islice(rest, len(matrices) - sum(counts)))
        jumps = tuple(tuple(itertools.islice(rest, count)) for count in counts)
        settings = {key: about[key] for key in ("dt", "order", "substeps", "commuting")}
        if about["substeps"] == "auto":
            settings |= {"substeps": 1, "automatic": True}
        return cls(q=q, terms=terms, jumps=jumps, **settings)

    @property
    def known_gates(self) -> list[Gate]:
        site = 1 if self.sites is None else self.sites.start
        noisy = [layer for layer in self.layers(0) if not layer.unitary]
        channels = [x.gate(site) for x in noisy if self.sites is None or x.width <= len(self.sites)]
        return self._generating_gates + list(dict.fromkeys(channels))

    @property
    def varies(self) -> bool:
        return not all(x.is_uniform for x in self._dissipators)

    @cached_property
    def _generating_gates(self) -> list[Gate]:
        """Gates under which a basis of one-site operators must be closed to serve all gates.

        For uniform terms they are the gates in the bulk and at both ends. Otherwise every site has
        its own gate, and the exponentials of the separate terms stand for them all.
        """
        if all(x.strength is None for x in self.terms):
            line = self.sites or range(3 * self._width)
            starts = line[: len(line) - self._width + 1]
            sites = [starts[len(starts) // 2], *starts[: self._width], *starts[-self._width :]]
            gates = (x.gate(site) for x in self.layers(0) if x.unitary for site in sites)
            return list({id(gate): gate for gate in gates}.values())
        # A space of operators that is invariant under each term is so under any sum of them.
        matrices = {x.matrix.tobytes(): x.matrix for x in self.terms}.values()
        parts = [x for matrix in matrices for x in _hermitian_parts(matrix)]
        # A typical sum goes first, since the engine picks its basis by the first gates.
        typical = [x if x.strength is None else replace(x, strength=math.cos) for x in self.terms]
        whole = self.on(None)._window(typical, 1)
        parts = [x for x in (whole + whole.conj().T, *parts) if x.any()]
        return [exponential(x / singular_values(x)[0], _GENERIC_ANGLE) for x in parts]

    @property
    def caption(self) -> Caption:
        names = [x.label(self.q) for x in self.given or self.terms if x.matrix.any()] or ["0"]
        jumps = " and ".join(" + ".join(x.label(self.q) for x in jump) for jump in self.jumps)
        noise = f" with the jumps {jumps}" if jumps else ""
        step, order = f", dt = {self.dt / self.substeps:g}", f", order {self.order}"
        substeps = f", {self.substeps} substeps" if self.substeps > 1 else ""
        if self.automatic:
            step, substeps = f", dt = {self.dt:g}", ", automatic substeps"
        label = f"the Hamiltonian of {' and '.join(names)}{noise}{step}{order}{substeps}"
        unusual_order = "" if self.order == 2 else order
        return Caption(label, plain(f"{_formula(names)}{noise}{step}{unusual_order}{substeps}"))

    @property
    def is_opaque(self) -> bool:
        return any(x.is_opaque for x in self._all_terms)

    @property
    def disorders(self) -> list[Disorder]:
        return list(self.numbered or _disorders_of(self._all_terms))

    def with_disorders(self, new: Mapping[Disorder, Disorder]) -> Self:
        if not self.numbered and not new:
            return self
        by_id = {id(old): seeded for old, seeded in new.items()}

        def changed(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(replace(x, strength=by_id.get(id(x.strength), x.strength)) for x in terms)

        jumps = tuple(map(changed, self.jumps))
        return replace(self, terms=changed(self.terms), jumps=jumps, numbered=())

    @property
    def possible_q(self) -> tuple[int, ...]:
        return (self.q, *self.other_q)

    def with_q(self, q: int) -> Self:
        if q == self.q:
            return self
        commuting = all_commute([x.matrix for x in self.terms], q)
        return replace(self, q=q, other_q=(), q_is_guessed=False, commuting=commuting)

    def on(self, sites: range | None) -> Self:
        if self.given and sites is not None and sites != self.sites:
            self._warn_if_off_chain(sites)
        return super().on(sites)

    def _warn_if_off_chain(self, line: range) -> None:
        """Warn of the first term that is asked for where it does not fit on an open chain."""
        placed = [(x, width_of(x.matrix, self.q)) for x in self.terms]
        for group in self._dissipators:
            placed += [(x, group.width) for jump in group.jumps for x in jump]
        for one, width in placed:
            starts = range(line.start, line.stop - width + 1)
            listed = one.strength if isinstance(one.strength, dict) else {}
            outside = [site for site, value in listed.items() if value and site not in starts]
            if outside or not starts:
                where = f" on the sites {outside!s:.60}" if outside else ""
                warn(
                    f"The term {one.label(self.q):.60} does nothing{where}, since it covers "
                    f"{width} site(s) from its first on, and must lie within the chain "
                    f"{line[0]}..{line[-1]}. The chain is no ring. Move the term, or leave it out.",
                    UserWarning,
                )
                return

    def afresh(self) -> Self:
        """Functions of the site are called again. One that was lost in a file raises here."""
        for opaque in (x for x in self._all_terms if x.is_opaque):
            opaque.on(self.sites[0] if self.sites else 0)
        return replace(self) if self.is_opaque else self

    def expected_sites(self, width: int, t: int) -> int:
        """The front moves at a Lieb-Robinson speed set by the couplings, whatever the step."""
        coupling = [x for x in self.terms if len(x.matrix) > self.q]
        has_wide_jumps = any(x.width > 1 for x in self._dissipators)
        if has_wide_jumps or any(x.strength is not None for x in coupling):
            return super().expected_sites(width, t)
        speed = sum(2 * np.ptp(eigh(x.matrix)[0]) for x in coupling) * (self._width - 1)
        reach = int(min(speed * self.dt * t, 1e15)) + 20
        return min(width + 2 * reach, super().expected_sites(width, t))

    def with_half_step(self) -> Self:
        return replace(self, dt=self.dt / 2)

    def with_finer_step(self) -> Self:
        return replace(self, substeps=2 * self.substeps)

    @property
    def is_exact(self) -> bool:
        """Whether a step is one layer, which has no Trotter error."""
        return len(self._schedule) == 1

    def fastest_rate(self, sites: range) -> float:
        """The widest spread of energies in one gate on these sites, or the fastest decay."""
        most = 2 * self._width if all(x.strength is None for x in self._all_terms) else None
        firsts = sites[: len(sites) - self._width + 1][:most]
        rates = [np.ptp(eigh(self._window(self.terms, site))[0]) for site in firsts]
        rates += [x.rate(site) for x in self._dissipators for site in sites[:most]]
        return max(rates, default=0.0)

    @cached_property
    def _width(self) -> int:
        """The number of sites of a window."""
        widest = max((width_of(x.matrix, self.q) for x in self.terms), default=1)
        widest = widest if self.commuting else max(widest, 2)
        return widest if self.sites is None else min(widest, len(self.sites))

    @property
    def _all_terms(self) -> list[Term]:
        return [*self.terms, *itertools.chain(*self.jumps)]

    @cached_property
    def _dissipators(self) -> list[Dissipator]:
        return dissipators(self.jumps, self.q)

    @cached_property
    def _schedule(self) -> list[tuple[_Group, float]]:
        """The group of each layer and its fraction of dt. Successive layers of a group merge."""
        groups: list[_Group] = [(x, n) for x in self._dissipators for n in range(x.width)]
        groups += [(None, n) for n in range(1 if self.commuting else self._width)]
        if len(groups) == 1:
            return [(groups[0], 1.0)]
        sweep, share = (groups, 1.0) if self.order == 1 else (groups + groups[::-1], 0.5)
        stages = _STAGES[self.order] * self.substeps
        listed = [(group, stage * share) for stage in stages for group in sweep]
        runs = itertools.groupby(listed, key=lambda layer: layer[0])
        return [(group, sum(x for _, x in run) / self.substeps) for group, run in runs]

    def _layer(self, jumps: Dissipator | None, offset: int, share: float) -> Layer:
        if jumps is None:
            stride = 1 if self.commuting else self._width
            return Layer(self._width, stride, offset, functools.partial(self._gate, share))
        channel = functools.partial(jumps.channel, share * self.dt)
        return Layer(jumps.width, jumps.width, offset, channel, unitary=False)

    def _gate(self, share: float, site: int) -> Gate:
        """exp(-i share dt h) for the window h from `site` on.

        With uniform terms it depends only on the distances to the ends of the chain, so the cache
        holds one gate for the whole bulk.
        """
        place: object = site
        if all(x.strength is None for x in self.terms):
            line, far = self.sites, self._width - 1
            place = line and (min(site - line.start, far), min(line.stop - self._width - site, far))
        if (share, place) not in self._gates:
            whole = self._window(self.terms, site)
            check_hermitian(f"the sum of the terms around site {site}", whole)
            self._gates[share, place] = exponential(whole, share * self.dt)
        return self._gates[share, place]

    def _window(self, terms: Iterable[Term], first: int) -> Array:
        """The part of H that belongs to the window which begins on site `first`."""
        q, width, line = self.q, self._width, self.sites
        total = np.zeros((q**width,) * 2)
        for one in terms:
            spare = width - width_of(one.matrix, q)
            for site in range(first, first + spare + 1):
                if not (strength := self._strength(one, site)):
                    continue
                starts = range(site - spare, site + 1)  # of the windows that hold this term
                sharing = sum(line is None or line.start <= x <= line.stop - width for x in starts)
                before, after = np.eye(q ** (site - first)), np.eye(q ** (first + spare - site))
                placed = np.kron(np.kron(before, one.matrix), after)
                total = total + strength / sharing * placed
        return total

    def _strength(self, one: Term, site: int) -> complex:
        """Cached, so that a function is called once for a site that several windows share."""
        if (one, site) not in self._strengths:
            self._strengths[one, site] = one.on(site)
        return self._strengths[one, site]


def _formula(terms: Iterable[str]) -> str:
    formula = " + ".join(terms)
    return f"H = {formula}" if len(formula) <= _LONGEST_FORMULA else "a Hamiltonian"


def _typeset(parsed: ParsedName) -> str:
    """The caption in figures of the name "trotter:..."."""
    values = parsed.values
    terms = [x.strip() for key in ("bond", "field") for x in values.pop(key, "").split(";")]
    return with_parameters(_formula(map(bracketed, filter(None, terms))), values)


@named("trotter", keys=_KEYS, typeset=_typeset)
def trotter(
    bond: MatrixLike | Terms,
    dt: float,
    field: MatrixLike | Terms | None = None,
    order: int = 2,
    *,
    substeps: int | Literal["auto"] = 1,
    jumps: Iterable[Terms | MatrixLike] | Terms | MatrixLike = (),
) -> Circuit:
    """O(time) = exp(iH time) O exp(-iH time) for H = Σ bond(i, i+1) + Σ field(i), in steps of dt.

    `t` then counts steps, and the dataset has the coordinate `time`.

    Args:
        bond: A sum of `qh.term`, Pauli text such as "XX + YY + 0.5 ZZ", or a q² x q² matrix.
        dt: The time of one Trotter step.
        field: A Hermitian q x q matrix, Pauli text, or further terms.
        order: 1, 2 or 4. The error at a fixed time falls as dt^order. For two-site terms a step has
            2, 3 or 11 layers.
        substeps: How many Trotter steps make one recorded step. Their half steps are merged.
            With "auto", dt is the recorded step, and the run's `tolerance` divides it until the
            results are those of the Hamiltonian itself.
        jumps: Lindblad operators L, each a `qh.term`, a matrix or a name that stands for one on
            every site. A rate γ is the strength √γ. They add Σ (L† O L - ½ {L†L, O}) to dO/dt.

    >>> import qhcg_tn as qh
    >>> run = qh.evolve(trotter("ZZ", dt=0.1, field="1.4 X + 0.9045 Z"), "Z", time=0.5)
    >>> run.t
    5
    """
    given = _as_terms("bond", bond, 2)
    if field is not None:
        single = _as_terms("field", field, 1)
        q = single[0].q if isinstance(bond, Terms) else infer_q(list(given))[0]
        if not isinstance(field, Terms) and (shape := single[0].matrix.shape) != (q, q):
            raise ValueError(f"field must be {q} x {q} to match bond, got shape {shape}")
        given += single
    noise = _checked_jumps(jumps, order)
    jump_terms, with_zeros = list(itertools.chain(*noise)), merged(given)
    q, other_q, q_is_guessed = infer_q([*given, *jump_terms])
    terms = tuple(x for x in with_zeros if x.matrix.any())
    for legs in {x.legs for x in (*given, *jump_terms) if x.q is None}:
        warn_if_regrouped(legs, q)
    for constant in (x for x in terms if x.strength is None):
        check_hermitian("field" if len(constant.matrix) == q else "bond", constant.matrix)
    if not (dt := checks.real_number("dt", dt)) > 0:
        raise ValueError(f"dt must be positive, got {dt}; to go back in time, negate H")
    if (order := checks.whole_number("order", order)) not in _STAGES:
        raise ValueError(f"order must be 1, 2 or 4, got {order}")
    automatic = isinstance(substeps, str) and substeps == "auto"
    first = 1 if automatic else substeps  # where the search of a tolerance starts
    substeps = checks.whole_number('substeps, unless it is "auto",', first, 1, MOST_SUBSTEPS)
    return Trotter(
        q=q,
        terms=terms,
        order=order,
        dt=float(Clock(dt).time(substeps)),
        substeps=substeps,
        automatic=automatic,
        commuting=isinstance(bond, Terms) and all_commute([x.matrix for x in terms], q),
        jumps=noise,
        given=given,
        other_q=other_q,
        q_is_guessed=q_is_guessed,
        numbered=_disorders_of([*with_zeros, *jump_terms]),
    )


def _disorders_of(terms: Iterable[Term]) -> tuple[Disorder, ...]:
    strengths: list[object] = [x.strength for x in terms]
    return tuple(x for x in strengths if isinstance(x, Disorder))


def _is_one_matrix(value: object) -> bool:
    try:
        return checks.as_matrix("jumps", value).ndim == 2
    except TypeError:
        return False


def _checked_jumps(jumps: Any, order: object) -> tuple[tuple[Term, ...], ...]:
    """The terms of each jump. A lone jump stands for a list of one, also as nested lists."""
    given = [jumps] if _is_one_matrix(jumps) else checks.as_list(jumps, "jumps", ordered=False)
    try:
        listed = [x if isinstance(x, Terms) else term(x) for x in given]
    except (TypeError, ValueError) as error:
        expected = "jumps must be a list of qh.term(...), matrices or names"
        raise type(error)(f"{expected}, but for one of them: {error}") from None
    if sum(bool(_disorders_of(jump.terms)) for jump in listed) > 1:
        checks.check_listing("jumps", jumps)  # their order decides which gets which random values
    if listed and order == 4:
        raise ValueError(
            "order must be 1 or 2 with jumps, got 4, whose steps back in time are not channels"
        )
    size = max((len(x.matrix) for jump in listed for x in jump.terms), default=0)
    if size > _MOST_JUMP_STATES:
        raise ValueError(f"a jump may have {_MOST_JUMP_STATES} states, got one with {size}")
    return tuple(jump.terms for jump in listed)


def _as_terms(name: str, value: MatrixLike | Terms, width: int) -> tuple[Term, ...]:
    """A plain matrix is taken to be on `width` sites. Text states its own width."""
    if isinstance(value, Terms):
        return value.terms
    if isinstance(value, str):
        return term(value).terms
    matrix = dense(gate_matrix(name, value)) if width == 2 else checks.square_matrix(name, value)
    return (Term(matrix, None, round(len(matrix) ** (1 / width))),)


def _hermitian_parts(matrix: Array) -> list[Array]:
    """M + M†, and i (M - M†) unless that is only rounding."""
    even, odd = matrix + matrix.conj().T, 1j * (matrix - matrix.conj().T)
    return [even, odd] if abs(odd).max() > 1e-12 * abs(matrix).max() else [even]
