"""Counts that are not from the orbital: a level, a smooth surface, or the clean substrate's maps."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.effect import Effect, in_each_map

DEGREE = 4  # a lobe of even a small molecule is narrower than such a polynomial's
FALL = 0.4  # of a term's expected size with each degree
SURFACE_POINT, FERMI_RADIUS, BAND_WIDTH = 2.2, 1.1, 0.04  # Å⁻¹, about those of Ag(100)


def flat_background(pixels: Pixels) -> Effect:
    return in_each_map("background", pixels.multiplicity[:, None], np.array(pixels.peak))


def smooth_background(pixels: Pixels) -> Effect:
    """A polynomial in (kx, ky) across each map's field of view."""
    terms = np.array([(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)])
    reach = (pixels.radius * pixels.seen).max(axis=(1, 2)).clip(0.1)
    x, y = (chebvander((k / reach[:, None]).clip(-1, 1), DEGREE) for k in (pixels.kx, pixels.ky))
    patterns = np.einsum("mxt,myt,mxy->mtxy", x[..., terms[:, 0]], y[..., terms[:, 1]], pixels.multiplicity)
    return in_each_map("background", patterns, pixels.peak * FALL ** terms.sum(axis=1))


def substrate(pixels: Pixels) -> Effect:
    """The film damps the substrate by a factor of its own at each energy."""
    peaks = (pixels.substrate / pixels.multiplicity.clip(1e-9)).max(axis=(1, 2))
    patterns = pixels.substrate / np.where(peaks > 0, peaks, 1)[:, None, None]
    return in_each_map("substrate", patterns[:, None], np.array(3 * pixels.peak))


def metal_surface(kx: np.ndarray, ky: np.ndarray, energy: float, dome: float, bands: float) -> np.ndarray:
    """To simulate: a dome, and the sp bands of a square surface as rings about its points."""
    image = dome * (1 - (kx[:, None] ** 2 + ky**2) / wavenumber(energy) ** 2).clip(0)
    for x, y in SURFACE_POINT * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]):
        distance = np.hypot(kx[:, None] - x, ky - y) - FERMI_RADIUS * (energy / 30) ** 0.2
        image = image + bands * np.exp(-((distance / BAND_WIDTH) ** 2) / 2)
    return image
