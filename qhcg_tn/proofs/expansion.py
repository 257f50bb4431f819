"""The MPO tensors and the ansatz that a certificate stands for, in floating point.

A *string* is a list of tensors (left bond, letter, right bond). The `factors` are the coefficients
of the claim's operators in O. A sum of proofs gives the direct sum of their tensors.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from ..exact.ansatz import Ansatz
from ..mpo.tensor import Tensor, contract, direct_sum, from_blocks
from ..support.aliases import Array
from ..support.memory import fits_in_memory
from .arithmetic import Rationals, Vector, check_room
from .checker import Proof, Sum
from .claim import Claim
from .regular import NO_SYMBOL, Automaton
from .spaces import operators_in_words
from .tiles import LEFT, RIGHT, START, Tiles, given_tiles


def site_tensors(proof: Proof | Sum, factors: Array, t: int) -> list[Tensor]:
    """O(t) on its light cone, in the basis of matrix units, for t >= 1."""
    strings = [_term_tensors(term, own, t) for term, own in _shares(proof, factors)]
    last = len(strings[0]) - 1
    sites = enumerate(zip(*strings, strict=True))
    return [direct_sum(tensors, (n > 0, False, n < last)) for n, tensors in sites]


def ansatz(proof: Proof | Sum, factors: Array, t: int) -> Ansatz:
    """In the paper's form, for an operator on an odd site, with only the states in use."""
    top = max(t, 2)  # so that the interior is not empty
    parts = [_term_ansatz(term, own, top) for term, own in _shares(proof, factors)]
    lefts, a_parts, b_parts, rights, levels = zip(*parts, strict=True)
    left, right, level = (np.concatenate(x, axis=-1) for x in (lefts, rights, levels))
    matrices = [direct_sum(x, (True, False, True)).entries() for x in (a_parts, b_parts)]
    rows, _, columns = np.concatenate([index for index, _ in matrices]).astype(np.int32).T
    steps = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(right),) * 2)
    # A state is in use if a path from <L| to |R> meets it. The others add to no product.
    used = np.isfinite(
        dijkstra(steps, indices=np.flatnonzero(left.any((0, 1))), min_only=True)
        + dijkstra(steps.T, indices=np.flatnonzero(right), min_only=True)
    )
    units, numbers = np.array(proof.claim.units), np.cumsum(used) - 1
    shape = (*left.shape[:2], used.sum(), used.sum())

    def kept(index: Array, values: Array) -> scipy.sparse.coo_array:
        rows, letters, columns = index[inside := used[index[:, ::2]].all(1)].T
        places = (*units[letters].T, numbers[rows], numbers[columns])
        return scipy.sparse.coo_array((values[inside], places), shape)

    a, b = (kept(*x) for x in matrices)
    return Ansatz(left[..., used], a, b, right[used], level[used] < top, t, level[used])


def _shares(proof: Proof | Sum, factors: Array) -> list[tuple[Proof, Array]]:
    """The terms that O needs, each with the factors of its own operators."""
    ends = np.cumsum([len(term.claim.operators) for term in proof.terms])
    pairs = zip(proof.terms, np.split(factors, ends[:-1]), strict=True)
    return [(term, own) for term, own in pairs if own.any()]


def _term_tensors(proof: Proof, factors: Array, t: int) -> list[Tensor]:
    claim, certificate = proof.claim, proof.certificate
    if isinstance(certificate, Tiles):
        tensors = _begun_with(factors, _tile_string(claim, certificate, t))
    else:
        tensors = _matrix_string(certificate, claim.letter_count, factors, t)
    if claim.width == 3:
        tensors = _on_single_sites(tensors, claim.q)
    # Prune from the left and then from the right, which leaves the string mirrored.
    backwards = _reached(_mirrored(_reached(tensors)))
    return backwards if claim.is_mirrored(certificate.operator_on_left) else _mirrored(backwards)


