"""The settings of a run, each defined once.

The signatures of `evolve`, `evolve_steps` and `sweep`, the command's options, study files, labels,
stored files and keys are all made from these fields. `qhcg --help` imports this, so it must not
import NumPy.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..mpo.svd.truncation import checked_cutoff, checked_max_bond
from ..support import scalars
from . import values
from .fields import RUNNING, About, Option, abouts, described
from .record import Record
from .values import optional, whole

if TYPE_CHECKING:
    from ..support.aliases import CircuitLike, OperatorLike, PathLike, Reals

ENGINES = ("blocks", "quimb")
PICTURES = ("heisenberg", "schrodinger", "propagator")
_IN_CIRCUIT = "the circuit holds it"

_GATE = About(
    'A q² x q² unitary, a circuit from `qh.circuits`, a name such as "xxz", or a function (layer, '
    "site) that returns the gate on (site, site + 1). Layer 0 acts first on O, so it is the last "
    "to act on a state; `circuits.in_state_order` reverses a drive.",
    Option("See below.  [default: hardcore]", metavar="CIRCUIT"),
    always_labelled=True,
    named=True,
    called="circuit",
)
_OPERATOR = About(
    'A q^n x q^n matrix or a quimb MPO on n sites, or a name such as "Z" or "1,2". In the '
    "Schrödinger picture it is the state. It may be the `operator` of another run.",
    Option("See below.  [default: Z on qubits, else 1,2]", metavar="OPERATOR"),
    always_labelled=True,
    named=True,
)


@dataclass(frozen=True, eq=False)
class Settings:
    gate: CircuitLike = field(metadata={"about": _GATE})
    operator: OperatorLike = field(metadata={"about": _OPERATOR})
    t: int | None = described(
        None,
        "The number of steps. A step is one layer, one step of a Hamiltonian, or one period.",
        Option("Steps: layers, steps of a Hamiltonian, or periods.", int),
        optional(whole("t", low=0)),
        swept=False,
    )
    cutoff: float = described(
        1e-12,
        "The largest discarded weight of one truncation, as a share of the squared norm.",
        Option("Largest discarded weight of one truncation.", float),
        checked_cutoff,
        always_labelled=True,
    )
    max_bond: int | None = described(
        None,
        "The largest bond dimension. There is no limit by default.",
        Option("Largest bond dimension.  [default: no limit]", int),
        checked_max_bond,
        label=lambda limit: limit or "none",
        coordinate=lambda limit: limit or math.inf,
        always_labelled=True,
    )
    _: KW_ONLY
    tolerance: float | None = described(
        None,
        "The error allowed in what is recorded, in place of `cutoff`. The run is repeated at "
        "ever lower cutoffs until two agree, and says how far it holds. The tolerance is "
        "absolute, but for correlations and OTOCs is relative to their largest value.",
        Option("The error allowed in the results. The run then chooses its cutoff.", float),
        optional(lambda value: scalars.proper_share("tolerance", value)),
        label=lambda tolerance: tolerance or "none",
        coordinate=lambda tolerance: tolerance or math.inf,
    )
    time: float | None = described(
        None,
        "The physical time to reach, in place of `t`. It must be a whole number of steps.",
        Option("The physical time to reach, in place of --t.", float),
        optional(lambda value: scalars.real_number("time", value, low=0)),
        swept=False,
        outside_key="the number of steps holds it",
    )
    q: int | None = described(
        None,
        "The number of states on a site, for a name or for terms that leave it open.",
        Option("States on a site.  [default: 3 for the gas, else 2]", int),
        optional(whole("q", low=2)),
        outside_key=_IN_CIRCUIT,
    )
    seed: int | None = described(
        None,
        "For disorder and random circuits that have no seed of their own.",
        Option("For disorder or a random circuit.", int),
        optional(whole("seed", low=0)),
        outside_key=_IN_CIRCUIT,
    )
    start: int = described(
        1,
        "The first site of the operator.",
        Option("The first site of the operator.", int),
        whole("start"),
        phrase="starting on site {}",
    )
    sites: range | None = described(
        None,
        'A range or text such as "1..10", for an open chain. Only gates that lie wholly '
        "inside it act.",
        Option("An open chain, such as 1..20.  [default: infinite]", metavar="A..B"),
        values.chain,
        label=values.chain_name,
        phrase="on sites {}",
        is_list=lambda value: isinstance(value, list | tuple),
    )
    ensemble: Reals | None = described(
        None,
        "q probabilities, for the stationary product state ρ in the norm ‖O‖² = tr(ρ O† O).",
        Option("The probability of each state.  [default: uniform]", float, "P,...", True),
        optional(values.probabilities),
        label=values.ensemble_name,
        phrase="in the ensemble {}",
        is_list=values.holds_lists,
    )
    density: float | None = described(
        None,
        "Short for the ensemble (1 - n, n / (q - 1), ..., n / (q - 1)).",
        Option("The share of sites that hold a particle.", float),
        optional(lambda value: scalars.proper_share("density", value)),
        outside_key="the ensemble holds it",
    )
    picture: str = described(
        PICTURES[0],
        '"heisenberg" evolves O <- U† O U. On an open chain, "schrodinger" evolves ρ <- U ρ U† '
        'from any state that `expectation` takes, and "propagator" evolves O <- U O.',
        Option("What is evolved: an operator, a state, or U(t) O.", choices=PICTURES),
        lambda value: scalars.one_of("picture", value, PICTURES),
        phrase="in the {} picture",
    )
    engine: str = described(
        ENGINES[0],
        '"blocks", which is fast, or "quimb", which is plain and independent of it.',
        Option("The code that does the contractions and SVDs.", choices=ENGINES),
        lambda value: scalars.one_of("engine", value, ENGINES),
        phrase="on the {} engine",
    )
    record: Record | None = described(
        None, "What to record besides the bond dimension, the OSEE and the error.", swept=False
    )
    checkpoint: PathLike | None = described(
        None,
        "A new file to save to every `checkpoint_every` seconds, and at any stop.",
        outside_key=RUNNING,
    )
    checkpoint_every: float = described(
        300,
        "Seconds between checkpoints.",
        Option("Seconds between checkpoints.", float),
        lambda value: scalars.real_number("checkpoint_every", value, low=0),
        outside_key=RUNNING,
    )
    memory_limit: float | str | None = described(
        None,
        'For the run, in bytes or as "8 GiB". By default, half of the machine\'s memory.',
        Option(
            "The most memory for the run, such as 8GiB.  [default: half of all]", metavar="SIZE"
        ),
        optional(values.size_in_bytes),
        outside_key=RUNNING,
    )
    threads: int | None = described(
        None,
        "How many gates to work on at once. By default, one for each core.",
        Option("Gates to work on at once.  [default: all cores]", int),
        optional(whole("threads", low=1)),
        outside_key=RUNNING,
    )
    progress: bool | None = described(
        None,
        "Whether to show a bar. By default, long runs in a terminal or notebook do.",
        outside_key=RUNNING,
    )
    on_interrupt: str = described(
        "return",
        'After Ctrl-C, whether to "return" the steps so far with a warning, or to "raise" '
        "KeyboardInterrupt, whose attribute `run` holds them. That also ends a loop of runs.",
        check=lambda value: scalars.one_of("on_interrupt", value, ["return", "raise"]),
        outside_key=RUNNING,
    )

    def checked(self) -> Settings:
        """A copy with each value checked and in standard form.

        Each is checked alone. `runs/checking.py` checks that they fit together.
        """
        return replace(self, **{k: about.check(getattr(self, k)) for k, about in ABOUT.items()})

    def running(self) -> dict[str, Any]:
        """The arguments of `Run.extend` that say how to run."""
        return {k: getattr(self, k) for k in running_names()}

    def labels(self) -> dict[str, Any]:
        """The attributes of a dataset. Most settings are left out at their default."""
        return {
            name: ABOUT[key].label(getattr(self, key))
            for name, key in LABELLED.items()
            if ABOUT[key].always_labelled or getattr(self, key) != getattr(Settings, key)
        }


ABOUT = abouts(Settings)
# The fields that label a dataset, by the name that they have there.
LABELLED = {about.called or key: key for key, about in ABOUT.items() if about.swept}


def running_names() -> list[str]:
    """The fields that say how to run, such as `threads`, and change no result."""
    return [name for name, about in ABOUT.items() if about.outside_key == RUNNING]


def default_label(name: str) -> object:
    """The label of a setting at its default, or None if it has no default."""
    key = LABELLED.get(name, "")
    return ABOUT[key].label(getattr(Settings, key)) if hasattr(Settings, key) else None
