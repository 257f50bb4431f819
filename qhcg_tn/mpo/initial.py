"""Turn a user's operator into a chain, in the basis that suits it and the gate best."""

from typing import Any, NamedTuple

import numpy as np

from ..model.gates.ensemble import Ensemble, background
from ..model.gates.unitaries import Gate
from ..support.aliases import Array, DenseOrSparse
from ..support.arrays import snap
from ..support.linalg import triangle
from .basis import candidates, charge_count, with_real_action
from .chain import Chain
from .closure import close, coefficients, widen
from .site_arrays import site_arrays
from .superoperator import bytes_of, count_nonzero, superoperator
from .tensor import Tensor

_GATES_TRIED = 4  # in choosing a basis


class _Cost(NamedTuple):
    """What makes a basis slow, in order of importance, so that tuples compare as costs do."""

    is_complex: bool
    in_gates: int  # non-zero entries
    in_operator: int


class _Option(NamedTuple):
    """The operator and the gates in one basis."""

    basis: Array
    parts: list[Array]
    phase: complex
    actions: list[DenseOrSparse]

    @property
    def cost(self) -> _Cost:
        is_complex = any(np.iscomplexobj(array) for array in (*self.actions, *self.parts))
        in_gates, in_operator = (sum(map(count_nonzero, x)) for x in (self.actions, self.parts))
        return _Cost(is_complex, in_gates, in_operator)


def initial_chain(
    operator: Any, q: int, gates: list[Gate], start: int, ensemble: Ensemble
) -> Chain:
    """A chain from site `start` on, for a q^n x q^n matrix or a quimb MPO of n sites.

    The basis spans the smallest space that is closed under the gates. Of the `candidates`, the one
    with the lowest `_Cost` is taken, unless factors of i make another one real with more conserved
    charges.
    """
    # One-site gates go last, since the first gate guides the choice of the basis.
    gates = sorted(gates, key=lambda gate: gate.shape[0] == q) or [np.eye(q)]
    arrays, scale = site_arrays(operator, q, ensemble)
    blank = np.diag(background(q, ensemble))
    held: list[int] = []

    def option(basis: Array) -> _Option:
        actions = []
        for gate in gates[:_GATES_TRIED]:
            actions.append(superoperator(gate, basis, sum(held)))
            held.append(bytes_of(actions[-1]))
        return _Option(basis, *in_basis(arrays, basis), actions)

    options = list(map(option, candidates(closed_space(arrays, blank, gates), gates[0], blank)))
    best = min(options, key=lambda x: x.cost)
    for plain in options:
        # If the operator needs more elements of this basis, it has no definite charge there, and so
        # no small blocks.
        is_whole = plain.cost.in_operator <= best.cost.in_operator
        if is_whole and any(map(np.iscomplexobj, plain.actions)):
            basis = with_real_action(plain.basis, plain.actions, blank)
            if basis is not None and not (real := option(basis)).cost.is_complex:
                own, others = (charge_count(len(basis), x.actions) for x in (real, best))
                best = real if best.cost.is_complex or own > others else best
    tensors = [Tensor.from_dense(part) for part in best.parts]
    return Chain.from_tensors(best.basis, tensors, start, scale.times(best.phase), ensemble)


def closed_space(arrays: list[Array], blank: Array, gates: list[Gate]) -> Array:
    """The smallest space of one-site operators in which these site arrays can evolve."""
    space = blank[None]
    for array in arrays:
        space = widen(space, array.reshape(-1, *blank.shape))
    return close(space, gates)


def in_basis(arrays: list[Array], basis: Array) -> tuple[list[Array], complex]:
    """The site arrays as tensors (a, s, b) over the basis, and a phase that is taken out of them.

    The operator must have norm 1. The tensors are made real if its components are real up to a
    phase.
    """
    parts = [snap(coefficients(basis, array), 1e-15).transpose(0, 2, 1) for array in arrays]
    if not any(np.iscomplexobj(part) for part in parts):
        return parts, 1.0
    # Σ c² over the components c, with no conjugate, is e^{2iφ} if all of them have the phase
    # ±e^{iφ}.
    square = np.ones((1, 1))
    for part in parts:
        square = np.tensordot(np.tensordot(square, part, (0, 0)), part, ((0, 1), (0, 1)))
    if abs(square.item()) < 0.99:
        return parts, 1.0
    phase = complex(np.sqrt(square.item() / abs(square.item())))
    # Write each entry x + iy as the real matrix [[x, y], [-y, x]], which doubles the bonds. The
    # first row of the whole product is then (real part, imaginary part).
    doubled = [
        np.concatenate([np.dstack([p.real, p.imag]), np.dstack([-p.imag, p.real])])
        for p in (parts[0] / phase, *parts[1:])
    ]
    doubled[0] = doubled[0][:1]
    # A sweep of QR decompositions gives the norm of the imaginary part, which must vanish.
    carry = np.ones((1, 1))
    for part in (*doubled[:-1], doubled[-1][..., 1:]):
        carry = triangle(np.tensordot(carry, part, 1).reshape(-1, part.shape[2]))
    if np.linalg.norm(carry) > 1e-14:
        return parts, 1.0
    doubled[-1] = doubled[-1][..., :1]
    return [snap(part, 1e-15) for part in doubled], phase
