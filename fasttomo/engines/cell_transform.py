"""The folded engine's transforms: one matrix product an axis, pruned at both ends.

Synthesis goes from the band to a box. Analysis goes from a list of voxels to the band, and skips the slabs
and lines that hold none. A slab is the plane of one first index; it stays in the cache between its products.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.compiling.compiler import inline, kernel, routine, serial, subroutine
from fasttomo.engines.cell_band import Ragged
from fasttomo.engines.cell_layout import Basis
from fasttomo.engines.products import aligned, aligned_zeros, multiplier, multiply, padded
from fasttomo.engines.split_products import ALONG_ROWS, DOWN_COLUMNS
from fasttomo.engines.vectors import Voxels


# The plans spell out the fields of Basis and Ragged, since a parallel loop cannot take nested tuples.
class Synthesis(NamedTuple):
    first: np.ndarray
    middle: np.ndarray
    last: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray
    slabs: np.ndarray  # [x, ky, kz]: zero outside the band
    lines: np.ndarray  # [worker, y, kz]
    depth: int  # how many kz the band reaches, padding left out
    width: int  # how much of each row is written
    along_first: int  # the multiplier for each axis
    along_middle: int
    along_last: int


class Analysis(NamedTuple):
    first: np.ndarray
    middle: np.ndarray
    last_transposed: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray
    bounds: np.ndarray  # where each occupied slab starts in the list
    slabs: np.ndarray  # [occupied x, ky, kz]
    slab_waves: np.ndarray  # [kx, occupied x]
    voxels: np.ndarray  # [worker, occupied y, z]
    lines: np.ndarray  # [worker, occupied y, kz]
    line_waves: np.ndarray  # [worker, ky, occupied y]
    multiplier: int


def new_synthesis(
    basis: Basis, ragged: Ragged, depth: int, workers: int, parts: tuple[int, ...] = (1, 1, 1), width: int = 0
) -> Synthesis:
    """To a box; or to the whole cell, given each axis's number of `parts` and the unpadded `width`."""
    (_, nx), (ky, ny), (kz, nz) = (matrix.shape for matrix in basis)
    dtype = basis.last.dtype
    scratch = (aligned_zeros(shape, dtype) for shape in [(nx, ky, kz), (workers, ny, kz)])
    splits = parts[2] > 1 and width // 2 >= padded(1, dtype)
    methods = DOWN_COLUMNS[parts[0]], DOWN_COLUMNS[parts[1]], ALONG_ROWS[parts[2] if splits else 1]
    multipliers = (multiplier(dtype, method) for method in methods)
    return Synthesis._make([*basis, *ragged, *scratch, depth, width if splits else nz, *multipliers])


def new_analysis(basis: Basis, ragged: Ragged, workers: int) -> Analysis:
    (kx, nx), (ky, ny), (kz, nz) = (matrix.shape for matrix in basis)
    dtype, bounds = basis.last.dtype, np.zeros(nx + 1, np.int64)
    shapes = (nx, ky, kz), (kx, nx), (workers, ny, nz), (workers, ny, kz), (workers, ky, ny)
    scratch = (aligned_zeros(shape, dtype) for shape in shapes)
    matrices = basis.first, basis.middle, aligned(basis.last.T, dtype)
    return Analysis._make([*matrices, *ragged, bounds, *scratch, multiplier(dtype)])


@inline
def rectangle(plan: Synthesis | Analysis, spectrum: np.ndarray, ky: int) -> np.ndarray:
    return spectrum[plan.offsets[ky] : plan.offsets[ky + 1]].reshape((plan.rows[ky], plan.columns[ky]))


@kernel
def synthesise_first_axis(plan: Synthesis, spectrum: np.ndarray) -> None:
    planes, workers = len(plan.rows), len(plan.lines)
    for worker in prange(workers):
        for ky in range(planes - 1 - np.int64(worker), -1, -workers):
            plane = rectangle(plan, spectrum, ky)
            rows, columns = plane.shape
            multiply(plan.along_first, plan.first.T[:, :rows], plane, plan.slabs[:, ky, :columns])


@serial
def synthesise_slab(plan: Synthesis, worker: int, x: int, out: np.ndarray) -> None:
    """The padding of `out` must be zero, and stays so."""
    lines = plan.lines[worker]
    slab = out.reshape((len(lines), plan.last.shape[1]))
    multiply(plan.along_middle, plan.middle.T, plan.slabs[x], lines)
    multiply(plan.along_last, lines[:, : plan.depth], plan.last, slab[:, : plan.width])


@kernel
def synthesise_slabs(plan: Synthesis, out: np.ndarray) -> None:
    slabs, workers = len(plan.slabs), len(plan.lines)
    size = out.size // slabs
    for worker in prange(workers):
        for x in range(np.int64(worker), slabs, workers):
            synthesise_slab(plan, np.int64(worker), x, out[x * size : (x + 1) * size])


