"""A support that follows the orbital."""

from dataclasses import dataclass

import numpy as np

from fasttomo.engines.sets import Sets
from fasttomo.errors import InputError

WIDEST = 1000  # voxels; the blur's time grows with σ


@dataclass(frozen=True)
class Shrinkwrap:
    sigma: float  # of the blur, in voxels
    threshold: float  # as a share of the blurred modulus's maximum

    def __post_init__(self) -> None:
        if not (0 <= self.sigma <= WIDEST and 0 <= self.threshold < 1):
            raise InputError(f"{self} needs a σ from 0 to {WIDEST} voxels, and a t from 0 to below 1.")

    def __str__(self) -> str:
        return f"shrinkwrap({self.sigma!r},{self.threshold!r})"

    def support(self, sets: Sets, orbital: np.ndarray) -> np.ndarray:
        """The grid is periodic. An orbital that is zero, or not finite, leaves the support as it is."""
        from scipy.ndimage import gaussian_filter

        sigmas = [self.sigma if size > 1 else 0 for size in orbital.shape]
        blurred = gaussian_filter(np.abs(orbital), sigmas, mode="wrap")
        for axis in np.flatnonzero(sets.signs).tolist():  # or rounding could break a mirror
            blurred = blurred + np.flip(blurred, axis)
        support = blurred > self.threshold * blurred.max()
        return support if support.any() else sets.support
