"""Candidates: orbitals that are fitted to the pixels, and which of two is the better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.outliers import DISCOUNTED
from fasttomo.fitting.posterior import Fit, first_guess, refine
from fasttomo.fitting.residuals import MODEL_ACCURACY, Residuals, residuals_of
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.distance import signatures
from fasttomo.model.forward import Parameters
from fasttomo.model.geometry import Geometry
from fasttomo.model.grid import to_voxels
from fasttomo.reconstruction.dataset import Basis, Dataset
from fasttomo.reconstruction.leads import Lead
from fasttomo.reconstruction.trend import with_flux_trend
from fasttomo.solver.problem import parity_names

CHANCE = 20  # dispersions of deviance by which two fits can differ through noise alone
MODEL_SHARE = 0.3  # and this share of the deviance that is not noise
WORTH_EXPLAINING = 0.008  # a systematic misfit, above what the bases leave of a DFT orbital
GREATLY = 0.6  # of a misfit: more functions always fit better, so a later tier must get below this
BRIGHT_PART = 0.9  # of the counts
FIRST_LOBES, WIDENING = 2.4, 0.6  # Å⁻¹
HOPELESS = 0.04  # a systematic misfit that no further round or start removes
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
        first, second = (signatures(each.basis, each.coefficients, grid)[0] for each in (self, other))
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
    dispersion = min((each.fit.residuals.dispersion for each in candidates), default=1)
    return sorted(candidates, key=lambda each: each.residuals.deviance + 2 * dispersion * each.fit.freedom)


def unexplained(residuals: Residuals, level: float = WORTH_EXPLAINING) -> bool:
    return residuals.systematic > max(level, residuals.detectable)


def explains_far_more(new: Candidate, old: Candidate) -> bool:
    return new.margin_over(old) > 1 and new.residuals.systematic < GREATLY * old.residuals.systematic


def without_bands(dataset: Dataset, candidate: Candidate) -> Dataset:
    """For a rough search, which cannot discount them itself."""
    if dataset.is_even:
        return dataset
    likelihood = candidate.likelihood(dataset)
    return dataset.within(likelihood.image(likelihood.weights) > DISCOUNTED)


def fit_lead(dataset: Dataset, guess: Geometry, lead: Lead) -> Candidate:
    likelihood = dataset.likelihood(lead.basis, guess)
    at = Parameters(
        lead.coefficients,
        lead.geometry.values[guess.free],
        np.zeros(likelihood.model.effects.size),
        np.zeros(1),
    )
    likelihood = likelihood.around(at)
    fit = first_guess(likelihood, at)
    if isinstance(lead.basis, AtomicBasis):
        return settled(dataset, *with_flux_trend(likelihood, fit, dataset.calibrated), lead)
    return settled(dataset, *from_the_inside_out(likelihood, fit), lead)


def from_the_inside_out(likelihood: Likelihood, fit: Fit) -> tuple[Likelihood, Fit]:
    """Faint outer lobes do not tell their own signs. The atoms do, once the bright lobes have shown them."""
    pixels = likelihood.pixels
    order = pixels.radius.argsort(axis=None)
    enclosed = np.cumsum((pixels.counts - pixels.background).sum(axis=0).ravel()[order])
    inner = max(pixels.radius.ravel()[order[np.argmax(enclosed >= BRIGHT_PART * enclosed[-1])]], FIRST_LOBES)
    for radius in np.arange(inner, pixels.view - WIDENING / 2, WIDENING):
        _, fit = refine(likelihood.within(pixels.radius < radius), fit, 3 if radius == inner else 1)
    return likelihood.around(fit.parameters), fit


def settled(dataset: Dataset, likelihood: Likelihood, fit: Fit, lead: Lead, steps: int = 12) -> Candidate:
    for number in range(MOST_ROUNDS):
        before = fit.residuals
        likelihood, fit = refine(likelihood, fit, 1, steps)
        enough = 10 * SETTLED if unexplained(fit.residuals, HOPELESS) and not likelihood.robust else SETTLED
        if number > 1 and abs(fit.residuals.dispersion / before.dispersion - 1) < enough:
            break
    source = likelihood.model.source
    candidate = Candidate(source.basis, source.guess, fit, fit.residuals, lead, dataset.steady)
    if likelihood.pixels is dataset.pixels:
        return candidate
    return replace(
        candidate, residuals=residuals_of(candidate.likelihood(dataset, folded=False), fit.parameters)
    )
