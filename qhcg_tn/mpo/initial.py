"""Turn a user's operator into a chain, in the basis that suits it and the gate best."""

import math
from typing import Any

import numpy as np

from ..model.circuit import Gate
from ..support import checks
from ..support.aliases import Array
from ..support.linalg import power_of_two, snap, svd
from .basis import candidates
from .chain import Chain, Scale
from .closure import close, coefficients, widen
from .superoperator import count_nonzero, superoperator
from .tensor import Tensor


def initial_chain(operator: Any, gate: Gate) -> Chain:
    """A chain on sites 1..n for a q^n x q^n matrix or a quimb MPO of n sites."""
    q = math.isqrt(gate.shape[0])
    arrays, scale = _from_mpo(operator, q) if _is_mpo(operator) else _from_matrix(operator, q)
    arrays, scale = _left_canonical(arrays, scale)
    space = np.eye(q)[None]
    for array in arrays:
        space = widen(space, array.reshape(-1, q, q))

    options = []
    for basis in candidates(close(space, [gate]), gate):
        parts = [snap(coefficients(basis, array), 1e-15).transpose(0, 2, 1) for array in arrays]
        parts, phase = _real_if_possible(parts)
        action = superoperator(gate, basis)
        is_complex = any(np.iscomplexobj(array) for array in (action, *parts))
        cost = (is_complex, count_nonzero(action), sum(map(count_nonzero, parts)))
        options.append((cost, basis, parts, scale.times(phase)))
    _, basis, parts, scale = min(options, key=lambda option: option[0])
    return Chain.from_tensors(basis, [Tensor.from_dense(part) for part in parts], 1, scale)


def single_site_matrix(operator: Any, q: int) -> Array | None:
    """The q x q matrix of a valid operator that is on one site, else None."""
    if _is_mpo(operator):
        return np.asarray(operator.to_dense()) if operator.num_tensors == 1 else None
    matrix = checks.square_matrix("operator", operator)
    return matrix if len(matrix) == q else None


def _is_mpo(operator: Any) -> bool:
    return hasattr(operator, "upper_ind")


def _from_matrix(operator: Any, q: int) -> tuple[list[Array], Scale]:
    """Arrays of shape (left, right, q, q), one for each site."""
    matrix = checks.nonzero("operator", checks.square_matrix("operator", operator))
    count = checks.sites_covered("operator", matrix, q)
    matrix, exponent = power_of_two(matrix)
    by_site = np.arange(2 * count).reshape(2, count).T.ravel()
    rest = matrix.reshape((q,) * 2 * count).transpose(by_site).reshape(1, -1)
    arrays = []
    for _ in range(count - 1):
        left, rest = _peel(rest.reshape(len(rest) * q * q, -1))
        arrays.append(left.reshape(-1, q, q, len(rest)).transpose(0, 3, 1, 2))
    return [*arrays, rest.reshape(-1, 1, q, q)], Scale(1.0, exponent)


def _from_mpo(mpo: Any, q: int) -> tuple[list[Array], Scale]:
    sites = list(mpo.gen_sites_present())
    if mpo.cyclic or sites != list(range(sites[0], sites[0] + mpo.num_tensors)):
        raise ValueError(
            "operator must be an open MPO with one tensor on each of some neighbouring sites, "
            f"got {mpo.num_tensors} tensors on sites {sites}, cyclic={mpo.cyclic}"
        )
    exponent = checks.real_number("operator's exponent", mpo.exponent) * math.log2(10)
    scale, arrays = Scale(2 ** (exponent % 1), math.floor(exponent)), []
    for site in sites:
        tensor = mpo[mpo.site_tag(site)]
        physical = [mpo.upper_ind(site), mpo.lower_ind(site)]
        left, right = (
            sorted(tensor.bonds(mpo[mpo.site_tag(other)])) if other in sites else []
            for other in (site - 1, site + 1)
        )
        array = checks.numeric_array("operator", tensor.transpose(*left, *right, *physical).data)
        if array.shape[-2:] != (q, q):
            raise ValueError(
                f"operator must have physical dimension q = {q} to match the gate, "
                f"got {array.shape[-2:]} on site {site}"
            )
        array, exponent = power_of_two(checks.real_if_possible(checks.finite("operator", array)))
        arrays.append(array.reshape(tensor.inds_size(left), -1, q, q))
        scale = scale.times(1.0, exponent)
    return _balanced(arrays, scale)


