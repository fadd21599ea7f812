"""The voxel grid and its constraints, derived from the molecule's size and the highest energy."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import ifftn, ifftshift

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement import limits

VOXEL = 0.5  # Å, unless the highest shell needs finer ones
MARGIN = 2.5  # Å from the outermost atoms to the edge of the support
ATOM_RADIUS = 0.75  # Å
FILLING = 0.3  # the share of the support that an orbital fills
SMALLEST = 64  # voxels a side: on fewer, binning falsifies the amplitudes too much


@dataclass(frozen=True)
class Grid:
    """Lengths are in Å and momenta in Å⁻¹. The grid's centre is the molecule's."""

    shape: tuple[int, ...]
    voxel: float
    extent: tuple[float, ...]  # of the atoms
    margin: float
    k_max: float  # the highest measured shell
    lowpass: float  # the radius of the ball

    @classmethod
    def around(
        cls,
        extent: tuple[float, ...],
        k_max: float,
        shape: tuple[int, ...] | None = None,
        voxel: float | None = None,
        margin: float = MARGIN,
        lowpass: float | None = None,
    ) -> "Grid":
        voxel = voxel or min(VOXEL, round(math.pi / (1.3 * k_max), 3))
        if math.pi / voxel <= k_max:
            raise InputError(
                f"voxels of {voxel:g} Å cannot hold the highest shell, at {k_max:.2f} Å⁻¹. "
                f"Use voxels smaller than {math.pi / k_max:.2f} Å."
            )
        spans = [(length + 2 * margin) / voxel for length in extent]
        shape = shape or tuple(max(SMALLEST, 8 * math.ceil(1.6 * span / 8)) for span in spans)
        limits.check_voxels(shape, "the grid for this size and voxel")
        if any(size < span for size, span in zip(shape, spans, strict=True)):
            raise InputError(
                f"a grid of {' × '.join(map(str, shape))} voxels of {voxel:g} Å is smaller than the molecule "
                f"and its margin, which need {' × '.join(str(math.ceil(span)) for span in spans)}."
            )
        if lowpass is None:
            lowpass = k_max + 2 * math.pi / (voxel * min(shape))
        return cls(shape, voxel, extent, margin, k_max, lowpass)

    @property
    def positions(self) -> list[np.ndarray]:
        return [self.voxel * (np.arange(size) - (size - 1) / 2) for size in self.shape]

    @property
    def momenta(self) -> list[np.ndarray]:
        """In the fftshift layout."""
        return [2 * np.pi * np.fft.fftshift(np.fft.fftfreq(size, self.voxel)) for size in self.shape]

    @property
    def coarse_momenta(self) -> list[np.ndarray]:
        """Up to the highest shell, at the widest spacing that the support allows."""
        steps = (2 * np.pi / (length + 2 * self.margin + 2) for length in self.extent)
        return [step * np.arange(-int(self.k_max / step), int(self.k_max / step) + 1) for step in steps]

    @property
    def supported(self) -> list[np.ndarray]:
        """Along each axis."""
        return [
            np.abs(r) <= max(length / 2 + self.margin, self.voxel / 2) + 1e-9
            for r, length in zip(self.positions, self.extent, strict=True)
        ]

    @property
    def support(self) -> np.ndarray:
        x, y, z = self.supported
        return x[:, None, None] & y[:, None] & z

    @property
    def sparsity(self) -> int:
        return max(1, round(FILLING * np.count_nonzero(self.support)))


def to_voxels(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """The real orbital on the grid, from its transform at the grid's momenta."""
    x, y, z = (ifftshift(np.exp(1j * k * r[0])) for k, r in zip(grid.momenta, grid.positions, strict=True))
    shifted = ifftshift(spectrum.astype(complex, copy=False))
    shifted *= (x[:, None] * y)[..., None]
    shifted *= z
    return ifftn(shifted, overwrite_x=True).real


def overhang(values: np.ndarray, grid: Grid) -> float:
    """The share of an orbital's density that lies well beside the atoms, wherever they are put."""
    inside = 1.0
    for axis in (0, 1):
        profile, r = np.square(values).sum(axis=(1 - axis, 2)), grid.positions[axis]
        below = np.concatenate([[0], np.cumsum(profile) / profile.sum()])
        edges = np.append(r - grid.voxel / 2, r[-1] + grid.voxel / 2)
        starts = np.linspace(edges[0], edges[-1], 8 * len(edges))
        ends = starts + grid.extent[axis] + 2 * ATOM_RADIUS
        inside *= (np.interp(ends, edges, below) - np.interp(starts, edges, below)).max()
    return 1 - inside


def check_lowpass(grid: Grid, lowest_shell: float) -> None:
    if grid.lowpass <= lowest_shell:
        raise InputError(
            f"a lowpass of {grid.lowpass:g} Å⁻¹ removes every shell: they reach from {lowest_shell:.2f} to "
            f"{grid.k_max:.2f} Å⁻¹. Give a larger radius."
        )
    if grid.lowpass < grid.k_max:
        message = f"A lowpass of {grid.lowpass:g} Å⁻¹ cuts off shells, which reach {grid.k_max:.2f} Å⁻¹."
        warnings.warn(message, DataWarning, stacklevel=4)


def radius(axes: list[np.ndarray]) -> np.ndarray:
    """The distance from the origin, on the outer product of three axes."""
    x, y, z = axes
    return np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2)


def of_radius(function: Callable[[np.ndarray], np.ndarray], axes: Sequence[np.ndarray]) -> np.ndarray:
    """function(radius(axes)), computed on one octant."""
    halves, places = zip(*(np.unique(np.abs(k), return_inverse=True) for k in axes), strict=True)
    return function(radius(list(halves)).clip(1e-9)).take(places[2], 2).take(places[1], 1).take(places[0], 0)
