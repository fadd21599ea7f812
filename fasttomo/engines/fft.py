"""Transforms of the whole grid, by FFTW plans that are made once and skip the lines outside the band.

No plan is timed, since the fastest by chance would round in its own way, and a search must give the same
bits in every process. An untimed plan is fast only along one axis, out of place, and in the cache. So z and y
are transformed slab by slab, and x row by row, between arrays whose rows do not evict each other.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
import pyfftw

from fasttomo.compiling.compiler import serial
from fasttomo.engines.lanes import PAIRED_BYTES, untangle_lanes
from fasttomo.engines.products import aligned_zeros
from fasttomo.engines.vectors import PARTS, squared_norm

BATCH_VALUES = 2**15  # that are transformed at once, and stay in the cache
WAYS = ("FFTW_FORWARD", "FFTW_BACKWARD")

Step = Callable[[], Any]

planner_lock = threading.RLock()  # FFTW makes and destroys plans for one thread at a time

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=planner_lock.acquire, after_in_parent=planner_lock.release, after_in_child=planner_lock.release
    )


@contextmanager
def planning() -> Iterator[None]:
    """Sets aside what FFTW has learned from the caller's own timed plans, which it would apply to ours."""
    with planner_lock:
        wisdom = pyfftw.export_wisdom()
        pyfftw.forget_wisdom()
        try:
            yield
        finally:
            pyfftw.forget_wisdom()
            pyfftw.import_wisdom(wisdom)


