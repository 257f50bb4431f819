"""How the exact rank grows, which tells whether a circuit can have a small tMPA."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analysis.variables import clock_attributes
from ..inputs import names
from ..inputs.values import chain
from ..model.circuits.circuit import Circuit
from ..model.circuits.varying import as_circuit
from ..model.gates.ensemble import background, checked_ensemble
from ..model.gates.permutations import images_of
from ..model.operators.captions import operator_caption
from ..model.operators.matrices import is_mpo
from ..model.text.captions import Caption, verbatim
from ..support import checks
from ..support.aliases import Array, CircuitLike, OperatorLike
from ..theory.permutations import proved_bounds
from . import modular
from .entries import exact_residues
from .factors import generic_factors
from .laws import RankLaw, rank_law
from .result import RankGrowth
from .routes import NotPermutationError, RankStop, exact_ranks, numerical_ranks

_LONGEST = 100_000


def rank_growth(
    gate: CircuitLike,
    operator: OperatorLike = "all",
    t: int = 24,
    *,
    max_rank: int = 400,
    start: int | None = None,
    sites: range | None = None,
    seed: int = 0,
    ensemble: Sequence[float] | None = None,
) -> RankGrowth:
    """The largest Schmidt rank over cuts against t, and the law that it follows.

    A tMPA of dimension D(t) bounds this rank, and ln rank bounds the OSEE. For a circuit of
    permutations the rank is exact, if the operator is generic or the ratios of its entries are
    small fractions. Otherwise it is numerical, and ends where rounding would blur it. The law
    leaves out the first steps of a wide operator, and the times after its cone meets an end.

    Args:
        gate: Any circuit, as in `evolve`.
        operator: "all" or "diagonal" for a generic one-site operator of that kind, or an operator.
        t: The last step.
        sites: An open chain. By default the chain is infinite.
        max_rank: The ranks end before they pass this.
        start: By default site 1, and for a generic operator each site of the gates' pattern.
        seed: For the generic operator, and for disorder.
        ensemble: As in `evolve`. It changes no rank, but an operator is refused if reading its
            entries as fractions would drop more than rounding in this ensemble's norm.

    >>> found = rank_growth("hardcore", "1,2", t=12)
    >>> found.law, found.degree, str(found.formula)
    ('polynomial', 1, 't + 1')
    """
    t = checks.whole_number("t", t, 0, _LONGEST)
    most = checks.whole_number("max_rank", max_rank, 1, 2**20)
    random = np.random.default_rng(checks.whole_number("seed", seed, low=0))
    sites = chain(sites)
    first = 1 if start is None else checks.whole_number("start", start)
    circuit = _checked_circuit(gate, first, sites, t, seed)
    weights, starts = background(circuit.q, checked_ensemble(circuit.q, ensemble)), [first]
    if isinstance(operator, str) and operator in ("all", "diagonal"):
        subject = _generic(operator == "diagonal", circuit.q, random)
        if start is None:
            starts = [x for x in range(1, circuit.first_stride + 1) if sites is None or x in sites]
    else:
        subject = _given(operator, circuit.q, weights)
    last = first + subject.width - 1
    if sites is not None and not (first in sites and last in sites):
        raise ValueError(
            f"start must put the operator inside the chain, got sites {first} to {last}"
        )
    return _growth(subject, starts, _Counter(circuit, t, most), random)


class _Subject(NamedTuple):
    """The operator whose ranks are wanted."""

    name: Caption
    width: int  # in sites
    matrix: Array
    residues: Array | None  # its entries modulo the prime, if they are known exactly


class _Counter(NamedTuple):
    """Counts ranks under one circuit, up to time `t` and rank `most`."""

    circuit: Circuit
    t: int
    most: int

    def ranks(self, operator: Array, starts: list[int], exact: bool) -> tuple[Array, str | None]:
        """The largest over the starts, and why they end early. If `exact`, entries are residues."""
        route = exact_ranks if exact else numerical_ranks
        each = [route(self.circuit, operator, start, self.most) for start in starts]
        ranks, stopped = [], None
        try:  # all starts advance together, so that none runs on after another has stopped
            for at_one_time in itertools.islice(zip(*each, strict=True), self.t + 1):
                ranks.append(max(at_one_time))
        except RankStop as stop:
            stopped = str(stop)
        except MemoryError:
            stopped = "the next step would pass the memory limit"
        if not ranks:
            raise ValueError(f"the operator has no rank even at t = 0, because {stopped}")
        return np.array(ranks), stopped

    def best_ranks(self, subject: _Subject, starts: list[int]) -> tuple[Array, str | None, bool]:
        """As `ranks`, by the exact route if it applies; and whether it did."""
        # The exact route splits the result of every gate, so it cannot take one-site gates.
        gates, q = self.circuit.known_gates, self.circuit.q
        permutes = (x.shape[0] > q and images_of(x) is not None for x in gates)
        if subject.residues is not None and all(permutes):
            with suppress(NotPermutationError):  # a circuit may have gates other than known_gates
                return *self.ranks(subject.residues, starts, exact=True), True
        return *self.ranks(subject.matrix, starts, exact=False), False

    def law(self, ranks: Array, starts: list[int], width: int) -> tuple[RankLaw, range]:
        """The law, and the times that it rests on.

        They leave out those at which the ranks show the operator's width or the chain's length.
        """
        supports, last = [range(x, x + width) for x in starts], len(ranks) - 1
        since = max(_met(self.circuit, support, last) for support in supports)
        until = min(_end_felt(self.circuit, support, last) for support in supports)
        return rank_law(ranks[:until], since), range(since, until)

    def is_exponential(self, factor: Array, site: int, exact: bool) -> bool:
        """Whether the rank of this one-site operator seems to grow exponentially."""
        try:
            ranks, _ = self.ranks(factor, [site], exact)
        except NotPermutationError:  # its ranks may go on for longer, and so reach other gates
            return False
        return self.law(ranks, [site], 1)[0].law == "exponential"


def _growth(
    subject: _Subject, starts: list[int], counter: _Counter, random: np.random.Generator
) -> RankGrowth:
    """Count the ranks, and claim no more of a law than they and the proofs allow."""
    circuit = counter.circuit
    ranks, stopped, exact = counter.best_ranks(subject, starts)
    law, times = counter.law(ranks, starts, subject.width)
    if law.law == "exponential" and subject.width > 1:
        # Ranks at most multiply under a product, so slower factors cannot make an exponential. They
        # can make a high power, which looks like one.
        entries = subject.residues if exact and subject.residues is not None else subject.matrix
        factors = enumerate(generic_factors(entries, circuit.q, exact, random), starts[0])
        if not any(counter.is_exponential(factor, site, exact) for site, factor in factors):
            law = RankLaw()
    bounds = proved_bounds(circuit, subject.matrix, starts)
    if bounds and law.law == "exponential":  # it is proved polynomial, and only looks exponential
        law = RankLaw()
    # A rank r is undercounted only if a minor of degree r in the entries vanishes modulo the prime
    # p. For random entries, the Schwartz-Zippel lemma bounds that chance by r / p.
    chance = float(ranks.sum() / modular.PRIME) if exact else None
    rank = _labelled(ranks, subject.name, circuit)
    return RankGrowth(rank, *law, exact, chance, stopped, times, bounds)


def _checked_circuit(gate: Any, first: int, sites: range | None, t: int, seed: int) -> Circuit:
    if isinstance(gate, str | Path):
        gate = names.circuit(gate, None, None)
    circuit = as_circuit(gate, first, sites)
    if not circuit.is_unitary_until(min(t, circuit.length or t)):
        raise ValueError("gate must be unitary for exact ranks, got a circuit with channels")
    circuit = circuit.seeded(seed)
    circuit.check_time(t)
    return circuit


def _generic(diagonal: bool, q: int, random: np.random.Generator) -> _Subject:
    name = "a generic diagonal operator" if diagonal else "a generic operator"
    mask = np.eye(q, dtype=int) if diagonal else 1
    residues = random.integers(modular.PRIME, size=(q, q))
    entries = random.normal(size=(q, q, 2)) @ [1, 1j]
    # A Hermitian matrix is as generic as any, and keeps the arithmetic real.
    return _Subject(verbatim(name), 1, (entries + entries.conj().T) * mask, residues * mask)


def _given(given: Any, q: int, weights: Array) -> _Subject:
    """The `weights` are the ensemble's background on one site."""
    operator: Any = names.operator(given, q)
    if is_mpo(operator):
        size = 64 * operator.phys_dim() ** (2 * operator.num_tensors)
        checks.fits_in_memory("this operator as a matrix", size, "use a shorter one")
        operator = operator.to_dense()
    matrix = checks.nonzero("operator", checks.square_matrix("operator", operator))
    width = checks.sites_covered("operator", matrix, q)
    residues = exact_residues(matrix, functools.reduce(np.kron, [weights] * width))
    return _Subject(operator_caption(matrix, q, width), width, matrix, residues)


