"""SciPy's LAPACK, called so that other threads go on meanwhile, which its own wrappers do not allow."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address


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
    values, work, indices = (
        np.empty(n, "f4"),
        np.empty(1 + 64 * n + 2 * n * n, "f4"),
        np.empty(3 + 5 * n, np.intc),
    )
    call("ssyevd", b"V", b"L", n, vectors, n, values, work, len(work), indices, len(indices))
    return values, vectors


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular W with W Wᵀ = matrix⁻¹, of a positive definite matrix, which is overwritten."""
    n, factor = len(matrix), np.ascontiguousarray(matrix, float)
    call("dpotrf", b"L", n, factor, n)
    call("dtrtri", b"L", b"N", n, factor, n)
    return np.triu(factor)
