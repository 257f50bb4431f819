"""Noise: one channel on every site, and the channels of Lindblad jumps in a Trotter step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from ...support import checks, foreign
from ...support.aliases import Array, MatrixLike, QutipOperator
from ...support.linalg import eigh, singular_values
from ...support.rounding import STEP_ROUNDING
from ..gates.maps import LocalMap, dissipation
from ..gates.unitaries import UNITARITY_TOLERANCE, Gate, check_list, dense, width_of
from ..operators.matrices import check_local_dimension, one_site_matrices
from ..text.recipes import ParsedName, named
from .circuit import Circuit, Layer
from .terms import Term

# Qiskit drops each Kraus operator with a weight below 1e-8, and QuTiP each below 1e-9.
_LIBRARY_ROUNDING = 1e-7
_LOST_DIGITS = 0.01  # a larger defect is a mistake, which `normalise` would only hide
_NEWTON_STEPS = 6  # each squares the defect
_STRONGEST = 1e12  # the largest |L|² dt for which the channel of a jump L is attempted


class _QiskitChannel(Protocol):
    def input_dims(self) -> object: ...


class _CirqChannel(Protocol):
    def _num_qubits_(self) -> int: ...


ChannelLike: TypeAlias = QutipOperator | _QiskitChannel | _CirqChannel


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Channel(Circuit, kind="channel"):
    kraus: Array
    label: str = "a channel"

    def layers(self, step: int) -> list[Layer]:
        return [Layer(1, 1, 0, lambda _: self._map, unitary=False)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {}, list(self.kraus)

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Self:
        return cls(q=q, kraus=np.array(list(map(dense, matrices))))

    @property
    def known_gates(self) -> list[Gate]:
        return [self._map]

    @cached_property
    def _map(self) -> LocalMap:
        return LocalMap(self.kraus, self.kraus)


def _read_kraus(parsed: ParsedName) -> dict[str, Any]:
    """MATRIX;MATRIX;..., perhaps ending in ;normalise."""
    texts, arguments = [text.strip() for text in parsed.listed.split(";")], {}
    if texts[-1] == "normalise":
        texts, arguments = texts[:-1], {"normalise": True}
    return {"kraus": [parsed.matrix(text) for text in texts], **arguments}


@named("channel", read=_read_kraus)
def channel(kraus: Iterable[MatrixLike] | ChannelLike, *, normalise: bool = False) -> Circuit:
    """The channel ρ -> Σ K ρ K† on every site, which acts on an operator as O -> Σ K† O K.

    Args:
        kraus: One or more q x q matrices K, or their names, with S = Σ K†K = 1. Or a one-site
            channel of Qiskit or Cirq, or a superoperator of QuTiP. If S misses 1 by 1e-10 to 1e-7,
            as after those libraries' conversions, each K becomes K S^(-1/2).
        normalise: Whether to do that up to a miss of 0.01, for matrices that have lost digits.
    """
    if not isinstance(normalise, bool | np.bool_):
        raise TypeError(f"normalise must be True or False, got {normalise!r:.60}")
    allowed = _LOST_DIGITS if normalise else _LIBRARY_ROUNDING
    if foreign.is_channel(kraus):
        return foreign_channel("kraus", kraus, allowed)
    matrices = _listed(kraus)
    # Exact enough matrices stay as they were given, since keys and stored runs hold them.
    if normalise or not _trace_defect(matrices) <= UNITARITY_TOLERANCE:
        matrices = _normalised("kraus", matrices, allowed)
    return Channel(q=matrices.shape[-1], kraus=matrices)


def foreign_channel(name: str, value: object, allowed: float = _LIBRARY_ROUNDING) -> Channel:
    """Another library's channel, which must be one to within `allowed`, from argument `name`.

    Its Kraus operators are the eigenvectors of its Choi matrix, times the roots of the eigenvalues.
    """
    images = checks.finite(name, foreign.superoperator(name, value))
    q = _local_dimension(len(images))
    choi = checks.real_if_possible(images.swapaxes(1, 2).reshape(q * q, q * q))
    weights, vectors = eigh(choi)
    if (defect := max(-weights[0], abs(choi - choi.conj().T).max())) > allowed:
        generator = "If it is a Liouvillian L, pass the exponential of L dt"
        raise ValueError(
            f"{name} must be completely positive to {allowed:g}, but its Choi matrix misses that "
            f"by {defect:.2g}. {_remedy(defect, generator)}"
        )
    present = weights > STEP_ROUNDING * weights[-1]
    kraus = (vectors * (present * abs(weights)) ** 0.5).T.reshape(-1, q, q)
    return Channel(q=q, kraus=_normalised(name, kraus, allowed)[present])


@named("depolarising", "depolarising noise")
def depolarising(p: float, q: int = 2) -> Circuit:
    """ρ -> (1 - p) ρ + p 1/q on every site. A traceless factor shrinks by 1 - p.

    Args:
        p: The probability of the noise, from 0 to 1.
        q: The number of states of a site.
    """
    p, q = _probability(p), _local_dimension(q)
    units = np.eye(q * q).reshape(-1, q, q)
    kraus = np.array([(1 - p) ** 0.5 * np.eye(q), *(p / q) ** 0.5 * units])
    return Channel(q=q, kraus=kraus, label=f"depolarising, p = {p:g}")


@named("dephasing", "dephasing")
def dephasing(p: float, q: int = 2) -> Circuit:
    """ρ -> (1 - p) ρ + p diag ρ on every site. Coherences shrink by 1 - p.

    Args:
        p: The probability of the noise, from 0 to 1.
        q: The number of states of a site.
    """
    p, q = _probability(p), _local_dimension(q)
    projectors = np.eye(q)[:, None] * np.eye(q)[:, :, None]
    kraus = np.array([(1 - p) ** 0.5 * np.eye(q), *p**0.5 * projectors])
    return Channel(q=q, kraus=kraus, label=f"dephasing, p = {p:g}")


@named("amplitude_damping", "amplitude damping")
def amplitude_damping(p: float) -> Circuit:
    """On every qubit, state 1 decays to state 0 with the probability `p`."""
    p = _probability(p)
    kraus = np.array([[[1, 0], [0, (1 - p) ** 0.5]], [[0, p**0.5], [0, 0]]])
    return Channel(q=2, kraus=kraus, label=f"amplitude damping, p = {p:g}")


def _probability(p: object) -> float:
    if (share := checks.real_number("p", p, low=0)) > 1:
        raise ValueError(f"p must be a probability from 0 to 1, got {p!r}")
    return share


def _local_dimension(q: object) -> int:
    size = check_local_dimension(q)
    checks.fits_in_memory(f"a channel with q = {size}", 100 * size**4, "choose a smaller q")
    return size


def _listed(kraus: Any) -> Array:
    check_list("kraus", kraus, of="matrices, or a channel of Qiskit, QuTiP or Cirq", ordered=False)
    listed = {f"kraus[{n}]": x for n, x in enumerate(kraus)}
    matrices = one_site_matrices(listed) if listed else []
    if len(shapes := {matrix.shape for matrix in matrices}) != 1:
        raise ValueError(f"kraus must be one or more matrices of one shape, got {sorted(shapes)}")
    _local_dimension(len(matrices[0]))
    return np.array(matrices)


def _excess(kraus: Array) -> Array:
    """Σ K†K - 1."""
    one = np.eye(kraus.shape[-1])
    return LocalMap(kraus, kraus)(one) - one


def _trace_defect(kraus: Array) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(abs(_excess(kraus)).max())


def _normalised(name: str, kraus: Array, allowed: float) -> Array:
    """K S^(-1/2) with S = Σ K†K, by the Newton iteration K <- K - K (S - 1) / 2.

    Unlike an SVD, this keeps the exact zeros that a conservation law gives K.
    """
    if not (defect := _trace_defect(kraus)) <= allowed:
        mistake = "Look for an operator that is missing, lacks its weight, or is given as K†"
        raise ValueError(
            f"{name} must preserve the trace to {allowed:g}, but the largest entry of Σ K†K - 1 is "
            f"{defect:.2g}. {_remedy(defect, mistake)}"
        )
    for _ in range(_NEWTON_STEPS):
        kraus = kraus - kraus @ _excess(kraus) / 2
    return kraus


def _remedy(defect: float, otherwise: str) -> str:
    if not defect <= _LOST_DIGITS:
        return otherwise
    return (
        "If it has only lost digits, use circuits.channel(kraus, normalise=True), "
        "or end the name of the channel in ;normalise"
    )


@dataclass(frozen=True, eq=False)
class Dissipator:
    """Lindblad operators on `width` sites. Each is a sum of terms, and is placed on every site."""

    jumps: tuple[tuple[Term, ...], ...]
    q: int
    width: int
    _maps: dict[tuple[float, int | None], LocalMap] = field(default_factory=dict)

    @property
    def is_uniform(self) -> bool:
        return all(term.strength is None for jump in self.jumps for term in jump)

    def channel(self, time: float, site: int) -> LocalMap:
        """exp(time D) for the dissipator D of the jumps that begin on `site`."""
        if (key := (time, None if self.is_uniform else site)) not in self._maps:
            self._maps[key] = _checked_channel([self._on(jump, site) for jump in self.jumps], time)
        return self._maps[key]

    def rate(self, site: int) -> float:
        """Σ ‖L‖², which is about the fastest rate of decay."""
        return sum(singular_values(self._on(jump, site))[0] ** 2 for jump in self.jumps)

    def _on(self, jump: tuple[Term, ...], site: int) -> Array:
        size = self.q**self.width
        parts = [x.on(site) * np.kron(x.matrix, np.eye(size // len(x.matrix))) for x in jump]
        return np.sum(parts, axis=0)


def _checked_channel(jumps: list[Array], time: float) -> LocalMap:
    """The channel of the jumps, unless rounding spoils it.

    The error of the exponential grows with the rate. It shows in the image of the identity, which
    an exact channel keeps.
    """
    largest = max(float(abs(jump).max()) for jump in jumps)
    if largest <= (_STRONGEST / time) ** 0.5:
        channel, one = dissipation(jumps, time), np.eye(len(jumps[0]))
        if abs(channel(one) - one).max() <= UNITARITY_TOLERANCE:
            return channel
    raise ValueError(
        f"jumps must be weak enough for their channel to be accurate to {UNITARITY_TOLERANCE:g}, "
        f"which holds while strength² dt is below about 1e4; got an entry of {largest:.3g} for a "
        f"time of {time:.3g}. Lower the strength, which is the root of the rate, or dt"
    )


def dissipators(jumps: tuple[tuple[Term, ...], ...], q: int) -> list[Dissipator]:
    """The jumps grouped by their width."""
    by_width: dict[int, list[tuple[Term, ...]]] = {}
    for jump in jumps:
        by_width.setdefault(max(width_of(term.matrix, q) for term in jump), []).append(jump)
    return [Dissipator(tuple(by_width[width]), q, width) for width in sorted(by_width)]
