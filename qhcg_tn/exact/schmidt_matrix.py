"""The Schmidt matrix of any one-site operator, from the smaller tMPA's states at one cut.

Left of the cut those states can be made orthonormal by hand. On the right they are

    done(m)     the identity, where a = m;
    seek(b)     `label` on the (a - b)-th particle;
    ket(b, v)   the first a - b labels shifted along by one: <v| comes in and |ket> goes out;
    bra(b, v)   the same for `bra`, adjoint;

and their overlaps are geometric in 1/n, n = q - 1, because each label that two shifts disagree on
must match by chance. If C expands O(t) in the left and right states, and the right ones have the
Gram matrix R†R, then the Schmidt values are the singular values of C Rᵀ.
"""

import numpy as np

from ..support.aliases import Array
from ..support.arrays import snap
from ..support.linalg import root, singular_values, svd
from .binomials import Binomial
from .parts import Parts


class SchmidtMatrix:
    """For the consecutive counts m. All other `done` states are summed into one, the *lump*."""

    def __init__(self, parts: Parts, a: Binomial, b: Binomial, m: Array) -> None:
        self.parts, self.a, self.b, self.m, self.n = parts, a, b, m, parts.q - 1
        # A carried label v couples to other states only through its overlaps with these vectors.
        # Each direction orthogonal to them gives a separate block, and those blocks are all equal.
        label, ket, bra = parts.label, parts.ket, parts.bra
        self.carried = [
            _span(ket, bra, label.conj().T @ ket) if ket.any() else np.zeros((0, self.n)),
            _span(ket, bra, label @ bra) if bra.any() else np.zeros((0, self.n)),
        ]
        ladders = 1 + int(label.any()) + sum(map(len, self.carried))
        self.size = ladders * len(m) + 1

    def singular_values(self) -> Array:
        """In no order, and with some that are rounding."""
        m, n = self.m, self.n
        self.gap = m[:, None] - m
        self.larger = np.maximum.outer(m, m) - m[0]
        self.decay = float(n) ** -np.abs(self.gap)
        self.beyond = self.a.at_least(m + 1)
        # The Gram matrix of one ket or bra ladder, which is all that a separate block needs.
        self.ladder = self.decay * self.beyond[self.larger] / n
        found = [singular_values(self._coefficients() @ _root(self._gram()).T)]
        alone = singular_values(_root(self.ladder) * np.sqrt(self.b.at(m) / self.parts.q))
        for vector, carried in zip((self.parts.ket, self.parts.bra), self.carried, strict=True):
            if len(carried):
                found.append(np.tile(np.linalg.norm(vector) * alone, n - len(carried)))
        return np.concatenate(found)

    def _coefficients(self) -> Array:
        """C. Its columns are the right states: done, the lump, seek, ket and bra, in this order."""
        parts, m, q, size = self.parts, self.m, self.parts.q, len(self.m)
        identity = np.sqrt(np.append(self.a.at(m), self.a.outside(m)))
        done = np.eye(size, size + 1) * identity
        smeared = np.tril(self.decay) @ done
        at, label = np.sqrt(self.b.at(m) / q), np.linalg.norm(parts.label)

        # Left states that each lead to one state of seek, ket or bra, and also to `done`.
        ladders = []
        if label:
            ladders.append((at * self.n**0.5, parts.particle * np.tile(identity, (size, 1))))
        for overlaps in self._outgoing():
            ladders += [(at, overlap * smeared) for overlap in overlaps]
        # Left states that lead to `done` alone.
        unowned = self.b.outside(m) if label else 1.0
        edge = abs(parts.vacancy) ** 2 + abs(parts.particle) ** 2 * self.n * unowned
        passed = self.b.at_least(m + 1) * np.append(np.full(size - 1, 1 - self.n**-2.0), 1)
        others = [np.sqrt(edge / q) * identity[None]]
        if label:
            others.append(label * np.sqrt(self.b.at_least(m) / q)[:, None] * done)
        # The ket and bra rows of this kind are parallel, so one set serves both.
        if created := np.hypot(np.linalg.norm(parts.ket), np.linalg.norm(parts.bra)):
            others.append(created * np.sqrt(passed / q)[:, None] * smeared)

        to_done = np.concatenate([norm[:, None] * row for norm, row in ladders] + others)
        to_ladders = np.eye(len(to_done), len(ladders) * size)
        to_ladders *= np.array([norm for norm, _ in ladders]).ravel()
        return np.hstack([to_done, to_ladders])

    def _gram(self) -> Array:
        """Overlaps of the right states. Only the upper triangle is filled."""
        parts, m, n, size = self.parts, self.m, self.n, len(self.m)
        kets, bras = self.carried
        outgoing = self._outgoing()
        steps = np.arange(1, 130)  # beyond this, 2^-step is nothing
        ahead = self.a.at(m[:, None] + steps) * float(n) ** -steps
        odd, even = ahead[:, ::2].sum(axis=1), ahead[:, 1::2].sum(axis=1)

        gram = np.zeros((self.size, self.size), np.result_type(parts.label, parts.ket))
        first_ket = size + 1 + size * int(parts.label.any())
        first_bra = first_ket + size * len(kets)
        done, seek = slice(0, size + 1), slice(size + 1, first_ket)
        ket, bra = slice(first_ket, first_bra), slice(first_bra, None)

        lump = self.decay[-1] * (odd + even)[-1] / max(self.a.outside(m), 1e-300) ** 0.5
        from_done = np.vstack([np.tril(self.decay, -1) * np.sqrt(self.a.at(m))[:, None], lump])
        gram[done, done] = np.eye(size + 1)
        gram[done, first_ket:] = np.kron(np.concatenate(outgoing), from_done)
        if parts.label.any():
            adjoint = parts.label.conj()
            through = [kets.conj() @ adjoint.T @ parts.ket, bras @ adjoint @ parts.bra.conj()]
            from_seek = np.tril(self.decay) * (odd + even)[:, None]
            gram[seek, seek] = np.diag(self.beyond) * np.linalg.norm(parts.label) ** 2 / n
            gram[seek, first_ket:] = np.kron(np.concatenate(through), from_seek)
        for block, carried, vector in ((ket, kets, parts.ket), (bra, bras, parts.bra)):
            norms = np.eye(len(carried)) * np.vdot(vector, vector)
            gram[block, block] = np.kron(norms, self.ladder)
        # A ket shift against a bra shift moves labels by two, so the parity of its length counts.
        crossed = np.outer(kets @ parts.bra.conj(), bras @ parts.ket.conj())
        straight = np.outer(outgoing[0].conj(), outgoing[1])
        gram[ket, bra] = np.kron(crossed, self.decay * odd[self.larger])
        gram[ket, bra] += np.kron(straight, self.decay * even[self.larger])
        return gram

    def _outgoing(self) -> list[Array]:
        """The carried labels' overlaps with O's own ket, and with its bra."""
        return [self.carried[0].conj() @ self.parts.ket, self.carried[1] @ self.parts.bra.conj()]


def _span(*vectors: Array) -> Array:
    """Orthonormal rows that span the vectors."""
    _, sizes, rows = svd(np.array([v / np.linalg.norm(v) for v in vectors if np.linalg.norm(v)]))
    return snap(rows[sizes > 1e-14], 1e-16)


def _root(gram: Array) -> Array:
    """R with R†R = gram, at its numerical rank, accurate even for states of tiny norm."""
    norms = np.sqrt(np.diag(gram).real)
    inverse = 1 / np.where(norms > 0, norms, 1)
    return root(gram * inverse * inverse[:, None], negligible=1e-13) * norms
