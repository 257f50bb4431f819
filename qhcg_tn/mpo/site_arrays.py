"""A user's matrix or quimb MPO as one array (left, right, q, q) for each site."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.gates.ensemble import Ensemble, background
from ..model.operators.matrices import is_mpo
from ..support import checks
from ..support.aliases import Array
from ..support.arrays import legs_by_site, power_of_two, snap
from ..support.linalg import svd, triangle
from ..support.rounding import ENTRY_ROUNDING
from .chain import Scale

_BYTES = 160  # for each entry, while several bases are tried


def site_arrays(operator: Any, q: int, ensemble: Ensemble) -> tuple[list[Array], Scale]:
    """Left isometries for a matrix or MPO times the ensemble's background, and the scale."""
    if is_mpo(operator):
        arrays, scale = _balanced(*mpo_arrays("operator", operator, q))
    else:
        matrix = checks.nonzero("operator", checks.square_matrix("operator", operator))
        matrix, exponent = power_of_two(matrix)
        arrays, scale = matrix_arrays(matrix, q), Scale(1.0, exponent)
    size = _BYTES * sum(array.size for array in arrays)
    checks.fits_in_memory("preparing this operator", size, "compress it, or use a shorter one")
    return _left_canonical([array * background(q, ensemble) for array in arrays], scale)


def as_given(operator: Any, q: int) -> object:
    """A valid operator's numbers as they were given, for a key that no rounding can change."""
    if not is_mpo(operator):
        return checks.square_matrix("operator", operator)
    sites = list(operator.gen_sites_present())
    arrays = [_mpo_array("operator", operator, sites, n, q) for n in range(len(sites))]
    return sites, arrays, float(operator.exponent)


def single_site_matrix(operator: Any, q: int) -> Array | None:
    """The q x q matrix of a valid operator that is on one site, else None."""
    if is_mpo(operator):
        return np.asarray(operator.to_dense()) if operator.num_tensors == 1 else None
    matrix = checks.square_matrix("operator", operator)
    return matrix if len(matrix) == q else None


def is_hermitian(arrays: Sequence[Array]) -> bool:
    """For site arrays of any scale.

    O and O† go through one sweep of QR decompositions side by side, which leaves them as two
    vectors in one orthonormal basis. Their difference then loses no digits, as one made of their
    overlaps would.
    """
    own = adjoint = np.ones((1, 1))
    for array in arrays:
        pair = (own, array), (adjoint, array.conj().swapaxes(2, 3))
        grown = [np.moveaxis(np.tensordot(*x, 1), 1, -1).reshape(-1, array.shape[1]) for x in pair]
        own, adjoint = np.hsplit(triangle(power_of_two(np.hstack(grown))[0]), 2)
    margin = ENTRY_ROUNDING * len(arrays) * np.linalg.norm(own)
    return bool(np.linalg.norm(own - adjoint) <= margin)


def matrix_arrays(matrix: Array, q: int) -> list[Array]:
    """The exact MPO of a matrix, by one SVD for each bond."""
    count = checks.sites_covered("operator", matrix, q)
    checks.fits_in_memory(f"splitting a matrix on {count} sites", 8 * matrix.nbytes, "pass an MPO")
    rest = legs_by_site(matrix, q, count).reshape(1, -1)
    arrays = []
    for _ in range(count - 1):
        left, rest = _peel(rest.reshape(len(rest) * q * q, -1))
        arrays.append(left.reshape(-1, q, q, len(rest)).transpose(0, 3, 1, 2))
    return [*arrays, rest.reshape(-1, 1, q, q)]


def mpo_arrays(name: str, mpo: Any, q: int) -> tuple[list[Array], Scale]:
    """The site arrays and scale of the argument `name`, with the identity on skipped sites."""
    sites = list(mpo.gen_sites_present())
    on_a_line = all(isinstance(site, int | np.integer) for site in sites)
    if not on_a_line or len(sites) != mpo.num_tensors:
        raise ValueError(
            f"{name} must be an MPO with one tensor on each of its sites, "
            f"got a {type(mpo).__name__} with {mpo.num_tensors} tensors on sites {sites!r:.60}"
        )
    exponent = checks.real_number(f"{name}'s exponent", mpo.exponent) * math.log2(10)
    scale, arrays = Scale(2 ** (exponent % 1), math.floor(exponent)), []
    for n, site in enumerate(sites):
        array = _mpo_array(name, mpo, sites, n, q)
        gap = site - sites[n - 1] - 1 if n else 0
        arrays += [np.multiply.outer(np.eye(len(array)), np.eye(q))] * gap + [array]
    return arrays, scale


def _mpo_array(name: str, mpo: Any, sites: list[int], n: int, q: int) -> Array:
    """Legs of size 1, such as a bond at either end, carry nothing and are dropped."""
    tensor = mpo[mpo.site_tag(sites[n])]
    physical = [mpo.upper_ind(sites[n]), mpo.lower_ind(sites[n])]
    left, right = (
        sorted(tensor.bonds(mpo[mpo.site_tag(sites[other])])) if 0 <= other < len(sites) else []
        for other in (n - 1, n + 1)
    )
    spare = [leg for leg in tensor.inds if leg not in (*left, *right, *physical)]
    if tensor.inds_size(spare) > 1:
        raise ValueError(
            f"{name} must be an open MPO, got one whose site {sites[n]} has a further leg of "
            f"size {tensor.inds_size(spare)}, as on a ring"
        )
    data = tensor.transpose(*spare, *left, *right, *physical).data
    array = checks.finite(name, checks.numeric_array(name, data))
    if array.shape[-2:] != (q, q):
        raise ValueError(
            f"{name} must have physical dimension q = {q} to match the gate, "
            f"got {array.shape[-2:]} on site {sites[n]}"
        )
    return checks.real_if_possible(array).reshape(tensor.inds_size(left), -1, q, q)


def _balanced(arrays: list[Array], scale: Scale) -> tuple[list[Array], Scale]:
    """Regauge the bonds so that a small entry means a small share of the operator."""
    sizes, result = np.ones(1), []
    for array in reversed(arrays):
        array, own = power_of_two(array)
        array, exponent = power_of_two(array * sizes[:, None, None])
        sizes = np.hypot.reduce(np.abs(array).reshape(len(array), -1), axis=1)
        result.append(array / np.where(sizes > 0, sizes, 1)[:, None, None, None])
        scale = scale.times(1.0, own + exponent)
    return result[::-1], scale.times(sizes.item())


def _left_canonical(arrays: list[Array], scale: Scale) -> tuple[list[Array], Scale]:
    """Make each array a left isometry. No bond state is then redundant, and no entry is large."""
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
    left = snap(left[:, values >= 1e-14 * values[0]], 1e-15)
    return left, left.conj().T @ matrix
