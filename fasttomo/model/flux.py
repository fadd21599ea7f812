"""The photon flux of each map: jitter, which the maps reveal, and a smooth trend, which mimics the atoms' size."""

import numpy as np
from scipy import sparse

from fasttomo.measurement.maps import count_shells, wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.effect import Effect

JITTER = 0.2  # expected at first, in log flux
STEADY = 1e-4  # a scatter that is as good as none
TREND = 3  # terms of the polynomial in |k| that counts as smooth


def flux_modes(energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns [map, mode]: the smooth changes in log flux, and the rest.

    Their mean is in neither, as it is the orbital's norm.
    """
    powers = np.vander(wavenumber(energies) - wavenumber(energies).mean(), TREND, increasing=True)
    modes, smooth = np.linalg.qr(powers, "complete")[0], min(TREND, count_shells(energies))
    return modes[:, 1:smooth], modes[:, smooth:]


def flux_jitter(pixels: Pixels, steady: bool) -> Effect:
    modes = flux_modes(pixels.energies)[1]
    return (
        along_modes("flux", pixels, modes, STEADY)
        if steady
        else along_modes("flux", pixels, modes, JITTER, (1e-3, 10))
    )


def flux_trend(pixels: Pixels) -> Effect:
    """It is held where it is put: what little the pixels seem to say of it comes from errors of the basis."""
    return along_modes("trend", pixels, flux_modes(pixels.energies)[0], STEADY)


def along_modes(
    name: str, pixels: Pixels, modes: np.ndarray, width: float, scales: tuple[float, float] | None = None
) -> Effect:
    patterns = np.ones_like(pixels.counts)[:, None]
    return Effect(name, True, patterns, sparse.csr_array(modes), np.full(modes.shape[1], width), scales)