@routine
def synthesise(plan: Synthesis, spectrum: np.ndarray, out: np.ndarray) -> None:
    """out = F⁻¹ spectrum, on the plan's box."""
    synthesise_first_axis(plan, spectrum)
    synthesise_slabs(plan, out)


@subroutine
def power_of(values: np.ndarray) -> float:
    power = values.dtype.type(0)
    for i in range(np.uint64(values.size)):
        power += values[i] * values[i]
    return power


@serial
def slab_reaches(
    plan: Synthesis, worker: int, x: int, limit: float, exempt: np.ndarray, out: np.ndarray
) -> bool:
    """Whether a voxel that is not `exempt` reaches `limit`. None exceeds the norm of its slab or line."""
    if power_of(plan.slabs[x].reshape(-1)) < limit**2:
        return False
    lines, width = plan.lines[worker], plan.last.shape[1]
    slab, low, high = out.reshape((len(lines), width)), len(lines), 0
    multiply(plan.along_middle, plan.middle.T, plan.slabs[x], lines)
    for y in range(len(lines)):
        if not power_of(lines[y]) < limit**2:
            low, high = min(low, y), y + 1
    if low < high:
        multiply(plan.along_last, lines[low:high, : plan.depth], plan.last, slab[low:high, : plan.width])
    reaches = False
    for i in range(np.uint64(low * width), np.uint64(high * width)):
        reaches |= (not abs(out[i]) < limit) & (not exempt[i])
    return reaches


@kernel
def count_reaching(plan: Synthesis, limit: float, exempt: np.ndarray, scratch: np.ndarray) -> int:
    """After `synthesise_first_axis`: zero, unless one of the slabs reaches `limit`."""
    slabs, workers, count = len(plan.slabs), len(plan.lines), 0
    size = scratch.size // slabs
    for worker in prange(workers):
        own, found = scratch[np.int64(worker) * size : (np.int64(worker) + 1) * size], False
        for x in range(np.int64(worker), slabs, workers):
            found = found or slab_reaches(plan, np.int64(worker), x, limit, exempt[x * size :], own)
        count += found
    return count


@serial
def first_at_least(voxels: Voxels, index: int) -> int:
    return int(np.searchsorted(voxels.where[: voxels.used[0]], index))


@serial
def find_slabs(plan: Analysis, voxels: Voxels) -> int:
    size = plan.voxels[0].size
    count = 0
    while plan.bounds[count] < voxels.used[0]:
        x = voxels.where[plan.bounds[count]] // size
        for kx in range(len(plan.slab_waves)):
            plan.slab_waves[kx, count] = plan.first[kx, x]
        count += 1
        plan.bounds[count] = first_at_least(voxels, (x + 1) * size)
    return count


@serial
def analyse_slab(plan: Analysis, worker: int, slab: int, voxels: Voxels) -> None:
    packed, waves = plan.voxels[worker], plan.line_waves[worker]
    ny, nz = packed.shape
    count, line_start, low, high = 0, -nz, nz, 0
    for i in range(plan.bounds[slab], plan.bounds[slab + 1]):
        index = np.int64(voxels.where[i])
        if index >= line_start + nz:
            line = index // nz
            line_start, y = line * nz, line % ny
            for z in range(nz):
                packed[count, z] = 0
            for ky in range(len(waves)):
                waves[ky, count] = plan.middle[ky, y]
            count += 1
        packed[count - 1, index - line_start] = voxels.values[i]
        low, high = min(low, index - line_start), max(high, index - line_start + 1)
    lines = plan.lines[worker][:count]
    multiply(plan.multiplier, packed[:count, low:high], plan.last_transposed[low:high], lines)
    multiply(plan.multiplier, waves[:, :count], lines, plan.slabs[slab])


@kernel
def analyse_slabs(plan: Analysis, voxels: Voxels, count: int) -> None:
    workers = len(plan.lines)
    for worker in prange(workers):
        for slab in range(np.int64(worker), count, workers):
            analyse_slab(plan, np.int64(worker), slab, voxels)


@kernel
def analyse_first_axis(plan: Analysis, count: int, spectrum: np.ndarray) -> None:
    planes, workers = len(plan.rows), len(plan.lines)
    for worker in prange(workers):
        for ky in range(planes - 1 - np.int64(worker), -1, -workers):
            plane = rectangle(plan, spectrum, ky)
            rows, columns = plane.shape
            multiply(plan.multiplier, plan.slab_waves[:rows, :count], plan.slabs[:count, ky, :columns], plane)


@routine
def analyse(plan: Analysis, voxels: Voxels, spectrum: np.ndarray) -> None:
    """spectrum = F voxels, on the band."""
    count = find_slabs(plan, voxels)
    analyse_slabs(plan, voxels, count)
    analyse_first_axis(plan, count, spectrum)
