"""Names for the kinds of argument that public functions take."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, Union

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from quimb.tensor import MatrixProductOperator, MatrixProductState
    from scipy.sparse import sparray


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def toarray(self) -> NDArray[Any]: ...


class QutipOperator(Protocol):
    def full(self) -> NDArray[Any]: ...


class CirqGate(Protocol):
    def _unitary_(self) -> object: ...


class StimOperator(Protocol):
    def to_unitary_matrix(self, *, endian: Literal["little", "big"]) -> NDArray[Any]: ...


class TenpyArray(Protocol):
    def to_ndarray(self) -> NDArray[Any]: ...


class Layered(Protocol):
    """What the functions of `qh.circuits` return."""

    @property
    def length(self) -> int | None: ...


class HasData(Protocol):
    """A `Run`, as the layers below it see it."""

    @property
    def data(self) -> xr.Dataset: ...


Array: TypeAlias = NDArray[Any]
DenseOrSparse: TypeAlias = Union[Array, "sparray"]
MatrixLike: TypeAlias = (
    ArrayLike | SparseMatrix | QutipOperator | CirqGate | StimOperator | TenpyArray
)
CircuitLike: TypeAlias = MatrixLike | Callable[[int, int], MatrixLike] | Layered | os.PathLike[str]
OperatorLike: TypeAlias = Union[MatrixLike, "MatrixProductOperator"]
StateLike: TypeAlias = Union[MatrixLike, Callable[[int], MatrixLike], "MatrixProductState"]
Integers: TypeAlias = int | np.integer | Iterable[int] | Array | xr.DataArray
Reals: TypeAlias = float | Iterable[float] | Array | xr.DataArray
Cut: TypeAlias = int | Literal["max"] | None  # None is the central cut
PathLike: TypeAlias = str | os.PathLike[str]
RunLike: TypeAlias = HasData | xr.Dataset
Runs: TypeAlias = RunLike | Sequence[RunLike] | Mapping[Any, RunLike]
AxesRow: TypeAlias = Sequence["Axes"] | Array
# A result with the shape of the arguments. A union would make every caller narrow it first.
ScalarOrArray: TypeAlias = Any
