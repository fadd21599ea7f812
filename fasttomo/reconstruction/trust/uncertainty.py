"""How well the data pin the best fit down: samples of its posterior, and predictions of left-out maps."""

from typing import NamedTuple

import numpy as np

from fasttomo.fitting.lapack import inverse_root
from fasttomo.fitting.linearised import Linearised
from fasttomo.fitting.posterior import SAMPLES, Fit
from fasttomo.fitting.residuals import signal_image
from fasttomo.model.bases.distance import signatures
from fasttomo.model.bases.sites import Sites
from fasttomo.model.space.grid import radius
from fasttomo.solver.similarity import align

FOLDS = 4
BANDS = 16  # of |k|, in which the resolution is judged
RESOLVED = 0.25  # the most spread, in power, that a resolved band may have


class Spread(NamedTuple):
    voxels: np.ndarray  # the standard deviation of each, over the orbital's norm; of the first partner
    error: float  # the E to expect
    resolution: float  # half the shortest wavelength that is determined, in Å


def posterior_spread(basis: Sites, fit: Fit) -> Spread:
    """Inside the highest shell."""
    coefficients, grid = fit.parameters.coefficients, basis.grid
    best, *samples = signatures(basis, np.vstack([coefficients, coefficients + fit.deviations]))
    ks, spectrum = best.ks, best.spectra[0]
    free = [None if pinned else k for k, pinned in zip(ks, best.pinned, strict=True)]
    deviations = np.array(
        [align(spectrum, s.spectra[0], free).apply(s.spectra[0], free) - spectrum for s in samples]
    )
    errors = np.linalg.norm(deviations.reshape(SAMPLES, -1), axis=1) / 2
    if len(best.spectra) > 1:
        errors = np.array([best.distance_to(each) for each in samples])

    band = (radius(ks) / grid.k_max * BANDS).astype(int).ravel()
    noise, signal = (
        np.bincount(band, values.ravel(), BANDS)[:BANDS]
        for values in (np.mean(np.abs(deviations) ** 2, axis=0), np.abs(spectrum) ** 2)
    )
    blurred = np.flatnonzero((noise > RESOLVED * signal) & (np.arange(BANDS) >= signal.argmax()))
    reach = grid.k_max * max(1, blurred.min(initial=BANDS)) / BANDS

    inside = [
        np.flatnonzero(np.abs(r) < np.pi / (k[1] - k[0])) for r, k in zip(grid.positions, ks, strict=True)
    ]
    values = np.concatenate([spectrum[None], deviations])
    for k, r, index in zip(ks, grid.positions, inside, strict=True):
        values = np.tensordot(values, np.exp(1j * np.outer(k, r[index])), (1, 0))
    voxels = np.zeros(grid.shape)
    voxels[np.ix_(*inside)] = np.sqrt(np.mean(values.real[1:] ** 2, axis=0) / np.sum(values.real[0] ** 2))
    return Spread(voxels, float(np.sqrt(np.mean(errors**2))), float(np.pi / reach))


def left_out_signal(near: Linearised) -> np.ndarray | None:
    """Each map's, as one step of Newton's without its fold predicts it. A single map cannot be left out."""
    likelihood, fit, covariance = near
    at, size, count = fit.parameters, len(fit.parameters.coefficients), len(fit.parameters.maps)
    if count == 1:
        return None
    folds, own = [np.arange(first, count, FOLDS) for first in range(min(FOLDS, count))], np.r_[:size, -1]
    normals = [
        likelihood.normal_matrix(at, covariance, maps=each)[np.ix_(own, own)] / fit.tempering
        for each in folds
    ]
    signal, precision = np.zeros(likelihood.observed.pixels.counts.shape), fit.prior.precision[0]
    for fold, normal in zip(folds, normals, strict=True):
        others = np.sum(normals, axis=0) - normal
        root = inverse_root(others[:-1, :-1] + precision)
        step = root @ ((others[-1, :-1] - precision @ at.coefficients) @ root)
        signal += signal_image(likelihood, at._replace(coefficients=at.coefficients + step), fold)
    return signal
