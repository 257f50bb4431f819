"""The stationary product state ρ ⊗ ρ ⊗ ... that defines the norm ‖O‖² = tr(ρ^⊗ O† O).

The engine evolves O b^⊗ with b = sqrt(q ρ), since the normalised Hilbert-Schmidt norm of that is
‖O‖. On sites where O is the identity the chain then holds b, which is called the background. At
infinite temperature b is 1.
"""

import functools
import math
from typing import TypeAlias

import numpy as np
import scipy.sparse

from ...support import checks
from ...support.aliases import Array
from ...support.scalars import proper_share
from .maps import LocalMap
from .unitaries import UNITARITY_TOLERANCE, Gate, width_of

Ensemble: TypeAlias = tuple[float, ...] | None  # the diagonal of ρ; None if it is uniform


def checked_ensemble(q: int, ensemble: object = None, density: object = None) -> Ensemble:
    if density is not None:
        if ensemble is not None:
            raise ValueError("give ensemble or density, not both")
        filled = checked_density(density)
        ensemble = [1 - filled] + [filled / (q - 1)] * (q - 1)
    if ensemble is None:
        return None
    shares = checks.numeric_array("ensemble", ensemble)
    if shares.shape != (q,) or np.iscomplexobj(shares):
        raise ValueError(f"ensemble must be q = {q} probabilities, got {ensemble!r:.80}")
    if not (shares > 0).all():
        raise ValueError(f"ensemble must have positive probabilities, got {shares.tolist()!r:.80}")
    if not abs(shares.sum() - 1) <= 1e-9:
        raise ValueError(f"ensemble must sum to 1, got a sum of {shares.sum():.10g}")
    return None if np.ptp(shares) < 1e-15 else tuple((shares / math.fsum(shares)).tolist())


def checked_density(density: object) -> float:
    return proper_share("density", density)


def density_of(ensemble: Ensemble) -> float | None:
    """The share of occupied sites, if all species are equally likely and it is not 1 - 1/q."""
    if ensemble is None or np.ptp(ensemble[1:]) > 1e-15 * ensemble[1]:
        return None
    return math.fsum(ensemble[1:])


def background(q: int, ensemble: Ensemble) -> Array:
    """The diagonal of b."""
    return np.ones(q) if ensemble is None else np.sqrt(q * np.array(ensemble))


def state_change(gate: Gate, q: int, ensemble: Ensemble) -> float:
    """The largest relative change of ρ^⊗ under a channel. It is 0 for any other gate or map."""
    if not isinstance(gate, LocalMap):
        return 0.0
    shares = functools.reduce(np.kron, [background(q, ensemble) ** 2] * width_of(gate, q))
    change = gate.adjoint()(np.diag(shares)) - np.diag(shares)
    return float(abs(change / np.outer(shares, shares) ** 0.5).max())


def check_stationary(name: str, gate: Gate, ensemble: Ensemble) -> None:
    """A gate commutes with ρ^⊗ if it connects only states that are equally likely."""
    if ensemble is None:
        return
    if not isinstance(gate, np.ndarray) and not scipy.sparse.issparse(gate):
        if (change := state_change(gate, len(ensemble), ensemble)) > UNITARITY_TOLERANCE:
            raise ValueError(
                f"ensemble must be stationary, but a channel changes it by {change:.2g}; "
                "leave it out to evolve in the norm of infinite temperature"
            )
        return
    q, listed = len(ensemble), scipy.sparse.coo_array(gate)
    sizes = (q,) * width_of(gate, q)
    logs = functools.reduce(np.add.outer, [np.log(ensemble)] * len(sizes)).ravel()
    defects = abs(listed.data) * abs(logs[listed.row] - logs[listed.col])
    if defects[worst := defects.argmax()] > UNITARITY_TOLERANCE:
        old, new = (
            f"|{','.join(map(str, np.unravel_index(state, sizes)))}>, of probability "
            f"{np.exp(logs[state]):.6g}"
            for state in (listed.col[worst], listed.row[worst])
        )
        raise ValueError(
            f"ensemble must be stationary, but {name} takes {old}, to {new}, "
            f"with an amplitude of {abs(listed.data[worst]):.2g}"
        )
