"""The part of an orbital that no map saw: beyond the highest shell, or outside the field of view.

It comes from the basis. Where a fit has put more there than atoms would, it is faded out to what they would.
"""

from typing import NamedTuple

import numpy as np

from fasttomo.measurement.pixels import Pixels
from fasttomo.model.atoms import Radial
from fasttomo.model.distance import orthonormaliser
from fasttomo.model.grid import radius, to_voxels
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
    length, view = radius(ks), pixels.view
    beyond = (length - grid.k_max).clip(0)
    beside = (np.hypot(kx[:, None], ky)[..., None] - view).clip(0) * (beyond == 0)
    carbon = (Radial(CARBON, 1).at(length) * kz / length.clip(1e-9)) ** 2
    spectra = candidate.basis.transform(candidate.coefficients, ks)
    before = power(spectra).sum()
    # Known atoms tie what lies beside the field of view to what lies in it.
    for distance in (beyond,) if from_atoms else (beside, beyond):
        most = np.clip(LEEWAY * carbon[distance > 0].sum() / carbon.sum(), ALWAYS_ALLOWED, 0.9)
        spectra = np.array([each * fading(power(each), distance, most) for each in spectra])
    powers, mixing = power(spectra), orthonormaliser(spectra)
    voxels = np.array([to_voxels(each, grid) for each in np.tensordot(mixing, spectra, 1)])
    unseen = powers[:, beyond + beside > 0].sum() / powers.sum()
    return Extrapolated(voxels, mixing, float(unseen), float(1 - powers.sum() / before))


def power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2


def fading(powers: np.ndarray, distance: np.ndarray, most: float) -> np.ndarray | float:
    """exp(−rate·distance), with the least rate that leaves the share `most` where the distance is not 0."""
    outside = distance > 0
    far, allowed = powers[outside], powers[~outside].sum() * most / (1 - most)
    if far.sum() <= allowed:
        return 1.0
    low, high = 1e-3, 1e6
    for _ in range(16):
        rate = np.sqrt(low * high)
        low, high = (rate, high) if far @ np.exp(-2 * rate * distance[outside]) > allowed else (low, rate)
    return np.exp(-high * distance)
