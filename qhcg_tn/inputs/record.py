"""What a user asks a run to record. Each field but `times` has its class in `runs.observables`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .fields import Option, abouts, described, with_fields

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..mpo.operator import Operator
    from ..support.aliases import Integers, MatrixLike, OperatorLike, Reals, StateLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """What to record besides the bond dimension, the OSEE and the truncation error.

    Attributes:
        {fields}
    """

    renyi: Reals = described(
        (),
        "Rényi indices, recorded at every time and cut.",
        Option("Rényi indices to record.", float, "A,...", listed=True),
    )
    spectra: Integers = described(
        (),
        "Cuts at which to keep the whole Schmidt spectrum.",
        Option("Record the Schmidt spectra at these cuts.", int, "CUT,...", listed=True),
    )
    correlation: OperatorLike | None = described(
        None,
        "A probe W, for tr(ρ W_i O(t)) on every site.",
        Option("Record the correlation with this probe.", metavar="OPERATOR"),
        named=True,
    )
    otoc: OperatorLike | None = described(
        None,
        "A probe W, for the OTOC and its two parts on every site.",
        Option("Record the OTOC with this probe.", metavar="OPERATOR"),
        named=True,
    )
    average: OperatorLike | None = described(
        None,
        "A probe W, for tr(W_i O) / tr O on every site. If O is a state, that is <W_i>.",
        Option("Record this probe's average in an evolved state.", metavar="OPERATOR"),
        named=True,
    )
    weights: bool = described(
        False,
        "Whether to keep the right and left weight on every site.",
        Option("Record the right and left weight.", bool),
    )
    sizes: bool = described(
        False,
        "Whether to keep the distribution of the operator's size, and its mean.",
        Option("Record the size distribution.", bool),
    )
    charge: MatrixLike | None = described(
        None,
        "A conserved one-site charge, for the OSEE of each sector at the central cut.",
        Option("Record the OSEE in each sector of this charge.", metavar="OPERATOR"),
        named=True,
    )
    expectation: StateLike | None = described(
        None,
        "A state as in `Operator.expectation`, for the value of O(t) in it and its error bound.",
        Option(
            "Record the value in a state such as 01, or 011@1 from site 1 on.", metavar="DIGITS"
        ),
    )
    extra: Mapping[str, Callable[[Operator], ArrayLike]] | None = described(
        None,
        "Your own observables by name. Each is a function of the `Operator` that returns a "
        "number, an array or a DataArray.",
    )
    times: Integers | None = described(
        None,
        "The steps at which to record all of these but `renyi`. By default, every step.",
        Option(
            "The steps at which to record all but entropies.  [default: all]", int, "T,...", True
        ),
    )


Record.__doc__ = with_fields(Record.__doc__, Record, abouts(Record))
