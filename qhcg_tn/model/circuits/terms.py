"""Sums of local terms, whose strengths may depend on the site."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ...support import checks
from ...support.aliases import Array, OperatorLike
from ...support.notices import warn
from ...support.rounding import ENTRY_ROUNDING
from ...support.spelling import for_stdout
from ..gates.unitaries import width_of
from ..operators.arguments import warn_if_of_time
from ..operators.captions import as_sum
from ..operators.dimensions import Legs, is_power, legs_of, q_of, readings
from ..operators.matrices import as_matrix, check_local_dimension, has_sites, implied_q
from ..text.paulis import is_bare_sum
from ..text.reading import number
from ..text.recipes import PIECES, ParsedName, Recipe
from .circuit import not_stored
from .disorder import Disorder, normal, uniform

Strength: TypeAlias = complex | Mapping[int, complex] | Callable[[int], complex]
MOST_STATES = 64  # rows of a term on three or more sites; its superoperator has 64² rows
_DISORDER = re.compile(r"(uniform|normal)\s*\(([^(),]*),([^(),]*)\)\s*\*?(.*)", re.DOTALL)
_DRIVES = " For a drive, make a qh.circuits.sequence of one Hamiltonian for each stretch of time."


def _absent(site: int) -> complex:
    """Stands in for a strength that was a function, in a run that was read from a file."""
    raise not_stored("a strength in this run's circuit is a Python function")


@dataclass(frozen=True, eq=False)
class Term:
    """Σ_i strength(i) x matrix, on the sites from i on.

    Attributes:
        strength: None if it is uniform. A constant factor is then part of the matrix.
        q: The number of states of a site, if the user or the operator stated it.
        legs: The dimensions of the sites, if the user's object had any, such as QuTiP's `dims`.
    """

    matrix: Array
    strength: dict[int, complex] | Callable[[int], complex] | None = None
    q: int | None = None
    name: str | None = None
    legs: Legs = ()

    @property
    def is_opaque(self) -> bool:
        return callable(self.strength) and not isinstance(self.strength, Disorder)

    def on(self, site: int) -> complex:
        """The strength on a site."""
        if isinstance(self.strength, Disorder):
            return _number(f"{self.strength!r} on site {site}", self.strength.at(site))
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
        """The strength in a form that JSON can hold. `rebuilt` reads it."""
        if isinstance(self.strength, dict):
            return [[site, x.real, x.imag] for site, x in sorted(self.strength.items())]
        if isinstance(self.strength, Disorder):
            return asdict(self.strength)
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
    __array_ufunc__ = None  # so that a NumPy number times this calls __rmul__

    def __add__(self, other: Terms | int) -> Terms:
        if isinstance(other, Terms):
            return Terms(self.terms + other.terms)
        return self if isinstance(other, int) and other == 0 else NotImplemented  # as `sum` starts

    __radd__ = __add__

    def __mul__(self, factor: complex) -> Terms:
        factor = _number("a factor of a term", factor)
        return Terms(tuple(replace(x, matrix=_scaled(factor, x.matrix)) for x in self.terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Terms:
        return self * (1 / _number("a divisor of a term", divisor))

    def __neg__(self) -> Terms:
        return self * -1

    def __sub__(self, other: Terms) -> Terms:
        return self + -other

    def __repr__(self) -> str:
        return for_stdout(" + ".join(f"term({x.label(x.q or len(x.matrix))})" for x in self.terms))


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
            `qh.disorder`. It never depends on the time.
        q: The number of states on a site, where a plain matrix leaves it open.
        name: What titles call this term.

    >>> import qhcg_tn as qh
    >>> term("XX + YY") + term("Z", qh.disorder.uniform(-5, 5))
    term(XX + YY) + term(uniform(-5, 5) Z)
    """
    q = implied_q([operator]) if q is None and has_sites(operator) else q
    matrix, legs = as_matrix("operator", operator, q), legs_of(operator)
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be text, got {name!r:.60}")
    if isinstance(strength, Mapping):
        by_site = {
            checks.whole_number("each site of strength", site): _number(f"strength[{site}]", value)
            for site, value in strength.items()
        }
        return Terms((Term(matrix, by_site, q, name, legs),))
    if callable(strength):
        warn_if_of_time("strength", strength, _DRIVES)
        return Terms((Term(matrix, strength, q, name, legs),))
    factor = _number("strength, unless it is a dict or a function of the site,", strength)
    return Terms((Term(_scaled(factor, matrix), None, q, name, legs),))


PIECES.update(term=term, terms=lambda terms: sum(terms), uniform=uniform, normal=normal)


def read_terms(parsed: ParsedName, text: str) -> list[Recipe]:
    """Terms between semicolons, each of which may begin with uniform(a, b) or normal(a, b)."""
    return [_read_term(parsed, item.strip()) for item in text.split(";")]


def read_sum(parsed: ParsedName, text: str) -> object:
    """As `read_terms`, but added up. A lone plain term on one or two sites stays as it is."""
    terms, q = read_terms(parsed, text), parsed.q
    operator, strength = terms[0].arguments["operator"], terms[0].arguments["strength"]
    is_plain = isinstance(operator, str) or q is None or len(operator) <= q * q
    if len(terms) == 1 and strength == 1 and is_plain:
        return operator
    return Recipe("terms", {"terms": terms})


