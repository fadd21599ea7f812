"""The freest basis, for molecules that all lie upright on the maps' axes.

ψ is a lattice of point sources around the atoms, each spread by one atom-sized cloud:

    FT ψ(k) = cloud(|k|) · Σ c[l, i, j] · Z_l(kz) · X_i(kx) · Y_j(ky),

where each factor is a cosine, a sine or, without a mirror, a complex wave.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from fasttomo.engines.sets import Signs
from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.grid import Grid, of_radius, radius
from fasttomo.model.separable import Factors, mirrored_waves
from fasttomo.model.sheet import FADE
from fasttomo.model.sites import FAINTEST
from fasttomo.model.symmetry import Symmetry

CLOUD = 3.3  # Å⁻¹: between Slater's exponents for C and N. Two opposite sources make a 2p function.
CLOUD_REACH = (0.75, 0.75, 0.5)  # Å of the support's margin that the cloud fills, so that sources need not
POOLING = 0.4  # voxels within which sources are expected to be alike in strength


def cloud(k: np.ndarray) -> np.ndarray:
    return (1 + (k / CLOUD) ** 2) ** -3


@dataclass(frozen=True)
class Lattice:
    """Where the sources lie: on the grid's spacing, in the cell that the mirrors leave. Indexed [z, x, y]."""

    grid: Grid
    signs: Signs
    own_error = 0.006
    has_atoms = False
    heavy_share = 0.0
    is_separable = True
    trend_degree = 2

    @property
    def symmetries(self) -> tuple[Symmetry, ...]:
        return (Symmetry.of_mirrors(self.signs),)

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
        return mirrored_waves(k, self.positions[axis], self.signs[axis])

    def factors(self, pixels: Pixels) -> Factors:
        shells = cloud(wavenumber(pixels.energies))[:, None, None] * (pixels.kz > 0)
        return (
            self.waves(pixels.kx, 0),
            self.waves(pixels.ky, 1),
            np.moveaxis(self.waves(pixels.kz, 2), -1, 0) * shells,
        )

    def learned_variances(self, sources: np.ndarray, determined: np.ndarray) -> np.ndarray:
        """By the evidence rule, pooled over neighbours."""
        power, known = (
            ndimage.gaussian_filter(each.reshape(self.shape), (0, POOLING, POOLING)).ravel()
            for each in (sources**2, determined)
        )
        return power / known + FAINTEST * (power / known).max() * self.envelope

    def transform(self, sources: np.ndarray, ks: Sequence[np.ndarray]) -> np.ndarray:
        """FT ψ [..., 1, kx, ky, kz] on the outer product of three axes."""
        x, y, z = (self.waves(k, axis) for axis, k in enumerate(ks))
        sums = np.tensordot(x @ sources.reshape(*sources.shape[:-1], 1, *self.shape) @ y.T, z, (-3, 1))
        return sums * (of_radius(cloud, ks) * (-1j) ** self.signs.count(-1))

    def from_voxels(self, values: np.ndarray) -> np.ndarray:
        """The sources that best give an orbital on the grid, for a start."""
        ks = [np.fft.ifftshift(k) for k in self.grid.momenta]
        sharpened = np.fft.ifftn(np.fft.fftn(values) / cloud(np.minimum(radius(ks), self.grid.k_max))).real
        index = [
            np.abs(r[:, None] - voxels).argmin(axis=1)
            for r, voxels in zip(self.positions, self.grid.positions, strict=True)
        ]
        return sharpened[np.ix_(*index)].transpose(2, 0, 1).ravel()
