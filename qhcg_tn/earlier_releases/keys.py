"""The key under which release 0.1.0 stored a case whose circuit is a function.

Its file holds only the first gate, so this hash of all gates is the one way to recognise it.
"""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse

from ..mpo.chain import Chain, Scale
from ..mpo.svd.truncation import Truncation
from ..support import trees
from ..support.aliases import Array


def function_keys(
    description: trees.Tree,
    initial: Chain,
    truncation: Truncation,
    when: tuple[int, tuple[int, ...] | None],
    gates: Iterable[Array],
) -> Iterator[str]:
    """The possible keys of a stored run, whose number of steps and recorded times are `when`.

    The key hashed the `repr` of the chain's scale, so there is one for each type that it may have
    had. `gates` are the first gate, and then all gates of the light cone in order.
    """
    record, matrix = description["record"], description["operator"]
    renyi = record.get("renyi", {}).get("indices", ())
    cuts = record.get("spectra", {}).get("cuts", ())
    settings = (when[0], truncation, tuple(renyi), tuple(cuts), "weights" in record, when[1])
    probes = (record.get(name, {}).get("probe") for name in ("correlation", "otoc"))
    listed = list(map(_matrix, gates))
    fixed = repr(settings).encode() + b"".join([*listed[:1], *map(_matrix, (*probes, matrix))])
    arrays = (initial.basis, *(tensor.dense() for tensor in initial.tensors))
    chain = b"".join(_matrix(x.reshape(len(x), -1)) for x in arrays)
    factor = complex(initial.scale.factor)
    for spelling in (factor, factor.real, np.complex128(factor), np.float64(factor.real)):
        wide = repr(Scale(spelling, initial.scale.exponent)).encode() + chain
        content = fixed + (wide if matrix is None else b"") + b"".join(listed[1:])
        yield hashlib.sha256(content).hexdigest()[:24]


def _matrix(matrix: Array | None) -> bytes:
    listed = scipy.sparse.coo_array(np.zeros((1, 1)) if matrix is None else matrix)
    listed.sum_duplicates()
    integers, values = (listed.shape, listed.nnz, listed.coords), (listed.data + 0.0).astype("<c16")
    return b"".join(np.array(x, "<i8").tobytes() for x in integers) + values.tobytes()
