"""The random parts of a circuit, and how they take the seed of a run."""

from __future__ import annotations

import collections
import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from ...support import checks
from ...support.notices import warn
from ..text.recipes import SEEDS_APART

_GATES = "gates"


@dataclass(frozen=True, eq=False)
class Disorder:
    """A function of the site. Terms that are given the same object share its values.

    Attributes:
        kind: "uniform" or "normal". The kind "gates" only holds the seed of some random gates.
        numbers: The two ends, or the mean and the deviation.
        seed: None until a run gives it one, and counts as 0 meanwhile.
        stream: Its number among those that took the seed of one run, which makes their values
            independent. It is None if the user gave it a seed.
    """

    kind: str
    numbers: tuple[float, float]
    seed: int | None
    stream: int | None = None

    def __call__(self, site: int) -> float:
        if self.seed is None:
            warn(
                f"{self!r} has no seed, so calling it gives the values of seed 0, which need not "
                "be those of a run. Those are in run.data.disorder. To call it, also from a "
                "function of your own, give it a seed.",
                UserWarning,
            )
        return self.at(checks.whole_number("site", site))

    @property
    def is_of_gates(self) -> bool:
        return self.kind == _GATES

    @property
    def gate_seed(self) -> int:
        return (self.seed or 0) + (self.stream or 0) * SEEDS_APART

    @property
    def run_seed(self) -> int | None:
        """The seed that a run gave it."""
        return None if self.stream is None else self.seed

    @property
    def full_name(self) -> str:
        """Within one run, those that have the same name have the same values."""
        source = f"seed {self.seed}" if self.stream is None else f"draw {self.stream}"
        return f"{self.kind}({self.numbers[0]:.15g}, {self.numbers[1]:.15g}), {source}"

    def at(self, site: int) -> float:
        """The value on a site, which depends only on the seed, the stream and the site."""
        place = (self.stream or 0, 2 * abs(site) + (site < 0))
        # NumPy keeps these bits the same in all versions, which it does not promise of a sampler.
        bits = np.random.SeedSequence(self.seed or 0, spawn_key=place).generate_state(1, np.uint64)
        # A uniform number in (0, 1), which the inverse of the distribution function maps.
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


def of_gates(seed: int | None, stream: int | None = None) -> Disorder:
    """The entry of a circuit's `disorders` that holds the seed of its random gates."""
    return Disorder(_GATES, (0, 0), seed, stream)


def stored_source(gate_seed: int, run_seed: int | None) -> Disorder:
    """The inverse of `gate_seed`: the entry for stored gates, from their seed and the run's."""
    if run_seed is None:
        return of_gates(gate_seed)
    return of_gates(run_seed, (gate_seed - run_seed) // SEEDS_APART)


def given_seed(listed: list[Disorder], seed: int) -> dict[Disorder, Disorder]:
    """Map each unseeded one to a copy with this seed and a stream of its own.

    Strengths and gates are numbered separately, so that adding one kind does not change the other.
    """
    strengths = [x for x in dict.fromkeys(listed) if not x.is_of_gates]
    first = int(any(x.seed is not None for x in strengths))  # a user's seed uses stream 0
    streams = dict(zip((x for x in strengths if x.seed is None), itertools.count(first)))

    gates = [x for x in dict.fromkeys(listed) if x.is_of_gates]
    taken = {x.gate_seed for x in gates if x.seed is not None}
    free = (n for n in itertools.count() if of_gates(seed, n).gate_seed not in taken)
    streams |= zip((x for x in gates if x.seed is None), free, strict=False)
    return {x: replace(x, seed=seed, stream=n) for x, n in streams.items()}


def warn_if_correlated(listed: list[Disorder]) -> None:
    """Warn of different strengths with the same seed, which share their random numbers."""
    by_seed = collections.defaultdict(list)
    for one in dict.fromkeys(listed):
        if one.stream is None and one.seed is not None and not one.is_of_gates:
            by_seed[one.seed].append(one)
    if shared := next((x for x in by_seed.values() if len(x) > 1), None):
        warn(
            f"{shared[0]!r} and {shared[1]!r} both have the seed {shared[0].seed}, so they are "
            "fully correlated, and not independent. For independent values give them different "
            "seeds or none. To share the values, give both terms the same object.",
            UserWarning,
        )


def _seed(seed: object) -> int | None:
    return None if seed is None else checks.whole_number("seed", seed, low=0)
