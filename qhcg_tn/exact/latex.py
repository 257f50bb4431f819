"""Matrices whose entries are one-site operators, as LaTeX."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse

from ..support.aliases import Array, DenseOrSparse
from ..support.rounding import ENTRY_ROUNDING, small_fraction


def blocks(
    name: str, array: DenseOrSparse, row_levels: Array | None, column_levels: Array | None
) -> Iterator[str]:
    """An equation for each block that is not zero. Its levels take the place of %s in the name.

    The entry (i, j) is Σ array[r, s, i, j] E^rs, or a number if r and s have only one value.
    """
    q, _, height, width = array.shape
    (entries := scipy.sparse.coo_array(array, copy=True)).sum_duplicates()
    cells: dict[tuple[int, int], str] = defaultdict(str)
    for r, s, i, j, value in sorted(zip(*entries.coords, entries.data, strict=True)):
        if value:
            cells[i, j] += _term(value, f"E^{{{r}{',' * (q > 10)}{s}}}" * (q > 1))
    rows = np.full(height, -1) if row_levels is None else row_levels
    columns = np.full(width, -1) if column_levels is None else column_levels
    for m, n in sorted({(rows[i], columns[j]) for i, j in cells or [(0, 0)]}):
        down, across = (np.flatnonzero(x).tolist() for x in (rows == m, columns == n))
        table = (" & ".join(cells.get((i, j), "0").lstrip("+") for j in across) for i in down)
        matrix = environment("array", table, "{" + "c" * len(across) + "}")
        levels = ",".join(str(x) for x in dict.fromkeys((m, n)) if x >= 0)
        yield name % (levels and f"^{{({levels})}}") + rf" &= \left({matrix}\right)"


def environment(name: str, rows: Iterable[str], argument: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{argument}", " \\\\\n".join(rows), rf"\end{{{name}}}"])


def _term(value: complex, symbol: str) -> str:
    """The value times the symbol, with its sign."""
    parts = []
    for part, unit in ((value.real, ""), (value.imag, "i")):
        if (size := abs(float(part))) > ENTRY_ROUNDING * abs(value):
            digits, _, power = f"{size:.12g}".partition("e")
            if power:
                digits += rf" \cdot 10^{{{int(power)}}}"
            elif len(digits) > 10 and (exact := small_fraction(size)) and exact.denominator > 1:
                digits = rf"\tfrac{{{exact.numerator}}}{{{exact.denominator}}}"
            parts.append("+-"[int(part < 0)] + ("" if digits == "1" and unit else digits) + unit)
    number = parts[0] if len(parts) == 1 else f"+({''.join(parts).lstrip('+')})"
    return (number[0] if number[1:] == "1" and symbol else number) + symbol
