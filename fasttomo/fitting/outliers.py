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
LOPSIDED = 3  # times the squares of the errors below the model: 2 would give the variance of symmetric ones


def banded(pixels: Pixels, expected: np.ndarray) -> np.ndarray:
    """[map, kx, ky]: where the counts stand sharply above the `expected` ones."""
    excess = (
        pixels.seen
        * (pixels.counts - expected)
        / np.sqrt(expected.clip(0) + pixels.pedestal * pixels.multiplicity.clip(1))
    )
    across, along = (window_of(k) for k in (pixels.kx, pixels.ky))

    def around(images: np.ndarray) -> np.ndarray:
        return across @ images @ along

    weights = seen = pixels.seen.astype("f4")
    excess = (excess / (np.abs(excess).max() or 1)).astype("f4")
    for _ in range(PASSES):
        count = around(weights) + np.float32(1e-3)
        standing = (excess - around(weights * excess) / count) * seen
        # An error of the model goes both ways, so the pixels that fall short nearby show its size.
        short = np.minimum(standing, 0)
        variance = np.maximum(
            LOPSIDED * around(np.square(short)) / count, typical(short[short < 0]) ** 2 + 1e-12
        )
        weights = seen / (1 + np.square(np.square(standing - short) / (CUTOFF**2 * variance)))
    # A band's flanks are too faint to stand out pixel by pixel, but would pull the fit together.
    flanks = (1, *(2 * round(FLANK / spacing(k)) + 1 for k in (pixels.kx, pixels.ky)))
    lost = np.square(np.square(np.square((seen - weights).astype(float))))
    return pixels.seen & (weights * (1 - ndimage.maximum_filter(lost, flanks)) < 0.5)


def window_of(k: np.ndarray) -> np.ndarray:
    """The matrix that sums over each pixel's surroundings along this axis."""
    index = np.arange(len(k))
    return (np.abs(index[:, None] - index) <= max(1, round(SURROUNDINGS / spacing(k)) // 2)).astype("f4")


def typical(values: np.ndarray) -> float:
    """A standard deviation that outliers do not sway."""
    return 1.48 * float(np.median(np.abs(values))) if values.size else 0.0
