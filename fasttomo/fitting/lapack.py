"""SciPy's BLAS and LAPACK, from Python and from kernels, without the GIL, which its own wrappers keep."""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LOWER, LEFT, PLAIN, TRANSPOSED = b"LLNT"  # Fortran's options, as the numbers of their letters


class Routines(NamedTuple):
    """Addresses for `fortran`. To those a matrix's rows are columns, so LOWER is our upper triangle."""

    ssymm: int
    ssyrk: int
    strsm: int
    spotrf: int


@cache
def routines() -> Routines:
    libraries = ("blas", "blas", "blas", "lapack")
    pairs = zip(libraries, Routines._fields, strict=True)
    return Routines(*(get_cython_function_address(f"scipy.linalg.cython_{a}", name) for a, name in pairs))


@intrinsic
def fortran(_: Any, address: Any, arguments: Any) -> Any:
    """Call a routine in single precision on a tuple of arrays, whole numbers and real ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                narrow = types.float32 if isinstance(kind, types.Float) else types.int32
                pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, narrow))
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)

    return types.void(address, arguments), emit


@cache
def routine(name: str, arguments: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def call(name: str, *arguments: bytes | int | np.ndarray) -> None:
    """Fortran takes every argument by its address, and the status last."""
    arrays = [
        np.array(each, np.intc if isinstance(each, int) else None, copy=None) for each in (*arguments, 0)
    ]
    routine(name, len(arrays))(*(each.ctypes.data for each in arrays))
    if arrays[-1]:
        raise np.linalg.LinAlgError(f"{name} failed with status {arrays[-1]}")


def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a symmetric matrix, in single precision: the values, rising, and the vectors as rows."""
    n, vectors = len(matrix), np.array(matrix, "f4", order="C")
    values = np.empty(n, "f4")
    work = np.empty(1 + 64 * n + 2 * n * n, "f4")
    indices = np.empty(3 + 5 * n, np.intc)
    call("ssyevd", b"V", b"L", n, vectors, n, values, work, len(work), indices, len(indices))
    return values, vectors


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular W with W Wᵀ = matrix⁻¹, of a positive definite matrix, which is overwritten."""
    n, factor = len(matrix), np.ascontiguousarray(matrix, float)
    call("dpotrf", b"L", n, factor, n)
    call("dtrtri", b"L", b"N", n, factor, n)
    return np.triu(factor)
