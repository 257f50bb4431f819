"""States in which to take an expectation value, aligned by site number."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...support import checks, foreign
from ...support.aliases import Array, OperatorLike
from ...support.arrays import power_of_two
from ...support.linalg import eigh
from ...support.notices import warn
from .arguments import warn_if_of_time
from .matrices import is_mpo, mpo_from_arrays


@dataclass(frozen=True, eq=False)
class ProductState:
    """One-site density matrices for the sites from `first` on.

    If `periodic`, they repeat in both directions. Otherwise `function` gives those of other sites.
    """

    arrays: tuple[Array, ...]
    first: int = 0
    periodic: bool = True
    function: Callable[[int], Array] | None = None

    def on_site(self, site: int) -> Array:
        if self.periodic or 0 <= site - self.first < len(self.arrays):
            return self.arrays[(site - self.first) % len(self.arrays)]
        if self.function is None:
            raise ValueError(
                f"this run's state is a Python function, which its file holds only for the sites "
                f"reached so far, and not for site {site}; pass it again as extend(t, "
                "state=function)"
            )
        return self.function(site)

    def covering(self, sites: range) -> "ProductState":
        """With its function's values on these sites tabulated, so that a file can hold them."""
        if self.periodic:
            return self
        return ProductState(tuple(map(self.on_site, sites)), sites.start, False, self.function)


@dataclass(frozen=True, eq=False)
class MatrixProductState:
    """Arrays (left, physical, right) on the sites from `first` on, of any norm."""

    arrays: tuple[Array, ...]
    first: int

    def covering(self, sites: range) -> "MatrixProductState":
        last = self.first + len(self.arrays) - 1
        if sites[0] < self.first or sites[-1] > last:
            raise ValueError(
                f"state must cover the operator's sites {sites[0]} to {sites[-1]}, got an MPS on "
                f"sites {self.first} to {last}; evolve with sites=range({len(self.arrays)}) and a "
                "start inside it"
            )
        return self


PhysicalState: TypeAlias = ProductState | MatrixProductState


def describe_state(state: PhysicalState) -> dict[str, Any]:
    """The arguments of `rebuild_state`, for a file. `periodic` is None for an MPS."""
    periodic = state.periodic if isinstance(state, ProductState) else None
    return {"arrays": state.arrays, "first": state.first, "periodic": periodic}


def rebuild_state(arrays: list[Array], first: int, periodic: bool | None) -> PhysicalState:
    if periodic is None:
        return MatrixProductState(tuple(arrays), first)
    return ProductState(tuple(arrays), first, periodic)


def as_state(value: Any, q: int, chain: range | None) -> PhysicalState:
    """Site j of an MPS is site j, unless the MPS exactly fills the open `chain`."""
    if isinstance(value, ProductState | MatrixProductState):
        return value
    if isinstance(value, str):
        return _from_digits(value, q, chain)
    if hasattr(value, "site_ind"):
        fills = chain is not None and len(chain) == value.num_tensors
        return MatrixProductState(_mps_arrays(value, q), chain.start if chain and fills else 0)
    if callable(value) and not foreign.is_foreign(value):
        warn_if_of_time("state", value)
        return ProductState((), 0, False, lambda n: _density_matrix(f"state({n})", value(n), q))
    return ProductState((_density_matrix("state", value, q),))


