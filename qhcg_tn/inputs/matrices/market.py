"""Matrix Market files. SciPy reads them, after checks on what it would let pass."""

import io
import re

import scipy.io

from ...support.aliases import Array
from .archives import check_dense_size

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (real|complex|integer|pattern) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_INDEX = "[0-9]{1,18}"
_REAL = r"-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?"
_VALUES = {"real": [_REAL], "complex": [_REAL, _REAL], "integer": ["-?" + _INDEX], "pattern": []}


def read(text: str) -> Array:
    """The dense matrix of a file in coordinate or array form."""
    lines = [" ".join(line.split()) for line in text.lower().split("\n")]
    first = next(number for number, line in enumerate(lines, 1) if line)
    if not (banner := _BANNER.fullmatch(lines[first - 1])):
        raise ValueError(
            f"line {first}: expected a banner such as '%%MatrixMarket matrix array real general', "
            f"got {lines[first - 1]!r:.60}"
        )
    layout, field, symmetry = banner.groups()
    data = [(number, line) for number, line in enumerate(lines, 1) if line and line[0] != "%"]
    if not data:
        raise ValueError(f"line {first}: expected the sizes after this banner, got nothing")
    is_sparse = layout == "coordinate"
    place = [_INDEX, _INDEX] if is_sparse else []
    _check_fields(data[:1], [_INDEX] * (3 if is_sparse else 2), "the sizes")
    _check_fields(data[1:], place + _VALUES[field], f"one {field} entry")
    size, columns, *declared = map(int, data[0][1].split())
    if size != columns or size < 2:
        raise ValueError(f"line {data[0][0]}: expected a square matrix, got {size} x {columns}")
    stored = {"general": size**2, "skew-symmetric": size * (size - 1) // 2}
    count = declared[0] if is_sparse else stored.get(symmetry, size * (size + 1) // 2)
    if count != len(data) - 1:
        raise ValueError(f"line {data[0][0]}: expected {count} entries, got {len(data) - 1}")
    if is_sparse:
        _check_places(data[1:], size, symmetry)
    check_dense_size(size, size)
    clean = [f"%%MatrixMarket matrix {layout} {field} {symmetry}", *(line for _, line in data), ""]
    matrix = scipy.io.mmread(io.BytesIO("\n".join(clean).encode()))
    return matrix.toarray() if is_sparse else matrix


def _check_fields(lines: list[tuple[int, str]], fields: list[str], what: str) -> None:
    """SciPy stops at the first character that it does not know, and so reads `1,5` as 1."""
    pattern = re.compile(" ".join(fields))
    for number, line in lines:
        if not pattern.fullmatch(line):
            raise ValueError(
                f"line {number}: expected {what} as {len(fields)} plain numbers, got {line!r:.60}"
            )


def _check_places(lines: list[tuple[int, str]], size: int, symmetry: str) -> None:
    """SciPy adds repeated entries, which doubles a symmetric matrix that is listed in full."""
    seen: dict[tuple[int, ...], int] = {}
    for number, line in lines:
        place = tuple(map(int, line.split()[:2]))
        if min(place) < 1 or max(place) > size:
            raise ValueError(f"line {number}: expected indices from 1 to {size}, got {place}")
        earlier = seen.setdefault(place if symmetry == "general" else tuple(sorted(place)), number)
        if earlier != number:
            raise ValueError(f"line {number}: line {earlier} already sets the entry {place}")
