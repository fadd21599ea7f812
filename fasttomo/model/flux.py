"""Each map's photon flux: jitter, which the maps reveal, and a trend, which mimics the atoms' size."""

import numpy as np
from scipy import sparse

from fasttomo.measurement.maps import count_shells, wavenumber
from fasttomo.measurement.pixels import Pixels
from fasttomo.model.effect import Effect

JITTER = 0.2  # expected at first, in log flux
STEADY = 1e-4  # a scatter that is as good as none


def flux_modes(energies: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns [map, mode]: the changes in log flux up to this degree in |k|, and the rest.

    Their mean is in neither, as it is the orbital's norm.
    """
    powers = np.vander(wavenumber(energies) - wavenumber(energies).mean(), degree + 1, increasing=True)
    modes, smooth = np.linalg.qr(powers, "complete")[0], min(degree + 1, count_shells(energies))
    return modes[:, 1:smooth], modes[:, smooth:]


def flux(pixels: Pixels, degree: int, steady: bool) -> list[Effect]:
    """The trend is what the basis could mimic: up to `degree`. It is held where it is put, since what little
    the pixels seem to say of it comes from errors of the basis."""
    smooth, rough = flux_modes(pixels.energies, degree)
    jitter = along_modes("flux", pixels, rough, *((STEADY, None) if steady else (JITTER, (1e-3, 10))))
    return [jitter, along_modes("trend", pixels, smooth, STEADY, None)]


def along_modes(
    name: str, pixels: Pixels, modes: np.ndarray, width: float, scales: tuple[float, float] | None
) -> Effect:
    patterns = np.ones_like(pixels.counts)[:, None]
    return Effect(name, True, patterns, sparse.csr_array(modes), np.full(modes.shape[1], width), scales)
