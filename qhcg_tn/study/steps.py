"""Evolution one layer at a time."""

import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from ..model.checks import whole_number
from ..model.circuit import Circuit
from ..mpo.evolution import State, Stepper
from ..mpo.initial import initial_chain
from ..mpo.operator import Operator
from ..mpo.split import Truncation
from ..mpo.threads import available_cores, serial_blas


class TruncationWarning(UserWarning):
    """`max_bond` has begun to drop more than the cutoff allows."""


def evolve_steps(
    gate: Any,
    operator: Any,
    t: int,
    *,
    cutoff: float = 1e-12,
    max_bond: int | None = None,
    threads: int | None = None,
) -> Iterator[Operator]:
    """Yield O(0), O(1), ..., O(t), to measure anything on. The arguments are those of `evolve`.

    >>> import qhcg_tn as qh
    >>> steps = qh.evolve_steps(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 4)
    >>> [op.bond_dim(cut=0) for op in steps]
    [1, 2, 2, 4, 4]
    """
    t = whole_number("t", t, low=0)
    stepper, start = set_up(gate, operator, cutoff, max_bond, threads)

    def operators() -> Iterator[Operator]:  # nested, so that bad arguments fail at the call
        yield stepper.operator(start)
        for state in layers(stepper, start, t):
            yield stepper.operator(state)

    return operators()


def set_up(
    gate: Any, operator: Any, cutoff: Any, max_bond: Any, threads: Any
) -> tuple[Stepper, State]:
    """Check what a user gave, and return the stepper and the state at t = 0."""
    truncation, threads = Truncation.checked(cutoff, max_bond), thread_count(threads)
    with serial_blas():
        circuit = Circuit(gate)
        start = State(initial_chain(operator, circuit.first_gate))
    return Stepper(circuit, truncation, threads), start


def thread_count(threads: Any) -> int:
    return available_cores() if threads is None else whole_number("threads", threads, low=1)


def layers(stepper: Stepper, state: State, t: int) -> Iterator[State]:
    """The states after `state`, up to time t."""
    while state.t < t:
        state = stepper.advance(state)
        if state.limited_from == state.t:
            warn(
                f"max_bond = {stepper.truncation.max_bond} binds from t = {state.t}: it drops more "
                "than the cutoff would. Watch truncation_error from there on.",
                TruncationWarning,
            )
        yield state


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the user's line rather than at one of ours."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
