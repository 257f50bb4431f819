"""One summary of a two-site gate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ...support.arrays import snap
from ...support.linalg import svd
from ..operators.matrices import gell_mann
from .integrability import braid_residual
from .names import two_site_gate
from .permutations import images_of
from .unitaries import UNITARITY_TOLERANCE, dense


@dataclass(frozen=True, eq=False)
class Properties:
    """What `properties` found. A relation counts as holding to 1e-10.

    Attributes:
        braid: Whether U₁₂ U₂₃ U₁₂ = U₂₃ U₁₂ U₂₃.
        dual_unitary: Whether the gate is also unitary from left to right.
        involution: Whether U² = 1, up to a phase.
        permutation: Whether the gate only permutes basis states.
        conserved: A basis of the traceless Hermitian Q for which Q ⊗ 1 + 1 ⊗ Q commutes with U.
    """

    q: int
    braid: bool
    dual_unitary: bool
    involution: bool
    permutation: bool
    conserved: Array

    def __repr__(self) -> str:
        answers = {
            "obeys the braid relation": self.braid,
            "is dual-unitary": self.dual_unitary,
            "is an involution": self.involution,
            "is a permutation": self.permutation,
        }
        lines = [f"  {claim:<32}{'yes' if holds else 'no'}" for claim, holds in answers.items()]
        count = f"  {'conserved one-site quantities':<32}{len(self.conserved)}"
        return "\n".join([f"A gate with q = {self.q}:", *lines, count])


def properties(gate: MatrixLike, *, q: int | None = None) -> Properties:
    """Test a two-site gate for the braid relation, dual-unitarity, involution and charges.

    Args:
        gate: The two-site gate U, as a matrix or a name.
        q: The number of states of a site, for a name. A matrix must match it.

    >>> from qhcg_tn import gates
    >>> found = properties(gates.xxz())
    >>> found.braid, found.conserved.round(9).tolist()
    (False, [[[1.0, 0.0], [0.0, -1.0]]])
    """
    checked = two_site_gate("gate", gate, q)
    q = math.isqrt(checked.shape[0])
    checks.fits_in_memory(f"the summary of a gate with q = {q}", 100 * q**6, "choose a smaller q")
    matrix, one = dense(checked), np.eye(q * q)
    sideways = matrix.reshape(q, q, q, q).transpose(0, 2, 1, 3).reshape(q * q, -1)
    square = matrix @ matrix
    return Properties(
        q,
        braid=braid_residual(matrix) < UNITARITY_TOLERANCE,
        dual_unitary=bool(abs(sideways @ sideways.conj().T - one).max() < UNITARITY_TOLERANCE),
        involution=bool(abs(square - square[0, 0] * one).max() < UNITARITY_TOLERANCE),
        permutation=images_of(matrix) is not None,
        conserved=_conserved(matrix, q),
    )


def _conserved(gate: Array, q: int) -> Array:
    """A basis of the kernel of Q -> [U, Q ⊗ 1 + 1 ⊗ Q] on traceless Hermitian Q."""
    basis = np.array([gell_mann(n, q) for n in range(1, q * q)])
    sums = np.kron(basis, np.eye(q)) + np.kron(np.eye(q), basis)
    changes = (gate @ sums - sums @ gate).reshape(len(basis), -1)
    directions, sizes, _ = svd(np.hstack([changes.real, changes.imag]))
    # Relative to the largest singular value, or a gate near the identity would conserve every Q.
    kept = directions[:, sizes <= max(UNITARITY_TOLERANCE * sizes[0], 1e-14)].T
    kept *= np.sign(kept[np.arange(len(kept)), abs(kept).argmax(axis=1)])[:, None]
    return snap(np.tensordot(kept, basis, 1))
