"""The one-site factors of an operator, and the amplitudes with which gates generate new ones."""

from collections.abc import Collection

import numpy as np

from ..model.gates.unitaries import Gate, width_of
from ..mpo.closure import LEAK, widen
from ..support import checks
from ..support.aliases import Array
from ..support.linalg import svd, triangle
from .modular import PRIME

_DRAWS = 8  # random products in a round; with few, an amplitude could look weak by chance


def by_site(operator: Array, q: int) -> list[Array]:
    """For each site, rows of q² entries that span the operator's factors on it."""
    count = checks.sites_covered("operator", operator, q)
    shapes = ((q**site, q, q ** (count - site - 1)) * 2 for site in range(count))
    return [operator.reshape(x).transpose(0, 2, 3, 5, 1, 4).reshape(-1, q * q) for x in shapes]


def generic_factors(
    operator: Array, q: int, exact: bool, random: np.random.Generator
) -> list[Array]:
    """A random mixture of the factors on each site. If `exact`, all entries are residues."""
    mixtures = []
    for rows in by_site(operator, q):
        if exact:
            terms = random.integers(PRIME, size=(len(rows), 1)) * rows % PRIME
            mixtures.append(terms.sum(axis=0) % PRIME)
        else:
            mixtures.append(random.normal(size=len(rows)) @ rows)
    return [mixture.reshape(q, q) for mixture in mixtures]


class Reach:
    """The span of the one-site operators in O(t), and the `weakest` amplitude that widened it.

    A small one-site rotation inside a gate makes small Schmidt weights in O(t). It leaves no trace
    in the gate's Schmidt values, and shows in its entries only in some bases. But it generates new
    one-site operators with a small amplitude, in any basis.
    """

    def __init__(self, operator: Array, q: int) -> None:
        self.weakest = 1.0
        self._q, self._space = q, np.eye(q)[None]
        self._random = np.random.default_rng(0)
        self._take_in([operator / np.abs(operator).max()])

    def follow(self, gates: Collection[Gate]) -> None:
        """Apply the gates until they lead to nothing new."""
        known = 0
        while gates and known < len(self._space) < self._q**2:
            known = len(self._space)
            for gate in gates:
                size = 48 * _DRAWS * width_of(gate, self._q) * gate.shape[0] ** 2
                checks.fits_in_memory("the gate as a dense matrix", size, "use a smaller q")
                self._take_in([self._image(gate) for _ in range(_DRAWS)])

    def _image(self, gate: Gate) -> Array:
        """U† X U, for a product X of random operators from the span."""
        product = np.ones((1, 1))
        for mixture in self._random.normal(size=(width_of(gate, self._q), len(self._space))):
            product = np.kron(product, np.tensordot(mixture, self._space, 1))
        return gate.conj().T @ product @ gate

    def _take_in(self, operators: list[Array]) -> None:
        """Widen the span by the one-site factors of these operators."""
        q = self._q
        # A QR decomposition cuts each site's rows down to q², since a wide operator has very many.
        blocks = [triangle(rows) for x in operators for rows in by_site(x, q)]
        rows, known = np.concatenate(blocks), self._space.reshape(-1, q * q) / np.sqrt(q)
        rows = rows / np.linalg.norm(rows)
        # The singular values of the part outside the span are the amplitudes of new operators.
        _, sizes, directions = svd(rows - rows @ known.conj().T @ known)
        # Normalising a direction of amplitude ε has magnified its rounding by 1 / ε.
        new = sizes > LEAK / self.weakest
        if new.any():
            self.weakest = min(self.weakest, float(sizes[new].min()))
            self._space = widen(self._space, directions[new].reshape(-1, q, q))
