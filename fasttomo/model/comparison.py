"""The error E between two orbitals on any grids, taken in momentum space inside a ball."""

import math
from collections.abc import Sequence
from dataclasses import replace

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


def centred_spectra(
    groups: Sequence[Sequence[Orbital]], k_max: float
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The transforms [orbital, kx, ky, kz] inside the ball, each group's about its centre; and their axes."""
    shapes = [np.array([centre_and_extent(each) for each in group]) for group in groups]
    extent = np.concatenate(shapes)[:, 1].max(axis=0)
    steps = np.minimum(2 * np.pi / (1.25 * extent), k_max / 24)
    limits.check_voxels([2 * int(k_max / step) + 1 for step in steps], "the comparison")
    ks = [step * np.arange(-int(k_max / step), int(k_max / step) + 1) for step in steps]
    ball, centres = radius(ks) <= k_max, (shape[:, 0].mean(axis=0) for shape in shapes)
    return [
        np.array([ball * replace(each, origin=each.origin - centre).transform(*ks) for each in group])
        for group, centre in zip(groups, centres, strict=True)
    ], ks


def aligned_spectra(a: Orbital, b: Orbital, k_max: float) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Both transforms inside the ball, and their axes. b is shifted, inverted and signed to match a."""
    ((first,), (second,)), ks = centred_spectra([[a], [b]], k_max)
    return first, align(first, second, ks).apply(second, ks), ks


def nearest_in_span(target: Orbital, partners: Sequence[Orbital], k_max: float) -> Orbital:
    """The combination of orbitals on one grid that comes closest to `target`, wherever that lies."""
    if len(partners) == 1:
        return partners[0]
    k_max = min(k_max, band_limit(target), band_limit(partners[0]))
    ((wanted,), spectra), ks = centred_spectra([[target], partners], k_max)
    rows = spectra.reshape(len(spectra), -1)
    gram, trials = (rows @ rows.conj().T).real, []
    for weights in np.eye(len(partners)):  # from each partner, by aligning and projecting in turn
        for _ in range(3):
            mixed = np.tensordot(weights, spectra, 1)
            overlaps = (rows.conj() @ align(mixed, wanted, ks).apply(wanted, ks).ravel()).real
            weights = np.linalg.lstsq(gram, overlaps)[0]
        trials.append((weights @ overlaps, weights))
    best = max(trials, key=lambda trial: trial[0])[1]
    return replace(
        partners[0], values=np.tensordot(best, [each.values for each in partners], 1), weights=np.zeros(0)
    )


def orbital_error(a: Orbital, b: Orbital, k_max: float = math.inf) -> float:
    """E inside `k_max` and the band that both grids hold. Position, sign and inversion do not count."""
    first, second, _ = aligned_spectra(a, b, min(k_max, band_limit(a), band_limit(b)))
    return error(first, second)
