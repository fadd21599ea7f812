"""The full engine's transform: in-place FFTW plans, made once, that skip the lines outside the band."""

import os
import platform
import threading
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pyfftw

from fasttomo.engines import store
from fasttomo.engines.products import FEATURES

PLANNING_SECONDS = 0.2  # for each plan, so that Ctrl-C is answered in time
WISDOM_KEY = f"wisdom {pyfftw.__version__} {platform.machine()} {FEATURES}"

planner_lock = threading.Lock()  # FFTW's planner serves one thread at a time

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=planner_lock.acquire, after_in_parent=planner_lock.release, after_in_child=planner_lock.release
    )


@cache
def import_wisdom() -> None:
    if saved := store.load(WISDOM_KEY):
        pyfftw.import_wisdom(tuple(saved.split(b"\0")))


def ends(occupied: Any) -> list[slice]:
    """The slices of low positive and low negative frequencies that cover an axis's occupied ones."""
    size, index = occupied.size, np.flatnonzero(occupied)
    up_to, down_to = index[index <= size // 2].max(initial=0) + 1, index[index > size // 2].min(initial=size)
    if up_to == down_to:
        return [slice(0, size)]
    return [part for part in (slice(0, up_to), slice(down_to, size)) if part.start < part.stop]


class PrunedFFT:
    """Unnormalised transforms of `grid`. Forward gives the band alone; backward needs zeros outside it."""

    def __init__(self, occupied: np.ndarray, dtype: np.dtype, threads: int) -> None:
        self.grid = pyfftw.empty_aligned(occupied.shape, dtype)
        ys, zs = (ends(occupied.any(axis=others)) for others in [(0, 2), (0, 1)])
        stages = [(self.grid, 2)]
        stages += [(self.grid[:, :, z], 1) for z in zs]
        stages += [(self.grid[:, y, z], 0) for y, z in product(ys, zs)]
        with planner_lock:
            import_wisdom()
            known = sum(map(len, pyfftw.export_wisdom()))
            self.forward_plans = [plan(lines, axis, "FFTW_FORWARD", threads) for lines, axis in stages]
            self.backward_plans = [
                plan(lines, axis, "FFTW_BACKWARD", threads) for lines, axis in stages[::-1]
            ]
            if sum(map(len, wisdom := pyfftw.export_wisdom())) > known:
                store.save(WISDOM_KEY, b"\0".join(wisdom))

    def forward(self) -> None:
        for stage in self.forward_plans:
            stage.execute()

    def backward(self) -> None:
        for stage in self.backward_plans:
            stage.execute()


def plan(lines: np.ndarray, axis: int, direction: str, threads: int) -> pyfftw.FFTW:
    return pyfftw.FFTW(
        lines, lines, (axis,), direction, ("FFTW_MEASURE",), threads, planning_timelimit=PLANNING_SECONDS
    )
