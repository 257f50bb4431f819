"""The default engine: a small closed basis, independent blocks, and a layer's gates in threads."""

import functools
import math
import threading
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.gates.maps import LocalMap, SizeDamping
from ..model.gates.unitaries import Gate
from ..mpo.basis import completed
from ..mpo.chain import Chain
from ..mpo.closure import close
from ..mpo.damping import damped
from ..mpo.initial import initial_chain
from ..mpo.superoperator import Action, superoperator
from ..mpo.svd.split import Splitter
from ..mpo.svd.truncation import Loss
from ..mpo.tensor import Tensor, Tensors, contract, on_site
from ..support.aliases import Array
from ..support.threads import map_in_threads
from .stepper import Stepper

_THREADED_FROM = 600  # entries for each site of a call; with fewer, threads only queue
_BATCHED_UP_TO = 20_000  # entries of a gate's tensors
_IN_A_BATCH = 60_000  # about the most entries in a batch
_FEW_ENTRIES = 6000  # in a layer that is not shared out
# Superoperators, and their bytes, beyond those in hand. A disordered chain has some for each site.
_MOST_CACHED, _MOST_CACHED_BYTES = 2000, 2**26
_FEW_SITES, _FEW_ROWS = 12, 256  # up to which the plain SVD takes no time to speak of


class _Budget:
    """The memory left to one layer, which shrinks as its gates finish."""

    BUFFERS = 8  # arrays of a two-site matrix's size that one split may hold at once
    COPIES = 5  # of the new tensors, while they are canonicalised, measured or saved

    def __init__(self, free: float, threads: int) -> None:
        self._free, self._threads = free, threads
        self._counted, self._lock = 0, threading.Lock()
        self.for_one_split = free / (threads * self.BUFFERS)  # bytes for a two-site matrix

    def spend(self, tensors: Tensors) -> None:
        with self._lock:
            self._counted += tensors.nbytes
            self.for_one_split = (self._free - self._counted) / (self._threads * self.BUFFERS)
        if self.COPIES * self._counted > self._free:
            raise MemoryError


