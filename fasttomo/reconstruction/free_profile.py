"""From an orbital on the sheet to one on the lattice, which assumes nothing of the profile along z."""

from dataclasses import replace

import numpy as np

from fasttomo.fitting.posterior import first_guess, refine
from fasttomo.model.flux import flux_modes
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.candidates import Candidate, settled
from fasttomo.reconstruction.dataset import Dataset

NO_JITTER = 0.025  # in log flux: what carbon's shells leave of a steady flux
INNER = 0.75  # of the field of view
BESIDE_BEND = 0.3


def log_flux_of(dataset: Dataset, sheet: Candidate) -> np.ndarray:
    return dataset.effects(sheet.basis).image("flux", sheet.fit.parameters.effects)[:, 0, 0]


def bend_of(dataset: Dataset, sheet: Candidate) -> float:
    log_flux = log_flux_of(dataset, sheet)
    return float(
        np.linalg.norm(log_flux @ flux_modes(dataset.pixels.energies, 2)[0]) / np.sqrt(len(log_flux))
    )


def is_steady(dataset: Dataset, sheet: Candidate) -> bool:
    """Shells that are far from carbon's show as a bend in the sheet's flux, and leave some jitter too."""
    bend, jitter = (log_flux_of(dataset, sheet) @ modes for modes in flux_modes(dataset.pixels.energies, 2))
    return bool(np.square(jitter).sum() <= NO_JITTER**2 * len(jitter) + np.square(BESIDE_BEND * bend).sum())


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
    fit = first_guess(likelihood, at)
    if lattice.symmetries[0].is_centred:
        # The outermost lobes, which only the highest shell sees, take their signs from those within.
        _, fit = refine(
            likelihood.within(likelihood.pixels.radius < INNER * likelihood.pixels.view), fit, 3, 25
        )
    return settled(dataset, likelihood, fit, sheet.lead, steps=25)
