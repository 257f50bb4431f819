"""A matrix product ansatz <L| A B A ... A |R>, and the conditions that make it a solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse

from ..model.circuits.names import named_gate
from ..model.gates.unitaries import as_gate
from ..model.operators.matrices import as_matrix, mpo_from_arrays
from ..support import checks
from ..support.aliases import Array, DenseOrSparse, MatrixLike
from . import latex

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

_TwoSites = tuple[DenseOrSparse, DenseOrSparse]  # the matrices of two neighbours
_LARGEST_TYPESET = 64  # a notebook takes long over more states, and nobody could read them


@dataclass(frozen=True, eq=False)
class Ansatz:
    """Matrices on an auxiliary space of dimension D, one for each E^rs.

    Attributes:
        left: <L_rs|, of shape (q, q, D).
        a: A_rs, of shape (q, q, D, D), dense or a SciPy `coo_array`.
        b: B_rs, likewise.
        right: |R>, of shape (D,).
        interior: For a truncated infinite ansatz, a mask of the states below the top level.
        latest: For such an ansatz, the last time at which the truncation does not show.
        levels: The level of each state, if no product of A and B leads back to a level that it
            has left. The truncation then cannot show in the bulk condition.
    """

    left: Array
    a: Array | scipy.sparse.coo_array
    b: Array | scipy.sparse.coo_array
    right: Array
    interior: Array | None = None
    latest: int | None = None
    levels: Array | None = None

    def __post_init__(self) -> None:
        for name in ("left", "a", "b", "right"):
            value = getattr(self, name)
            if name in "ab" and scipy.sparse.issparse(value):
                checks.finite(name, value.data)
            else:
                array = checks.finite(name, checks.numeric_array(name, value))
                object.__setattr__(self, name, array)
        q, size = len(np.atleast_1d(self.left)), self.right.size
        wanted = {"left": (q, q, size), "a": (q, q, size, size), "b": (q, q, size, size)}
        wanted |= {"right": (size,), "interior": (size,)}
        interior = np.ones(size, bool) if self.interior is None else np.asarray(self.interior, bool)
        object.__setattr__(self, "interior", interior)
        if self.levels is not None:
            object.__setattr__(self, "levels", checks.whole_numbers("levels", self.levels, low=0))
            wanted["levels"] = (size,)
        for name, shape in wanted.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} must have shape {shape}, got {getattr(self, name).shape}")

    @property
    def dim(self) -> int:
        """The bond dimension D."""
        return len(self.right)

    def __repr__(self) -> str:
        return f"Ansatz(q={len(self.left)}, dim={self.dim}, latest={self.latest})"

    def _repr_latex_(self) -> str | None:
        return f"$${self.to_latex()}$$" if self.dim <= _LARGEST_TYPESET else None

    def to_latex(self) -> str:
        """<L|, A, B and |R> as LaTeX for math mode, with amsmath. Entries are sums of the E^rs.

        With `levels`, each block that is not zero stands alone, under the levels that it joins.
        A number has up to 12 digits, but one like 1/3 is written as a fraction.
        """
        checks.fits_in_memory("this ansatz as LaTeX", 16 * self.dim**2, "lower t")
        equations = [
            *latex.blocks(r"\langle L%s|", self.left[:, :, None], None, self.levels),
            *latex.blocks("A%s", self.a, self.levels, self.levels),
            *latex.blocks("B%s", self.b, self.levels, self.levels),
            *latex.blocks(r"|R%s\rangle", self.right[None, None, :, None], self.levels, None),
        ]
        return latex.environment("aligned", equations)

    def to_mpo(self, t: int | None = None) -> MatrixProductOperator:
        """O(t) as a quimb MPO on the sites -t+1..t. By default `t` is the `latest` time."""
        t = checks.whole_number("t", self.latest if t is None else t, 0, self.latest)
        if t == 0:
            return mpo_from_arrays([(self.left @ self.right)[None, None]])
        size = 32 * self.left.size * self.dim
        checks.fits_in_memory("this ansatz as dense tensors", size, "use exact.operator")
        a, b = (checks.numeric_array("a", x).transpose(2, 3, 0, 1) for x in (self.a, self.b))
        last = np.tensordot(self.right, a, (0, 1))[:, None]
        return mpo_from_arrays([self.left.transpose(2, 0, 1)[None], *[a, b] * (t - 1), last])


class Residuals(NamedTuple):
    """The largest entry by which each condition fails, over the largest entry of its sides."""

    bulk: float
    left: float
    right: float
    initial: float

    def hold(self, tolerance: float = 1e-10) -> bool:
        """Whether no residual is above the `tolerance`."""
        return all(residual <= tolerance for residual in self)


def check_ansatz(
    gate: MatrixLike, ansatz: Ansatz, operator: MatrixLike, later: Ansatz | None = None
) -> Residuals:
    """Test an `ansatz` for an `operator` O(t) under any two-site `gate` U.

    The conditions are tested on the `interior` states, and with `levels` the bulk one on all::

        bulk     U†(A ⊗ B)U = B' ⊗ A'          right     B |R'> = 1 |R>
        left     U†(1 ⊗ <L|)U = <L'| ⊗ A'      initial   <L|R> = O

    Primes mark `later`, the ansatz one layer on; by default it is the same one. With matrices
    that depend on time, the initial condition means something at t = 0 only.

    >>> import qhcg_tn as qh
    >>> O = qh.ket_bra(1, 0, q=3)
    >>> check_ansatz(qh.gates.hardcore(3), qh.exact.paper_tmpa(O, t=3), O).hold()
    True
    """
    later = ansatz if later is None else later
    if not isinstance(ansatz, Ansatz) or not isinstance(later, Ansatz):
        raise TypeError(f"ansatz and later must each be an exact.Ansatz, got {type(later)}")
    q, size = len(ansatz.left), ansatz.dim
    gate = as_gate("gate", named_gate("gate", gate, q))
    operator = as_matrix("operator", operator, q if isinstance(operator, str) else None)
    if (gate.shape[0], len(operator), later.left.shape) != (q * q, q, ansatz.left.shape):
        raise ValueError(
            f"gate, operator and later must match the ansatz's q = {q} and D = {size}, got shapes "
            f"{gate.shape}, {operator.shape} and {later.left.shape}"
        )
    kept = np.flatnonzero(np.asarray(ansatz.interior))
    every = scipy.sparse.eye_array(size, format="csr")
    bulk = every[kept] if ansatz.levels is None else every

    def residual(
        old: _TwoSites, new: _TwoSites, outer: DenseOrSparse, inner: DenseOrSparse
    ) -> float:
        """Compare U†(old)U with new, on the auxiliary states that `outer` and `inner` pick."""
        before, after = _product(old, outer, inner), _product(new, outer, inner)
        rows, columns = (scipy.sparse.eye_array(x.shape[0]) for x in (outer, inner))
        evolved = scipy.sparse.kron(gate.conj().T, rows) @ before @ scipy.sparse.kron(gate, columns)
        return _mismatch(evolved, after)

    one = np.eye(q)[:, :, None, None]
    grown = _flat(ansatz.b, q**2 * size) @ later.right
    right = grown.reshape(q, q, size)[..., kept], (one[..., 0] * ansatz.right)[..., kept]
    left = (one, ansatz.left[:, :, None]), (later.left[:, :, None], later.a)
    return Residuals(
        bulk=residual((ansatz.a, ansatz.b), (later.b, later.a), bulk, bulk),
        left=residual(*left, np.eye(1), every[kept]),
        right=_mismatch(*right),
        initial=_mismatch(ansatz.left @ ansatz.right, operator),
    )


def _mismatch(first: DenseOrSparse, second: DenseOrSparse) -> float:
    return float(abs(first - second).max() / (max(abs(first).max(), abs(second).max()) or 1))


def _flat(array: DenseOrSparse, rows: int) -> scipy.sparse.csr_array:
    return scipy.sparse.coo_array(array).reshape((rows, -1)).tocsr()


def _product(sites: _TwoSites, outer: DenseOrSparse, interior: DenseOrSparse) -> DenseOrSparse:
    """Two sites as one sparse matrix, with rows (r1, r2, i) and columns (s1, s2, k)."""
    first, second = sites
    q, _, rows, shared = first.shape
    columns = second.shape[3]
    second = scipy.sparse.coo_array(second).transpose((2, 0, 1, 3))
    product = (_flat(first, q * q * rows) @ _flat(second, shared)).tocoo()
    r1, s1, i = np.unravel_index(product.row, (q, q, rows))
    r2, s2, k = np.unravel_index(product.col, (q, q, columns))
    places = ((r1 * q + r2) * rows + i, (s1 * q + s2) * columns + k)
    matrix = scipy.sparse.csr_array((product.data, places), (q * q * rows, q * q * columns))
    # Of i and k, only the states that `outer` and `interior` pick are kept.
    physical = scipy.sparse.eye_array(q * q)
    return scipy.sparse.kron(physical, outer) @ matrix @ scipy.sparse.kron(physical, interior).T