def _balanced(arrays: list[Array], scale: Scale) -> tuple[list[Array], Scale]:
    """Regauge the bonds so that a small entry means a small share of the operator."""
    sizes, result = np.ones(1), []
    for array in reversed(arrays):
        array, exponent = power_of_two(array * sizes[:, None, None])
        sizes = np.hypot.reduce(np.abs(array).reshape(len(array), -1), axis=1)
        result.append(array / np.where(sizes > 0, sizes, 1)[:, None, None, None])
        scale = scale.times(1.0, exponent)
    return result[::-1], scale.times(sizes.item())


def _left_canonical(arrays: list[Array], scale: Scale) -> tuple[list[Array], Scale]:
    """Make each array an isometry, so that all its slices matter and have norms up to 1."""
    q = arrays[0].shape[-1]
    carry, result = np.ones((1, 1)), []
    for array in arrays:
        matrix = np.tensordot(carry, array, 1).transpose(0, 2, 3, 1).reshape(-1, array.shape[1])
        # What is left of terms that cancel is rounding, not an operator.
        terms = np.tensordot(np.abs(carry), np.abs(array), 1).max()
        checks.nonzero("operator", np.abs(matrix) > 1e-14 * terms)
        if matrix.shape[1] == 1:  # no SVD, so that a one-site operator keeps its exact zeros
            carry = np.full((1, 1), np.linalg.norm(matrix))
            left = matrix / carry
        else:
            left, carry = _peel(matrix)
        result.append(left.reshape(-1, q, q, len(carry)).transpose(0, 3, 1, 2) * math.sqrt(q))
        carry, exponent = power_of_two(carry / math.sqrt(q))
        scale = scale.times(1.0, exponent)
    return result, scale.times(carry.item())


def _peel(matrix: Array) -> tuple[Array, Array]:
    """matrix = isometry @ rest, at its numerical rank."""
    left, values, _ = svd(matrix)
    left = snap(left[:, values > 1e-14 * values[0]], 1e-15)
    return left, left.conj().T @ matrix


def _real_if_possible(parts: list[Array]) -> tuple[list[Array], complex]:
    """Real tensors and a phase for a normalised chain that is real in some gauge."""
    if not any(np.iscomplexobj(part) for part in parts):
        return parts, 1.0
    square = np.ones((1, 1))
    for part in parts:
        square = np.tensordot(np.tensordot(square, part, (0, 0)), part, ((0, 1), (0, 1)))
    if abs(square.item()) < 0.99:
        return parts, 1.0
    phase = complex(np.sqrt(square.item() / abs(square.item())))
    # x + iy multiplies like [[x, y], [-y, x]]; the first row ends in (real, imaginary).
    doubled = [
        np.concatenate([np.dstack([p.real, p.imag]), np.dstack([-p.imag, p.real])])
        for p in (parts[0] / phase, *parts[1:])
    ]
    doubled[0] = doubled[0][:1]
    carry: Any = np.ones((1, 1))
    for part in (*doubled[:-1], doubled[-1][..., 1:]):
        carry = np.linalg.qr(np.tensordot(carry, part, 1).reshape(-1, part.shape[2]), mode="r")
    if np.linalg.norm(carry) > 1e-14:
        return parts, 1.0
    doubled[-1] = doubled[-1][..., :1]
    return [snap(part, 1e-15) for part in doubled], phase
