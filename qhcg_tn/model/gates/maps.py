"""Maps that are not O -> U† O U, and the pictures in which gates act."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...support.aliases import Array
from ...support.checks import fits_in_memory, real_if_possible
from ...support.linalg import singular_values
from .unitaries import Gate, dense, width_of

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class LocalMap:
    """O -> Σ_k bras[k]† O kets[k]. A channel has its Kraus operators as both."""

    bras: Array
    kets: Array
    _known: dict[object, "Acting"] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.kets.shape[1:]

    def __call__(self, operators: Array) -> Array:
        return functools.reduce(
            np.add, (bra.conj().T @ operators @ ket for bra, ket in sides(self))
        )

    def adjoint(self) -> "LocalMap":
        return LocalMap(self.bras.conj().mT, self.kets.conj().mT)

    def acting(self, picture: str, background: Array) -> "Acting":
        """As a contraction on the chain, which holds O times its `background`."""
        if (key := (picture, background.tobytes())) not in self._known:
            local = self.adjoint() if picture == "schrodinger" else self
            weights = functools.reduce(np.kron, [background] * width_of(self, len(background)))
            kets = local.kets * weights / weights[:, None]
            fits_in_memory("this channel", 100 * len(weights) ** 4, "use a smaller q")
            values = singular_values(
                functools.reduce(np.add, map(np.kron, local.bras.conj(), kets))
            )
            stretch = 1.0 if values[0] < 1 + _ROUNDING else float(values[0])
            distortion = max(1 - (values[-1] / stretch) ** 2, _ROUNDING)
            self._known[key] = Acting(LocalMap(local.bras, kets / stretch), stretch, distortion)
        return self._known[key]


@dataclass(frozen=True)
class SizeDamping:
    """A map on the whole chain, which damps a string by exp(-γ) per factor beyond `length`."""

    length: int
    gamma: float
    shape: tuple[int, int]  # of one site

    def acting(self, picture: str, background: Array) -> "Acting":
        return Acting(self, distortion=1.0, is_channel=False)

    def arrays(self, identity: Array, count: int) -> list[Array]:
        """Its MPO on `count` sites, as arrays (left, right, out, in). The bond counts factors."""
        plain, states = np.outer(identity, identity.conj()), min(self.length, count) + 1
        counted = np.eye(states, k=1)
        counted[-1, -1] = np.exp(-self.gamma)
        rest = np.eye(len(identity)) - plain
        arrays = [
            np.multiply.outer(np.eye(states), plain) + np.multiply.outer(counted, rest)
        ] * count
        arrays[0] = arrays[0][:1]
        arrays[-1] = arrays[-1].sum(axis=1, keepdims=True)
        return arrays


class Acting(NamedTuple):
    """What an engine applies, which is the true map divided by `stretch`."""

    gate: Gate
    stretch: float = 1.0  # the most by which the true map can lengthen an operator, or an error
    distortion: float = 0.0  # the largest share of a weight that `gate` can take away
    is_channel: bool = True


def acting(gate: Gate, picture: str, background: Array) -> Acting:
    """A gate of a circuit, as a map on what is evolved."""
    if hasattr(gate, "acting"):
        return gate.acting(picture, background)
    if picture == "heisenberg":
        return Acting(gate)
    if picture == "schrodinger":
        return Acting(gate.conj().T)
    return Acting(LocalMap(dense(gate).conj().T[None], np.eye(gate.shape[0])[None]))


def sides(gate: Gate) -> list[tuple[Gate, Gate]]:
    """Each pair (A, B) of O -> Σ A† O B."""
    return (
        list(zip(gate.bras, gate.kets, strict=True))
        if isinstance(gate, LocalMap)
        else [(gate, gate)]
    )


def telling_matrix(gate: Gate) -> Gate:
    """A matrix by which to recognise a gate. Many sets of Kraus operators make one channel."""
    if isinstance(gate, SizeDamping):
        return np.full(gate.shape, gate.length + 1j * gate.gamma)
    return gate(generic_matrix(gate.shape[0])) if isinstance(gate, LocalMap) else gate


def generic_matrix(size: int) -> Array:
    return np.exp(1j * np.arange(size**2).reshape(size, size) ** 2)


def dissipation(jumps: list[Array], time: float) -> LocalMap:
    """The channel of these Lindblad operators, with no Hamiltonian, after this time."""
    size = len(jumps[0])
    fits_in_memory("the channel of these jumps", 200 * size**4, "use narrower jumps")
    one, decay = np.eye(size), np.sum([jump.conj().T @ jump for jump in jumps], axis=0)
    generator = sum(np.kron(jump, jump.conj()) for jump in jumps)
    generator = generator - (np.kron(decay, one) + np.kron(one, decay.T)) / 2
    choi = scipy.linalg.expm(time * generator).reshape((size,) * 4).swapaxes(1, 2)
    weights, vectors = np.linalg.eigh(choi.reshape(size**2, -1))
    present = weights > 1e-16 * size
    kraus = real_if_possible((vectors * abs(weights) ** 0.5).T[present].reshape(-1, size, size))
    return LocalMap(kraus, kraus)
