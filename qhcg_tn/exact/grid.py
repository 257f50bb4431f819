"""The arguments that the closed forms share."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ..model.gates.ensemble import checked_density
from ..support import checks
from ..support.aliases import Array, ScalarOrArray
from .binomials import LATEST_FRACTION_TIME, LATEST_TIME

Number: TypeAlias = float | Fraction
_MOST_TERMS = 2e11  # about ten minutes


def places_and_times(
    name: str, place: object, t: object, fractions: bool = False
) -> tuple[Array, Array]:
    """Sites or cuts, which the user knows by this `name`, broadcast against the times."""
    place, t = checks.whole_numbers(name, place), checks.whole_numbers("t", t, low=0)
    try:
        places, times = np.broadcast_arrays(place, t)
    except ValueError:
        raise ValueError(
            f"{name} and t must broadcast together, got shapes {place.shape} and {t.shape}"
        ) from None
    latest = LATEST_FRACTION_TIME if fractions else LATEST_TIME
    if t.max(initial=0) > latest:
        kind = "exact fractions" if fractions else "the closed forms"
        raise ValueError(f"t must be at most {latest:g} for {kind}, got {t.max()}")
    return places, times


class Grid:
    """Places and times, with q and the ensemble as floats or as exact fractions.

    Attributes:
        number: q as a float or a Fraction, so that `number / number` is a 1 of the same type.
        spacing: The mean distance between vacancies, 1 / (1 - density).
    """

    def __init__(
        self, name: str, place: object, t: object, q: object, fractions: bool, density: object
    ) -> None:
        self.q, self.fractions = checks.whole_number("q", q, 2, 2**53), bool(fractions)
        # NumPy's annotations refuse a Fraction, although its object arrays hold one.
        self.number: Any = Fraction(self.q) if fractions else float(self.q)
        # The chance that a site is vacant, and that it holds a particle of one given species.
        self.vacant = self.species = 1 / self.number
        self.spacing: Any = self.number
        if density is not None:
            share: Any = checked_density(density)
            share = Fraction(str(density)) if fractions else share
            self.vacant, self.species = 1 - share, share / (self.number - 1)
            self.spacing = 1 / self.vacant
        self.place, self.t = places_and_times(name, place, t, fractions)

    def chance(self, state: int) -> Any:
        return self.species if state else self.vacant

    def refuse_endless_sums(self) -> None:
        """Each point sums over the width of a binomial, which is of order √t."""
        terms = 30 * np.sqrt(self.t * float(self.vacant)).sum()
        if terms > _MOST_TERMS:
            raise ValueError(
                f"{self.t.size} points at these times need about {terms:.0e} terms, more than "
                f"the {_MOST_TERMS:.0e} allowed; ask for fewer points"
            )

    def result(self, values: Array, normalisation: str, paper_factor: Number) -> ScalarOrArray:
        """A scalar for scalar arguments, in the normalisation asked for."""
        checks.one_of("normalisation", normalisation, ["project", "paper"])
        factor = paper_factor if normalisation == "paper" else self.number / self.number
        return np.asarray(values * factor)[()]
