"""‖[W, O]‖² on every site, for a canonical chain of norm 1.

A narrow probe acts on the merged tensor of its sites, which keeps the chain's blocks. A wide one
passes through them a site at a time, as an MPO. Both apply the commutator before squaring, so that
the small values ahead of the front are not lost in rounding.
"""

import functools

import numpy as np

from ...support.aliases import Array
from ...support.linalg import triangle
from ...support.memory import fits_in_memory
from ..chain import Chain
from ..closure import coefficients, power
from ..tensor import contract
from .observables import density
from .probe import Probe

_PARTS = ("total", "two_point", "four_point")
_ALWAYS_MERGED = 10**4  # entries of the basis on a probe's sites


def otoc(chain: Chain, probe: Probe) -> dict[str, Array]:
    """‖WO - OW‖² ("total"), its part ‖WO‖² + ‖OW‖² ("two_point") and the rest ("four_point")."""
    size, is_merged = otoc_plan(chain, probe)
    advice = "lower max_bond, or use a simpler probe"
    fits_in_memory(f"the OTOC of a probe on {probe.span} sites", size, advice)
    rows = np.array((_on_merged_sites if is_merged else _site_by_site)(chain, probe), float)
    rows[:, :2] = np.maximum(rows[:, :2], 0)
    return dict(zip(_PARTS, rows.T, strict=True))


def otoc_plan(chain: Chain, probe: Probe) -> tuple[float, bool]:
    """The bytes needed, and whether the probe's sites are merged."""
    d, bond, span = len(chain.basis), max(map(len, chain.schmidt)), probe.span
    own = 2 * max(map(len, probe.arrays))
    stepwise = 64 * (span * d + 2 * min(chain.q**2, own**2 * d) * bond**2) * own**2
    if probe.matrix is None:
        return stepwise, False
    merged = d**span * (160 * probe.matrix.size + (64 * bond**2 if span > 1 else 0))
    is_merged = span == 1 or d**span * probe.matrix.size <= _ALWAYS_MERGED or merged <= stepwise
    return merged if is_merged else stepwise, is_merged


def _on_merged_sites(chain: Chain, probe: Probe) -> list[tuple[float, float, float]]:
    """Each part is a quadratic form in the basis, traced with the reduced density matrix."""
    basis, identity = power(chain.basis, probe.span), power(chain.identity, probe.span)
    before, after = _products(np.asarray(probe.matrix), basis, power(chain.background, probe.span))
    listed = [
        coefficients(before - after, before - after),
        coefficients(before, before) + coefficients(after, after),
        -coefficients(before, after) - coefficients(after, before),
    ]
    kernels, rows = np.reshape(listed, (3, -1)), []
    for i in range(len(chain.tensors) - probe.span + 1):
        window = functools.reduce(contract, chain.tensors[i : i + probe.span]), chain.schmidt[i]
        total, two_point, four_point = (kernels @ density(*window).ravel()).real.tolist()
        if total < 1e-8 * two_point and np.count_nonzero(identity) > 1:
            # The identity commutes with W, but its rounding would hide so small a value.
            total = (kernels[0] @ density(*window, identity).ravel()).real
        rows.append((total, two_point, four_point))
    return rows


def _site_by_site(chain: Chain, probe: Probe) -> list[tuple[float, float, float]]:
    """Carry the Gram matrix of OW and [W, O] along the bonds of the probe and the chain.

    With WO = OW + [W, O], its entries ‖OW‖², Re <OW, [W, O]> and ‖[W, O]‖² give all three parts.
    """
    maps, rows = [_commutator_map(array, chain) for array in probe.arrays], []
    maps[0] = maps[0][:1]
    for i in range(len(chain.tensors) - probe.span + 1):
        gram = np.diag(chain.schmidt[i] ** 2)
        for tensor, local in zip(chain.tensors[i:], maps, strict=False):
            acted = np.tensordot(local, tensor.dense(), (1, 1)).transpose(0, 3, 1, 2, 4)
            columns = acted.shape[3] * acted.shape[4]
            acted = acted.reshape(len(gram), -1)
            gram = acted.reshape(-1, columns).conj().T @ (gram @ acted).reshape(-1, columns)
        (right, mixed), (_, total) = np.einsum("axbx", gram.reshape((2, len(gram) // 2) * 2)).real
        rows.append((total, total + 2 * (right + mixed), -2 * (right + mixed)))
    return rows


def _commutator_map(array: Array, chain: Chain) -> Array:
    """One site of an MPO (left, in, out, right) that takes O to OW and to [W, O].

    [W, O] is the sum over sites of W on the right before that site, the commutator on it, and W on
    the left after it. So the bond's first half has not met the commutator, and its second has.
    """
    before, after = _products(array[:, :, None], chain.basis, chain.background)
    halves = [[after, before - after], [0 * after, before]]
    whole = np.concatenate([np.concatenate(row, axis=1) for row in halves])
    # Only overlaps of the images matter, so any basis of their span will do.
    images = triangle(whole.reshape(-1, chain.q**2).T / chain.q**0.5).T
    return images.reshape(*whole.shape[:3], -1).transpose(0, 2, 3, 1)


def _products(probe: Array, basis: Array, background: Array) -> tuple[Array, Array]:
    """W O and O W for each element. The chain holds O b, and O W b = (O b) b⁻¹ W b."""
    return probe @ basis, basis @ (probe * background / background[:, None])
