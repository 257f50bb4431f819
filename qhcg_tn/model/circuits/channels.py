"""One channel on every site."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...support import checks
from ...support.aliases import Array, MatrixLike
from ..gates.maps import LocalMap
from ..gates.unitaries import UNITARITY_TOLERANCE, Gate, dense
from ..operators.matrices import check_local_dimension, one_site_matrices
from ..text.recipes import Request, named
from .circuit import Circuit, Layer


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Channel(Circuit, kind="channel"):
    kraus: Array
    name: str = "a channel"

    def layers(self, step: int) -> list[Layer]:
        return [Layer(1, 1, 0, lambda _: self._map, unitary=False)]

    def description(self) -> tuple[dict[str, Any], list[Gate]]:
        return {}, list(self.kraus)

    @classmethod
    def rebuilt(cls, q: int, about: dict[str, Any], matrices: list[Gate]) -> Circuit:
        return cls(q=q, kraus=np.array(list(map(dense, matrices))))

    @property
    def known_gates(self) -> list[Gate]:
        return [self._map]

    @property
    def label(self) -> str:
        return self.name

    @cached_property
    def _map(self) -> LocalMap:
        return LocalMap(self.kraus, self.kraus)


def _read_kraus(request: Request) -> dict[str, Any]:
    return {"kraus": [request.matrix(text.strip()) for text in request.listed.split(";")]}


@named("channel", read=_read_kraus)
def channel(kraus: Iterable[MatrixLike]) -> Circuit:
    """The channel ρ -> Σ K ρ K† on every site, which acts on an operator as O -> Σ K† O K.

    Args:
        kraus: One or more q x q matrices K, or their names, with Σ K†K = 1.
    """
    if isinstance(kraus, str) or not isinstance(kraus, Iterable) or getattr(kraus, "ndim", 3) == 2:
        raise TypeError(f"kraus must be a list of matrices, got {kraus!r:.60}")
    listed = {f"kraus[{n}]": x for n, x in enumerate(kraus)}
    matrices = one_site_matrices(listed) if listed else []
    if len(shapes := {matrix.shape for matrix in matrices}) != 1:
        raise ValueError(f"kraus must be one or more matrices of one shape, got {sorted(shapes)}")
    return _checked(np.array(matrices), "a channel")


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
    return _checked(kraus, f"depolarising, p = {p:g}")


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
    return _checked(kraus, f"dephasing, p = {p:g}")


@named("amplitude_damping", "amplitude damping")
def amplitude_damping(p: float) -> Circuit:
    """On every qubit, state 1 decays to state 0 with the probability `p`."""
    p = _probability(p)
    kraus = np.array([[[1, 0], [0, (1 - p) ** 0.5]], [[0, p**0.5], [0, 0]]])
    return _checked(kraus, f"amplitude damping, p = {p:g}")


def _probability(p: object) -> float:
    if (share := checks.real_number("p", p, low=0)) > 1:
        raise ValueError(f"p must be a probability from 0 to 1, got {p!r}")
    return share


def _local_dimension(q: object) -> int:
    size = check_local_dimension(q)
    checks.fits_in_memory(f"a channel with q = {size}", 100 * size**4, "choose a smaller q")
    return size


def _checked(kraus: Array, name: str) -> Channel:
    q = _local_dimension(kraus.shape[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        defect = abs(LocalMap(kraus, kraus)(np.eye(q)) - np.eye(q)).max()
    if not defect <= UNITARITY_TOLERANCE:
        raise ValueError(
            f"kraus must preserve the trace to {UNITARITY_TOLERANCE:g}, but the largest entry of "
            f"Σ K†K - 1 is {defect:.2g}"
        )
    return Channel(q=q, kraus=kraus, name=name)
