"""Operator spreading in brick-wall circuits, beside the exact solution of the hardcore gas.

>>> import qhcg_tn as qh
>>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 10)
>>> round(run.operator.osee(cut=0), 6)
1.95229
"""

import importlib
from typing import TYPE_CHECKING

from ._version import __version__
from .earlier_releases import moved

if TYPE_CHECKING:
    from . import (
        automaton,
        circuits,
        disorder,
        exact,
        gates,
        integrability,
        monte_carlo,
        operators,
        plots,
        theory,
    )
    from .analysis.fits import fit_growth, local_slope
    from .analysis.fronts import front
    from .analysis.transport import transport
    from .inputs.matrices.files import read_matrix
    from .inputs.record import Record
    from .model.circuits.terms import term
    from .model.operators.matrices import ket_bra
    from .mpo.operator import Operator
    from .mpo.svd.driver import register_driver
    from .proofs.finding import find_tmpa
    from .proofs.tmpa import load_tmpa
    from .ranks.growth import rank_growth
    from .runs.correlate import correlate
    from .runs.evolve import evolve, evolve_steps
    from .runs.known import known_results
    from .runs.run import Run, load
    from .support.notices import IncompleteWarning, TruncationWarning
    from .sweeps.sweep import sweep

__all__ = [
    "IncompleteWarning",
    "Operator",
    "Record",
    "Run",
    "TruncationWarning",
    "__version__",
    "automaton",
    "circuits",
    "correlate",
    "disorder",
    "evolve",
    "evolve_steps",
    "exact",
    "find_tmpa",
    "fit_growth",
    "front",
    "gates",
    "integrability",
    "ket_bra",
    "known_results",
    "load",
    "load_tmpa",
    "local_slope",
    "monte_carlo",
    "operators",
    "plots",
    "rank_growth",
    "read_matrix",
    "register_driver",
    "sweep",
    "term",
    "theory",
    "transport",
]

# Names load on first use, so that `qhcg --help` waits for no numerical library.
# A public name that is not listed here is a module.
_HOMES = {
    "IncompleteWarning": "support.notices",
    "Operator": "mpo.operator",
    "Record": "inputs.record",
    "Run": "runs.run",
    "TruncationWarning": "support.notices",
    "correlate": "runs.correlate",
    "evolve": "runs.evolve",
    "evolve_steps": "runs.evolve",
    "find_tmpa": "proofs.finding",
    "fit_growth": "analysis.fits",
    "front": "analysis.fronts",
    "ket_bra": "model.operators.matrices",
    "known_results": "runs.known",
    "local_slope": "analysis.fits",
    "load": "runs.run",
    "load_tmpa": "proofs.tmpa",
    "rank_growth": "ranks.growth",
    "read_matrix": "inputs.matrices.files",
    "register_driver": "mpo.svd.driver",
    "sweep": "sweeps.sweep",
    "term": "model.circuits.terms",
    "transport": "analysis.transport",
}
moved.install()

if not TYPE_CHECKING:  # a type checker would take it as leave to accept any name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
        return getattr(home, name) if name in _HOMES else home


def __dir__() -> list[str]:
    return __all__
