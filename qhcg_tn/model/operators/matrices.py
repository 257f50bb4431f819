"""What `qhcg_tn.operators` offers, and the names that stand for operators."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...support.aliases import Array, MatrixLike, OperatorLike
from ...support.checks import fits_in_memory, sites_covered, square_matrix, whole_number
from ...support.compiled import quimb_tensor
from ...support.foreign import as_text
from ...support.notices import warn
from ...support.scalars import check_listing
from ..text.paulis import looks_like_pauli_text, pauli, pauli_terms
from ..text.reading import NO_FILES, Files, checked_name, number, reading
from .dimensions import as_sites, legs_of, readings, warn_if_regrouped
from .pauli_sums import sum_arrays

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

GAS_Q = 3  # the q of a name, where nothing else decides it
_LONGEST_DENSE = 6  # sites
_MOST_FACTORS = 100_000
_STATES = re.compile(r"\s*(-?\d+)\s*,\s*(-?\d+)\s*")
_AXES = ("X", "Y", "Z")  # on their own, these may be in lower case
_KNOWN = ["a,b", "X", "Y", "Z", "identity", "gell_mann:n", "traceless:a,b"]


def ket_bra(a: int, b: int, q: int) -> Array:
    """The q x q matrix E^ab = |a><b|.

    Args:
        a: The state of the ket.
        b: The state of the bra.
        q: The number of states of a site.

    >>> ket_bra(0, 1, q=2)
    array([[0., 1.],
           [0., 0.]])
    """
    q = whole_number("q", q, low=2)
    fits_in_memory(f"an operator with q = {q}", 64 * q**2, "choose a smaller q")
    matrix = np.zeros((q, q))
    matrix[species("a", a, q), species("b", b, q)] = 1
    return matrix


def gell_mann(index: int, q: int) -> Array:
    """Generalised Gell-Mann matrix 1..q²-1: Hermitian, traceless, and tr(λ_i λ_j) = 2 δ_ij.

    The numbering is the usual one at q = 3, and gives X, Y, Z at q = 2.

    Args:
        index: The number of the matrix, from 1 to q² - 1.
        q: The number of states of a site.

    >>> gell_mann(3, q=3).diagonal()
    array([ 1., -1.,  0.])
    """
    q = whole_number("q", q, low=2)
    index = whole_number(f"index (for q = {q})", index, 1, q * q - 1)
    last = math.isqrt(index)  # the highest state involved
    first, antisymmetric = divmod(index - last**2, 2)
    upper = ket_bra(first, last, q)
    if first == last:
        return (np.diag(np.arange(q) < last) - last * upper) * math.sqrt(2 / (last * (last + 1)))
    return 1j * (upper.T - upper) if antisymmetric else upper + upper.T


def traceless(operator: OperatorLike, *, q: int | None = None) -> Array:
    """An operator less its part along the identity.

    Args:
        operator: A matrix, an MPO or a name.
        q: The number of states of a site, for a name such as "1,1" that leaves it open.
    """
    matrix = as_matrix("operator", operator, q)
    matrix = matrix - matrix[0, 0] * np.eye(len(matrix))  # a multiple of 1 then leaves exactly 0
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def product(factors: Iterable[MatrixLike], *, q: int | None = None) -> MatrixProductOperator:
    """A ⊗ B ⊗ ... on neighbouring sites, of any length, as a quimb MPO.

    Args:
        factors: From left to right, each a q x q matrix or the name of one, so "XZZZX" works as it
            is.
        q: The number of states of a site, where only names that leave it open are given.

    >>> product("X" + 100 * "Z").L
    101
    """
    if not isinstance(factors, Iterable):
        raise TypeError(f"factors must be a list of one-site operators, got {factors!r:.60}")
    check_listing("factors", factors)
    named = {
        f"factors[{n}]": pauli(x) if isinstance(x, str) and looks_like_pauli_text(x) else x
        for n, x in enumerate(factors)
    }
    matrices = one_site_matrices(named, q)
    if len(shapes := {matrix.shape for matrix in matrices}) != 1:
        raise ValueError(f"factors must be one or more of one shape, got shapes {sorted(shapes)}")
    return mpo_from_arrays([matrix[None, None] for matrix in matrices])


def pauli_operator(text: str) -> OperatorLike:
    """As `pauli`, but an MPO if the strings are too long for a dense matrix."""
    terms = pauli_terms(text)
    return pauli(text) if len(terms[0][1]) <= _LONGEST_DENSE else mpo_from_arrays(sum_arrays(terms))


def mpo_from_arrays(arrays: Sequence[Array]) -> MatrixProductOperator:
    """An open quimb MPO from arrays (left, right, row, column) whose outer bonds have size 1."""
    if len(arrays) == 1:
        return quimb_tensor().MatrixProductOperator([arrays[0][0, 0]])
    return quimb_tensor().MatrixProductOperator([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])


def check_local_dimension(q: object) -> int:
    """Check q, and that the q³ entries needed to find the one-site basis fit in memory."""
    q = whole_number("q", q, low=2)
    fits_in_memory(f"a circuit with q = {q}", 100 * q**3, "choose a smaller q")
    return q


def species(name: str, value: int, q: int) -> int:
    """Check that a local state exists."""
    return whole_number(f"species {name} (for q = {q})", value, 0, q - 1)


def as_matrix(name: str, value: Any, q: int | None = None) -> Array:
    """Argument `name` as a new dense matrix on whole sites, from a name, an MPO or a matrix."""
    q = implied_q([value]) if q is None and has_sites(value) else optional_q(q)
    if q is None:
        return square_matrix(name, value)
    matrix = _dense(name, from_name(name, value, q), q)
    sites_covered(name, matrix, q)
    warn_if_regrouped(legs_of(value), q)
    return matrix


def two_site_matrix(name: str, value: Any, q: int | None = None) -> Array:
    """As `as_matrix`, for an operator on two sites."""
    matrix = as_matrix(name, value, q)
    q = q or (implied_q([value]) if has_sites(value) else math.isqrt(len(matrix)))
    if len(matrix) != q * q:
        raise ValueError(f"{name} must be on two sites with q = {q}, got shape {matrix.shape}")
    return matrix


def one_site_matrices(arguments: Mapping[str, Any], q: int | None = None) -> list[Array]:
    """As `as_matrix`, for operators on one site. Without `q`, names take that of the others."""
    q = optional_q(q)
    plain = {key: square_matrix(key, x) for key, x in arguments.items() if not has_sites(x)}
    size = q or next(map(len, plain.values()), None) or implied_q(arguments.values())
    matrices = []
    for key, value in arguments.items():
        built = plain[key] if key in plain else from_name(key, value, size)
        # Without this, "ZZ" would pass for one site with q = 4.
        if is_mpo(built) and _span(built) > 1:
            raise ValueError(f"{key} must be on one site, got one on {_span(built)} sites")
        warn_if_regrouped(legs_of(value), len(built) if key in plain else size)
        matrices.append(built if key in plain else _dense(key, built, size))
        if len(matrices[-1]) != size and (q or key not in plain):
            raise ValueError(
                f"{key} must be on one site, so {size} x {size} for q = {size}; "
                f"got shape {matrices[-1].shape}"
            )
    return matrices


def gas_matrices(arguments: Mapping[str, Any], q: int | None = None) -> list[Array]:
    """As `one_site_matrices`, with a warning if they could as well cover more sites of a gas."""
    matrices = one_site_matrices(arguments, q)
    size = len(matrices[0])
    is_settled = q is not None or any(is_mpo(x) or legs_of(x) for x in arguments.values())
    others = [x for x in readings([size]) if GAS_Q <= x < size]
    if others and not is_settled:
        warn(
            f"A {size} x {size} operator is read as {as_sites(size, size)}, not as "
            f"{as_sites(size, others[0])}. Pass q={size} if you mean that. For an operator on "
            "more sites, use qh.evolve.",
            UserWarning,
        )
    return matrices


def named_operator(text: str, q: int, files: Files = NO_FILES) -> Any:
    """`a,b`, Pauli text, `gell_mann:n`, `traceless:A`, `product:A;B*n`, or a matrix file."""
    name, _, rest = (part.strip() for part in checked_name(text).partition(":"))
    if states := ket_bra_states(text):
        a, b = (species(f"in operator {text!r:.60}", x, q) for x in states)
        return ket_bra(a, b, q)
    if name.lower() == "identity" and not rest:
        return np.eye(q)
    lone = name.upper() in _AXES and not rest
    if lone or (looks_like_pauli_text(text) and not files.has(text)):  # a file XX goes first
        if q != 2:
            raise ValueError(f"operator {name:.60} needs q = 2, got q = {q}; try gell_mann:1")
        return pauli_operator(name.upper() if lone else text)
    if name.lower() == "product":
        return _named_product(rest, q, files)
    if name.lower().replace("-", "_") == "gell_mann":
        return gell_mann(number("gell_mann's index", rest), q)
    if name.lower() == "traceless":
        return traceless(named_operator(rest, q, files))
    return files.read("operator", text, _KNOWN)


def ket_bra_states(text: str) -> tuple[int, int] | None:
    """(a, b), if the text is "a,b"."""
    found = _STATES.fullmatch(text)
    return (int(found[1]), int(found[2])) if found else None


def _named_product(text: str, q: int, files: Files) -> MatrixProductOperator:
    factors: list[Any] = []
    for item in text.split(";"):
        factor, star, times = (part.strip() for part in item.rpartition("*"))  # as in Z*3
        factor, count = (factor, int(times)) if star and times.isdecimal() else (item.strip(), 1)
        if len(factors) + count > _MOST_FACTORS:
            raise ValueError(f"a product may have {_MOST_FACTORS} factors, got {text!r:.60}")
        factors += [named_operator(factor, q, files)] * count
    return product(factors, q=q)


def implied_q(values: Iterable[Any]) -> int:
    """The q that names and MPOs imply: that of an MPO, else 2 for Pauli text, else `GAS_Q`."""
    q = GAS_Q
    for value in values:
        if is_mpo(value):
            return int(value.phys_dim(next(value.gen_sites_present())))
        for part in re.split("[:;]", as_text(value)):
            if looks_like_pauli_text(part) or part.partition("*")[0].strip().upper() in _AXES:
                q = 2
    return q


def fits(value: Any, q: int) -> bool:
    """Whether a matrix or an MPO covers whole sites with q states."""
    if is_mpo(value):
        return implied_q([value]) == q
    return q in readings([len(square_matrix("operator", value))])


def optional_q(q: object) -> int | None:
    return None if q is None else whole_number("q", q, low=2)


def is_mpo(value: object) -> bool:
    return hasattr(value, "upper_ind")


def has_sites(value: object) -> bool:
    """Unlike a matrix, a name or an MPO says how many sites it covers."""
    return isinstance(as_text(value), str) or is_mpo(value)


def _span(mpo: Any) -> int:
    sites = list(mpo.gen_sites_present())
    return int(sites[-1] - sites[0] + 1)


def from_name(name: str, value: Any, q: int) -> Any:
    """What argument `name` stands for if it is text, and else the value as it is."""
    if not isinstance(value := as_text(value), str):
        return value
    with reading(name, value):
        return named_operator(value, q)


def _dense(name: str, value: Any, q: int) -> Array:
    if not is_mpo(value):
        return square_matrix(name, value)
    sizes, span = {int(value.phys_dim(n)) for n in value.gen_sites_present()}, _span(value)
    if sizes != {q}:
        raise ValueError(f"{name} must have physical dimension q = {q}, got {sorted(sizes)}")
    fits_in_memory(f"{name}, as a matrix on {span} sites,", 64 * q ** (2 * span), "use fewer sites")
    whole = value.fill_empty_sites("minimal") if span > value.num_tensors else value
    return square_matrix(name, whole.to_dense())
