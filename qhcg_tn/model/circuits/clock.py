"""The conversion between steps and physical time, and the words for both."""

from fractions import Fraction
from typing import NamedTuple

from ...support import checks
from ...support.aliases import Array

_WHOLE = 1e-9  # steps by which a typed time may miss a whole number of them


class Clock(NamedTuple):
    dt: float | None = None  # the physical time of a step, if it has one
    unit: str = "layer"  # what a step is called if it has no physical time

    def time(self, steps: Array | float) -> Array | float:
        """Three steps of 0.1 give 0.3, which the plain product does not."""
        step = Fraction(self.dt or 1).limit_denominator(10**9)
        if float(step) != self.dt:
            return steps * (self.dt or 1)
        return steps * float(step.numerator) / step.denominator

    def steps(self, time: object) -> int:
        """The number of steps in a physical `time`, which must be whole."""
        count = checks.real_number("time", time, low=0) / (self.dt or 1)
        if not count < 2**53 or abs(count - round(count)) > _WHOLE * max(count, 1):
            below = count // 1
            raise ValueError(
                f"time must be a whole number of steps of {self.dt or 1:g}, such as "
                f"{self.time(below):.12g} or {self.time(below + 1):.12g}; got {time!r}"
            )
        return round(count)

    def when(self, step: float) -> str:
        """The time of a step as text for a plot, such as "t = 4" or "time 0.4"."""
        return self.span(self.time(step))  # type: ignore[arg-type]

    def span(self, *times: float) -> str:
        return ("time " if self.dt else "t = ") + " to ".join(f"{time:.10g}" for time in times)

    @property
    def step_name(self) -> str:
        return "step" if self.dt else self.unit

    @property
    def axis_label(self) -> str:
        return "time" if self.dt else f"$t$ ({self.unit}s)"
