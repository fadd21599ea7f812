"""P_SYM as folding. The cell is the upper half of every mirrored axis, which determines a point of SYM."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import kernel
from fasttomo.engines.sets import Signs
from fasttomo.engines.vectors import square


class Mirrors(NamedTuple):
    """Tables indexed [axis, index along it]."""

    source: np.ndarray  # for each index of the grid, the index in the cell that it copies
    factor: np.ndarray  # and with which sign; 0 on the centre plane of an odd function
    image: np.ndarray  # for each index of the cell, the grid index of its mirror image (its own, if none)
    sign: np.ndarray  # of that image, one for each axis


def cell_slices(shape: tuple[int, ...], signs: Signs) -> tuple[slice, ...]:
    return tuple(slice(size // 2 if sign else 0, size) for size, sign in zip(shape, signs, strict=True))


def cell_shape(shape: tuple[int, ...], signs: Signs) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in cell_slices(shape, signs))


@lru_cache(maxsize=32)
def mirrors_of(shape: tuple[int, ...], signs: Signs, dtype: np.dtype) -> Mirrors:
    real = np.finfo(dtype).dtype
    source, images = np.zeros((2, 3, max(shape)), np.uint32)
    factor = np.ones(source.shape, real)
    for axis, (size, sign, part) in enumerate(zip(shape, signs, cell_slices(shape, signs), strict=True)):
        index = np.arange(size)
        image = index[::-1] if sign else index
        source[axis, :size] = np.maximum(index, image) - part.start
        images[axis, : size - part.start] = image[part]
        if sign < 0:
            factor[axis, :size] = np.sign(index - image)
    return Mirrors(source, factor, images, np.array([sign or 1 for sign in signs], real))


@kernel
def fold(u: np.ndarray, mirrors: Mirrors, cell: np.ndarray) -> None:
    """cell = the cell of P_SYM u: the signed mean over mirror images, exact if u is in SYM."""
    image, sign = mirrors.image, mirrors.sign
    for i in prange(cell.shape[0]):
        front, back = u[u.shape[0] - cell.shape[0] + np.int64(i)], u[image[0, i]]
        for j in range(cell.shape[1]):
            own_row, image_row = u.shape[1] - cell.shape[1] + j, image[1, j]
            a, b, c, d = front[own_row], front[image_row], back[own_row], back[image_row]
            for k in range(cell.shape[2]):
                own, other = np.uint64(u.shape[2] - cell.shape[2] + k), image[2, k]
                near = (a[own] + sign[2] * a[other]) + sign[1] * (b[own] + sign[2] * b[other])
                far = (c[own] + sign[2] * c[other]) + sign[1] * (d[own] + sign[2] * d[other])
                cell[i, j, k] = (near + sign[0] * far) * 0.125


@kernel
def add_unfolded(u: np.ndarray, weight: float, cell: np.ndarray, mirrors: Mirrors) -> None:
    """u += weight · the point of SYM that has this cell."""
    source, factor = mirrors.source, mirrors.factor
    for i in prange(u.shape[0]):
        for j in range(u.shape[1]):
            row, row_factor = cell[source[0, i], source[1, j]], weight * factor[0, i] * factor[1, j]
            for k in range(u.shape[2]):
                u[i, j, k] += row_factor * factor[2, k] * row[source[2, k]]


@kernel
def sum_asymmetry(u: np.ndarray, cell: np.ndarray, mirrors: Mirrors, slab_sums: np.ndarray) -> None:
    """‖u − the point of SYM that has this cell‖², slab by slab."""
    source, factor = mirrors.source, mirrors.factor
    for i in prange(u.shape[0]):
        power = 0.0
        for j in range(u.shape[1]):
            row, row_factor = cell[source[0, i], source[1, j]], factor[0, i] * factor[1, j]
            for k in range(u.shape[2]):
                power += square(u[i, j, k] - row_factor * factor[2, k] * row[source[2, k]])
        slab_sums[i] = power


def real_cell(u: np.ndarray, signs: Signs) -> np.ndarray | None:
    """The cell of u, if u is real and in SYM but for rounding."""
    if not any(signs) and np.isrealobj(u):
        return u
    cell, slab_sums = np.ascontiguousarray(folded(u, signs).real), np.empty(len(u))
    sum_asymmetry(u, cell, mirrors_of(u.shape, signs, u.dtype), slab_sums)
    return cell if slab_sums.sum() <= 1e-26 * np.square(cell).sum() else None


def folded(u: np.ndarray, signs: Signs) -> np.ndarray:
    cell = np.empty(cell_shape(u.shape, signs), u.dtype)
    fold(u, mirrors_of(u.shape, signs, u.dtype), cell)
    return cell


def unfolded(cell: np.ndarray, shape: tuple[int, ...], signs: Signs) -> np.ndarray:
    u = np.zeros(shape, cell.dtype)
    add_unfolded(u, 1.0, cell, mirrors_of(shape, signs, cell.dtype))
    return u


@dataclass(frozen=True, eq=False)
class Symmetric:
    """A point of SYM, held as the non-zero voxels of its cell: a few kilobytes after CP."""

    shape: tuple[int, ...]
    signs: Signs
    where: np.ndarray | None  # None: every voxel
    values: np.ndarray

    @classmethod
    def from_cell(cls, cell: np.ndarray, shape: tuple[int, ...], signs: Signs) -> "Symmetric":
        values = cell.ravel()
        if np.iscomplexobj(values) and not values.imag.any():
            values = values.real
        occupied = values != 0
        if 2 * np.count_nonzero(occupied) > values.size:
            return cls(shape, signs, None, np.ascontiguousarray(values))
        where = np.flatnonzero(occupied)
        return cls(shape, signs, where.astype(np.uint32), values[where])

    def cell(self) -> np.ndarray:
        cell = np.zeros(cell_shape(self.shape, self.signs), self.values.dtype)
        cell.ravel()[slice(None) if self.where is None else self.where] = self.values
        return cell

    def whole(self) -> np.ndarray:
        return unfolded(self.cell(), self.shape, self.signs) if any(self.signs) else self.cell()
