"""SciPy's BLAS and LAPACK, for compiled code.

Each routine takes one tuple with Fortran's arguments in Fortran's order, and its first array picks
the precision. A complex number stands for a scalar of that array's type. Arrays are in C order,
which Fortran sees as the transpose.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...support.linalg import routine_address

PLAIN, ADJOINT, LOWER, RIGHT_SIDE, LEFT_SIDE, FROM_UNIT = (np.uint8(ord(x)) for x in "NCLRLI")
ONE, ZERO = 1 + 0j, 0j
_PREFIXES = {types.float32: "s", types.float64: "d", types.complex64: "c", types.complex128: "z"}


def _routine(library: str, real_name: str, complex_name: str | None = None) -> Any:
    symbols = {}
    for dtype, prefix in _PREFIXES.items():
        name = prefix + (complex_name or real_name if prefix in "cz" else real_name)
        symbols[dtype] = f"qhcg_tn_{name}"
        address = routine_address(library, name)
        llvmlite.binding.add_symbol(symbols[dtype], address)  # by name, so that it can be cached

    def call(typing_context: Any, arguments: Any) -> Any:
        dtype = next(kind.dtype for kind in arguments if isinstance(kind, types.Array))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            items = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
            pointers = [_pointer(context, builder, kind, item, dtype) for kind, item in items]
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            function = cgutils.get_or_insert_function(builder.module, shape, symbols[dtype])
            builder.call(function, [builder.bitcast(p, cgutils.voidptr_t) for p in pointers])
            return context.get_dummy_value()

        return types.none(arguments), generate

    return intrinsic(call)


def _pointer(context: Any, builder: Any, kind: Any, value: Any, dtype: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer):
        wanted = types.uint8 if kind == types.uint8 else types.intc
    else:
        wanted = getattr(dtype, "underlying_float", dtype)
        wanted = dtype if isinstance(kind, types.Complex) else wanted
    if isinstance(kind, types.Complex) and not isinstance(wanted, types.Complex):
        kind, value = kind.underlying_float, builder.extract_value(value, 0)
    return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))


gemm = _routine("blas", "gemm")  # a product
gemv = _routine("blas", "gemv")  # a product with a vector
trsm = _routine("blas", "trsm")  # a division by a triangular matrix
herk = _routine("blas", "syrk", "herk")  # a Gram matrix
potrf = _routine("lapack", "potrf")  # Cholesky's factor
pstrf = _routine("lapack", "pstrf")  # the same with pivots, which stops at the rank
hetrd = _routine("lapack", "sytrd", "hetrd")  # a Hermitian matrix in tridiagonal form
stedc = _routine("lapack", "stedc")  # the eigenvectors of that form
unmtr = _routine("lapack", "ormtr", "unmtr")  # those vectors in the original basis
