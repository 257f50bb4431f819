"""Gates that permute the two-site states, and their classes.

A class holds the gates that differ only by a relabelling of the states on each sublattice, or by a
reflection. They have the same operator Schmidt ranks.
"""

from __future__ import annotations

import functools
import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import resources
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse

from ...support import checks
from ...support.aliases import Array, Integers
from ...support.rounding import ENTRY_ROUNDING
from ..operators.dimensions import is_power
from ..operators.matrices import optional_q
from ..text.reading import number
from ..text.recipes import ParsedName, named
from .unitaries import Gate

Rule: TypeAlias = Mapping[Any, Any] | Callable[..., Sequence[int]]


def _numbers_for(key: str, each: str) -> Callable[[ParsedName], dict[str, Any]]:
    """The reader of a name such as "xxc:1,2", whose list of numbers is the argument `key`."""
    return lambda parsed: {key: [number(each, x) for x in re.split(r"[,\s]+", parsed.listed)]}


_read_images = _numbers_for("images", "each image")


@named("from_permutation", read=_read_images, typeset=lambda x: f"a permutation ({x.listed})")
def from_permutation(images: Integers | str | Rule, *, q: int | None = None) -> Array:
    """The gate that sends basis state i to images[i], where |a, b> is state q a + b.

    Args:
        images: A list or a dict of all q² images. The list may be text, with spaces or commas
            between its numbers, as in the atlas. A rule is a dict or a function from (a, b) to
            (a', b'). With q^k images, the gate is on k sites, for `circuits.staggered`.
        q: The number of states of a site. Only a function needs it.

    >>> from_permutation([0, 2, 1, 3]).argmax(axis=0)
    array([0, 2, 1, 3])
    >>> from_permutation(lambda a, b: (a, (a + b) % 2), q=2).argmax(axis=0)
    array([0, 1, 3, 2])
    """
    q = optional_q(q)
    if callable(images) and not isinstance(images, Iterable):  # SymPy's Permutation is both
        images = _tabulated(images, q)
    if isinstance(images, Mapping):
        images = _numbered(images, q)
    if isinstance(images, str):
        images = [number("each image", x) for x in re.split(r"\s*,\s*|\s+", images.strip())]
    listed = checks.whole_numbers("images", checks.as_list(images, "images"), low=0)
    if listed.ndim != 1 or len(listed) < 4 or sorted(listed) != list(range(len(listed))):
        raise ValueError(f"images must list each of 0 to q² - 1 once, got {listed.tolist()!r:.80}")
    if q is not None and (len(listed) == q or not is_power(len(listed), q)):
        raise ValueError(f"images must number {q}^k with k >= 2 for q = {q}, got {len(listed)}")
    checks.fits_in_memory("this gate", 16 * len(listed) ** 2, "choose a smaller q")
    return np.eye(len(listed))[:, listed].copy()


def _tabulated(rule: Callable[..., object], q: int | None) -> dict[tuple[int, ...], object]:
    signature = inspect.signature(rule)
    positional = (x for x in signature.parameters.values() if x.kind <= x.POSITIONAL_OR_KEYWORD)
    width = sum(x.default is x.empty for x in positional)
    if q is None or width < 2:
        raise TypeError(
            "images, as a function, needs q and an argument for each site, as in "
            f"from_permutation(lambda a, b: (b, a), q=3); got one of {signature} and q = {q}"
        )
    checks.fits_in_memory("this gate", 16 * q ** (2 * width), "choose a smaller q")
    return {state: rule(*state) for state in itertools.product(range(q), repeat=width)}


def _numbered(rule: Mapping[Any, Any], q: int | None) -> list[int]:
    """The list of images, from a dict between the states' numbers or between their tuples."""
    first = next(iter(rule), None)
    states: Sequence[object] = range(len(rule))
    if isinstance(first, tuple) and len(first) > 1:
        q = q or max(2, round(len(rule) ** (1 / len(first))))
        # One more than are given is enough to find one that is missing.
        every = itertools.product(range(min(q, len(rule) + 1)), repeat=len(first))
        states = list(itertools.islice(every, len(rule) + 1))
    numbers = {state: n for n, state in enumerate(states)}
    if odd := [x for x in (*states, *rule) if x not in rule or x not in numbers]:
        raise ValueError(
            "images must have a key for each state, such as 1 or (0, 1), even if it stays put; "
            f"got {'the extra key' if odd[0] in rule else 'none for'} {odd[0]!r:.60}"
        )
    images = []
    for state in states:
        given = checks.as_list(rule[state], f"the image of {state}")
        image = tuple(given) if len(given) != 1 else given[0]
        if not all(map(np.isscalar, given)) or image not in numbers:
            raise ValueError(
                f"images must send each state to a different one of {states[0]} to {states[-1]}, "
                f"got {state} -> {rule[state]!r:.60}"
            )
        images.append(numbers.pop(image))
    return images


