"""A one-site operator, taken apart into the pieces that the gas treats differently."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.gates.ensemble import background, checked_ensemble
from ..model.operators.matrices import gas_matrices
from ..support import checks
from ..support.aliases import Array
from ..support.arrays import power_of_two, snap


@dataclass(frozen=True)
class Parts:
    """O ∝ vacancy |0><0| + particle Σ_r |r><r| + label + |ket><0| + |0><bra|, with tr O†O = q.

    `label` is traceless and, like `ket` and `bra`, lives on the q - 1 particle states. At another
    density these are the parts of O times the background, for which all formulas stay the same.
    """

    q: int
    vacancy: complex
    particle: complex
    label: Array
    ket: Array
    bra: Array
    spacing: float  # the mean distance between vacancies, 1 / (1 - density)

    @classmethod
    def of(cls, operator: object, density: object = None, q: int | None = None) -> "Parts":
        matrix = power_of_two(one_site_operator(operator, q))[0]
        q = len(matrix)
        ensemble = checked_ensemble(q, density=density)
        matrix = matrix * background(q, ensemble)
        # Entries whose squares would underflow count as zero.
        matrix = snap(matrix * (np.sqrt(q) / np.linalg.norm(matrix)), 1e-100)
        block = matrix[1:, 1:]
        # The mean is taken relative to one entry, so that a constant diagonal gives label = 0.
        particle = block[0, 0] + np.mean(np.diag(block) - block[0, 0])
        label = block - particle * np.eye(q - 1)
        label -= np.trace(label) / (q - 1) * np.eye(q - 1)  # rounding can leave a tiny one a trace
        ket, bra = matrix[1:, 0], matrix[0, 1:].conj()
        spacing = 1 / ensemble[0] if ensemble else q
        return cls(q, matrix[0, 0], particle, label, ket, bra, spacing)

    @cached_property
    def shares(self) -> tuple[float, float, float, float]:
        """Of the squared norm: (vacancy and particle together, label, ket, bra)."""
        product = abs(self.vacancy) ** 2 + abs(self.particle) ** 2 * (self.q - 1)
        label, ket, bra = (float(np.vdot(x, x).real) for x in (self.label, self.ket, self.bra))
        return product / self.q, label / self.q, ket / self.q, bra / self.q

    @property
    def ladders(self) -> int:
        """How many of the ladders `seek`, `ket` and `bra` of `solutions.tmpa` add to the rank."""
        return int(self.label.any()) + (self.q - 1) * (int(self.ket.any()) + int(self.bra.any()))

    @property
    def label_only(self) -> bool:
        """Whether O is traceless among the particles, so that its Schmidt matrix is diagonal."""
        return self.conserves_particles and self.shares[0] < 1e-30

    @property
    def conserves_particles(self) -> bool:
        return not (self.ket.any() or self.bra.any())


def conserves_particles(matrix: Array) -> bool:
    return not (matrix[0, 1:].any() or matrix[1:, 0].any())


def one_site_operator(operator: object, q: int | None = None) -> Array:
    return checks.nonzero("operator", gas_matrices({"operator": operator}, q)[0])
