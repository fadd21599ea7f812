"""The orbital as a linear model whose transform is cheap at any pixel.

ψ is a lattice of point sources around the atoms, each spread by one atom-sized cloud:

    FT ψ(k) = cloud(|k|) · Σ c[l, i, j] · Z_l(kz) · X_i(kx) · Y_j(ky),

where each factor is a cosine, a sine or, without a mirror, a complex wave. All maps share the sums over i and
j, so no matrix of pixels × sources is ever formed.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.grid import Grid, radius
from fasttomo.solver.similarity import align, normalised

CLOUD = 3.3  # Å⁻¹: between Slater's exponents for C and N. Two opposite sources make a 2p function.
CLOUD_REACH = (0.75, 0.75, 0.5)  # Å of the support's margin that the cloud fills, so that sources need not
FADE = 0.4  # Å over which a source is expected to weaken by 1/e, outside the atoms


def cloud(k: np.ndarray) -> np.ndarray:
    return (1 + (k / CLOUD) ** 2) ** -3


@dataclass(frozen=True)
class Lattice:
    """Where the sources lie: on the grid's spacing, in the cell that the mirrors leave. Indexed [z, x, y]."""

    grid: Grid
    signs: Signs

    @cached_property
    def positions(self) -> list[np.ndarray]:
        axes = []
        for length, reach, sign in zip(self.grid.extent, CLOUD_REACH, self.signs, strict=True):
            count = max(2, math.floor((length / 2 + self.grid.margin - reach) / self.grid.voxel + 0.5))
            axes.append(self.grid.voxel * (np.arange(0 if sign else -count, count) + 0.5))
        return axes

    @property
    def shape(self) -> tuple[int, int, int]:
        x, y, z = map(len, self.positions)
        return z, x, y

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def envelope(self) -> np.ndarray:
        """The expected power of each source, up to a factor, before any data are seen."""
        x, y, z = (
            (np.abs(r) - length / 2).clip(0)
            for r, length in zip(self.positions, self.grid.extent, strict=True)
        )
        return np.exp(-2 * (z[:, None, None] + np.hypot(x[:, None], y)) / FADE).ravel()

    def waves(self, k: np.ndarray, axis: int) -> np.ndarray:
        """[..., source]: the transform of a source and its mirror image, less a factor −i if they are odd."""
        phase, sign = k[..., None] * self.positions[axis], self.signs[axis]
        return 2 * np.cos(phase) if sign > 0 else 2 * np.sin(phase) if sign < 0 else np.exp(-1j * phase)

    def transform(self, sources: np.ndarray, ks: list[np.ndarray]) -> np.ndarray:
        """FT ψ on the outer product of three axes."""
        x, y, z = (self.waves(k, axis) for axis, k in enumerate(ks))
        sums = np.tensordot(x @ sources.reshape(self.shape) @ y.T, z, (0, 1))
        return sums * (cloud(radius(ks)) * (-1j) ** self.signs.count(-1))

    def signature(self, sources: np.ndarray) -> np.ndarray:
        """The unit vector of FT ψ inside the highest shell, sampled just finely enough to compare."""
        ks = self.grid.coarse_momenta
        return normalised(self.transform(sources, ks) * (radius(ks) <= self.grid.k_max))

    @property
    def free_momenta(self) -> list[np.ndarray | None]:
        return [None if sign else k for sign, k in zip(self.signs, self.grid.coarse_momenta, strict=True)]

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        """E between two signatures, once they are aligned."""
        return math.sqrt(max(0.0, 1 - align(a, b, self.free_momenta).overlap) / 2)

    def from_voxels(self, values: np.ndarray) -> np.ndarray:
        """The sources that best give an orbital on the grid, for a start."""
        ks = [np.fft.ifftshift(k) for k in self.grid.momenta]
        sharpened = np.fft.ifftn(np.fft.fftn(values) / cloud(np.minimum(radius(ks), self.grid.k_max))).real
        index = [
            np.abs(r[:, None] - voxels).argmin(axis=1)
            for r, voxels in zip(self.positions, self.grid.positions, strict=True)
        ]
        return sharpened[np.ix_(*index)].transpose(2, 0, 1).ravel()


def to_voxels(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """The real orbital on the grid, from its transform at the grid's momenta."""
    x, y, z = (np.exp(1j * k * r[0]) for k, r in zip(grid.momenta, grid.positions, strict=True))
    return np.fft.ifftn(np.fft.ifftshift(spectrum * x[:, None, None] * y[:, None] * z)).real


class Model:
    """The linear map A from sources [..., source] to amplitudes at the pixels [..., map, kx, ky]."""

    def __init__(self, lattice: Lattice, pixels: Pixels, dtype: type = np.float64) -> None:
        self.lattice, self.pixels = lattice, pixels
        shells = cloud(wavenumber(pixels.energies))[:, None, None] * (pixels.kz > 0)
        z = np.moveaxis(lattice.waves(pixels.kz, 2), -1, 0) * shells
        self.x, self.y, self.z = (
            np.ascontiguousarray(
                waves, np.result_type(dtype, np.complex64) if np.iscomplexobj(waves) else dtype
            )
            for waves in (lattice.waves(pixels.kx, 0), lattice.waves(pixels.ky, 1), z)
        )

    def forward(self, sources: np.ndarray) -> np.ndarray:
        layers = self.x @ sources.reshape(*sources.shape[:-1], *self.lattice.shape) @ self.y.T
        amplitudes = self.z[0] * layers[..., :1, :, :]
        for layer in range(1, len(self.z)):
            amplitudes += self.z[layer] * layers[..., layer : layer + 1, :, :]
        return amplitudes

    def adjoint(self, amplitudes: np.ndarray) -> np.ndarray:
        """Re Aᴴ amplitudes."""
        layers = np.stack([(z.conj() * amplitudes).sum(axis=-3) for z in self.z], axis=-3)
        return self.to_sources(layers)

    def adjoint_of_each_map(self, amplitudes: np.ndarray) -> np.ndarray:
        return self.to_sources(np.swapaxes(self.z.conj() * amplitudes, 0, 1))

    def to_sources(self, layers: np.ndarray) -> np.ndarray:
        return (self.x.conj().T @ layers @ self.y.conj()).real.reshape(*layers.shape[:-3], -1)

    def gram(self, weights: np.ndarray, conjugate: bool = True) -> np.ndarray:
        """Re Aᴴ·diag(weights)·A, or with Aᵀ in place of Aᴴ."""
        left = np.conj if conjugate else np.asarray
        xx, yy = (
            (left(waves)[:, :, None] * waves[:, None]).reshape(len(waves), -1) for waves in (self.x, self.y)
        )
        nz, nx, ny = self.lattice.shape
        matrix = np.empty((nz, nx, ny, nz, nx, ny))
        for row in range(nz):
            weighted = left(self.z[row]) * weights
            for column in range(row + 1):
                block = (xx.T @ (weighted * self.z[column]).sum(axis=0) @ yy).real.reshape(nx, nx, ny, ny)
                matrix[row, :, :, column] = block.transpose(0, 2, 1, 3)
                matrix[column, :, :, row] = block.transpose(1, 3, 0, 2)
        return matrix.reshape(self.lattice.size, -1)
