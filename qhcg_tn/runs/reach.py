"""How far a run can go within its memory limit."""

import math
from collections.abc import Sequence

import numpy as np

from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..support.memory import in_bytes

FORECAST_FROM = 128  # the bond dimension from which its growth is worth extrapolating


def advice(stepper: Stepper, now: Snapshot, goal: int) -> str:
    """Why the run stops, and a bond limit at which dense tensors would fit up to the goal."""
    when = stepper.circuit.clock.when
    fitting, width = _fitting_bond(stepper, now, goal)
    if fitting < 2:
        cure = f"A gate on {width} sites leaves no room for bonds, so raise memory_limit"
    else:
        cure = (
            f"max_bond={fitting} would fit up to {when(goal)}; or raise the cutoff or memory_limit"
        )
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
    # Two doublings make a stride, since a gate on qubits can make both at once.
    early, middle = np.interp([logs[-1] - 4, logs[-1] - 2], logs[rises], rises)
    if not early < middle:
        return None
    stride, slowing = now.t - middle, max((now.t - middle) / (middle - early), 1)
    # Bonds away from the centre are smaller, and blocks hold fewer entries than dense tensors.
    chain = now.chain
    dense = len(chain.basis) * len(chain.tensors) * bonds[-1] ** 2
    saving = dense / sum(len(tensor.values) for tensor in chain.tensors)
    largest = math.log2(max(_fitting_bond(stepper, now, now.t)[0], 1) * saving**0.5)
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
        f"{when(goal).capitalize()} looks out of reach. The bond dimension is {bonds[-1]} at "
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
