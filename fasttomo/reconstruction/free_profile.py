"""From an orbital on the sheet to one on the lattice, which assumes nothing of the profile along z."""

from dataclasses import replace

import numpy as np

from fasttomo.fitting.posterior import first_guess
from fasttomo.model.flux import flux_modes
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import Candidate, settled
from fasttomo.reconstruction.dataset import Dataset

NO_JITTER = 0.025  # in log flux: what carbon's shells leave of a steady flux


def log_flux_of(dataset: Dataset, sheet: Candidate) -> np.ndarray:
    return dataset.effects(dataset.pixels, sheet.basis).image("flux", sheet.fit.parameters.effects)[:, 0, 0]


def is_steady(dataset: Dataset, sheet: Candidate) -> bool:
    jitter = log_flux_of(dataset, sheet) @ flux_modes(dataset.pixels.energies, 2)[1]
    return bool(np.square(jitter).sum() <= NO_JITTER**2 * len(jitter))


def fit_freely(dataset: Dataset, sheet: Candidate) -> Candidate:
    """A needless jitter would bend the profile, so the flux is held steady where it can be."""
    lattice, at = Lattice(sheet.basis.grid, sheet.signs), sheet.fit.parameters
    log_flux, (smooth, rough) = log_flux_of(dataset, sheet), flux_modes(dataset.pixels.energies, 2)
    dataset = replace(dataset, steady=is_steady(dataset, sheet))
    likelihood = dataset.likelihood(lattice, sheet.guess)
    own, values = likelihood.model.effects.slices, at.effects.copy()
    values[own["flux"]], values[own["trend"]] = (
        log_flux @ modes * (not dataset.steady) for modes in (rough, smooth)
    )
    at = at._replace(coefficients=lattice.from_voxels(sheet.voxels[0]), effects=values)
    return settled(dataset, likelihood, first_guess(likelihood, at), sheet.lead, steps=25)
