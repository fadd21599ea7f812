"""The error E between two orbitals on any grids, taken in momentum space inside a ball."""

import math

import numpy as np

from fasttomo.errors import InputError
from fasttomo.measurement import limits
from fasttomo.model.grid import radius
from fasttomo.model.orbital import Orbital
from fasttomo.solver.similarity import align, error

TAIL = 1e-6  # the share of the density that may lie outside an orbital's extent


def band_limit(orbital: Orbital) -> float:
    """The largest |k| that the grid holds in every direction."""
    return math.pi / float(np.linalg.norm(orbital.axes, axis=1).max())


def centre_and_extent(orbital: Orbital) -> tuple[np.ndarray, np.ndarray]:
    density = np.square(orbital.values / (np.abs(orbital.values).max() or 1))
    if not density.any():
        raise InputError("an orbital that is zero everywhere cannot be compared.")
    middles, spans = [], []
    for others in ((1, 2), (0, 2), (0, 1)):
        profile = density.sum(axis=others) / density.sum()
        first, last = np.searchsorted(np.cumsum(profile), [TAIL, 1 - TAIL])
        middles.append(profile @ np.arange(len(profile)))
        spans.append(last - first + 1)
    return orbital.origin + np.array(middles) @ orbital.axes, np.array(spans) @ np.abs(orbital.axes)


def aligned_spectra(a: Orbital, b: Orbital, k_max: float) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Both transforms inside the ball, and their axes. b is shifted, inverted and signed to match a."""
    (centre_a, extent_a), (centre_b, extent_b) = centre_and_extent(a), centre_and_extent(b)
    steps = np.minimum(2 * np.pi / (1.25 * np.maximum(extent_a, extent_b)), k_max / 24)
    limits.check_voxels([2 * int(k_max / step) + 1 for step in steps], "the comparison")
    ks = [step * np.arange(-int(k_max / step), int(k_max / step) + 1) for step in steps]
    ball = radius(ks) <= k_max
    first, second = (
        ball * Orbital(orbital.values, orbital.origin - centre, orbital.axes).transform(*ks)
        for orbital, centre in ((a, centre_a), (b, centre_b))
    )
    return first, align(first, second, ks).apply(second, ks), ks


def orbital_error(a: Orbital, b: Orbital, k_max: float = math.inf) -> float:
    """E inside `k_max` and the band that both grids hold. Position, sign and inversion do not count."""
    first, second, _ = aligned_spectra(a, b, min(k_max, band_limit(a), band_limit(b)))
    return error(first, second)
