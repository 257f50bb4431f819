"""What `rank_growth` returns."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

import xarray as xr

from ..proofs.bound import Bound, describe_bounds
from ..support.summaries import Summary
from .laws import Formula


@dataclass(frozen=True, eq=False)
class RankGrowth:
    """The largest Schmidt rank over cuts. Its law is evidence from `law_times`, unless `proved`.

    Attributes:
        rank: Over `t`, as far as it is known.
        law: "constant", "polynomial", "exponential", or None if the ranks cannot tell.
        degree: Of a constant or polynomial law.
        rate: Of an exponential law, for which rank ~ exp(rate t).
        formula: A polynomial for each residue class of t, if the ranks follow one exactly.
        exact: Whether the ranks were found modulo a prime, rather than in floating point,
            where they are lower bounds.
        undercount_chance: For exact ranks, about how likely it is, at most, that any of them is too
            small.
        stopped: Why the ranks end before the time asked for, if they do.
        law_times: The times that the law rests on. They leave out the first steps of a wide
            operator, and all after its light cone meets an end of the chain.
        bounds: For each site on which the operator began, the bound of a tMPA that comes with the
            package. Each is a function of t. It is empty unless every such site has one.
    """

    rank: xr.DataArray
    law: str | None
    degree: int | None
    rate: float | None
    formula: Formula | None
    exact: bool
    undercount_chance: float | None
    stopped: str | None
    law_times: range | None = None
    bounds: Mapping[int, Bound] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        """Whether a checked tMPA shows that the rank never outgrows the `degree` of this law."""
        return bool(self.bounds) and self.degree == max(x.degree for x in self.bounds.values())

    def _repr_html_(self) -> str:
        steps = range(0, len(self.rank), -(-len(self.rank) // 16))
        table = [["t", *map(str, steps)], ["rank", *(str(self.rank.values[t]) for t in steps)]]
        return Summary(self._sentences()[1:], table, align="right").as_html()

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(x, 100, subsequent_indent="  ") for x in self._sentences())

    def _sentences(self) -> list[str]:
        last, ranks = len(self.rank) - 1, self.rank.values.tolist()
        shown = ranks if last < 32 else [*ranks[:16], "...", *ranks[-8:]]
        law = {
            None: "These ranks cannot tell the law.",
            "constant": "The rank is bounded.",
            "polynomial": f"The rank is polynomial, of degree {self.degree}.",
            "exponential": f"The rank is exponential, about exp({self.rate or 0:.3g} t).",
        }[self.law]
        lines = [f"Largest rank over cuts at t = 0 to {last}: {', '.join(map(str, shown))}"]
        times = range(last + 1) if self.law_times is None else self.law_times
        until = times.stop - 1
        if self.proved:
            law += " That it grows no faster is proved."
        elif self.law:
            law += f" That is evidence up to t = {until}, not a proof."
        lines.append(law)
        if self.bounds:
            lines.append(f"At all times a tMPA bounds it by {describe_bounds(self.bounds)}.")
        if times.start:
            lines.append(
                f"The ranks up to t = {times.start - 1} are no evidence, because the operator's "
                "sites have not all met."
            )
        if until < last:
            lines.append(
                f"After t = {until} the light cone meets an end of the chain, so no law or formula "
                "is claimed for the later ranks."
            )
        if self.formula is not None:
            lines.append(
                f"From t = {self.formula.first} it is {self.formula}. That was found before "
                f"t = {self.formula.confirmed_from}, and confirmed from then on."
            )
        if self.stopped:
            lines.append(f"It ends at t = {last}, because {self.stopped}.")
        if self.exact:
            lines.append(
                "The ranks are exact modulo a 31-bit prime. They are never too large, and the "
                f"chance that any is too small is at most about {self.undercount_chance:.0e}."
            )
        else:
            lines.append(
                "The ranks are numerical. Every weight that they count is clear of rounding, but "
                "one below rounding would be missed, so they are lower bounds."
            )
        return lines
