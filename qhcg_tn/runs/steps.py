"""Evolution one step at a time."""

import math
from collections.abc import Iterator

import numpy as np

from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..support.memory import OverLimitError, in_bytes, limited
from ..support.notices import TruncationWarning, warn

_LEAST_MOVING = 1e-20  # share of the weight; the rounding of the rest spoils a smaller one


def snapshots(stepper: Stepper, now: Snapshot, t: int, judged: bool = False) -> Iterator[Snapshot]:
    """The snapshots after `now`, up to time t. If they will be `judged`, truncation may pass."""
    when = stepper.circuit.clock.when
    if now.t == 0 < t and stepper.origin.moving < _LEAST_MOVING:
        warn(
            f"All but {stepper.origin.moving**0.5:.0e} of the operator is the identity, so "
            "rounding will spoil the part that moves. Evolve operators.traceless(O) instead.",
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
            raise MemoryError(_advice(stepper, now, t)) from None
        if now.chain.is_zero and not was_zero:
            warn(
                f"The noise has left nothing of the operator at {when(now.t)}. Its norm is 0 from "
                "there on, and its entropies and weights have no meaning.",
                UserWarning,
            )
        if now.limited_from == now.t and not judged:
            warn(
                f"max_bond = {stepper.truncation.max_bond} binds from {when(now.t)}: it drops more "
                "than the cutoff would. Watch truncation_error from there on.",
                TruncationWarning,
            )
        if now.swallowed_from == now.t and not judged:
            warn(
                f"cutoff = {stepper.truncation.cutoff:g} swallowed the whole step to "
                f"{when(now.t)}: all that the gates added was below it, so the operator may be "
                "frozen. Lower the cutoff.",
                TruncationWarning,
            )
        yield now


def _advice(stepper: Stepper, now: Snapshot, t: int) -> str:
    """Why the run stops, and a bond limit at which dense tensors would fit until time t."""
    chain, circuit, when = now.chain, stepper.circuit, stepper.circuit.clock.when
    sites = min(circuit.expected_sites(len(chain.sites), t - now.t), 10**6)
    # The bytes of the costliest layer if every bond were 1. They grow as the square of the bond.
    need, width = 1.0, 1
    for layer in circuit.layers(now.t):
        if windows := layer.windows(chain.sites, circuit.sites):
            acting, bonds = stepper.acting(layer.gate(windows[0])), np.ones(sites + layer.width)
            own = acting.bytes_needed(stepper, bonds, len(chain.basis), layer.width)
            need, width = max((need, width), (own, layer.width))
    if (fitting := math.isqrt(int(stepper.memory_limit / need))) < 2:
        cure = f"A gate on {width} sites leaves no room for bonds, so raise memory_limit"
    else:
        cure = f"max_bond={fitting} would fit up to {when(t)}; or raise the cutoff or memory_limit"
    limit, bond = in_bytes(stepper.memory_limit), max(map(len, chain.schmidt))
    return (
        f"the step to {when(now.t + 1)} would pass the memory limit of {limit}, with the bond "
        f"dimension at {bond}. {cure}"
    )