@named("xxc", read=_numbers_for("sizes", "each size"))
def xxc(sizes: Integers) -> Array:
    """The XXC gate: two states of one kind stay put, and two of different kinds are swapped.

    The states are numbered kind by kind, in these `sizes`. The hardcore gas is xxc([1, q - 1]).

    >>> xxc([1, 2]).argmax(axis=0)
    array([0, 3, 6, 1, 4, 5, 2, 7, 8])
    """
    listed = checks.whole_numbers("sizes", checks.as_list(sizes, "sizes"), low=1)
    if listed.ndim != 1 or len(listed) < 2:
        raise ValueError(f"sizes must list two or more kinds, got {listed.tolist()!r:.80}")
    q = sum(listed.tolist())
    checks.fits_in_memory("this gate", 16 * q**4, "choose smaller sizes")
    kind, (left, right) = np.repeat(np.arange(len(listed)), listed), np.divmod(np.arange(q * q), q)
    return from_permutation(np.where(kind[left] == kind[right], left * q + right, right * q + left))


@named("square_root", "the square-root gate")
def square_root() -> Array:
    """An integrable gate at q = 4 whose rank grows exponentially, and the OSEE of E^20 as √t.

    With state 2s + a and bits modulo 2, it sends |s, a; τ, b> to |τ, a + (s + τ) b; s, b>. The √t
    law is attributed to arXiv:2609.39401; the times that an MPO reaches cannot confirm it.
    """
    s, a, tau, b = np.indices((2,) * 4).reshape(4, -1)
    return from_permutation(8 * tau + 4 * (a ^ (s ^ tau) & b) + 2 * s + b)


def slow_classes() -> pd.DataFrame:
    """The classes of permutation gates at q = 3 whose rank grows slowly, from `qhcg atlas`."""
    with resources.files(__package__).joinpath("slow_classes.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", index_col="class")


def images_of(gate: Gate) -> Array | None:
    """Where a unitary sends each basis state, if it only permutes them, rounding aside."""
    listed = scipy.sparse.csc_array(gate, copy=True)
    listed.data[abs(listed.data) <= ENTRY_ROUNDING] = 0
    listed.eliminate_zeros()
    only_ones = (abs(listed.data - 1) <= ENTRY_ROUNDING).all()
    return listed.indices.astype(np.int64) if only_ones else None


def mirror_image(images: tuple[int, ...]) -> tuple[int, ...]:
    """The gate with its two sites exchanged."""
    q = math.isqrt(len(images))
    swap = np.arange(q * q).reshape(q, q).T.ravel()
    return tuple(swap[np.array(images)[swap]].tolist())


def relabelled(images: tuple[int, ...]) -> Array:
    """U -> (a ⊗ b) U (b⁻¹ ⊗ a⁻¹) as rows of images. These keep the rank on each sublattice."""
    relabellings = _relabellings(math.isqrt(len(images)))[::2]  # those without the reflection
    return np.array([after[np.array(images)[before]] for before, after in relabellings])


def members(images: Array) -> Array:
    """The gates in a permutation's class, as rows of images."""
    relabellings = _relabellings(math.isqrt(len(images)))
    return np.unique([after[images[before]] for before, after in relabellings], axis=0)


def classes(q: int) -> tuple[Array, Array]:
    """The first member and the size of every class."""
    gates = np.array(list(itertools.permutations(range(q * q))), np.int8)
    places = (q * q) ** np.arange(q * q)[::-1]
    codes = (after[gates[:, before]] @ places for before, after in _relabellings(q))
    first, sizes = np.unique(functools.reduce(np.minimum, codes), return_counts=True)
    return first[:, None] // places % (q * q), sizes


def obeys_braid_relation(gates: Array) -> Array:
    """Whether U₁₂ U₂₃ U₁₂ = U₂₃ U₁₂ U₂₃, for each gate given as a row of images."""
    q = math.isqrt(gates.shape[1])
    states = np.arange(q**3)
    left = gates[:, states // q] * q + states % q
    right = states // q**2 * q**2 + gates[:, states % q**2]

    def three(outer: Array, middle: Array) -> Array:
        return np.take_along_axis(outer, np.take_along_axis(middle, outer, 1), 1)

    return (three(left, right) == three(right, left)).all(axis=1)


@functools.cache
def _relabellings(q: int) -> list[tuple[Array, Array]]:
    """The permutations (before, after) of U -> (a ⊗ b) U (b⁻¹ ⊗ a⁻¹), for all a and b.

    Each pair is followed by the one that also exchanges the two sites.
    """
    states = np.arange(q * q).reshape(q, q)
    mirror, found = states.T.ravel(), []
    for a, b in itertools.product(itertools.permutations(range(q)), repeat=2):
        before, after = states[np.ix_(b, a)].ravel().argsort(), states[np.ix_(a, b)].ravel()
        found += [(before, after), (mirror[before], after[mirror])]
    return found