@dataclass(frozen=True, eq=False)
class BlockStepper(Stepper):
    engine = "blocks"
    _actions: dict[bytes, Action] = field(default_factory=dict, init=False)

    def initial_chain(self, operator: object, start: int) -> Chain:
        gates = [self.acting(gate).gate for gate in self.circuit.known_gates]
        return initial_chain(operator, self.circuit.q, gates, start, self.ensemble)

    def apply_gates(self, chain: Chain, gates: dict[int, Gate], width: int) -> tuple[Chain, Loss]:
        chain, actions = self._prepare(chain, gates)
        if width == 1:
            tensors, distinct = list(chain.tensors), {id(x): x for x in actions.values()}
            matrices = {key: action.matrix() for key, action in distinct.items()}
            for place, action in actions.items():
                tensors[place] = on_site(matrices[id(action)], tensors[place])
            return replace(chain, tensors=tuple(tensors)), Loss()
        try:
            return self._update(chain, actions, width, self.threads)
        except MemoryError:
            if self.threads == 1:
                raise
        return self._update(chain, actions, width, 1)  # one gate at a time may still fit

    def _prepare(self, chain: Chain, gates: dict[int, Gate]) -> tuple[Chain, dict[int, Action]]:
        """Superoperators by place in the chain, after widening the basis if a gate leaves it."""
        # Gates are told apart by their content, which is read once for each object.
        keys = {id(gate): _content(gate) for gate in {id(x): x for x in gates.values()}.values()}
        needed, known = {keys[id(gate)]: gate for gate in gates.values()}, self._actions
        if needed.keys() - known.keys():
            if self.circuit.can_surprise:
                space = close(chain.basis, list(needed.values()))
                if len(space) > len(chain.basis):
                    chain = chain.in_wider_basis(completed(chain.basis, space))
                    known.clear()
            self._add_actions(needed, chain.basis)
        return chain, {site - chain.first_site: known[keys[id(x)]] for site, x in gates.items()}

    def _add_actions(self, needed: dict[bytes, Gate], basis: Array) -> None:
        """A full cache first forgets all that this layer does not need."""
        known = self._actions
        size = sum(len(key) + action.nbytes for key, action in known.items())
        if len(known) > _MOST_CACHED or size > min(_MOST_CACHED_BYTES, self.memory_limit / 16):
            for key in known.keys() - needed.keys():
                del known[key]
        held = sum(known[key].nbytes for key in needed.keys() & known.keys())
        for key in needed.keys() - known.keys():
            known[key] = Action.of(superoperator(needed[key], basis, held))
            held += known[key].nbytes

    def _update(
        self, chain: Chain, actions: dict[int, Action], width: int, threads: int
    ) -> tuple[Chain, Loss]:
        """Apply gates that do not overlap, given by the places of their first tensors."""
        budget, d = _Budget(self.memory_limit - chain.nbytes, threads), len(chain.basis)
        tensors, schmidt = Tensors.joined(chain.tensors), list(chain.schmidt)
        truncation = self.effective
        if self._is_small(chain):
            truncation = replace(truncation, resolution=0.0)

        def update(firsts: range) -> tuple[Tensors, Loss]:
            """Join each gate's sites, apply it, and split them off again from the right."""
            start, stop, total = firsts[0], firsts[-1] + width, Loss()
            pairs, weights = tensors[start:stop], schmidt[start:stop:width]
            rights: list[Tensor] = []
            action: Action | None = actions[start]
            if width > 2:  # such a gate comes alone
                pairs = Tensors([functools.reduce(contract, pairs[:-1]), pairs[-1]])
            for offset in range(width - 1, 0, -1):
                splitter = Splitter(action, d**offset, truncation, budget.for_one_split)
                pairs, values, loss = splitter.split_each(pairs, weights)
                schmidt[start + offset : stop : width] = values
                total += loss
                # The rest still spans several sites. Pair it with a unit matrix, to split again.
                if offset > 1:
                    left, right = pairs
                    pairs, action = Tensors([left, Tensor.unit(left.shape[2])]), None
                    rights.insert(0, right)
            budget.spend(new := Tensors.joined(pairs, rights))
            return new, total

        entries = tensors.entries()
        batches = _batches(entries, actions, width)
        is_worth_threads = sum(entries) > _THREADED_FROM * width * len(batches)
        results = map_in_threads(update, batches, threads if is_worth_threads else 1)
        new = {firsts.start: row for firsts, (row, _) in zip(batches, results, strict=True)}
        chain = replace(chain, tensors=tensors.replaced(new), schmidt=tuple(schmidt))
        return chain, sum((loss for _, loss in results), Loss())

    def gates_bytes(self, bonds: Array, d: int, width: int) -> float:
        """What a `_Budget` would ask of tensors that are complex and have no blocks."""
        squares, buffers = bonds**2, _Budget.BUFFERS * float(d) ** width
        return 16 * ((1 + _Budget.COPIES) * d * squares.sum() + buffers * squares.max())

    def apply_damping(self, chain: Chain, damping: SizeDamping) -> tuple[Chain, Loss]:
        self._check_memory(self.damping_bytes(chain.bonds, len(chain.basis), damping))
        return damped(chain, damping, self.effective)

    def damping_bytes(self, bonds: Array, d: int, damping: SizeDamping) -> float:
        """Each count has a matrix on every bond, and a few dense tensors on the current site."""
        squares, counts = bonds**2, min(damping.length + 1, len(bonds))
        return 16 * ((counts + 3 * d) * squares.sum() + 8 * counts * d * squares.max())

    def _canonical(self, chain: Chain, resolution: float) -> tuple[Chain, float]:
        entries = sum(Tensors.joined(chain.tensors).entries())
        threads = self.threads if entries > _THREADED_FROM * len(chain.tensors) else 1
        return chain.canonical(0.0 if self._is_small(chain) else resolution, threads)

    def _is_small(self, chain: Chain) -> bool:
        """Whether to use the plain SVD, so that a short run need not compile the Gram route."""
        short = self.circuit.sites is None and len(chain.tensors) <= _FEW_SITES
        return short and len(chain.basis) * chain.bonds.max() <= _FEW_ROWS


def _batches(entries: list[int], actions: dict[int, Action], width: int) -> list[range]:
    """The first sites of the gates, in groups that share a call to compiled code.

    Equal two-site gates in a row go together, up to a fair share of the work. The largest batch
    comes first. Threads then finish together, and a layer that is too large fails at once.
    """
    firsts = sorted(actions)
    sizes = [entries[n] + entries[n + width - 1] for n in firsts]
    total = sum(sizes)
    # Aim at an even number of equal batches, so that two threads get the same work.
    share = total / (1 if total < _FEW_ENTRIES else 2 * math.ceil(total / (2 * _IN_A_BATCH)))
    batches, start, held = [], firsts[0], 0
    for n, following, size in zip(firsts, [*firsts[1:], None], sizes, strict=True):
        held += size
        goes_on = width == 2 and following == n + 2 and actions[n + 2] is actions[n]
        if not goes_on or held >= share or size > _BATCHED_UP_TO:
            batches.append((held, range(start, n + 1, width)))
            start, held = following or 0, 0
    return [batch for _, batch in sorted(batches, key=lambda batch: -batch[0])]


def _content(gate: Gate) -> bytes:
    if isinstance(gate, LocalMap):
        arrays = [gate.bras, gate.kets]
    else:
        arrays = [gate] if isinstance(gate, np.ndarray) else [gate.data, gate.indices, gate.indptr]
    return repr((type(gate), gate.shape)).encode() + b"".join(array.tobytes() for array in arrays)
