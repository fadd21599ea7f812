"""The paper's problem: each map binned into the voxels that its hemisphere passes through."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fasttomo.engines.cell_layout import negated
from fasttomo.engines.sets import Signs
from fasttomo.errors import require, require_type
from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.model.space.comparison import band_limit, centre_and_extent
from fasttomo.model.space.grid import Grid, radius, to_voxels
from fasttomo.model.space.normalising import as_orbital
from fasttomo.model.space.orbital import Orbital
from fasttomo.solver.checks import grid_values
from fasttomo.solver.problem import Problem, parity_signs
from fasttomo.solver.similarity import normalised

KEPT_DENSITY = 0.995


class ShellProblem(Problem):
    """The paper's problem for a set of maps, whose grid has lengths in Å."""

    def __init__(self, amplitudes: np.ndarray, grid: Grid, sparsity: int, parity: Sequence[str]) -> None:
        super().__init__(amplitudes, grid.support, sparsity, parity, radius(grid.momenta) <= grid.lowpass)
        self._grid = grid

    def on_grid(self, orbital: Orbital) -> np.ndarray:
        """A known orbital as an array of the problem's shape and of norm 1, cut at the highest shell.

        orbital: in the molecule's frame. It is centred on its atoms, or else on its density.
        """
        require_type("orbital", orbital, Orbital, "Read a file with read_cube first.")
        atoms, grid = orbital.positions, self._grid
        middle = (atoms.min(axis=0) + atoms.max(axis=0)) / 2 if len(atoms) else centre_and_extent(orbital)[0]
        spectrum = replace(orbital, origin=orbital.origin - middle).transform(*grid.momenta)
        return normalised(
            to_voxels(spectrum * (radius(grid.momenta) <= min(grid.k_max, band_limit(orbital))), grid)
        )

    def as_orbital(self, array: ArrayLike) -> Orbital:
        """The real part of a solution's array as a normalised orbital, to compare or to write as a cube.

        array: of the problem's shape, in any unit.
        """
        values = grid_values("array", array, self.shape).real
        require(values.any(), "array", "other than zero")
        return as_orbital(values, self._grid)

    def _with(self, sparsity: int, left_out: np.ndarray | bool = False) -> "ShellProblem":
        return ShellProblem(np.where(left_out, np.nan, self.amplitudes), self._grid, sparsity, self.parity)


def with_images(values: np.ndarray, signs: Signs) -> np.ndarray:
    """The sum over k → −k and the mirrors."""
    for axes in [(0, 1, 2), *((axis,) for axis, sign in enumerate(signs) if sign)]:
        values = values + negated(values, axes)
    return values


def binned(maps: Sequence[CleanMap], grid: Grid) -> np.ndarray:
    """The sums of signal and of exposure in each voxel, [2, kx, ky, kz]."""
    sums = np.zeros((2, math.prod(grid.shape)))
    for each in maps:
        x, y, z = (
            (np.rint(k * size * grid.voxel / (2 * np.pi)).astype(int) + size // 2) % size
            for k, size in zip((each.kx[:, None], each.ky, each.kz), grid.shape, strict=True)
        )
        index = ((x * grid.shape[1] + y) * grid.shape[2] + z).ravel()
        np.add.at(sums[0], index, (each.counts - each.background).ravel())
        np.add.at(sums[1], index, each.exposure.ravel())
    return sums.reshape(2, *grid.shape)


def problem_on(grid: Grid, maps: Sequence[CleanMap], parity: Sequence[str], sparsity: int) -> ShellProblem:
    """Averaging over k → −k and the mirrors completes the spheres, and fills half-measured maps."""
    signs, sums = parity_signs(parity), binned(maps, grid)
    signal, exposure = (with_images(each, signs) for each in sums)
    amplitudes = np.sqrt(signal.clip(0) / np.where(exposure > 0, exposure, np.nan))
    for axis, (sign, size) in enumerate(zip(signs, grid.shape, strict=True)):
        if sign < 0 or (sign > 0 and size % 2 == 0):
            # Parity forces zero on this plane; a voxel's mean there is only the spill from beside it.
            amplitudes[(slice(None),) * axis + (size // 2 if sign < 0 else 0,)] = np.nan
    return ShellProblem(amplitudes, grid, sparsity, parity)


def sparsity_of(values: np.ndarray) -> int:
    """The fewest voxels that hold nearly all of the density."""
    density = np.cumsum(np.sort(values**2, axis=None)[::-1])
    return int(np.searchsorted(density, KEPT_DENSITY * density[-1])) + 1
