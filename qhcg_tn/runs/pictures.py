"""What is evolved at t = 0 in each picture, and the combinations that have no meaning."""

import numpy as np

from ..inputs import names
from ..inputs.settings import Settings
from ..model.circuits.circuit import Circuit
from ..model.operators.matrices import is_mpo, mpo_from_arrays
from ..model.operators.states import MatrixProductState, as_state
from ..support.aliases import Array, OperatorLike
from ..support.checks import fits_in_memory


def check_picture(settings: Settings, circuit: Circuit) -> None:
    if (picture := settings.picture) == "heisenberg":
        return
    reasons = {
        "needs an open chain, since every gate acts; give sites": settings.sites is None,
        "has the plain norm, so it takes no ensemble or density": (
            settings.ensemble or settings.density
        ),
        "applies layer 0 first already, so pass the layers without in_state_order": circuit.length,
        "needs unitary gates, since a channel has no U": picture == "propagator"
        and not circuit.is_unitary,
    }
    for reason, holds in reasons.items():
        if holds:
            raise ValueError(f"picture {picture!r} {reason}")
    line = settings.sites or range(0)
    fits_in_memory(
        "an operator on this whole chain", 10_000 * (line.stop - line.start), "use fewer sites"
    )


def first_operator(settings: Settings, q: int) -> tuple[OperatorLike, int]:
    """The matrix or MPO at t = 0, and its first site."""
    given, line = settings.operator, settings.sites
    if line is None or settings.picture == "heisenberg":
        default = "Z" if q == 2 else "1,2"
        return names.operator(
            default if given is names.SUITABLE_OPERATOR else given, q
        ), settings.start
    is_default = given is names.SUITABLE_OPERATOR or given is names.DEFAULT_OPERATOR
    if settings.picture == "propagator":
        operator = np.eye(q) if is_default else names.operator(given, q)
        anywhere = isinstance(operator, np.ndarray) and np.array_equal(operator, np.eye(q))
        return operator, line.start if anywhere else settings.start
    if is_default:
        raise ValueError(
            "operator must be given in the schrodinger picture, as a state such as '01'"
        )
    if settings.start not in (Settings.start, line.start):
        raise ValueError(f"a state fills the chain, so it takes no start; got {settings.start}")
    return _density_operator(given, q, line), line.start


def _density_operator(given: object, q: int, line: range) -> OperatorLike:
    if is_mpo(given):
        if len(line) != given.L:  # type: ignore[attr-defined]
            raise ValueError(f"an MPO as the state must have the chain's {len(line)} sites")
        return given
    state = as_state(given, q, line)
    if not isinstance(state, MatrixProductState):
        return mpo_from_arrays([state.on_site(site)[None, None] for site in line])
    if len(state.arrays) != len(line):
        raise ValueError(
            f"an MPS as the state must have the chain's {len(line)} sites, got {len(state.arrays)}"
        )
    size = sum(100 * x.size**2 for x in state.arrays)
    fits_in_memory("the density matrix of this MPS", size, "compress it")
    return mpo_from_arrays([_outer(array) for array in _normalised(state.arrays)])


def _normalised(arrays: tuple[Array, ...]) -> list[Array]:
    carried, result = np.ones((1, 1)), []
    for array in arrays:
        carried = np.einsum("ab,asc,bsd->cd", carried, array, array.conj(), optimize=True)
        if not (weight := np.trace(carried).real) > 0:
            raise ValueError("state must not be the zero MPS")
        carried = carried / weight
        result.append(array / weight**0.5)
    return result


def _outer(array: Array) -> Array:
    left, q, right = array.shape
    return np.einsum("asb,ctd->acbdst", array, array.conj()).reshape(left**2, right**2, q, q)