def density_operator(given: Any, q: int, line: range) -> OperatorLike:
    """A state on all of an open chain, as an MPO."""
    if is_mpo(given):
        if len(line) != given.L:
            raise ValueError(f"an MPO as the state must have the chain's {len(line)} sites")
        return given
    state = as_state(given, q, line)
    if isinstance(state, ProductState):
        return mpo_from_arrays([state.on_site(site)[None, None] for site in line])
    if len(state.arrays) != len(line):
        raise ValueError(
            f"an MPS as the state must have the chain's {len(line)} sites, got {len(state.arrays)}"
        )
    size = sum(100 * x.size**2 for x in state.arrays)
    checks.fits_in_memory("the density matrix of this MPS", size, "compress it")
    # |ψ><ψ|, site by site. Each tensor is divided by the growth of the left environment of <ψ|ψ>,
    # so the trace is 1 and nothing overflows.
    overlaps, arrays = np.ones((1, 1)), []
    for array in state.arrays:
        overlaps = np.einsum("ab,asc,bsd->cd", overlaps, array, array.conj(), optimize=True)
        if not (weight := np.trace(overlaps).real) > 0:
            raise ValueError("state must not be the zero MPS")
        overlaps = overlaps / weight
        ket_and_bra = np.einsum("asb,ctd->acbdst", array, array.conj()) / weight
        arrays.append(ket_and_bra.reshape(len(array) ** 2, -1, q, q))
    return mpo_from_arrays(arrays)


def _from_digits(text: str, q: int, chain: range | None) -> ProductState:
    """The digits repeat, with the first on site 0, or for "011@5" on site 5."""
    found = re.fullmatch(r"([0-9]+)(?:\s*@\s*(-?[0-9]{1,12}))?", text)
    if not found or int(max(digits := found[1])) >= q:
        raise ValueError(
            f"state must be digits below q = {q}, such as '01', or '011@1' to put the first on "
            f"site 1; got {text!r:.60}"
        )
    if chain is not None and found[2] is None:
        shift = chain.start % len(digits)
        read = (digits[shift:] + digits[:shift])[: len(chain)]
        if not digits.startswith(read):
            warn(
                f"The state {text!r:.60} has its first digit on site 0, so this chain begins with "
                f"{read:.60}. Write '{text:.60}@{chain.start}' to begin on its first site, or "
                f"'{text:.60}@0' to keep this reading.",
                UserWarning,
            )
    arrays = tuple(np.diag(1.0 * (np.arange(q) == int(digit))) for digit in digits)
    return ProductState(arrays, int(found[2] or 0))


def _density_matrix(name: str, value: Any, q: int) -> Array:
    """A vector is normalised, but a matrix with a wrong trace is more likely a mistake."""
    array = checks.finite(name, checks.numeric_array(name, value))
    if array.shape in ((q,), (q, 1)) and array.any():
        vector = power_of_two(array.ravel())[0]
        return np.outer(vector, vector.conj()) / np.vdot(vector, vector).real
    if array.shape != (q, q):
        raise ValueError(
            f"{name} must be a non-zero vector of length {q} or a {q} x {q} density matrix, "
            f"got {value!r:.60}"
        )
    asymmetry, negativity = abs(array - array.conj().T).max(), -eigh(array)[0][0]
    if (defect := max(asymmetry, negativity, abs(np.trace(array) - 1))) > 1e-9:
        raise ValueError(
            f"{name} must be Hermitian and positive with trace 1, but is {defect:.2g} from that"
        )
    return array.copy()


def _mps_arrays(mps: Any, q: int) -> tuple[Array, ...]:
    """The arrays (left, physical, right) of a quimb MPS, each scaled to be of order 1."""
    count = mps.num_tensors
    if list(mps.gen_sites_present()) != list(range(count)) or (mps.cyclic and count > 1):
        raise ValueError(f"state must be an open MPS with one tensor on each site, got {mps!r:.60}")
    arrays = []
    for i in range(count):
        left = sorted(mps[i].bonds(mps[i - 1])) if i > 0 else []
        right = sorted(mps[i].bonds(mps[i + 1])) if i + 1 < count else []
        if mps[i].ind_size(mps.site_ind(i)) != q:
            raise ValueError(f"state must have q = {q} on every site, but differs on its site {i}")
        data = checks.numeric_array("state", mps[i].transpose(*left, mps.site_ind(i), *right).data)
        scaled, _ = power_of_two(checks.finite("state", data))
        arrays.append(scaled.reshape(mps[i].inds_size(left), q, -1))
    return tuple(arrays)
