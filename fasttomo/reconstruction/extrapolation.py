"""The part of an orbital that no map saw: beyond the highest shell, or outside the field of view.

It comes from the basis. Where a fit has put more there than atoms would, it is faded out to what they would.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.measurement.pixels import Pixels
from fasttomo.model.atoms import Radial
from fasttomo.model.distance import orthonormal
from fasttomo.model.grid import of_radius, to_voxels
from fasttomo.model.sheet import CARBON
from fasttomo.reconstruction.candidates import Candidate

LEEWAY = 1.6  # times the share of its power that carbon's p shell has there
ALWAYS_ALLOWED = 0.24


class Extrapolated(NamedTuple):
    voxels: np.ndarray  # [partner, x, y, z], orthogonal to each other
    mixing: np.ndarray  # that made them so, from the fit's partners
    unseen: float  # the share of their power that no map saw
    excess: float  # the share of the fit's power that was faded out


def extrapolated(candidate: Candidate, pixels: Pixels, from_atoms: bool) -> Extrapolated:
    grid = candidate.basis.grid
    kx, ky, kz = ks = grid.momenta
    beyond = of_radius(lambda k: (k - grid.k_max).clip(0), ks)
    beside = (np.hypot(kx[:, None], ky)[..., None] - pixels.view).clip(0) * (beyond == 0)
    carbon = (of_radius(Radial(CARBON, 1).over_powers, ks) * kz) ** 2
    spectra = candidate.basis.transform(candidate.coefficients, ks)
    powers = power(spectra)
    before = powers.sum()
    # Known atoms tie what lies beside the field of view to what lies in it.
    for distance in (beyond,) if from_atoms else (beside, beyond):
        most = np.clip(LEEWAY * carbon.sum(where=distance > 0) / carbon.sum(), ALWAYS_ALLOWED, 0.9)
        for spectrum, own in zip(spectra, powers, strict=True):
            if rate := fading_rate(own, distance, most):
                spectrum *= np.exp(-rate * distance)
                own[:] = power(spectrum)
    spectra, mixing = orthonormal(spectra)
    voxels = np.array([to_voxels(each, grid) for each in spectra])
    unseen = powers.sum(where=beyond + beside > 0) / powers.sum()
    return Extrapolated(voxels, mixing, float(unseen), float(1 - powers.sum() / before))


def power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2


def fading_rate(powers: np.ndarray, distance: np.ndarray, most: float) -> float:
    """The least at which exp(−rate·distance) leaves the share `most` where the distance is not 0."""
    outside = distance > 0
    allowed = powers.sum(where=~outside) * most / (1 - most)
    if powers.sum(where=outside) <= allowed:
        return 0.0
    far, distance, low, high = powers[outside], distance[outside], 1e-3, 1e6
    for _ in range(16):
        rate = np.sqrt(low * high)
        low, high = (rate, high) if far @ np.exp(-2 * rate * distance) > allowed else (low, rate)
    return high
