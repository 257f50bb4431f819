"""An argument that is one gate, given as a matrix or by its name."""

from typing import Any

import numpy as np
import scipy.sparse

from ..operators.matrices import optional_q
from ..text.reading import reading
from ..text.recipes import ParsedName
from .unitaries import Gate, as_gate


def named_gate(name: str, value: Any, q: int | None = None) -> Any:
    """The matrix of the gate that argument `name` names. Anything else comes back as it is."""
    if not isinstance(value, str):
        return value
    with reading(name, value):
        gate = ParsedName(value, q).recipe().built()
    if not isinstance(gate, np.ndarray) and not scipy.sparse.issparse(gate):
        raise ValueError(
            f"{name} must name one gate, such as 'hardcore' or 'xxz:delta=1', "
            f"got the circuit {value!r:.60}"
        )
    return gate


def two_site_gate(name: str, value: object, q: int | None = None) -> Gate:
    """A checked unitary from a name or a matrix, which must match `q` if that is given."""
    q = optional_q(q)
    gate = as_gate(name, named_gate(name, value, q))
    if q is not None and gate.shape[0] != (size := q * q):
        raise ValueError(f"{name} must be {size} x {size} to match q = {q}, got shape {gate.shape}")
    return gate
