"""How well the data pin the best fit down: samples of its posterior, and predictions of left-out maps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.posterior import Fit, refine, whitener
from fasttomo.fitting.residuals import Residuals, residuals_from
from fasttomo.model.grid import radius
from fasttomo.model.lattice import to_voxels
from fasttomo.reconstruction.execution import Execution
from fasttomo.solver.similarity import align, error

SAMPLES = 16
FOLDS = 4
BANDS = 16  # of |k|, in which the resolution is judged
RESOLVED = 0.25  # the most spread, in power, that a resolved band may have


class Spread(NamedTuple):
    voxels: np.ndarray  # the standard deviation of each, over the orbital's norm
    error: float  # the E to expect
    resolution: float  # half the shortest wavelength that is determined, in Å


def posterior_spread(likelihood: Likelihood, fit: Fit, seed: int) -> Spread:
    lattice, grid, sources = fit.lattice, fit.lattice.grid, fit.parameters.sources
    # A flux that jitters has a smooth part of like size, which no fit can see.
    whiten = whitener(likelihood, replace(fit, trend_scatter=fit.flux_scatter))[: lattice.size]
    samples = sources + np.random.default_rng(seed).standard_normal((SAMPLES, whiten.shape[1])) @ whiten.T
    signature, spectrum = lattice.signature(sources), lattice.transform(sources, grid.momenta)
    voxel_squares, band_squares, errors = np.zeros(grid.shape), np.zeros(grid.shape), []
    for sample in samples:
        other = lattice.signature(sample)
        move = align(signature, other, lattice.free_momenta)
        errors.append(error(signature, move.apply(other, lattice.free_momenta)))
        deviation = move.apply(lattice.transform(sample, grid.momenta), grid.momenta) - spectrum
        voxel_squares += to_voxels(deviation, grid) ** 2 / SAMPLES
        band_squares += np.abs(deviation) ** 2 / SAMPLES

    band = (radius(grid.momenta) / grid.k_max * BANDS).astype(int).ravel()
    noise, signal = (
        np.bincount(band, values.ravel())[:BANDS] for values in (band_squares, np.abs(spectrum) ** 2)
    )
    blurred = np.flatnonzero((noise > RESOLVED * signal) & (np.arange(BANDS) >= signal.argmax()))
    reach = grid.k_max * max(1, blurred.min(initial=BANDS)) / BANDS
    expected = float(np.sqrt(np.mean(np.square(errors))))
    return Spread(
        np.sqrt(voxel_squares / np.sum(to_voxels(spectrum, grid) ** 2)), expected, float(np.pi / reach)
    )


def left_out_residuals(likelihood: Likelihood, fit: Fit, execution: Execution) -> Residuals:
    """Every map, as predicted by a fit that goes on without it. It keeps its own flux and background."""
    pixels = likelihood.pixels
    fold_of = np.arange(len(pixels.energies)) % min(FOLDS, len(pixels.energies))

    def predicted(fold: int) -> np.ndarray:
        left_out = (fold_of == fold)[:, None, None]
        others = Likelihood(fit.lattice, pixels.within(~left_out))
        sources = refine(others, fit, rounds=1, steps=25).parameters.sources
        return left_out * likelihood.signal(fit.parameters._replace(sources=sources))

    signal = np.sum(execution.map(predicted, range(fold_of.max() + 1)), axis=0)
    return residuals_from(likelihood, signal, likelihood.background(fit.parameters))
