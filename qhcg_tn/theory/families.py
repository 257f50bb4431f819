"""Our families of results, and those that a user adds."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from ..support.notices import warn
from ..support.threads import serial_blas
from .any_circuit import any_circuit
from .clifford import clifford
from .dual_unitary import dual_unitary
from .free_fermions import free_fermions
from .permutations import permutations
from .subject import Result, Subject

Family = Callable[[Subject], Iterable[Result] | None]
_OURS = any_circuit, permutations, clifford, free_fermions, dual_unitary
_registered: dict[str, Family] = {}


def register(family: Family) -> Family:
    """Set the results of this `family` beside every later run that they cover. It is a decorator.

    A family takes a `Subject`, and yields or returns any number of `Result`. It replaces an earlier
    one of the same name, so a notebook's cell can be run again.

    >>> import numpy as np
    >>> import qhcg_tn as qh
    >>> @qh.theory.register
    ... def frozen(subject):
    ...     if subject.matrix is not None and np.allclose(subject.matrix, np.eye(subject.q)):
    ...         yield qh.theory.Result("osee", "exact", [0] * (subject.t + 1), "no motion", "me")
    >>> qh.evolve("haar", "I", 2).known.label.iloc[-1]
    'no motion'
    >>> qh.theory.unregister(frozen)
    """
    if not callable(family):
        raise TypeError(f"family must be a function of a Subject, got {family!r:.60}")
    _registered[_name(family)] = family
    return family


def unregister(family: Family) -> None:
    """Leave the results of this `family` out of later runs."""
    _registered.pop(_name(family), None)


def registered() -> tuple[Family, ...]:
    return tuple(_registered.values())


def results_for(subject: Subject, own: Iterable[Family]) -> list[Result]:
    if not subject.circuit.has_layers:  # it was loaded from a file that does not store its gates
        return []
    with serial_blas():
        found = [result for family in _OURS for result in family(subject)]
    for family in own:
        try:
            found += [_checked(result, subject) for result in family(subject) or ()]
        except Exception as error:  # which must not cost the run its data or its checkpoint
            name = _name(family)
            warn(f"The results of {name} are left out, as it raised {error!r}", UserWarning)
    return found


def _checked(result: object, subject: Subject) -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"a family must give objects of the class Result, got {result!r:.60}")
    shape = result.values.shape
    if result.quantity not in ("rank", "osee"):
        raise ValueError(f"quantity must be 'rank' or 'osee', got {result.quantity!r}")
    if shape[0] > subject.t + 1 or shape[1:] not in ((), subject.cuts.shape):
        most = subject.t + 1, len(subject.cuts)
        raise ValueError(f"values must have a shape up to {most[:1]} or {most}, got {shape}")
    return result


def _name(family: Family) -> str:
    return getattr(family, "__qualname__", repr(family))
