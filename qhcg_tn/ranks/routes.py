"""The largest Schmidt rank over cuts at each time, for any circuit.

Both routes are TEBD on the operator. For permutation gates it runs modulo a prime, and needs
neither an SVD nor a canonical form: a bond's dimension is the Schmidt rank as long as the states on
each side of it are linearly independent. An invertible gate keeps them so at the other bonds, and
a rank factorisation makes them so at its own.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ..engines.block_engine import BlockStepper
from ..engines.snapshot import Snapshot
from ..model.circuits.circuit import Circuit
from ..model.gates.permutations import images_of
from ..model.gates.unitaries import Gate, weakest_amplitude
from ..mpo.svd.truncation import Truncation
from ..support import checks, machine
from ..support.aliases import Array
from ..support.arrays import legs_by_site
from ..support.interrupts import deferred
from ..support.threads import serial_blas
from . import modular
from .factors import Reach
from .modular import Rows

_NOISE = 1e-26  # a weight below this is taken for rounding: its Schmidt value is under 1e-13
_CLEAR = 1e-22  # a rank counts only if no weight lies between _NOISE and this, where it is in doubt
_CUTOFF = _NOISE / 100  # well below the noise, so that the engine drops no weight that would count
_AMPLITUDES_PER_LAYER = 4  # in a new weight: the gate acts on both sides, and a weight is a square
_UNRESOLVED = "new Schmidt weights could be too small to tell from rounding"


class NotPermutationError(Exception):
    """A gate does more than permute the basis states."""


class RankStop(Exception):
    """The next rank is not known; the message says why."""


def exact_ranks(circuit: Circuit, operator: Array, start: int, most: int) -> Iterator[int]:
    """The ranks at t = 0, 1, ..., for an operator given as a matrix of residues.

    A diagonal operator stays diagonal, so its sites have the dimension q instead of q².
    """
    q, count = circuit.q, checks.sites_covered("operator", operator, circuit.q)
    diagonal = np.count_nonzero(operator) == np.count_nonzero(np.diag(operator))
    entries = np.diag(operator) if diagonal else legs_by_site(operator, q, count)
    identity = np.ones(q, int) if diagonal else np.eye(q, dtype=int)
    blank, d = Rows.from_dense(identity.reshape(1, -1, 1)), identity.size
    sites, whole = range(start, start + count), Rows.from_dense(entries.reshape(1, -1, 1))
    tensors = _split_sites(whole, Rows.unit(1), None, d, count, most)
    sources: dict[int, tuple[Gate, Array]] = {}
    for step in itertools.count():
        yield max(tensor.shape[0] for tensor in tensors)
        for layer in circuit.layers(step):
            # Pad the chain with identities, as far as this layer's gates reach.
            windows = layer.windows(sites, circuit.sites)
            wider = layer.spread(sites, windows)
            before, after = sites.start - wider.start, wider.stop - sites.stop
            tensors, sites = [blank] * before + tensors + [blank] * after, wider
            for site in windows:
                gate = layer.gate(site)
                if id(gate) not in sources:  # the gate is kept too, so that its id is not reused
                    sources[id(gate)] = gate, _source(gate, q, layer.width, diagonal)
                _, source = sources[id(gate)]
                place = slice(site - sites.start, site - sites.start + layer.width)
                # Contract the gate's sites, permute their joint index, and split them again.
                *others, right = tensors[place]
                with deferred():
                    left = functools.reduce(modular.join, others)
                    tensors[place] = _split_sites(left, right, source, d, layer.width, most)
        if circuit.varies:
            sources.clear()


def numerical_ranks(circuit: Circuit, operator: Array, start: int, most: int) -> Iterator[int]:
    """From the default engine, for as long as the Schmidt weights stay clear of rounding.

    A weight below rounding would go uncounted, so the ranks end before one could appear. A layer
    can multiply the smallest weight by about ε⁴. Here ε is the least of three amplitudes: the
    gates' smallest Schmidt value, the weakest with which they generate a one-site operator, and the
    steepest fall of the smallest Schmidt value in a layer so far.
    """
    truncation, memory = Truncation(_CUTOFF, most + 1), machine.default_memory_limit()
    stepper = BlockStepper(circuit, truncation, threads=machine.cores(), memory_limit=memory)
    with serial_blas():
        state = Snapshot(stepper.initial_chain(operator, start))
        reach = Reach(operator, circuit.q)
    before = fall = 1.0
    while True:
        weights = [values[values**2 > _NOISE] ** 2 for values in state.chain.schmidt]
        if state.limited_from or max(map(len, weights)) > most:
            raise _too_large(most)
        smallest = min(values[-1] for values in weights)
        if smallest < _CLEAR:
            raise RankStop("the smallest Schmidt weights can no longer be told from rounding")
        # If the last step lowered the smallest weight by a factor f, it may also have made weights
        # of second order, which are lower by f².
        if state.t and smallest * (smallest / before) < _NOISE:
            raise RankStop(_UNRESOLVED)
        yield max(map(len, weights))
        layers, sites = circuit.layers(state.t), state.chain.sites
        gates = {id(g): g for x in layers for g in map(x.gate, x.windows(sites, circuit.sites))}
        with serial_blas():
            reach.follow(gates.values())
        before, fall = smallest, min(fall, (smallest / before) ** (1 / 2 / max(len(layers), 1)))
        weakest = min((weakest_amplitude(gate, circuit.q) for gate in gates.values()), default=1)
        weakest = min(weakest, reach.weakest, fall)
        if smallest * weakest ** (_AMPLITUDES_PER_LAYER * len(layers)) < _NOISE:
            raise RankStop(_UNRESOLVED)
        state = stepper.advance(state)


def _split_sites(
    left: Rows, right: Rows, source: Array | None, d: int, count: int, most: int
) -> list[Rows]:
    """One tensor for each of `count` sites of dimension d, split off from the right."""
    done = []
    for n in range(count - 1, 0, -1):
        if (pair := modular.split(left, right, source, d**n, most)) is None:
            raise _too_large(most)
        done.append(pair[1])
        left, right, source = pair[0], Rows.unit(pair[0].shape[2]), None
    return [left, *reversed(done)]


def _source(gate: Gate, q: int, width: int, diagonal: bool) -> Array:
    """The superoperator as a permutation: the old index from which each new entry comes.

    (U† O U)[x, y] = O[U x, U y], and the joint index runs over (row, column) for each site in turn.
    """
    if (images := images_of(gate)) is None:
        raise NotPermutationError
    if diagonal:
        return images
    checks.fits_in_memory("the gate on all operators", 32 * len(images) ** 2, "use a smaller q")
    # The place of each entry [x, y] among the legs in their order by site.
    size = len(images)
    index = legs_by_site(np.arange(size * size), q, width).ravel().argsort().reshape(size, size)
    return legs_by_site(index[np.ix_(images, images)], q, width).ravel()


def _too_large(most: int) -> RankStop:
    return RankStop(f"the rank passes max_rank = {most}")
