"""The emission of upright molecules, for a basis whose transform separates by axis:

    amplitude[map, kx, ky] = Σ c[l, i, j] · Z_l[map, kx, ky] · X_i(kx) · Y_j(ky)

All maps share the sums over i and j, so no matrix of pixels × functions is ever formed.
"""

from typing import Any

import numpy as np

from fasttomo.measurement.pixels import Pixels
from fasttomo.model.geometry import Geometry

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]  # X[kx, i], Y[ky, j] and Z[l, map, kx, ky]


def mirrored_waves(k: np.ndarray, positions: np.ndarray, sign: int) -> np.ndarray:
    """[..., position]: the transform of a point and its mirror image, less a factor −i if they are odd."""
    phase = k[..., None] * positions
    return 2 * np.cos(phase) if sign > 0 else 2 * np.sin(phase) if sign < 0 else np.exp(-1j * phase)


class SeparableEmission:
    """An `Emission` through the linear map A above. No geometry is free."""

    sampling = 1

    def __init__(self, basis: Any, pixels: Pixels) -> None:
        self.basis, self.guess = basis, Geometry.of()
        self.x, self.y, self.z = map(np.ascontiguousarray, basis.factors(pixels))
        self.shape = len(self.z), self.x.shape[1], self.y.shape[1]

    def around(self, coefficients: np.ndarray, free: np.ndarray) -> "SeparableEmission":
        return self

    def intensity(self, coefficients: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layers = self.x @ coefficients.reshape(self.shape) @ self.y.T
        amplitudes = np.einsum("lmxy,lxy->mxy", self.z, layers)
        return (amplitudes * amplitudes.conj()).real, amplitudes

    def pull(self, amplitudes: np.ndarray, slope: np.ndarray) -> np.ndarray:
        return self.to_sources(np.einsum("lmxy,mxy->lxy", self.z.conj(), 2 * slope * amplitudes))

    def information(
        self, amplitudes: np.ndarray, scale: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slope = 2 * scale * amplitudes  # d(scale·intensity) = Re(conj(slope)·A·d sources)
        among = self.gram((slope * slope.conj()).real)
        if np.iscomplexobj(slope):
            among = (among + self.gram(slope.conj() ** 2, conjugate=False)) / 2
        layers = (self.z.conj() * slope).swapaxes(0, 1)
        across = [
            self.to_sources(own.reshape(-1, 1, *slope.shape[1:]) * each)
            for own, each in zip(columns, layers, strict=True)
        ]
        return among, np.array(across)

    def to_sources(self, layers: np.ndarray) -> np.ndarray:
        """Of `layers[..., l, kx, ky]`."""
        half = (layers.reshape(-1, len(self.y)) @ self.y.conj()).reshape(*layers.shape[:-1], -1)
        return (self.x.conj().T @ half).real.reshape(*layers.shape[:-3], -1)

    def gram(self, weights: np.ndarray, conjugate: bool = True) -> np.ndarray:
        """Re Aᴴ·diag(weights)·A, or with Aᵀ in place of Aᴴ."""
        left = np.conj if conjugate else np.asarray
        xx, yy = (
            (left(waves)[:, :, None] * waves[:, None]).reshape(len(waves), -1) for waves in (self.x, self.y)
        )
        nz, nx, ny = self.shape
        matrix = np.empty((nz, nx, ny, nz, nx, ny))
        for row in range(nz):
            weighted = left(self.z[row]) * weights
            for column in range(row + 1):
                block = (xx.T @ (weighted * self.z[column]).sum(axis=0) @ yy).real.reshape(nx, nx, ny, ny)
                matrix[row, :, :, column] = block.transpose(0, 2, 1, 3)
                matrix[column, :, :, row] = block.transpose(1, 3, 0, 2)
        return matrix.reshape(self.basis.size, -1)
