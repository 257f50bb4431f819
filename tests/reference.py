"""Brute force with dense matrices. It shares no code with the package."""

import numpy as np
import scipy.linalg
import scipy.stats

X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
XXZ = scipy.linalg.expm(-0.25j * (np.kron(X, X) + np.kron(Y, Y) + 0.5 * np.kron(Z, Z)))
SQUARE_ROOT = np.zeros((16, 16))
for s, a, u, b in np.ndindex(2, 2, 2, 2):
    SQUARE_ROOT[8 * u + 4 * ((a + (s + u) * b) % 2) + 2 * s + b, 8 * s + 4 * a + 2 * u + b] = 1


def haar(q, seed):
    return scipy.stats.unitary_group.rvs(q * q, random_state=seed)


def permutation(q, seed):
    return np.eye(q * q)[np.random.default_rng(seed).permutation(q * q)]


def random_matrix(size, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))


def conserving_matrix(q, seed):
    matrix = random_matrix(q, seed)
    matrix[0, 1:] = matrix[1:, 0] = 0
    return matrix


def singular_values(matrix):
    """LAPACK is quicker on a matrix that is tall, real, and without empty rows and columns."""
    core = matrix[matrix.any(1)][:, matrix.any(0)]
    core = core if core.imag.any() else core.real
    values = np.linalg.svd(core if len(core) > core.shape[1] else core.T, compute_uv=False)
    return np.pad(values, (0, min(matrix.shape) - len(values)))


class Dense:
    """O(t) as one matrix on `sites`."""

    def __init__(self, gate, operator, t):
        gates = gate if callable(gate) else lambda layer, site: gate
        self.q = q = round(len(gates(0, 0)) ** 0.5)
        matrix = np.asarray(operator, complex)
        first, last = 1, round(np.log(len(matrix)) / np.log(q))
        for layer in range(t):
            if (first - layer) % 2:
                matrix, first = np.kron(np.eye(q), matrix), first - 1
            if (last - layer) % 2 == 0:
                matrix, last = np.kron(matrix, np.eye(q)), last + 1
            for site in range(first, last, 2):
                adjoint = gates(layer, site).conj().T
                for _ in range(2):  # U† O, then the same from the other side
                    rows = matrix.reshape(q ** (site - first), q * q, -1)
                    matrix = (adjoint @ rows).reshape(matrix.shape).conj().T
        self.matrix, self.sites = matrix, range(first, last + 1)

    def schmidt(self, cut):
        left = self.q ** (cut + 1 - self.sites.start)
        right = len(self.matrix) // left
        grouped = self.matrix.reshape(left, right, left, right).transpose(0, 2, 1, 3)
        weights = singular_values(grouped.reshape(left**2, -1)) ** 2
        return weights / weights.sum()

    def _with_probe(self, probe, site):
        """(W O, O W), on as many sites as the probe needs."""
        q, span = self.q, round(np.log(len(probe)) / np.log(self.q))
        before, after = max(self.sites.start - site, 0), max(site + span - self.sites.stop, 0)
        matrix = np.kron(np.kron(np.eye(q**before), self.matrix), np.eye(q**after))
        shape = (q ** (site - self.sites.start + before), len(probe), -1)
        first = (probe @ matrix.reshape(shape)).reshape(matrix.shape)
        return first, (probe.T @ matrix.T.reshape(shape)).reshape(matrix.shape).T

    def correlation(self, probe, site):
        product = self._with_probe(probe, site)[0]
        return np.trace(product) / len(product)

    def otoc(self, probe, site):
        """(total, two-point part)."""
        first, second = self._with_probe(probe, site)
        squares = np.array([np.linalg.norm(x) ** 2 for x in (first - second, first, second)])
        return squares[0] / len(first), squares[1:].sum() / len(first)

    def share_on_first(self, count, from_right=False):
        """The share that is the identity on all but the first (or last) `count` sites."""
        kept = self.q**count
        rest = len(self.matrix) // kept
        shape, path = ((rest, kept), "aiaj") if from_right else ((kept, rest), "iaja")
        traced = np.einsum(path, self.matrix.reshape(shape * 2))
        return np.linalg.norm(traced) ** 2 / rest / np.linalg.norm(self.matrix) ** 2


def embedded(matrix, site, sites, q=2):
    """A matrix that begins on `site`, on the whole chain."""
    before = q ** (site - sites.start)
    return np.kron(
        np.kron(np.eye(before), matrix), np.eye(q ** len(sites) // before // len(matrix))
    )


def on_chain(gates, stride, operator, start, sites, t, q=2):
    """O(t) on an open chain, where layer n applies every gates[n % len] that fits."""
    dense = Dense(np.eye(q * q), embedded(operator, start, sites, q), 0)
    dense.sites = sites
    for layer in range(t):
        gate = gates[layer % len(gates)]
        for site in sites[: len(sites) + 1 - round(np.log(len(gate)) / np.log(q))]:
            if (site - layer) % stride == 0:
                whole = embedded(gate, site, sites, q)
                dense.matrix = whole.conj().T @ dense.matrix @ whole
    return dense


def whole_matrix(op, sites):
    return embedded(op.to_mpo().to_dense(), op.sites.start, sites, op.q)


def entropy(weights, alpha=1):
    weights = weights[weights > 1e-26]
    if alpha == 1:
        return -np.sum(weights * np.log(weights))
    if alpha == np.inf:
        return -np.log(weights.max())
    return np.log(np.sum(weights**alpha)) / (1 - alpha)


def assert_same_spectrum(first, second, atol=1e-10):
    size = max(len(first), len(second))
    first, second = (np.pad(weights, (0, size - len(weights))) for weights in (first, second))
    np.testing.assert_allclose(first, second, rtol=0, atol=atol)


def relative_distance(matrix, exact):
    return np.linalg.norm(matrix - exact) / np.linalg.norm(exact)
