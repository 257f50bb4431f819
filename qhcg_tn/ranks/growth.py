"""How the exact rank grows, which tells whether a circuit can have a small tMPA."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.variables import clock_attributes
from ..inputs import names
from ..inputs.values import chain
from ..model.circuits.circuit import Circuit
from ..model.circuits.varying import as_circuit
from ..model.gates.permutations import images_of
from ..model.operators.captions import operator_caption
from ..model.operators.matrices import is_mpo
from ..model.text.captions import verbatim
from ..proofs.bound import Bound
from ..proofs.shipped import shipped_bound
from ..proofs.spaces import is_diagonal
from ..support import checks
from ..support.aliases import Array, CircuitLike, OperatorLike
from . import modular
from .entries import exact_residues
from .evidence import telling_times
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

    >>> found = rank_growth("hardcore", "1,2", t=12)
    >>> found.law, found.degree, str(found.formula)
    ('polynomial', 1, 't + 1')
    """
    t, most = (
        checks.whole_number("t", t, 0, _LONGEST),
        checks.whole_number("max_rank", max_rank, 1, 2**20),
    )
    random, sites = (
        np.random.default_rng(checks.whole_number("seed", seed, low=0)),
        chain(sites),
    )
    first = 1 if start is None else checks.whole_number("start", start)
    circuit = as_circuit(
        names.circuit(gate, None, None) if isinstance(gate, str | Path) else gate, first, sites
    )
    if not circuit.is_unitary_until(min(t, circuit.length or t)):
        raise ValueError("gate must be unitary for exact ranks, got a circuit with channels")
    circuit = circuit.seeded(seed)
    circuit.check_time(t)
    q, starts = circuit.q, [first]
    residues: Array | None
    if isinstance(operator, str) and operator in ("all", "diagonal"):
        described = verbatim(
            "a generic diagonal operator" if operator == "diagonal" else "a generic operator"
        )
        mask = np.eye(q, dtype=int) if operator == "diagonal" else 1
        residues, entries = (
            random.integers(modular.PRIME, size=(q, q)) * mask,
            random.normal(size=(q, q, 2)) @ [1, 1j],
        )
        # A Hermitian matrix is as generic as any, and keeps the arithmetic real.
        matrix = (entries + entries.conj().T) * mask
        if start is None:
            starts = [
                site
                for site in range(1, circuit.first_stride + 1)
                if site == 1 or site in (sites or [site])
            ]
    else:
        matrix = _as_matrix(names.operator(operator, q))
        residues = exact_residues(matrix)
        described = operator_caption(matrix, q, checks.sites_covered("operator", matrix, q))
    width = checks.sites_covered("operator", matrix, q)
    last = first + width - 1
    if sites is not None and not (first in sites and last in sites):
        raise ValueError(
            f"start must put the operator inside the chain, got sites {first} to {last}"
        )

    route, given = numerical_ranks, matrix
    if residues is not None and _permutes(circuit):
        route, given = exact_ranks, residues
    try:
        ranks, stopped = _largest(route, circuit, given, starts, (t, most))
    except NotPermutationError:  # a function began with permutations, but did not go on so
        route, given = numerical_ranks, matrix
        ranks, stopped = _largest(route, circuit, given, starts, (t, most))
    exact = route is exact_ranks
    law, times = _law(ranks, circuit, starts, width)
    if law.law == "exponential" and width > 1:
        # Ranks at most multiply under a product, so slower factors cannot make an exponential. They
        # can make a high power, which looks like one.
        factors = enumerate(generic_factors(given, q, exact, random), first)
        if not any(_is_exponential(route, circuit, x, site, (t, most)) for site, x in factors):
            law = RankLaw()
    bounds = _proved_bounds(circuit, matrix, starts)
    if bounds and law.law == "exponential":  # as a polynomial can look over a short time
        law = RankLaw()
    about = {
        **described.attributes("operator"),
        **circuit.caption.attributes("circuit"),
        "q": q,
        **clock_attributes(circuit.clock),
    }
    rank = xr.DataArray(ranks, {"t": np.arange(len(ranks))}, "t", "rank", about)
    if circuit.dt is not None:
        rank.coords["time"] = ("t", circuit.clock.time(rank.t.values))
    # A rank r needs a minor of degree r in the entries, so the Schwartz-Zippel lemma applies.
    chance = float(ranks.sum() / modular.PRIME) if exact else None
    return RankGrowth(rank, *law, exact, chance, stopped, times, bounds)


def _proved_bounds(circuit: Circuit, matrix: Array, starts: list[int]) -> dict[int, Bound]:
    """For every start, or for none."""
    if len(matrix) != circuit.q or circuit.sites is not None:
        return {}
    found = {start: shipped_bound(circuit, start, is_diagonal(matrix)) for start in starts}
    proved = {start: bound for start, bound in found.items() if bound is not None}
    return proved if len(proved) == len(found) else {}


def _permutes(circuit: Circuit) -> bool:
    """One-site gates leave it to the numerical route, since the exact one splits every gate."""
    return all(x.shape[0] > circuit.q and images_of(x) is not None for x in circuit.known_gates)


def _law(ranks: Array, circuit: Circuit, starts: list[int], width: int) -> tuple[RankLaw, range]:
    """The law, and the times that it rests on."""
    each = [telling_times(circuit, range(x, x + width), len(ranks) - 1) for x in starts]
    times = range(max(x.start for x in each), min(x.stop for x in each))
    return rank_law(ranks[: times.stop], times.start), times


def _is_exponential(
    route: Callable[..., Iterator[int]],
    circuit: Circuit,
    factor: Array,
    site: int,
    limits: tuple[int, int],
) -> bool:
    try:
        ranks, _ = _largest(route, circuit, factor, [site], limits)
    except NotPermutationError:  # a factor can outlast the operator, and so reach further gates
        return False
    return _law(ranks, circuit, [site], 1)[0].law == "exponential"


def _as_matrix(operator: Any) -> Array:
    if is_mpo(operator):
        size = 64 * operator.phys_dim() ** (2 * operator.num_tensors)
        checks.fits_in_memory("this operator as a matrix", size, "use a shorter one")
        operator = operator.to_dense()
    return checks.nonzero("operator", checks.square_matrix("operator", operator))


def _largest(
    route: Callable[..., Iterator[int]],
    circuit: Circuit,
    operator: Array,
    starts: list[int],
    limits: tuple[int, int],
) -> tuple[Array, str | None]:
    """All starts advance together, so that none runs on after another has stopped."""
    (t, most), stopped = limits, None
    ranks: list[int] = []
    each = [route(circuit, operator, start, most) for start in starts]
    try:
        for at_one_time in itertools.islice(zip(*each, strict=True), t + 1):
            ranks.append(max(at_one_time))
    except RankStop as stop:
        stopped = str(stop)
    except MemoryError:
        stopped = "the next step would pass the memory limit"
    if not ranks:
        raise ValueError(f"the operator has no rank even at t = 0, because {stopped}")
    return np.array(ranks), stopped