def bracketed(text: str) -> str:
    """A term's text, with brackets around a sum that a random strength multiplies."""
    found = _DISORDER.fullmatch(text)
    if found is None or not is_bare_sum(found[4]):
        return text
    return f"{text[: found.start(4)].rstrip()} ({found[4].strip()})"


def _read_term(parsed: ParsedName, text: str) -> Recipe:
    strength: object = 1.0
    if (plain := bracketed(text)) != text:
        warn(
            f"In {text!r:.100} the random strength multiplies the whole sum, and not only its "
            f"first term. Write {plain!r:.100} to keep this reading, or end the random term with "
            "a semicolon, as in 'uniform(-5, 5) Z; 0.5 X'.",
            UserWarning,
        )
    if found := _DISORDER.fullmatch(text):
        kind, *values, text = (part.strip() for part in found.groups())
        keys = ("low", "high") if kind == "uniform" else ("mean", "deviation")
        strength = Recipe(kind, {key: number(key, x) for key, x in zip(keys, values, strict=True)})
    return Recipe("term", {"operator": parsed.matrix(text), "strength": strength, "q": parsed.q})


def infer_q(terms: list[Term]) -> tuple[int, tuple[int, ...], bool]:
    """The q of some terms, the other values that fit them, and whether q is only a guess.

    It follows the rule of `operators.dimensions`: a stated q, then the legs of the objects, then
    the sizes. Where only the sizes decide, it prefers a q for which some term couples two sites.
    """
    sizes, stated = {len(x.matrix) for x in terms}, {x.q for x in terms if x.q is not None}
    possible = [q for q in sorted(stated) or readings(sizes) if all(is_power(x, q) for x in sizes)]
    # An object with several legs settles q. One with a single leg only suggests it.
    certain = [q for q in possible if any(len(x.legs) > 1 and q_of(x.legs) == q for x in terms)]
    possible = certain or possible
    by_legs = [q for q in possible if any(q_of(x.legs) == q for x in terms)]
    best = by_legs or [q for q in possible if q < max(sizes)] or possible
    if len(stated) > 1 or not best or (len(best) > 1 and not by_legs):
        found = f"q = {sorted(stated)}" if stated else "no q"
        raise ValueError(
            f"terms must have one q, which term(..., q=) can state; got {found}, and matrices of "
            f"the sizes {sorted(sizes)}"
        )
    q = check_local_dimension(best[0])
    if max(sizes) > max(MOST_STATES, q * q):
        raise ValueError(
            f"a term on three or more sites may have {MOST_STATES} states, which is six qubits; "
            f"got one with {max(sizes)}"
        )
    others = tuple(x for x in possible if x != q and max(sizes) <= max(MOST_STATES, x * x))
    return q, others, bool(others) and not by_legs


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """The terms added up to one for each width and strength, widest first. Some may be zero."""
    found: dict[tuple[int, int], Term] = {}
    for new in terms:
        if (old := found.get(key := (len(new.matrix), id(new.strength)))) is not None:
            new = replace(new, matrix=old.matrix + new.matrix)
        found[key] = new
    return tuple(sorted(found.values(), key=lambda x: -len(x.matrix)))


def _scaled(factor: complex, matrix: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return checks.finite(f"a term times {factor:g}", factor * matrix)


def _number(name: str, value: object) -> complex:
    try:
        array = checks.numeric_array(name, value)
    except TypeError:
        array = np.zeros(0)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be a finite number, got {value!r:.60}")
    return checks.real_if_possible(array).item()


def all_commute(matrices: list[Array], q: int) -> bool:
    """Whether all terms commute with each other, at every relative shift.

    A commutator is bilinear, so all terms commute if two random linear combinations of them do.
    That is tested on a random vector, and the work is linear in the number of terms.
    """
    random = np.random.default_rng(0)
    firsts, seconds = _generic_sums(matrices, random), _generic_sums(matrices, random)
    for first, second in itertools.product(firsts, seconds):
        for shift in range(width_of(first, q)):
            skipped = q**shift
            vector = random.normal(size=max(len(first), skipped * len(second)))
            one_way = _applied(first, 1, _applied(second, skipped, vector))
            other_way = _applied(second, skipped, _applied(first, 1, vector))
            if np.linalg.norm(one_way - other_way) > ENTRY_ROUNDING * np.linalg.norm(vector):
                return False
    return True


def _generic_sums(matrices: Iterable[Array], random: np.random.Generator) -> list[Array]:
    """A random combination of the normalised matrices of each size, with a norm of order 1."""
    sums = []
    for size, group in itertools.groupby(sorted(matrices, key=len), key=len):
        scaled = [x / abs(x).max() for x in group]
        weights = random.uniform(1, 2, len(scaled)) * random.choice([-1, 1], len(scaled))
        total = sum(w * x / np.linalg.norm(x) for w, x in zip(weights, scaled, strict=True))
        sums.append(total * size**0.5 / np.linalg.norm(weights))
    return sums


def _applied(matrix: Array, skipped: int, vector: Array) -> Array:
    """(1 ⊗ matrix ⊗ 1) vector, where the first identity has the dimension `skipped`."""
    return (matrix @ vector.reshape(skipped, len(matrix), -1)).ravel()