def _labelled(ranks: Array, operator: Caption, circuit: Circuit) -> xr.DataArray:
    about = operator.attributes("operator") | circuit.caption.attributes("circuit")
    rank = xr.DataArray(ranks, {"t": np.arange(len(ranks))}, "t", "rank", about | {"q": circuit.q})
    if circuit.dt is not None:
        rank.coords["time"] = ("t", circuit.clock.time(rank.t.values))
    return rank.assign_attrs(clock_attributes(circuit.clock))


def _met(circuit: Circuit, support: range, last: int) -> int:
    """The first time at which the light cone of each outer site covers the other, or last + 1.

    Until then further sites keep coming within reach of a cut, and each can multiply the rank.
    """
    cones = zip(circuit.cones(support[:1], last), circuit.cones(support[-1:], last), strict=True)
    for t, (left, right) in enumerate(cones):
        if support[-1] in left and support[0] in right:
            return t
    return last + 1


def _end_felt(circuit: Circuit, support: range, last: int) -> int:
    """The first time at which the light cone lacks a gate of the infinite chain, or last + 1."""
    for step in range(last if circuit.sites is not None else 0):
        for layer in circuit.layers(step):
            windows = layer.windows(support, circuit.sites)
            if windows != layer.windows(support, None):
                return step + 1
            support = layer.spread(support, windows)
    return last + 1