def ends(occupied: Any) -> list[slice]:
    """The slices of low positive and low negative frequencies that cover an axis's occupied ones."""
    size, index = occupied.size, np.flatnonzero(occupied)
    up_to, down_to = index[index <= size // 2].max(initial=0) + 1, index[index > size // 2].min(initial=size)
    if up_to == down_to:
        return [slice(0, size)]
    return [part for part in (slice(0, up_to), slice(down_to, size)) if part.start < part.stop]


def spaced(length: int) -> int:
    """Long rows take an odd number of cache lines, and so spread over the whole cache."""
    return length if length < 16 else 4 * (-(-length // 4) | 1)


@serial
def untangle(rows: np.ndarray, twiddles: np.ndarray, forward: bool) -> None:
    """Between the spectrum of a real row, and that of its h pairs of values taken as complex numbers.

    Either way, z[k] ← far + twiddle[k]·(z[k] − far), where far = conj(z[h − k]).
    """
    cosines, sines = twiddles[0], twiddles[1]
    end, lanes = cosines.size, PAIRED_BYTES // cosines.itemsize
    for z in rows:
        for low in range(2, end // 2 + 2, lanes):
            untangle_lanes(z, cosines, sines, low, end + 2 - lanes - low)
        # The lowest and the highest wave are real, and share one pair.
        if forward:
            z[0], z[1], z[end], z[end + 1] = z[0] + z[1], 0, z[0] - z[1], 0
        else:
            z[0], z[1] = (z[0] + z[end]) / 2, (z[0] - z[end]) / 2


@serial
def pair_up(planes: np.ndarray) -> None:
    """Give the waves at k and at −k the mean of one and the other's conjugate."""
    for y, x, z in np.ndindex(planes.shape):
        mean = (planes[y, x, z] + planes[-y, -x, z].conjugate()) / 2
        planes[y, x, z], planes[-y, -x, z] = mean, mean.conjugate()


def execute(plan: pyfftw.FFTW, source: np.ndarray, target: np.ndarray) -> None:
    if plan.input_array is not source:
        plan.update_arrays(source, target)
    plan.execute()


class Transform:
    """Between a real or complex grid and its spectrum, in a box around the `occupied` frequencies.

    Both are flat, with real and imaginary parts in turn. A real grid has only the half with kz ≥ 0.
    Nothing is normalised: there and back multiplies by `gain`.
    """

    def __init__(self, occupied: np.ndarray, dtype: np.dtype, threads: int) -> None:
        self.dtype, self.threads, self.complex = dtype, threads, np.result_type(dtype, np.complex64)
        self.shape = nx, ny, nz = (1, 1, 1, *np.squeeze(occupied).shape)[-3:]
        occupied, depth = occupied.reshape(self.shape), nz if dtype.kind == "c" else nz // 2 + 1
        self.ys = np.r_[tuple(ends(occupied.any(axis=(0, 2))))] if nx > 1 else np.arange(ny)
        along_z = ends(occupied.any(axis=(0, 1)))
        self.bands = [slice(z.start, min(z.stop, depth)) for z in along_z if z.start < depth]
        self.zs = np.r_[tuple(self.bands)]
        self.is_pruned = self.ys.size < ny or self.zs.size < depth
        self.box = self.ys.size, nx, spaced(self.zs.size)

        # FFTW's untimed real plans do not vectorise, and take twice as long as a complex one on the pairs.
        self.paired = dtype.kind == "f" and nz * dtype.itemsize % (2 * PAIRED_BYTES) == 0
        self.gain = occupied.size // (1 + self.paired)
        twiddles = (1 - 1j * np.exp(-2j * np.pi / nz * np.arange(nz // 2).repeat(2))) / 2
        sines = np.resize([-1, 1], twiddles.size) * twiddles.imag
        self.twiddles = np.array([[twiddles.real, sines], [twiddles.real, -sines]], np.finfo(dtype).dtype)

        slabs = min(nx, max(1, threads * BATCH_VALUES // (ny * nz)))
        self.depth, self.rows = depth, aligned_zeros((slabs * ny, spaced(depth)), self.complex)
        self.planes = aligned_zeros((nx, spaced(ny * self.box[2])), self.complex)
        self.plans: dict[Any, pyfftw.FFTW] = {}
        self.routes: dict[tuple[int, int, bool], tuple[Any, list[Step]]] = {}

    def __del__(self) -> None:
        with planner_lock:
            vars(self).clear()

    def in_box(self, values: np.ndarray, padding: float) -> np.ndarray:
        """From FFTW's order on the grid to that of a spectrum, with one entry for each wave."""
        box = np.full(self.box, padding)
        box[..., : self.zs.size] = values.reshape(self.shape).transpose(1, 0, 2)[self.ys][..., self.zs]
        return box.ravel()

    def edges(self, spectrum: np.ndarray) -> np.ndarray:
        """The planes of a real grid's spectrum that hold both k and −k."""
        planes, nz = spectrum.view(self.complex).reshape(self.box), self.shape[2]
        return planes[..., : self.zs.size : nz if nz % 2 else nz // 2]

    def keep_real(self, spectrum: np.ndarray) -> None:
        """In a spectrum that is carried along, k and −k could drift apart."""
        if self.dtype.kind == "f":
            pair_up(self.edges(spectrum))

    def power(self, spectrum: np.ndarray) -> float:
        """The squared norm of the grid that has this spectrum."""
        power = squared_norm(spectrum, np.empty(PARTS))
        if self.dtype.kind == "f":
            power = 2 * power - np.square(np.abs(self.edges(spectrum))).sum(dtype=float)
        return power / math.prod(self.shape)

    def analyse(self, grid: np.ndarray, spectrum: np.ndarray) -> None:
        """spectrum = F grid."""
        self.run(grid, spectrum, True)

    def synthesise(self, spectrum: np.ndarray, grid: np.ndarray) -> None:
        """grid = gain · F⁻¹ spectrum."""
        self.run(grid, spectrum, False)

    def run(self, grid: np.ndarray, spectrum: np.ndarray, forward: bool) -> None:
        if (key := (id(grid), id(spectrum), forward)) not in self.routes:  # which keeps the two alive
            with ExitStack() as stack:  # setting wisdom aside takes longer than a plan, so it is done once
                steps = list(
                    self.route(grid, spectrum, forward, cache(lambda: stack.enter_context(planning())))
                )
            self.routes[key] = (grid, spectrum), steps if forward else steps[::-1]
        for step in self.routes[key][1]:
            step()

    def route(
        self, grid: np.ndarray, spectrum: np.ndarray, forward: bool, before_plan: Step
    ) -> Iterator[Step]:
        """The steps from the grid to the spectrum. On the way back, what is left out must be cleared."""
        (nx, ny, _), real, way = self.shape, self.twiddles.dtype, 1 if forward else -1
        values = grid.view(self.complex if self.paired else self.dtype).reshape(nx, ny, -1)
        box = spectrum.view(self.complex).reshape(self.box)
        planes = (self.planes[:, : ny * self.box[2]] if nx > 1 else box).reshape(nx, ny, -1)

        def along(axis: int, *arrays: np.ndarray) -> Step:
            source, target = arrays[::way]
            key = (
                axis,
                way,
                *((each.shape, each.strides, each.ctypes.data % pyfftw.simd_alignment) for each in arrays),
            )
            if key not in self.plans:
                before_plan()
                options = WAYS[not forward], ("FFTW_ESTIMATE",), self.threads
                self.plans[key] = pyfftw.FFTW(source, target, (axis,), *options)
            return partial(execute, self.plans[key], source.view(), target)  # a view that no other step has

        def clearing(array: np.ndarray, kept: np.ndarray) -> list[Step]:
            """Along its last axis. The band is at the two ends, so the rest is one run."""
            rest = np.setdiff1d(np.arange(array.shape[-1]), kept)
            return [] if forward or not rest.size else [partial(array[..., rest[0] : rest[-1] + 1].fill, 0)]

        count = len(self.rows) // ny
        for first in range(0, nx, count):
            slabs = values[first : first + count]
            rows = self.rows[: len(slabs) * ny]
            yield along(1, slabs.reshape(len(rows), -1), rows[:, : self.depth - self.paired])
            if self.paired:
                yield partial(untangle.serial, rows.view(real), self.twiddles[int(not forward)], forward)
                yield from clearing(rows[:, : self.depth], self.zs)
            lines, start = rows.reshape(len(slabs), ny, -1), 0
            for z in self.bands:
                end = start + z.stop - z.start
                yield along(1, lines[..., z], planes[first : first + count, :, start:end])
                start = end
        yield from clearing(self.rows[:, : self.depth], self.zs)
        if nx > 1:
            yield from clearing(planes.transpose(0, 2, 1), self.ys)
            for y, row in zip(self.ys, box, strict=True):
                yield along(0, planes[:, y, : self.zs.size], row[:, : self.zs.size])
