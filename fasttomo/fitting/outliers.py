"""Which pixels a sharp band of the substrate crosses.

A band only ever adds counts, and stands out from the residuals around it. An error of the orbital is broad,
and so stays in the misfit.
"""

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels

SURROUNDINGS = 0.9  # Å⁻¹: the side of the square from which a band stands out
CUTOFF = 2.5  # standard deviations at which a pixel's weight has fallen to a half
DISCOUNTED = 0.5  # the weight below which a pixel is reported as such


def band_weights(excess: np.ndarray, pixels: Pixels) -> np.ndarray:
    """From 0 to 1, for residuals [map, kx, ky] that are scaled by their noise."""
    window = (1, *(max(3, round(SURROUNDINGS / spacing(k)) | 1) for k in (pixels.kx, pixels.ky)))
    weights = pixels.seen.astype(float)
    for _ in range(2):
        total, count = (
            ndimage.uniform_filter(a, window, mode="constant") for a in (weights * excess, weights)
        )
        standing = (excess - total / count.clip(1e-6)) * pixels.seen
        # Bands never reach below the surroundings, so that side shows the scatter alone.
        scatter = 1.48 * np.median(-standing[standing < 0]) if (standing < 0).any() else 1.0
        weights = pixels.seen / (1 + (standing.clip(0) / (CUTOFF * scatter)) ** 4)
    return weights
