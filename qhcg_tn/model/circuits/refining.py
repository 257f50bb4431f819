"""The Trotter steps of a circuit, which a tolerance refines where they are `substeps="auto"`."""

from dataclasses import replace

from .circuit import Circuit
from .sequence import Sequence
from .trotter import MOST_SUBSTEPS, Trotter


def check_automatic_steps(circuit: Circuit, tolerance: float | None) -> None:
    """Refuse `substeps="auto"` without a tolerance, or mixed with fixed substeps."""
    if chosen_substeps(circuit) is None:
        return
    if tolerance is None:
        raise ValueError('substeps="auto" needs a tolerance, by which it is chosen; got none')
    if not all(x.automatic or x.is_exact for x in _hamiltonians(circuit)):
        raise ValueError(
            'substeps must be "auto" for all of a sequence\'s Hamiltonians or for none, since a '
            "tolerance either covers the Trotter error or does not; got both kinds"
        )


def trotter_step(circuit: Circuit) -> float | None:
    """The longest Trotter step in the circuit, or None if it has no Trotter error."""
    return max((x.dt / x.substeps for x in _hamiltonians(circuit) if not x.is_exact), default=None)


def chosen_substeps(circuit: Circuit) -> int | None:
    """The present substeps of its Hamiltonians with `substeps="auto"`, or None if it has none."""
    return next((x.substeps for x in _hamiltonians(circuit) if x.automatic), None)


def can_be_refined(circuit: Circuit) -> bool:
    """Whether a tolerance can lower its Trotter error by taking more substeps."""
    return any(x.automatic and not x.is_exact for x in _hamiltonians(circuit))


def with_substeps(circuit: Circuit, count: int | None) -> Circuit:
    """The circuit with `count` substeps in each Hamiltonian that has `substeps="auto"`."""
    if count is None or chosen_substeps(circuit) in (None, count):
        return circuit
    if isinstance(circuit, Sequence):
        return replace(circuit, parts=tuple(with_substeps(x, count) for x in circuit.parts))
    assert isinstance(circuit, Trotter)
    return replace(circuit, substeps=int(count))


def fewest_substeps(circuit: Circuit, sites: range) -> int:
    """The least power of two with which rate x step ≤ 1 for each term on these sites.

    Only then does the error fall as a power of the step. Two longer steps can agree and both be
    wrong, as when a strong field makes whole turns in each, or strong noise acts as a projector.
    """
    count = 1
    for part in (x for x in _hamiltonians(circuit) if x.automatic and not x.is_exact):
        if (angle := part.dt * part.fastest_rate(sites)) > MOST_SUBSTEPS:
            raise ValueError(
                f'substeps="auto" allows {MOST_SUBSTEPS} in a step, but dt = {part.dt:g} would '
                f"need {angle:.3g} to resolve the strongest term; choose a smaller dt"
            )
        while angle > count * (1 + 1e-9):
            count *= 2
    return count


def _hamiltonians(circuit: Circuit) -> list[Trotter]:
    if isinstance(circuit, Sequence):
        return [x for part in circuit.parts for x in _hamiltonians(part)]
    return [circuit] if isinstance(circuit, Trotter) else []
