"""Which pixels a sharp band of the substrate crosses.

A band only ever adds counts, and stands out from the residuals around it. An error of the orbital is broad,
and so stays in the misfit.
"""

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import spacing
from fasttomo.measurement.pixels import Pixels

SURROUNDINGS = 0.9  # Å⁻¹: the side of the square from which a band stands out
PASSES = 5  # bands raise the surroundings that they are to stand out from, until they are left out of them
FLANK = 0.08  # Å⁻¹
CUTOFF = 2.5  # standard deviations at which a pixel's weight has fallen to a half
BRIGHT = 0.5  # of a map's peak
DISCOUNTED = 0.5  # the weight below which a pixel is reported as such


def band_weights(excess: np.ndarray, signal: np.ndarray, pixels: Pixels) -> np.ndarray:
    """From 0 to 1, for the residuals and the model's signal [map, kx, ky], both over the noise."""
    window = (1, *(max(3, round(SURROUNDINGS / spacing(k)) | 1) for k in (pixels.kx, pixels.ky)))
    weights, bright = (
        pixels.seen.astype(float),
        signal > BRIGHT * signal.max(axis=(1, 2), keepdims=True).clip(0),
    )
    for _ in range(PASSES):
        total, count = (
            ndimage.uniform_filter(a, window, mode="constant") for a in (weights * excess, weights)
        )
        standing = (excess - total / count.clip(1e-6)) * pixels.seen
        # Where the model fits the lobes badly, a lobe's top must not pass for a band.
        scatter = np.hypot(
            typical(standing[standing < 0]) or 1, typical(standing[bright] / signal[bright]) * signal
        )
        weights = pixels.seen / (1 + np.square(np.square(standing.clip(0) / (CUTOFF * scatter))))
    # A band's flanks are too faint to stand out pixel by pixel, but would pull the fit together.
    flanks = (1, *(2 * round(FLANK / spacing(k)) + 1 for k in (pixels.kx, pixels.ky)))
    return weights * (1 - ndimage.maximum_filter(pixels.seen * (1 - weights) ** 8, flanks))


def typical(values: np.ndarray) -> float:
    """A standard deviation that outliers do not sway."""
    return 1.48 * float(np.median(np.abs(values))) if values.size else 0.0
