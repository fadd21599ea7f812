"""DRλ's pass over the whole grid. It is bound by memory, so it does all that it can to a row at once."""

from typing import NamedTuple

import numpy as np
from numba import prange

from fasttomo.engines.compiler import kernel, serial
from fasttomo.engines.mirrors import Mirrors


class GridBlocks(NamedTuple):
    """The arrays of the full engine's state, with real and imaginary parts in turn along z."""

    shadow: np.ndarray
    stopped_cell: np.ndarray
    passed: np.ndarray
    stopped: np.ndarray
    sparse: np.ndarray


@serial
def add_on_support(out: np.ndarray, where: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    for i in where:
        out[i] += x[i] + y[i]


@serial
def update_slab(
    blocks: GridBlocks, mirrors: Mirrors, lam: float, x: int, rest: np.ndarray, cell: np.ndarray
) -> None:
    """Step slab x of the blocks, turn `rest` into m, and add the slab's part of P_SYM m to `cell`."""
    source, factor, share = mirrors.source, mirrors.factor, mirrors.share
    re, im = np.uint64(0), np.uint64(1)
    for y in range(len(rest)):
        i, j, row = source[0, x], source[1, y], rest[y]
        shadow, stopped_cell, sign = (
            blocks.shadow[i, j],
            blocks.stopped_cell[i, j],
            factor[0, x] * factor[1, y],
        )
        for z in range(row.size // 2):
            k = np.uint64(2 * source[2, z])
            row[2 * z] += sign * factor[2, z] * (shadow[k + re] + stopped_cell[k + re])
            row[2 * z + 1] += sign * factor[2, z] * (shadow[k + im] + stopped_cell[k + im])

        passed, stopped, sparse = blocks.passed[x, y], blocks.stopped[x, y], blocks.sparse[x, y]
        for n in range(row.size):
            a, b, u = passed[n], stopped[n], sparse[n]
            mean = 0.2 * (a - 3 * b - u + row[n])
            row[n], passed[n] = mean, lam * mean + (1 - lam) * a
            stopped[n], sparse[n] = lam * (mean + b), lam * (mean + u)

        folded, weight = cell[j], share[0, x] * share[1, y]
        for z in range(row.size // 2):
            k = np.uint64(2 * source[2, z])
            folded[k + re] += weight * share[2, z] * row[2 * z]
            folded[k + im] += weight * share[2, z] * row[2 * z + 1]


@kernel
def dr_grid_update(
    blocks: GridBlocks, mirrors: Mirrors, lam: float, rest: np.ndarray, cell: np.ndarray
) -> None:
    """Step the blocks. `rest`, the terms of 5m from the transform and the lists, becomes m.

    The cells follow the same recurrences as their blocks, from P_SYM m. The new shadow goes to `cell`.
    """
    shadow, stopped_cell = blocks.shadow, blocks.stopped_cell  # a prange loses writes to a tuple's members
    for i in prange(len(cell)):
        mean, own, image = cell[i], len(rest) - len(cell) + np.int64(i), np.int64(mirrors.image[0, i])
        for j in range(mean.shape[0]):
            for k in range(mean.shape[1]):
                mean[j, k] = 0
        update_slab(blocks, mirrors, lam, own, rest[own], mean)
        if image != own:
            update_slab(blocks, mirrors, lam, image, rest[image], mean)
        for j in range(mean.shape[0]):
            for k in range(mean.shape[1]):
                stopped_cell[i, j, k] = lam * (mean[j, k] + stopped_cell[i, j, k])
                mean[j, k] = lam * mean[j, k] + (1 - lam) * shadow[i, j, k]
