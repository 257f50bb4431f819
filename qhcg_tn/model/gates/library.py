"""What `qhcg_tn.gates` offers; its conventions are stated there."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ...support.arrays import snap
from ...support.linalg import eigh, qr, singular_values, svd
from ...support.notices import warn
from ...support.rounding import STEP_ROUNDING
from ..operators.matrices import GAS_Q, check_local_dimension, optional_q, two_site_matrix
from ..text.paulis import pauli
from ..text.recipes import PIECES, ParsedName, named
from .names import named_gate
from .unitaries import Gate, dense, gate_matrix, same_gate

_HAMILTONIAN_KEYS = dict.fromkeys(["file", "bond"], ("hamiltonian", ParsedName.matrix))


@named("hardcore", "the hardcore gate", default_q=GAS_Q, fixed={"sparse": True})
def hardcore(q: int, *, sparse: bool = False) -> Gate:
    """The gate of the hardcore gas: a vacancy swaps with its neighbour, two particles stay put.

    Args:
        q: The number of states of a site: the vacancy and q - 1 species of particle.
        sparse: Whether to return a SciPy sparse array, which suits q in the hundreds.

    >>> hardcore(3).argmax(axis=0)     # where |00>, |01>, ..., |22> go
    array([0, 3, 6, 1, 4, 5, 2, 7, 8])
    """
    q = check_local_dimension(q) if sparse else _dense_q(q, bytes_per_entry=8)
    left, right = np.divmod(np.arange(q * q), q)
    images = np.where((left == 0) | (right == 0), right * q + left, left * q + right)
    matrix = scipy.sparse.csc_array((np.ones(q * q), (images, np.arange(q * q))))
    return matrix if sparse else matrix.toarray(order="C")


@named("perturbed_hardcore", "the perturbed hardcore gate", default_q=GAS_Q)
def perturbed_hardcore(q: int, strength: float, seed: int = 0) -> Array:
    """hardcore(q) exp(-i strength H), for a seeded random Hermitian H of spectral norm 1.

    H keeps no symmetry, so any strength but 0 breaks integrability.

    Args:
        q: The number of states of a site.
        strength: The factor of H.
        seed: The seed from which H is drawn.
    """
    q, strength = _dense_q(q), checks.real_number("strength", strength)
    hamiltonian = _gaussian(q * q, _generator(seed))
    hamiltonian += hamiltonian.conj().T
    return hardcore(q) @ from_hamiltonian(hamiltonian / singular_values(hamiltonian)[0], strength)


@named("swap", "SWAP")
def swap(q: int = 2) -> Array:
    """|a, b> -> |b, a>, on sites with `q` states."""
    q = _dense_q(q, bytes_per_entry=16)
    return np.eye(q * q)[np.arange(q * q).reshape(q, q).T.ravel()]


@named("hamiltonian", keys=_HAMILTONIAN_KEYS, default_q=None)
def from_hamiltonian(hamiltonian: MatrixLike, dt: float, *, q: int | None = None) -> Array:
    """The gate exp(-i dt H).

    Args:
        hamiltonian: H, as a Hermitian q² x q² matrix or a name such as "XX + YY".
        dt: The time for which H acts.
        q: The number of states of a site, for a name that leaves it open.
    """
    if isinstance(hamiltonian, str) or q is not None:
        hamiltonian = two_site_matrix("hamiltonian", hamiltonian, q)
    matrix = check_hermitian("hamiltonian", dense(gate_matrix("hamiltonian", hamiltonian)))
    return exponential(matrix, checks.real_number("dt", dt))


def exponential(matrix: Array, dt: float) -> Array:
    """exp(-i dt H) for a Hermitian H on any number of sites."""
    if not (angle := abs(dt) * float(abs(matrix).max())) <= 1 / STEP_ROUNDING:
        raise ValueError(
            f"dt times an entry of the Hamiltonian may be at most {1 / STEP_ROUNDING:g}, beyond "
            f"which a phase is only rounding; got {angle:.3g}"
        )
    energies, states = eigh(matrix)
    # U = 1 + (exp(-i dt H) - 1), which is exact at dt = 0. Entries that are only rounding are set
    # to zero, since the engine finds its blocks from the pattern of zeros.
    rest = (states * np.expm1(-1j * dt * energies)) @ states.conj().T
    return np.eye(len(matrix)) + snap(rest, 1e-15 * np.abs(rest).max())


@named("xxz", "XXZ gates")
def xxz(dt: float = 0.25, delta: float = 0.5) -> Array:
    """exp(-i dt (XX + YY + delta ZZ)): the gate of the integrable XXZ circuit.

    Each layer covers half of the bonds, so t layers approximate the chain at time t dt / 2.
    For the Hamiltonian itself, use `circuits.trotter`.

    Args:
        dt: The time for which the gate acts.
        delta: The anisotropy Δ.
    """
    x, y, z = (np.kron(pauli(axis), pauli(axis)) for axis in "XYZ")
    return from_hamiltonian(x + y + checks.real_number("delta", delta) * z, dt)


@named("xx", "XX gates")
def xx(dt: float = 0.25) -> Array:
    """exp(-i dt (XX + YY)), the gate of free fermions, for the time `dt`."""
    return xxz(dt, 0)


@named("dual_unitary", "a dual-unitary gate", seed_is_optional=True)
def dual_unitary(j: float = 0.3, seed: int | None = None) -> Array:
    """exp(-i (π/4 (XX + YY) + j ZZ)) at q = 2, which is integrable.

    Args:
        j: The strength of ZZ.
        seed: If it is given, random one-site unitaries go on all four legs. That keeps the gate
            dual-unitary and makes it chaotic (Bertini, Kos and Prosen, arXiv:1904.02140).
    """
    gate = xxz(math.pi / 4, 4 * checks.real_number("j", j) / math.pi)
    if seed is None:
        return gate
    random = _generator(seed)
    a, b, c, d = (_haar_matrix(2, random) for _ in range(4))
    return np.kron(a, b) @ gate @ np.kron(c, d)


@named("haar", "one Haar gate")
def haar(q: int, seed: int) -> Array:
    """One Haar-random gate on sites with `q` states, drawn from the `seed`, to be repeated."""
    return _haar_matrix(_dense_q(q) ** 2, _generator(seed))


@named("permutation", "a random permutation")
def permutation(q: int, seed: int) -> Array:
    """One permutation of two sites with `q` states, drawn from the `seed`, to be repeated."""
    return _permutation_matrix(_dense_q(q, bytes_per_entry=16) ** 2, _generator(seed))


@named("haar_circuit", "a Haar circuit")
def haar_circuit(q: int, seed: int | None = None) -> RandomCircuit:
    """A new Haar-random gate at every place and time.

    Args:
        q: The number of states of a site.
        seed: The seed from which every gate follows. By default it takes that of the run.
    """
    return RandomCircuit("haar", q, seed)


@named("permutation_circuit", "random permutations")
def permutation_circuit(q: int, seed: int | None = None) -> RandomCircuit:
    """A new random permutation at every place and time.

    Args:
        q: The number of states of a site.
        seed: The seed from which every gate follows. By default it takes that of the run.
    """
    return RandomCircuit("permutation", q, seed)


@dataclass(frozen=True)
class RandomCircuit:
    """A function of (layer, site) that a saved run can store. No gate depends on an earlier call.

    Attributes:
        kind: Whether the gates are Haar-random or permutations.
        q: The number of states of a site.
        seed: The seed from which every gate follows, or None for that of the run.

    >>> circuit = haar_circuit(2, seed=1)
    >>> bool((circuit(3, -1) == haar_circuit(2, seed=1)(3, -1)).all())
    True
    """

    kind: str
    q: int
    seed: int | None

    def __post_init__(self) -> None:
        checks.one_of("kind", self.kind, _SAMPLERS)
        object.__setattr__(self, "q", _dense_q(self.q))
        if self.seed is not None:
            object.__setattr__(self, "seed", checks.whole_number("seed", self.seed, low=0))

    def __call__(self, layer: int, site: int) -> Array:
        if self.seed is None:
            warn(
                f"This {self.kind}_circuit has no seed, so calling it gives the gates of seed 0, "
                "and not those of a run's seed. Give it a seed of its own to call it.",
                UserWarning,
            )
        place = (layer, 2 * abs(site) + (site < 0))
        bits = np.random.SeedSequence(self.seed or 0, spawn_key=place)
        return _SAMPLERS[self.kind](self.q**2, np.random.default_rng(bits))


def nearest_unitary(gate: MatrixLike, tolerance: float = 0.01, *, q: int | None = None) -> Array:
    """The unitary closest to a gate that has lost digits, for example by being printed.

    Args:
        gate: A square matrix, or the name of a gate.
        tolerance: A gate with a singular value further than this from 1 is refused as a likely
            mistake.
        q: The number of states of a site, for a name. A matrix must match it.
    """
    q = optional_q(q)
    matrix = checks.square_matrix("gate", named_gate("gate", gate, q))
    if q is not None:
        checks.sites_covered("gate", matrix, q)
    left, values, right = svd(matrix)
    defect = np.abs(values - 1).max()
    if defect > checks.real_number("tolerance", tolerance, low=0):
        raise ValueError(
            f"gate must be within {tolerance:g} of a unitary to be projected onto one, "
            f"but is {defect:.2g} away"
        )
    return snap(left @ right, 1e-15)


PIECES["projected file"] = nearest_unitary


def is_hardcore(gate: Gate) -> bool:
    """Whether a dense or sparse q² x q² matrix is the hardcore gate, to rounding."""
    q = math.isqrt(gate.shape[0])
    return q > 1 and same_gate(gate, hardcore(q, sparse=True))


def check_hermitian(name: str, matrix: Array) -> Array:
    defect = np.abs(matrix - matrix.conj().T).max()
    if defect > 1e-12 * np.abs(matrix).max():
        raise ValueError(f"{name} must be Hermitian, but H - H† has an entry of {defect:.2g}")
    return matrix


def _dense_q(q: object, bytes_per_entry: int = 128) -> int:
    q = checks.whole_number("q", q, low=2)
    size = bytes_per_entry * q**4
    checks.fits_in_memory(f"a dense gate with q = {q}", size, "choose a smaller q")
    return q


def _generator(seed: object) -> np.random.Generator:
    return np.random.default_rng(checks.whole_number("seed", seed, low=0))


def _gaussian(size: int, random: np.random.Generator) -> Array:
    return random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))


def _haar_matrix(size: int, random: np.random.Generator) -> Array:
    """Written out, not taken from SciPy, so that stored seeds outlive changes to its sampler."""
    unitary, triangle = qr(_gaussian(size, random))
    return unitary * (np.diag(triangle) / np.abs(np.diag(triangle)))


def _permutation_matrix(size: int, random: np.random.Generator) -> Array:
    return np.eye(size)[random.permutation(size)]


_SAMPLERS = {"haar": _haar_matrix, "permutation": _permutation_matrix}
