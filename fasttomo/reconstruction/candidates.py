"""Candidates: orbitals that are fitted to the pixels, and which of two is the better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.posterior import Fit, first_guess, refine
from fasttomo.fitting.residuals import MODEL_ACCURACY, Residuals, residuals_of
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.distance import Signature
from fasttomo.model.forward import Parameters
from fasttomo.model.geometry import Geometry
from fasttomo.model.grid import to_voxels
from fasttomo.model.lattice import Lattice
from fasttomo.reconstruction.dataset import Basis, Dataset
from fasttomo.reconstruction.leads import Lead
from fasttomo.reconstruction.trend import with_flux_trend
from fasttomo.solver.problem import parity_names

CHANCE = 20  # dispersions of deviance by which two fits can differ through noise alone
MODEL_SHARE = 0.3  # and this share of the deviance that is not noise
NO_JITTER = 0.025  # in log flux: what carbon's shells leave of a steady flux
MOST_ROUNDS = 10
SETTLED = 0.02  # of the misfit's square: a round that gains less is the last


@dataclass(frozen=True, eq=False)
class Candidate:
    basis: Basis
    guess: Geometry  # the centre of the geometry's prior
    fit: Fit
    residuals: Residuals  # on all pixels, not summed over the symmetries that the fit assumes
    lead: Lead  # from which it came
    steady: bool = False  # whether the flux was held so

    @property
    def coefficients(self) -> np.ndarray:
        return self.fit.parameters.coefficients

    @property
    def geometry(self) -> Geometry:
        return self.guess.with_values(self.guess.free, self.fit.parameters.geometry)

    @property
    def signs(self) -> Signs:
        return self.basis.symmetries[0].signs

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self.signs)

    @property
    def symmetries(self) -> int:
        return len(self.lead.basis.symmetries[0].flips)

    @cached_property
    def voxels(self) -> np.ndarray:
        """[partner, x, y, z]"""
        grid = self.basis.grid
        return np.array(
            [to_voxels(each, grid) for each in self.basis.transform(self.coefficients, grid.momenta)]
        )

    def likelihood(self, dataset: Dataset, folded: bool = True) -> Likelihood:
        likelihood = replace(dataset, steady=self.steady).likelihood(self.basis, self.guess, folded)
        return likelihood.around(self.fit.parameters)

    def distance_to(self, other: "Candidate") -> float:
        """E, whatever the other's parity and size."""
        grid = max(self.basis.grid, other.basis.grid, key=lambda grid: grid.extent)
        first, second = (Signature(each.basis, each.coefficients, grid) for each in (self, other))
        return first.distance_to(second)

    def lead_over(self, other: "Candidate") -> float:
        """By Akaike's rule, in units of deviance."""
        dispersion = min(self.fit.residuals.dispersion, other.fit.residuals.dispersion)
        return (
            other.residuals.deviance
            - self.residuals.deviance
            + 2 * dispersion * (other.fit.freedom - self.fit.freedom)
        )

    def margin_over(self, other: "Candidate") -> float:
        """How much better this fits than `other`. Between −1 and 1 they fit as well."""
        better = min(self.residuals, other.residuals, key=lambda residuals: residuals.deviance)
        dispersion = min(self.fit.residuals.dispersion, other.fit.residuals.dispersion)
        systematic = max(better.systematic**2 - better.detectable**2 / 2, 0)
        share = systematic / max(better.misfit, MODEL_ACCURACY) ** 2
        return self.lead_over(other) / (CHANCE * dispersion + MODEL_SHARE * share * better.deviance)


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    dispersion = min(each.fit.residuals.dispersion for each in candidates)
    return sorted(candidates, key=lambda each: each.residuals.deviance + 2 * dispersion * each.fit.freedom)


def fit_lead(dataset: Dataset, guess: Geometry, lead: Lead) -> Candidate:
    likelihood = dataset.likelihood(lead.basis, guess)
    at = Parameters(
        lead.coefficients,
        lead.geometry.values[guess.free],
        np.zeros(likelihood.model.effects.size),
        np.zeros(1),
    )
    return settled(dataset, likelihood, at, lead)


def fit_freely(dataset: Dataset, sheet: Candidate) -> Candidate:
    """On the lattice, which assumes nothing of the profile along z. A needless jitter would bend that."""
    at, flux = sheet.fit.parameters, dataset.effects(dataset.pixels, sheet.basis).slices["flux"]
    lattice, values = Lattice(sheet.basis.grid, sheet.signs), at.effects.copy()
    dataset = replace(dataset, steady=bool(np.square(values[flux]).sum() < NO_JITTER**2 * len(values[flux])))
    values[flux] *= not dataset.steady
    at = at._replace(coefficients=lattice.from_voxels(sheet.voxels[0]), effects=values)
    return settled(dataset, dataset.likelihood(lattice, sheet.guess), at, sheet.lead, steps=25)


def settled(
    dataset: Dataset, likelihood: Likelihood, at: Parameters, lead: Lead, steps: int = 12
) -> Candidate:
    likelihood = likelihood.around(at)
    fit = first_guess(likelihood, at)
    if isinstance(likelihood.model.source.basis, AtomicBasis):
        likelihood, fit = with_flux_trend(likelihood, fit, dataset.calibrated)
    for number in range(MOST_ROUNDS):
        before = fit.residuals
        likelihood, fit = refine(likelihood, fit, 1, steps)
        if number > 1 and fit.residuals.dispersion > (1 - SETTLED) * before.dispersion:
            break
    source = likelihood.model.source
    candidate = Candidate(source.basis, source.guess, fit, fit.residuals, lead, dataset.steady)
    if likelihood.pixels is dataset.pixels:
        return candidate
    return replace(
        candidate, residuals=residuals_of(candidate.likelihood(dataset, folded=False), fit.parameters)
    )
