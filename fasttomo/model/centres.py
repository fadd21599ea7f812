"""Each map's centre, which wanders by a little from one photon energy to the next.

To first order, counts that are moved by c are the counts less c·∇counts, with the slope of the data.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.effect import Effect, in_each_map

WANDER = 0.03  # Å⁻¹: about a pixel of a momentum microscope
SMOOTHING = 0.05  # Å⁻¹: quiets the noise, and leaves the finest lobes


def centres(pixels: Pixels) -> Effect:
    """Its values are each map's (kx, ky) of normal emission, in Å⁻¹."""
    steps = [spacing(k) for k in (pixels.kx, pixels.ky)]
    level = smoothed(pixels.counts, pixels.multiplicity, SMOOTHING / np.array(steps))
    # An odd kernel leaves out a pixel's own noise.
    slopes = np.stack(np.gradient(level, *steps, axis=(1, 2)), axis=1) * pixels.multiplicity[:, None]
    inside = ndimage.minimum_filter(pixels.seen, (1, 3, 3))[:, None]
    return in_each_map("centres", -slopes * inside, np.array(WANDER), (1e-2, 2))


def smoothed(sums: np.ndarray, weights: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """sums/weights [map, kx, ky], as a Gaussian mean over so many pixels along each axis."""
    x, y = (gaussian_matrix(*each) for each in zip(sums.shape[1:], widths.tolist(), strict=True))
    total, weight = x @ sums @ y, x @ weights @ y
    return total / weight.clip(1e-9 * weight.max())


@lru_cache(8)
def gaussian_matrix(size: int, width: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(np.eye(size), width, mode="constant")
