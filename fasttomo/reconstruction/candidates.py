"""Candidates: orbitals that are fitted to the pixels, and which of two is the better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.engines.sets import Signs
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.outliers import DISCOUNTED
from fasttomo.fitting.posterior import Fit, descend, first_guess, refine, whitener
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
        own = dataset if dataset.steady == self.steady else replace(dataset, steady=self.steady)
        return own.likelihood(self.basis, self.guess, folded).around(self.fit.parameters)

    def distance_to(self, other: "Candidate") -> float:
        """E, whatever the other's parity and size."""
        grid = max(self.basis.grid, other.basis.grid, key=lambda grid: grid.extent)
        first, second = (signatures(each.basis, each.coefficients, grid)[0] for each in (self, other))
        return first.distance_to(second)

    def cost(self, dispersion: float) -> float:
        """−2 log evidence, if the deviance has this dispersion."""
        sharper = self.fit.freedom * np.log(max(self.fit.residuals.dispersion / dispersion, 1))
        return self.residuals.deviance / dispersion + self.fit.complexity + sharper

    def margin_over(self, other: "Candidate") -> float:
        """How much better this fits than `other`. Between −1 and 1 they fit as well."""
        closer, dispersion = closest([self, other]).residuals, dispersion_of([self, other])
        systematic = max(closer.systematic**2 - closer.detectable**2 / 2, 0)
        share = systematic / max(closer.misfit, MODEL_ACCURACY) ** 2
        lead = other.cost(dispersion) - self.cost(dispersion)
        return float(lead / (CHANCE + MODEL_SHARE * share * closer.deviance / dispersion))


def closest(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda each: each.residuals.deviance)


def dispersion_of(candidates: Sequence[Candidate]) -> float:
    return min(each.fit.residuals.dispersion for each in candidates)


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda each: each.cost(dispersion_of(candidates)))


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
    if not dataset.is_even:
        likelihood, fit = with_background(likelihood, fit)
    return settled(dataset, *from_the_inside_out(likelihood, fit), lead)


def with_background(likelihood: Likelihood, fit: Fit) -> tuple[Likelihood, Fit]:
    """Until that is fitted, the misfit is so large that the prior would shrink the orbital to nothing."""
    loose = replace(fit, variances=100 * fit.variances)
    at = descend(likelihood, loose, whitener(likelihood, loose), steps=12)
    likelihood = likelihood.around(at)
    return likelihood, first_guess(likelihood, at)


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
