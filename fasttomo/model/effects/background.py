"""Counts that are not from the orbital: a level, a smooth surface, or a metal's bands."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fasttomo.measurement.maps import wavenumber
from fasttomo.measurement.pixels import Pixels

DEGREE = 4  # a lobe of even a small molecule is narrower than such a polynomial's
SURFACE_POINT, FERMI_RADIUS, BAND_WIDTH = 2.2, 1.1, 0.04  # Å⁻¹, about those of Ag(100)


def backgrounds(pixels: Pixels, smooth: bool) -> np.ndarray:
    """The patterns [map, pattern, kx, ky] of a level, or of a polynomial across each map's field of view."""
    degree = DEGREE if smooth else 0
    terms = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)])
    reach = (pixels.radius * pixels.seen).max(axis=(1, 2)).clip(0.1)
    x, y = (chebvander((k / reach[:, None]).clip(-1, 1), degree) for k in (pixels.kx, pixels.ky))
    return np.einsum("mxt,myt,mxy->mtxy", x[..., terms[:, 0]], y[..., terms[:, 1]], pixels.multiplicity)


def metal_surface(kx: np.ndarray, ky: np.ndarray, energy: float, dome: float, bands: float) -> np.ndarray:
    """To simulate: a dome, and the sp bands of a square surface as rings about its points."""
    image = dome * (1 - (kx[:, None] ** 2 + ky**2) / wavenumber(energy) ** 2).clip(0)
    for x, y in SURFACE_POINT * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]):
        distance = np.hypot(kx[:, None] - x, ky - y) - FERMI_RADIUS * (energy / 30) ** 0.2
        image = image + bands * np.exp(-((distance / BAND_WIDTH) ** 2) / 2)
    return image
