"""`find_tmpa`: from a user's gate and operator to claims, and from those to a search."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..inputs import names
from ..inputs.values import size_in_bytes
from ..model.circuits.circuit import Circuit
from ..model.circuits.varying import as_circuit
from ..model.operators.matrices import one_site_matrices, optional_q
from ..support import checks
from ..support.aliases import CircuitLike, MatrixLike
from ..support.memory import limited
from ..support.progress import progress_bar
from .arithmetic import GiveUpError, NotAProofError
from .checker import Proof, added
from .circuits import claim_for
from .claim import Claim
from .search.plan import TOTAL_WORK, Search
from .spaces import is_diagonal, is_whole_space, operators_in_words, space_around, whole_space
from .tmpa import Tmpa

_WORK_SHOWN = 10**5  # as one unit of the progress bar
_EFFORTS = [8**n for n in range(7)]


def find_tmpa(
    gate: CircuitLike,
    operator: MatrixLike = "all",
    *,
    start: int = 1,
    effort: float = 1,
    q: int | None = None,
    memory_limit: float | str | None = None,
    progress: bool | None = None,
) -> Tmpa:
    """Search for a tMPA of a permutation gate, and prove its bound on the rank for all times.

    If that fails for several matrix units together, it proves them one by one and adds the bounds.

    Args:
        gate: A two-site gate that permutes the basis states, as a matrix or a name. For diagonal
            operators it may also be an automaton like "rule54", which changes the middle one of
            three sites.
        operator: "all", "diagonal", or a one-site matrix or name. The result may cover more
            operators than were asked for.
        start: The site of the operator. Only its parity matters to the bound.
        effort: A factor on every limit on the work. At 1 a search ends within about 20
            seconds, and so does that for each matrix unit. From 2 on it also tries a costly kind
            of guess. The efforts 1, 8, 64, ... below it are tried first.
        q: The number of states of a site, for a gate that is given by name.
        memory_limit: In bytes, or as "8 GiB". By default, half of the machine's memory.
        progress: Whether to show a bar. By default, long searches in a terminal or notebook do.

    >>> tmpa = find_tmpa("hardcore", "diagonal")
    >>> tmpa.proved, tmpa.degree, tmpa.formula, tmpa.rank_bound(100)
    (True, 1, '2t + 1', 201)
    """
    start = checks.whole_number("start", start, -(10**9), 10**9)
    if not 0 < (effort := checks.real_number("effort", effort)) <= 10**6:
        raise ValueError(f"effort must be above 0 and at most 1e6, got {effort:g}")
    with limited(None if memory_limit is None else size_in_bytes(memory_limit)):
        claims = _claims(_circuit(gate, q), start, operator)
        # A guess that fails spends all that it may, so the cheap searches go first.
        for allowed in [*(x for x in _EFFORTS if x < effort), effort]:
            if (tmpa := _together_or_apart(claims, allowed, progress)).proved:
                break
        return tmpa


def _together_or_apart(claims: list[Claim], effort: float, progress: bool | None) -> Tmpa:
    """Search for one tMPA for all operators. Failing that, add up one for each matrix unit."""
    if isinstance(whole := _search(claims, effort, progress), Proof):
        return Tmpa(whole)
    claim, terms = claims[0], []
    if len(letters := sorted({x for entries in claim.operators for x in entries})) == 1:
        return Tmpa(claim, whole)
    for unit in (replace(claim, operators=({x: 1},)) for x in letters):
        if isinstance(term := _search([unit], effort, progress), str):
            return Tmpa(claim, f"{whole}; for {operators_in_words(unit)} alone, {term}")
        terms.append(term)
    try:
        return Tmpa(added(terms))
    except NotAProofError:
        return Tmpa(claim, f"{whole}; the bounds of the matrix units share no short period")


def _search(claims: list[Claim], effort: float, progress: bool | None) -> Proof | str:
    """A proof of one of the claims, or the reason why there is none."""
    total = round(effort * TOTAL_WORK / _WORK_SHOWN)
    with progress_bar(progress, 0, total, "work") as bar:
        search = Search(effort, lambda work: bar.update(min(work // _WORK_SHOWN, total - bar.n)))
        try:
            return search.prove(claims)
        except GiveUpError as reason:
            return str(reason)
        except MemoryError:
            return "it would have passed the memory limit"


def _circuit(gate: CircuitLike, q: int | None) -> Circuit:
    q = optional_q(q)
    circuit = as_circuit(names.circuit(gate, q, None) if isinstance(gate, str | Path) else gate)
    if q not in (None, circuit.q):
        raise ValueError(f"q must be {circuit.q} to match the gate, got {q}")
    if circuit.length is not None:
        raise ValueError("gate must be the gate itself, got a circuit from in_state_order")
    return circuit


def _claims(circuit: Circuit, start: int, operator: MatrixLike) -> list[Claim]:
    """The operator's own space, and then the whole space, whose larger tMPA can be more regular."""
    if isinstance(operator, str) and operator in ("all", "diagonal"):
        return [whole_space(claim_for(circuit, start, operator == "diagonal"))]
    (matrix,) = one_site_matrices({"operator": names.operator(operator, circuit.q)}, circuit.q)
    claim = claim_for(circuit, start, is_diagonal(checks.nonzero("operator", matrix)))
    own = space_around(claim, matrix)
    return [own] if is_whole_space(own) else [own, whole_space(claim)]