def _term_ansatz(
    proof: Proof, factors: Array, top: int
) -> tuple[Array, Tensor, Tensor, Array, Array]:
    """<L|, A, B, |R> and the level of each state, up to the level `top`."""
    if not isinstance(automaton := proof.certificate, Automaton):
        raise ValueError(
            f"the bound for {operators_in_words(proof.claim)} is proved by a finite set of tiles, "
            "which is no ansatz with one A and one B; use evolved(operator, t).to_mpo()"
        )
    q, units = proof.claim.q, np.array(proof.claim.units)
    lowest = 0 if automaton.operator_on_left else 1
    every = list(_levels(automaton, len(units), top))
    sizes = [level.size for level in every[lowest:]]
    found, size, starts = every[lowest:], sum(sizes), np.cumsum([0, *sizes])
    fits_in_memory("this ansatz", 32 * q * q * size, "lower t")
    a = direct_sum([level.a for level in found], (True, False, True))
    # A is block diagonal in the level, and the blocks of B lie one level above the diagonal.
    corners = np.column_stack([starts[:-2], 0 * starts[:-2], starts[1:-1]])
    b = from_blocks([level.b for level in found[:-1]], corners, a.shape)
    ends = np.concatenate([level.r.dense()[..., 0] for level in found])
    left, levels = np.zeros((q, q, size)), np.repeat(np.arange(lowest, top + 1), sizes)
    if automaton.operator_on_left:  # it is the mirror image, so the two ends and A and B swap
        left[*units.T] = ends[:, : len(units)].T
        return left, b.mirrored(), a.mirrored(), np.pad(factors, (0, size - len(factors))), levels
    left[*units.T, : sizes[0]] = every[0].b.dense()[0]
    return left, a, b, ends[:, : len(factors)] @ factors, levels


def _matrix_string(automaton: Automaton, letters: int, factors: Array, t: int) -> list[Tensor]:
    """B A B A ... on the levels 0 to t, closed with R as `regular.Ends` describes."""
    found = list(_levels(automaton, letters, t))
    *tensors, last = (x for n in range(t) for x in (found[n].b, found[n + 1].a))
    ends = found[t].r.dense()
    if automaton.operator_on_left:
        return _begun_with(factors, [*tensors, Tensor.from_dense(ends[:, :letters])])
    column = ends[:, : len(factors), 0] @ factors
    index, values = last.entries()  # `contract` would make A dense to meet a dense column
    values = values * column[index[:, 2]]
    return [*tensors, Tensor.from_entries(index * (1, 1, 0), values, (*last.shape[:2], 1))]


def _begun_with(factors: Array, tensors: list[Tensor]) -> list[Tensor]:
    """Sum over the number of the operator, which is the first tensor's left bond."""
    row = np.pad(factors, (0, tensors[0].shape[0] - len(factors)))
    return [contract(Tensor.from_dense(row[None, None]), tensors[0]), *tensors[1:]]


def _on_single_sites(tensors: list[Tensor], q: int) -> list[Tensor]:
    """From letters that are pairs of sites. Each bond also passes on the state of its left site."""
    result = [Tensor.from_dense(np.eye(q)[None])]
    for tensor in tensors:
        (index, values), (rows, _, columns) = tensor.entries(), tensor.shape
        old, new = np.divmod(index[:, 1], q)
        index = np.column_stack([q * index[:, 0] + old, new, q * index[:, 2] + new])
        result.append(Tensor.from_entries(index, values, (q * rows, q, q * columns)))
    return [*result[:-1], contract(result[-1], Tensor.from_dense(np.ones((q, 1, 1))))]


def _mirrored(tensors: list[Tensor]) -> list[Tensor]:
    return [tensor.mirrored() for tensor in reversed(tensors)]


def _reached(tensors: list[Tensor]) -> list[Tensor]:
    """Without the states to which no path leads from the left end."""
    old, result = np.zeros(1, int), []
    for tensor in tensors:
        index, values = tensor.entries()
        used = np.isin(index[:, 0], old)
        lefts, letters, rights = index[used].T
        new, places = np.unique(rights, return_inverse=True)
        index = np.column_stack([np.searchsorted(old, lefts), letters, places])
        shape = (len(old), tensor.shape[1], len(new))
        result.append(Tensor.from_entries(index, values[used], shape))
        old = new
    return result


