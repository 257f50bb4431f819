"""Each thing that a run can record, as one object. A dataset has them in this order."""

from .entanglement import Charges, Entanglement, Renyi, Spectra
from .expectation import Expectation
from .extra import Extras
from .observable import Observable
from .profiles import Average, Correlation, Otoc, Sizes, Weights

ALWAYS = Entanglement()
_KINDS = Renyi, Spectra, Correlation, Otoc, Average, Weights, Sizes, Charges, Expectation, Extras
# By the field of `Record` that asks for it.
OBSERVABLES: dict[str, type[Observable]] = {kind.field: kind for kind in _KINDS}
