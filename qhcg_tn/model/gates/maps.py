"""Maps that are not O -> U† O U, and the form in which an engine is given any gate or map."""

import abc
import functools
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ...support.aliases import Array
from ...support.checks import fits_in_memory, real_if_possible
from ...support.linalg import eigh, exponential, singular_values
from ...support.rounding import ENTRY_ROUNDING
from .unitaries import Gate, width_of


class Engine(Protocol):
    """What a map needs of an engine.

    Each `apply_` method returns the new chain and its `Loss`, and each `_bytes` method estimates
    the memory for that.
    """

    def apply_gates(self, chain: Any, gates: dict[int, Gate], width: int) -> Any:
        """Gates or local maps on separate sites, by their first site."""

    def gates_bytes(self, bonds: Array, d: int, width: int) -> float:
        """For dense tensors with these bonds, over d one-site operators."""

    def apply_damping(self, chain: Any, damping: "SizeDamping") -> Any: ...

    def damping_bytes(self, bonds: Array, d: int, damping: "SizeDamping") -> float: ...


@dataclass(frozen=True)
class Acting:
    """What an engine applies, and what that does to a norm and to an error.

    Attributes:
        gate: A contraction, which is the true map divided by `stretch`.
        stretch: The norm of the true map, or 1 if that is less. An error grows by at most this.
        damping: The largest fraction of a squared norm that `gate` can remove, 1 - σ_min².
        is_channel: Whether the true map is completely positive, as a unitary is too.
    """

    gate: Gate
    stretch: float = 1.0
    damping: float = 0.0
    is_channel: bool = True

    def apply(self, engine: Engine, chain: Any, gates: dict[int, Gate], width: int) -> Any:
        """Apply `gates`, which are this one's and others of its kind, by their first site."""
        return engine.apply_gates(chain, gates, width)

    def bytes_needed(self, engine: Engine, bonds: Array, d: int, width: int) -> float:
        return engine.gates_bytes(bonds, d, width)


class _ActingOnAllSites(Acting):
    """A `SizeDamping`, which is applied as one MPO on the whole chain."""

    def apply(self, engine: Engine, chain: Any, gates: dict[int, Gate], width: int) -> Any:
        return engine.apply_damping(chain, self.gate)

    def bytes_needed(self, engine: Engine, bonds: Array, d: int, width: int) -> float:
        return engine.damping_bytes(bonds, d, self.gate)


class Map(abc.ABC):
    """A linear map that keeps the identity, and stands in a layer in the place of a gate."""

    @abc.abstractmethod
    def acting(self, background: Array, on_state: bool) -> Acting:
        """How it acts on a state if `on_state`, or else on an operator times its `background`."""

    @abc.abstractmethod
    def identifying_matrix(self) -> Array:
        """A matrix by which to recognise it."""


@dataclass(frozen=True, eq=False)
class LocalMap(Map):
    """O -> Σ_k bras[k]† O kets[k]. A channel has its Kraus operators as both."""

    bras: Array
    kets: Array
    _known: dict[object, Acting] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.kets.shape[1:]

    def __call__(self, operators: Array) -> Array:
        terms = (bra.conj().T @ operators @ ket for bra, ket in sides(self))
        return functools.reduce(np.add, terms)

    def adjoint(self) -> "LocalMap":
        return LocalMap(self.bras.conj().mT, self.kets.conj().mT)

    def acting(self, background: Array, on_state: bool) -> Acting:
        if (key := (on_state, background.tobytes())) not in self._known:
            self._known[key] = (self.adjoint() if on_state else self)._as_contraction(background)
        return self._known[key]

    def identifying_matrix(self) -> Array:
        """Its image of one generic matrix, since many sets of Kraus operators make one channel."""
        return self(generic_matrix(self.shape[0]))

    def _as_contraction(self, background: Array) -> Acting:
        """The map on O b^⊗, divided by its norm if that exceeds 1.

        It takes O b to Σ A† (O b) (b⁻¹ B b). The largest singular value of this superoperator is
        the `stretch`, and the smallest gives the `damping`.
        """
        weights = functools.reduce(np.kron, [background] * width_of(self, len(background)))
        kets = self.kets * weights / weights[:, None]
        fits_in_memory("this channel", 100 * len(weights) ** 4, "use a smaller q")
        values = singular_values(functools.reduce(np.add, map(np.kron, self.bras.conj(), kets)))
        stretch = 1.0 if values[0] < 1 + ENTRY_ROUNDING else float(values[0])
        damping = max(1 - (values[-1] / stretch) ** 2, ENTRY_ROUNDING)
        return Acting(LocalMap(self.bras, kets / stretch), stretch, damping)


@dataclass(frozen=True)
class SizeDamping(Map):
    """A map on the whole chain, which damps a string by exp(-γ) per factor beyond `length`."""

    length: int
    gamma: float
    shape: tuple[int, int]  # of one site

    def acting(self, background: Array, on_state: bool) -> Acting:
        return _ActingOnAllSites(self, damping=1.0, is_channel=False)

    def identifying_matrix(self) -> Array:
        return np.full(self.shape, self.length + 1j * self.gamma)

    def arrays(self, identity: Array, count: int) -> list[Array]:
        """Its MPO on `count` sites, as arrays (left, right, out, in).

        The bond counts the non-identity factors so far, up to `length`. From there on each further
        one gives exp(-γ). `identity` is the unit vector of the identity in the one-site basis.
        """
        plain, states = np.outer(identity, identity.conj()), min(self.length, count) + 1
        counted = np.eye(states, k=1)
        counted[-1, -1] = np.exp(-self.gamma)
        rest = np.eye(len(identity)) - plain
        bulk = np.multiply.outer(np.eye(states), plain) + np.multiply.outer(counted, rest)
        arrays = [bulk] * count
        arrays[0] = arrays[0][:1]
        arrays[-1] = arrays[-1].sum(axis=1, keepdims=True)
        return arrays


def sides(gate: Gate) -> list[tuple[Gate, Gate]]:
    """Each pair (A, B) of O -> Σ A† O B."""
    if isinstance(gate, LocalMap):
        return list(zip(gate.bras, gate.kets, strict=True))
    return [(gate, gate)]


def identifying_matrix(gate: Gate) -> Gate:
    """A matrix by which to recognise a gate or a map."""
    return gate.identifying_matrix() if isinstance(gate, Map) else gate


def generic_matrix(size: int) -> Array:
    """A fixed matrix of pseudo-random phases, which has no symmetry."""
    return np.exp(1j * np.arange(size**2).reshape(size, size) ** 2)


def dissipation(jumps: list[Array], time: float) -> LocalMap:
    """The channel of these Lindblad operators, with no Hamiltonian, after this time."""
    size = len(jumps[0])
    fits_in_memory("the channel of these jumps", 200 * size**4, "use narrower jumps")
    one, decay = np.eye(size), np.sum([jump.conj().T @ jump for jump in jumps], axis=0)
    generator = sum(np.kron(jump, jump.conj()) for jump in jumps)
    generator = generator - (np.kron(decay, one) + np.kron(one, decay.T)) / 2
    # The eigenvectors of the Choi matrix, times the roots of its eigenvalues, are Kraus operators.
    choi = exponential(time * generator).reshape((size,) * 4).swapaxes(1, 2)
    weights, vectors = eigh(choi.reshape(size**2, -1))
    present = weights > 1e-16 * size
    kraus = real_if_possible((vectors * abs(weights) ** 0.5).T[present].reshape(-1, size, size))
    return LocalMap(kraus, kraus)
