"""Kernels on flat arrays, real or complex. Sums run in fixed blocks, so threads do not change their order."""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import kernel, routine, serial, subroutine

PARTS = 32  # into which a sum is cut for the threads
CANCELLATION = 1e-5  # a difference of squared norms this much smaller than they are has lost too many digits


class Voxels(NamedTuple):
    """A sparse array: the first `used[0]` ascending flat indices, and their values."""

    where: np.ndarray
    values: np.ndarray
    used: np.ndarray


def empty_voxels(capacity: int, dtype: np.dtype) -> Voxels:
    return Voxels(np.empty(capacity, np.uint32), np.empty(capacity, dtype), np.zeros(1, np.int64))


@subroutine
def span(size: Any, part: int) -> tuple[np.uint64, np.uint64]:
    """The bounds of one of PARTS parts. Unsigned indices need no wraparound test, so loops vectorise."""
    step = (size + 64 * PARTS - 1) // (64 * PARTS) * 64
    first = np.int64(part) * step  # the parallel builds count parts unsigned
    return np.uint64(min(size, first)), np.uint64(min(size, first + step))


@serial
def total(partial_sums: np.ndarray) -> float:
    result = 0.0
    for part in range(partial_sums.size):
        result += partial_sums[part]
    return result


@subroutine
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def rescale(x: np.ndarray, factor: float) -> None:
    for i in prange(x.size):
        x[i] *= factor


@kernel
def sum_squares(x: np.ndarray, partial_sums: np.ndarray) -> None:
    for part in prange(PARTS):
        first, last = span(x.size, part)
        partial = 0.0
        for i in range(first, last):
            partial += square(x[i])
        partial_sums[part] = partial


@routine
def squared_norm(x: np.ndarray, partial_sums: np.ndarray) -> float:
    sum_squares(x, partial_sums)
    return total(partial_sums)


@kernel
def gather(dense: np.ndarray, where: np.ndarray, out: np.ndarray) -> None:
    """out = dense[where]: P_SUPP, when `where` lists the support."""
    for i in prange(where.size):
        out[i] = dense[where[i]]


@kernel
def scatter(dense: np.ndarray, where: np.ndarray, factor: float, values: np.ndarray) -> None:
    """dense[where] = factor·values."""
    for i in prange(where.size):
        dense[where[i]] = factor * values[i]


@serial
def add_voxels(dense: np.ndarray, factor: float, voxels: Voxels) -> None:
    for i in range(voxels.used[0]):
        dense[voxels.where[i]] += factor * voxels.values[i]


@serial
def replace_voxels(old: Voxels, new: Voxels) -> float:
    """Copy `new` over `old`, and return the squared distance between the two."""
    distance, i, old_count = 0.0, 0, old.used[0]
    for j in range(new.used[0]):
        while i < old_count and old.where[i] < new.where[j]:
            distance += square(old.values[i])
            i += 1
        if i < old_count and old.where[i] == new.where[j]:
            distance += square(old.values[i] - new.values[j])
            i += 1
        else:
            distance += square(new.values[j])
    for rest in range(i, old_count):
        distance += square(old.values[rest])
    for j in range(new.used[0]):
        old.where[j], old.values[j] = new.where[j], new.values[j]
    old.used[0] = new.used[0]
    return distance
