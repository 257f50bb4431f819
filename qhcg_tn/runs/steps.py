"""Evolution one step at a time, and how far it can go within its memory limit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..support.memory import OverLimitError, in_bytes, limited
from ..support.notices import TruncationWarning, warn

_LEAST_TRACELESS = 1e-20  # a smaller share of the weight is lost in the identity's rounding


def snapshots(
    stepper: Stepper, now: Snapshot, t: int, goal: int, warns: bool = True
) -> Iterator[Snapshot]:
    """The snapshots after `now`, up to step t of a run that was asked to reach `goal`.

    `warns` turns on the warnings of coarse truncation. Under a tolerance the verdict replaces them.
    """
    when = stepper.circuit.clock.when
    if now.t == 0 < t and stepper.origin.traceless_share < _LEAST_TRACELESS:
        warn(
            f"All but {stepper.origin.traceless_share**0.5:.0e} of the operator is the identity, "
            "so rounding will spoil its traceless part. Evolve operators.traceless(O) instead.",
            TruncationWarning,
        )
    while now.t < t:
        was_zero = now.chain.is_zero
        try:
            with limited(stepper.memory_limit):
                now = stepper.advance(now)
        except OverLimitError:
            raise
        except MemoryError:
            raise MemoryError(_memory_advice(stepper, now, goal)) from None
        if now.chain.is_zero and not was_zero:
            warn(
                f"The noise has left nothing of the operator at {when(now.t)}. Its norm is 0 from "
                "there on, and its entropies and weights have no meaning.",
                UserWarning,
            )
        if now.limited_from == now.t and warns:
            warn(
                f"max_bond = {stepper.truncation.max_bond} binds from {when(now.t)}: it drops more "
                "than the cutoff would. Watch truncation_error from there on.",
                TruncationWarning,
            )
        if now.swallowed_from == now.t and warns:
            warn(
                f"cutoff = {stepper.truncation.cutoff:g} discarded all that the step to "
                f"{when(now.t)} added, so the operator may be frozen. Lower the cutoff.",
                TruncationWarning,
            )
        yield now


def _memory_advice(stepper: Stepper, now: Snapshot, goal: int) -> str:
    """Why the run stops, and a bond limit at which dense tensors would fit up to the goal."""
    when = stepper.circuit.clock.when
    fitting, width = _fitting_bond(stepper, now, goal)
    cure = f"max_bond={fitting} would fit up to {when(goal)}; or raise the cutoff or memory_limit"
    if fitting < 2:
        cure = f"A gate on {width} sites leaves no room for bonds, so raise memory_limit"
    return (
        f"the step to {when(now.t + 1)} would pass the memory limit of "
        f"{in_bytes(stepper.memory_limit)}, with the bond dimension at "
        f"{now.chain.bonds.max():.0f}. {cure}"
    )


def forecast(stepper: Stepper, now: Snapshot, goal: int, bonds: Sequence[int]) -> str | None:
    """A warning if the largest `bonds` so far, one for each step, grow too fast for the goal.

    Each further doubling is taken to last longer than the one before by the same factor as the last
    did. That factor is 1 for exponential growth, and 2^(1/k) for the power t^k.
    """
    logs = np.log2(np.maximum.accumulate(bonds))
    rises = np.flatnonzero(np.diff(logs, prepend=-1))
    # The unit of growth is a factor 4, since one gate on qubits can do that at once. These are the
    # times at which the bond dimension χ was 1/16 and 1/4 of what it is now.
    early, middle = np.interp([logs[-1] - 4, logs[-1] - 2], logs[rises], rises)
    if not early < middle:
        return None
    stride, slowing = now.t - middle, max((now.t - middle) / (middle - early), 1)
    # Bonds away from the centre are smaller, and blocks hold fewer entries than dense tensors.
    # Memory goes as χ², so the largest χ that fits is √saving times that for dense tensors.
    chain = now.chain
    dense = len(chain.basis) * len(chain.tensors) * bonds[-1] ** 2
    saving = dense / sum(len(tensor.values) for tensor in chain.tensors)
    largest = math.log2(max(_fitting_bond(stepper, now, now.t)[0], 1) * saving**0.5)
    # χ may level off before that, at max_bond or at the full rank of an open chain.
    line, states = stepper.circuit.sites, len(chain.basis)
    most = math.log2(states) * (len(line) // 2) if line else math.inf
    if min(most, math.log2(stepper.truncation.limit)) <= largest:
        return None
    strides = max(math.ceil((largest - logs[-1]) / 2), 0)
    reach = now.t + stride * sum(slowing**n for n in range(1, strides + 1))
    if reach >= goal:
        return None
    when = stepper.circuit.clock.when
    return (
        f"The goal, {when(goal)}, looks out of reach. The bond dimension is {bonds[-1]} at "
        f"{when(now.t)}, and at this rate fills the memory limit of "
        f"{in_bytes(stepper.memory_limit)} by {when(math.ceil(reach))}, with each step slower than "
        "the last. Stop the run and ask for an earlier time, or give max_bond."
    )


def _fitting_bond(stepper: Stepper, now: Snapshot, goal: int) -> tuple[int, int]:
    """The bond at which dense tensors fit up to the goal, and the width of the costliest gate."""
    chain, circuit = now.chain, stepper.circuit
    sites = min(circuit.expected_sites(len(chain.sites), goal - now.t), 10**6)
    # The bytes of the costliest layer if every bond were 1. They grow as the square of the bond.
    need, width = 1.0, 1
    for layer in circuit.layers(now.t):
        if windows := layer.windows(chain.sites, circuit.sites):
            acting, bonds = stepper.acting(layer.gate(windows[0])), np.ones(sites + layer.width)
            own = acting.bytes_needed(stepper, bonds, len(chain.basis), layer.width)
            need, width = max((need, width), (own, layer.width))
    return math.isqrt(int(stepper.memory_limit / need)), width
