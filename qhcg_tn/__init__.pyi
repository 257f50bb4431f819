# The public names. Type checkers read this file, and so does `__init__.py` when it is imported.
# `x as x` is how a stub marks a name as exported.

from . import automaton as automaton
from . import circuits as circuits
from . import disorder as disorder
from . import exact as exact
from . import gates as gates
from . import integrability as integrability
from . import monte_carlo as monte_carlo
from . import operators as operators
from . import plots as plots
from . import theory as theory
from ._version import __version__ as __version__
from .analysis.fits import fit_growth as fit_growth
from .analysis.fits import local_slope as local_slope
from .analysis.fronts import front as front
from .analysis.transport import transport as transport
from .inputs.matrices.files import read_matrix as read_matrix
from .inputs.record import Record as Record
from .model.circuits.terms import term as term
from .model.operators.matrices import ket_bra as ket_bra
from .mpo.operator import Operator as Operator
from .mpo.svd.driver import register_driver as register_driver
from .proofs.finding import find_tmpa as find_tmpa
from .proofs.tmpa import load_tmpa as load_tmpa
from .ranks.growth import rank_growth as rank_growth
from .runs.correlate import correlate as correlate
from .runs.evolve import evolve as evolve
from .runs.evolve import evolve_steps as evolve_steps
from .runs.known import known_results as known_results
from .runs.run import Run as Run
from .runs.run import load as load
from .support.notices import IncompleteWarning as IncompleteWarning
from .support.notices import TruncationWarning as TruncationWarning
from .sweeps.sweep import sweep as sweep