def _tile_string(claim: Claim, certificate: Tiles, t: int) -> list[Tensor]:
    """Make the moves for t layers. Each layer first adds a blank at both ends."""
    moves = certificate.moves
    tiles = [*given_tiles(claim.rule(certificate.operator_on_left)), *certificate.added]
    string = list(moves[(START, RIGHT) if certificate.operator_on_left else (LEFT, START)])
    for _ in range(t - 1):
        pairs = zip([LEFT, *string[1::2]], [*string[::2], RIGHT], strict=True)
        string = [tile for pair in pairs for tile in moves[pair]]
    check_room(sum(len(tiles[n]) for n in string))
    # Each bond has the states that the tile on its left leads to. The last has state 0 alone.
    tensors, old = [], {n: n for n in range(len(claim.operators))}
    for place, tile in enumerate((tiles[n] for n in string), 1):
        states = sorted({b for _, _, b in tile}) if place < len(string) else [0]
        new = {state: n for n, state in enumerate(states)}
        entries = [(old[a], x, new[b], c) for (a, x, b), c in tile.items() if a in old and b in new]
        tensors.append(_tensor(entries, (len(old), len(claim.units), len(new))))
        old = new
    return tensors


class _Level(NamedTuple):
    size: int
    a: Tensor
    b: Tensor  # to the next level
    r: Tensor  # with the number of a column in the place of a letter


def _levels(automaton: Automaton, letters: int, top: int) -> Iterator[_Level]:
    """Levels 0 to `top`, by running the automaton on all pairs of a row word and a column word.

    A pair stays `live` for as long as the automaton's state vector is not 0. Few different vectors
    occur, so their moves and outputs are cached.
    """
    numbers = Rationals(np.inf)

    @cache
    def moves(state: frozenset) -> list[tuple[tuple[int, int], frozenset]]:
        found: dict[tuple[int, int], Vector] = defaultdict(dict)
        for n, factor in state:
            for pair, row in automaton.moves[n].items():
                numbers.add(found[pair], factor, row)
        return [(pair, frozenset(found[pair].items())) for pair in sorted(found) if found[pair]]

    @cache
    def outputs(state: frozenset) -> list[tuple[str, int, int, float]]:
        entries = numbers.times(dict(state), automaton.outputs)
        return [(name, n, symbol, float(c)) for ((name, n), symbol), c in sorted(entries.items())]

    # Words are numbered within their level. On level 0 the number is the symbol. `longer` numbers
    # those of the next level as they appear, by (number of the prefix, last symbol).
    live = [(row, column, state) for (row, column), state in moves(frozenset({(0, 1)}))]
    count = 1 + max(max(row, column) for row, column, _ in live)
    entries = 0
    for _ in range(top + 1):
        longer: dict[tuple[int, int], int] = defaultdict(lambda: len(longer))  # noqa: B023
        longer[NO_SYMBOL, NO_SYMBOL] = NO_SYMBOL
        found: dict[str, list[tuple]] = defaultdict(list)
        following = []
        for row, column, state in live:
            for name, n, symbol, value in outputs(state):
                if name == "B":
                    found[name].append((row, n, longer[column, symbol], value))
                elif (name == "R") == (column == NO_SYMBOL):  # only an R has no column word
                    found[name].append((row, n, max(column, 0), value))
            following += [(longer[row, x], longer[column, y], new) for (x, y), new in moves(state)]
        check_room(entries := entries + sum(map(len, found.values())) // 4 + len(following) // 4)
        a = _tensor(found["A"], (count, letters, count))
        b = _tensor(found["B"], (count, letters, len(longer)))
        yield _Level(count, a, b, _tensor(found["R"], (count, letters + 1, 1)))
        live, count = following, len(longer)


def _tensor(entries: list[tuple], shape: tuple[int, int, int]) -> Tensor:
    """From rows (left, letter, right, value). Letters that the claim lacks are left out."""
    table = np.array(entries, float).reshape(-1, 4)
    table = table[table[:, 1] < shape[1]]
    return Tensor.from_entries(table[:, :3].astype(np.int32), table[:, 3], shape)
