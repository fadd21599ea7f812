"""Blurring maps. The momentum resolution is diffusion on the pixel grid, which is smooth in its variance."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels


class Diffusion:
    """exp(variance·∂²/2) along one axis."""

    def __init__(self, k: np.ndarray) -> None:
        second = np.eye(len(k), k=1) + np.eye(len(k), k=-1) - 2 * np.eye(len(k))
        second[-1, -1] = -1
        self.rates, self.modes = np.linalg.eigh(second / (2 * spacing(k) ** 2))
        self.latest = np.nan, second

    def matrix(self, variance: float) -> np.ndarray:
        if (latest := self.latest)[0] != variance:
            factors = np.exp(np.minimum(variance * self.rates, 5))
            latest = self.latest = variance, self.modes * factors @ self.modes.T
        return latest[1]


class Blur:
    def __init__(self, pixels: Pixels) -> None:
        self.x, self.y = Diffusion(pixels.kx), Diffusion(pixels.ky)

    def apply(self, images: np.ndarray, variance: float) -> np.ndarray:
        return self.x.matrix(variance) @ images @ self.y.matrix(variance).T


def smoothed(sums: np.ndarray, weights: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """sums/weights [map, kx, ky], as a Gaussian mean over so many pixels along each axis."""
    x, y = (gaussian_matrix(*each) for each in zip(sums.shape[1:], widths.tolist(), strict=True))
    total, weight = x @ sums.astype("f4") @ y, x @ weights.astype("f4") @ y
    return total / weight.clip(1e-9 * weight.max())


@lru_cache(8)
def gaussian_matrix(size: int, width: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(np.eye(size, dtype="f4"), width, mode="constant")
