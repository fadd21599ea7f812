"""The momentum resolution, as diffusion on the pixel grid, so that it is smooth in its variance."""

import numpy as np

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels


class Diffusion:
    """exp(variance·∂²/2) along one axis. An axis of |k| is mirrored at its start."""

    def __init__(self, k: np.ndarray, folded: bool) -> None:
        step, size = spacing(k), len(k)
        second = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
        second[-1, -1] = -1
        second[0, int(folded and k[0] < step / 4)] += 1
        self.generator = second / (2 * step**2)
        # A pixel on the mirror is half as wide; with that weight the generator is symmetric.
        root = np.ones(size)
        root[0] = second[0, 1] ** -0.5
        self.rates, modes = np.linalg.eigh(self.generator * root[:, None] / root)
        self.from_modes, self.to_modes = modes / root[:, None], modes.T * root
        self.latest = np.nan, self.generator

    def matrix(self, variance: float) -> np.ndarray:
        if (latest := self.latest)[0] != variance:
            factors = np.exp(np.minimum(variance * self.rates, 5))
            latest = self.latest = variance, self.from_modes * factors @ self.to_modes
        return latest[1]


class Blur:
    def __init__(self, pixels: Pixels) -> None:
        self.x, self.y = (
            Diffusion(*axis) for axis in zip((pixels.kx, pixels.ky), pixels.folded, strict=True)
        )

    def apply(self, images: np.ndarray, variance: float) -> np.ndarray:
        return self.x.matrix(variance) @ images @ self.y.matrix(variance).T

    def adjoint(self, images: np.ndarray, variance: float) -> np.ndarray:
        return self.x.matrix(variance).T @ images @ self.y.matrix(variance)

    def rate(self, images: np.ndarray) -> np.ndarray:
        """The derivative of blurred images by the variance."""
        return self.x.generator @ images + images @ self.y.generator.T
