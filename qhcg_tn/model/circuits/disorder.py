"""Random strengths that depend on the site and the seed alone."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.special

from ...support import checks


@dataclass(frozen=True, eq=False)
class Disorder:
    """A function of the site. Terms that are given the same object share its values.

    Attributes:
        kind: "uniform" or "normal".
        numbers: The two ends, or the mean and the deviation.
        seed: None until a run gives it one, and counts as 0 meanwhile.
        stream: Tells apart those that got their seed from one run. It is None for its own seed.
    """

    kind: str
    numbers: tuple[float, float]
    seed: int | None
    stream: int | None = None

    def __call__(self, site: int) -> float:
        site = checks.whole_number("site", site)
        place = (self.stream or 0, 2 * abs(site) + (site < 0))
        # NumPy keeps these bits the same in all versions, which it does not promise of a sampler.
        bits = np.random.SeedSequence(self.seed or 0, spawn_key=place).generate_state(1, np.uint64)
        share, (first, second) = ((int(bits[0]) >> 12) + 0.5) / 2**52, self.numbers
        if self.kind == "uniform":
            return first + (second - first) * share
        return first + second * float(scipy.special.ndtri(share))

    def __repr__(self) -> str:
        return f"{self.kind}({self.numbers[0]:g}, {self.numbers[1]:g})"


def uniform(low: float, high: float, seed: int | None = None) -> Disorder:
    """Independent values between `low` and `high`. With no `seed`, it takes that of the run.

    >>> field = uniform(-5, 5, seed=1)
    >>> field(3) == uniform(-5, 5, seed=1)(3) != field(4)
    True
    """
    low = checks.real_number("low", low)
    return Disorder("uniform", (low, checks.real_number("high", high, low)), _seed(seed))


def normal(mean: float, deviation: float, seed: int | None = None) -> Disorder:
    """Gaussian values of a `mean` and a standard `deviation`. `seed` is as in `uniform`."""
    numbers = checks.real_number("mean", mean), checks.real_number("deviation", deviation, low=0)
    return Disorder("normal", numbers, _seed(seed))


def given_seed(listed: list[Disorder], seed: int) -> dict[Disorder, Disorder]:
    """Each one that has no seed with this one, and independent of all the others."""
    distinct = list(dict.fromkeys(listed))
    first = int(any(x.seed is not None for x in distinct))  # stream 0 is that of an own seed
    unseeded = enumerate((x for x in distinct if x.seed is None), first)
    return {x: dataclasses.replace(x, seed=seed, stream=stream) for stream, x in unseeded}


def _seed(seed: object) -> int | None:
    return None if seed is None else checks.whole_number("seed", seed, low=0)
