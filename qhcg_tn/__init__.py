"""Operator spreading in brick-wall circuits, beside the exact solution of the hardcore gas.

>>> import qhcg_tn as qh
>>> run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, q=3), 10)
>>> round(run.operator.osee(cut=0), 6)
1.95229
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import exact, plots
    from .model import automaton, gates, integrability, monte_carlo, operators
    from .model.operators import ket_bra
    from .mpo.operator import Operator
    from .study.fronts import front
    from .study.growth import fit_growth
    from .study.matrix_files import read_matrix
    from .study.record import Record
    from .study.run import Run, evolve, load
    from .study.steps import IncompleteWarning, TruncationWarning, evolve_steps
    from .study.sweep import sweep

# Names load on first use, so that `qhcg --help` waits for no numerical library.
_HOMES = {
    "IncompleteWarning": ".study.steps:IncompleteWarning",
    "Operator": ".mpo.operator:Operator",
    "Record": ".study.record:Record",
    "Run": ".study.run:Run",
    "TruncationWarning": ".study.steps:TruncationWarning",
    "automaton": ".model.automaton",
    "evolve": ".study.run:evolve",
    "evolve_steps": ".study.steps:evolve_steps",
    "exact": ".exact",
    "fit_growth": ".study.growth:fit_growth",
    "front": ".study.fronts:front",
    "gates": ".model.gates",
    "integrability": ".model.integrability",
    "ket_bra": ".model.operators:ket_bra",
    "load": ".study.run:load",
    "monte_carlo": ".model.monte_carlo",
    "operators": ".model.operators",
    "plots": ".plots",
    "read_matrix": ".study.matrix_files:read_matrix",
    "sweep": ".study.sweep:sweep",
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, attribute = _HOMES[name].partition(":")
    home = importlib.import_module(module, __name__)
    return getattr(home, attribute) if attribute else home


def __dir__() -> list[str]:
    return __all__
