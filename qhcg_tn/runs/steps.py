"""Evolution one step at a time."""

from collections.abc import Iterator

from ..engines.snapshot import Snapshot
from ..engines.stepper import Stepper
from ..support.memory import OverLimitError, limited
from ..support.notices import TruncationWarning, warn
from .reach import advice

_LEAST_TRACELESS = 1e-20  # share of the weight; the rounding of the rest spoils a smaller one


def snapshots(
    stepper: Stepper, now: Snapshot, t: int, goal: int, warns: bool = True
) -> Iterator[Snapshot]:
    """The snapshots after `now`, up to step t of a run that was asked to reach `goal`.

    Under a tolerance nothing `warns` of coarse truncation, since the verdict will speak for that.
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
            raise MemoryError(advice(stepper, now, goal)) from None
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
                f"cutoff = {stepper.truncation.cutoff:g} swallowed the whole step to "
                f"{when(now.t)}: all that the gates added was below it, so the operator may be "
                "frozen. Lower the cutoff.",
                TruncationWarning,
            )
        yield now
