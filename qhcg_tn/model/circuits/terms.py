"""Sums of local terms, whose strengths may depend on the site."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ...support import checks
from ...support.aliases import Array, OperatorLike
from ..operators.captions import as_sum
from ..operators.matrices import as_matrix, check_local_dimension, has_sites, implied_q
from ..text.reading import number
from ..text.recipes import PIECES, Recipe, Request
from .circuit import not_stored
from .disorder import Disorder, normal, uniform

Strength: TypeAlias = complex | Mapping[int, complex] | Callable[[int], complex]
MOST_STATES = 64  # of a term on three or more sites, whose gate on operators has the square of this
_DISORDER = re.compile(r"(uniform|normal)\s*\(([^(),]*),([^(),]*)\)\s*\*?(.*)", re.DOTALL)


def _absent(site: int) -> complex:
    raise not_stored("a strength in this run's circuit is a Python function")


@dataclass(frozen=True, eq=False)
class Term:
    """Σ_i strength(i) x matrix, on the sites from i on. A constant is part of the matrix."""

    matrix: Array
    strength: dict[int, complex] | Callable[[int], complex] | None = None
    q: int | None = None
    name: str | None = None

    @property
    def is_opaque(self) -> bool:
        return callable(self.strength) and not isinstance(self.strength, Disorder)

    def on(self, site: int) -> complex:
        if not callable(self.strength):
            return 1.0 if self.strength is None else self.strength.get(site, 0.0)
        return _number(f"strength({site})", self.strength(site))

    def label(self, q: int) -> str:
        if self.name is not None:
            return self.name
        text = short.label if (short := as_sum(self.matrix, q)) else "a matrix"
        if self.strength is None:
            return text
        factor = repr(self.strength) if isinstance(self.strength, Disorder) else "f(i)"
        return f"{factor} ({text})" if " " in text else f"{factor} {text}"

    def description(self) -> Any:
        """Of the strength, for JSON."""
        if isinstance(self.strength, dict):
            return [[site, x.real, x.imag] for site, x in sorted(self.strength.items())]
        if isinstance(self.strength, Disorder):
            return dataclasses.asdict(self.strength)
        return self.strength and "function"

    @classmethod
    def rebuilt(cls, matrix: Array, about: Any) -> Term:
        if isinstance(about, list):
            return cls(matrix, {site: complex(x, y) if y else x for site, x, y in about})
        if isinstance(about, dict):
            return cls(matrix, replace(Disorder(**about), numbers=tuple(about["numbers"])))
        return cls(matrix, about and _absent)


@dataclass(frozen=True, eq=False)
class Terms:
    """What `term` returns. These add, subtract and multiply by numbers."""

    terms: tuple[Term, ...]
    __array_ufunc__ = None  # so that a NumPy number times this comes here

    def __add__(self, other: Terms | int) -> Terms:
        if isinstance(other, Terms):
            return Terms(self.terms + other.terms)
        return self if isinstance(other, int) and other == 0 else NotImplemented  # as `sum` starts

    __radd__ = __add__

    def __mul__(self, factor: complex) -> Terms:
        factor = _number("a factor of a term", factor)
        return Terms(tuple(replace(x, matrix=factor * x.matrix) for x in self.terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Terms:
        return self * (1 / _number("a divisor of a term", divisor))

    def __neg__(self) -> Terms:
        return self * -1

    def __sub__(self, other: Terms) -> Terms:
        return self + -other

    def __repr__(self) -> str:
        return " + ".join(f"term({x.label(x.q or len(x.matrix))})" for x in self.terms)


def term(
    operator: OperatorLike,
    strength: Strength = 1.0,
    q: int | None = None,
    *,
    name: str | None = None,
) -> Terms:
    """Σ_i strength(i) x the operator on the sites from i on. Terms add with +.

    Args:
        operator: Pauli text such as "XIZ", another name, or a matrix on one or more sites.
        strength: A number, {site: value} with 0 elsewhere, a function of the site, or one of
            `qh.disorder`.
        q: The number of states on a site, where the sizes of the matrices leave it open.
        name: What titles call this term.

    >>> import qhcg_tn as qh
    >>> term("XX + YY") + term("Z", qh.disorder.uniform(-5, 5))
    term(XX + YY) + term(uniform(-5, 5) Z)
    """
    q = implied_q([operator]) if q is None and has_sites(operator) else q
    matrix = as_matrix("operator", operator, q)
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be text, got {name!r:.60}")
    if isinstance(strength, Mapping):
        by_site = {
            checks.whole_number("each site of strength", site): _number(f"strength[{site}]", value)
            for site, value in strength.items()
        }
        return Terms((Term(matrix, by_site, q, name),))
    if callable(strength):
        return Terms((Term(matrix, strength, q, name),))
    factor = _number("strength, unless it is a dict or a function of the site,", strength)
    return Terms((Term(factor * matrix, None, q, name),))


PIECES.update(term=term, terms=lambda terms: sum(terms), uniform=uniform, normal=normal)


def read_terms(request: Request, text: str) -> list[Recipe]:
    """Terms between semicolons, each of which may begin with uniform(a, b) or normal(a, b)."""
    return [_read_term(request, item.strip()) for item in text.split(";")]


def read_sum(request: Request, text: str) -> object:
    """As `read_terms`, but added up. A lone plain term on one or two sites stays as it is."""
    terms, q = read_terms(request, text), request.q
    operator, strength = terms[0].arguments["operator"], terms[0].arguments["strength"]
    is_plain = isinstance(operator, str) or q is None or len(operator) <= q * q
    if len(terms) == 1 and strength == 1 and is_plain:
        return operator
    return Recipe("terms", {"terms": terms})


def _read_term(request: Request, text: str) -> Recipe:
    strength: object = 1.0
    if found := _DISORDER.fullmatch(text):
        kind, *values, text = (part.strip() for part in found.groups())
        keys = ("low", "high") if kind == "uniform" else ("mean", "deviation")
        strength = Recipe(kind, {key: number(key, x) for key, x in zip(keys, values, strict=True)})
    return Recipe("term", {"operator": request.matrix(text), "strength": strength, "q": request.q})


def common_q(terms: Iterable[Term]) -> int:
    """The q that the terms state, or else the only one for which they couple any sites."""
    terms = list(terms)
    sizes, stated = {len(x.matrix) for x in terms}, {x.q for x in terms if x.q is not None}
    roots = {round(min(sizes) ** (1 / n)) for n in range(1, min(sizes).bit_length())}
    possible = [q for q in sorted(stated or roots) if q > 1 and all(_is_power(x, q) for x in sizes)]
    coupling = [q for q in possible if q < max(sizes)] or possible
    if len(stated) > 1 or len(coupling) != 1:
        found = f"q = {sorted(stated)}" if stated else "no q"
        raise ValueError(
            f"terms must have one q, which term(..., q=) can state; got {found}, and matrices of "
            f"the sizes {sorted(sizes)}"
        )
    q = check_local_dimension(coupling[0])
    if max(sizes) > max(MOST_STATES, q * q):
        raise ValueError(
            f"a term on three or more sites may have {MOST_STATES} states, which is six qubits; "
            f"got one with {max(sizes)}"
        )
    return q


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """With one term for each width and strength, the widest first, and without zeros."""
    found: dict[tuple[int, int], Term] = {}
    for new in terms:
        if (old := found.get(key := (len(new.matrix), id(new.strength)))) is not None:
            new = replace(new, matrix=old.matrix + new.matrix)
        found[key] = new
    nonzero = [x for x in found.values() if x.matrix.any()]
    return tuple(sorted(nonzero, key=lambda x: -len(x.matrix)))


def _is_power(size: int, q: int) -> bool:
    return q ** round(math.log(size, q)) == size


def _number(name: str, value: object) -> complex:
    try:
        array = checks.numeric_array(name, value)
    except TypeError:
        array = np.zeros(0)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be a finite number, got {value!r:.60}")
    return checks.real_if_possible(array).item()
