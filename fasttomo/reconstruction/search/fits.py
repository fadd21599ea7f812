"""From a start to an orbital that is fitted to all pixels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.outliers import DISCOUNTED
from fasttomo.fitting.posterior import Fit, descend, first_guess, refine, whitener
from fasttomo.fitting.priors import LevelPrior
from fasttomo.fitting.residuals import Residuals, residuals_of
from fasttomo.model.atom_weights import overlaps
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.basis import Basis
from fasttomo.model.distance import signatures
from fasttomo.model.forward import Parameters
from fasttomo.model.geometry import INSTRUMENT, Geometry
from fasttomo.model.levels import Level, valence_spectrum
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.search.bases import MAX_FUNCTIONS, too_large
from fasttomo.reconstruction.search.starts import Start
from fasttomo.reconstruction.search.trend import with_flux_trend
from fasttomo.solver.problem import parity_names

NEAR_IN_ENERGY = 2.0  # eV within which levels mix alike, as tight binding misplaces them by half of that
BRIGHT_PART, FIRST_LOBES, LOBE = (
    0.9,
    2.4,
    0.6,
)  # of the counts; the Å⁻¹ that they reach at least; a lobe's width
MOST_ROUNDS, SETTLED = 10, 0.02  # a round that changes the dispersion by less than this share is the last


@dataclass(frozen=True, eq=False)
class FittedOrbital:
    basis: Basis
    guess: Geometry  # the centre of the geometry's prior
    fit: Fit
    residuals: Residuals  # on all pixels, not summed over the symmetries that the fit assumes
    start: Start
    steady: bool = False  # whether the flux was held so

    @property
    def coefficients(self) -> np.ndarray:
        return self.fit.parameters.coefficients

    @property
    def geometry(self) -> Geometry:
        return self.guess.with_values(self.guess.free, self.fit.parameters.geometry)

    @property
    def parity(self) -> tuple[str, ...]:
        return parity_names(self.basis.symmetries[0].signs)

    @cached_property
    def weights(self) -> np.ndarray:
        """On the atoms, which it must stand on."""
        assert isinstance(self.basis, AtomicBasis)
        return self.basis.on_atoms(self.coefficients)

    @property
    def uncorrected(self) -> np.ndarray:
        """Its coefficients with the shells as they were at the start."""
        leading, start = self.start.basis.leading, self.start.coefficients
        scale = self.coefficients[leading] @ start[leading] / (start[leading] @ start[leading] or 1)
        return np.where(leading, self.coefficients, scale * start)

    @property
    def may_scatter(self) -> bool:
        """Whether it is an ordinary orbital, whose misfit a true final state could leave."""
        return self.start.is_ordinary and self.residuals.systematic < self.residuals.allowance

    @property
    def has_moved(self) -> bool:
        """Whether its geometry is so far from its start's that a rough search would see other maps."""
        moves = np.abs(self.geometry.values - self.start.geometry.values)
        return bool((moves > self.guess.widths / 5)[self.guess.free].any())

    def likelihood(self, dataset: Dataset, folded: bool = True) -> Likelihood:
        own = dataset if dataset.steady == self.steady else replace(dataset, steady=self.steady)
        return own.likelihood(self.basis, self.guess, folded).around(self.fit.parameters)

    def distance_to(self, other: "FittedOrbital") -> float:
        """E, whatever the other's parity and size."""
        grid = max(self.basis.grid, other.basis.grid, key=lambda grid: grid.extent)
        first, second = (signatures(each.basis, each.coefficients, grid)[0] for each in (self, other))
        return first.distance_to(second)


def fit_start(dataset: Dataset, declared: Geometry, start: Start) -> FittedOrbital:
    """The prior lies around the start's orientation, and around what was `declared` of all else."""
    if start.basis.has_atoms and start.basis.size > MAX_FUNCTIONS:
        raise too_large()
    kept = ("log_shares", "inner_potential", "refracted_light", *INSTRUMENT)
    guess = replace(start.geometry, **{name: getattr(declared, name) for name in kept})
    likelihood = dataset.likelihood(start.basis, guess)
    effects = np.zeros(likelihood.model.effects.size)
    at = Parameters(start.coefficients, start.geometry.values[guess.free], effects, np.zeros(1))
    likelihood = likelihood.around(at)
    fit = first_guess(likelihood, at, prior_around(start.level, start) if start.level else None)
    if start.basis.has_atoms:
        return settled(dataset, *with_flux_trend(likelihood, fit, dataset.calibrated), start)
    if not dataset.is_even:
        likelihood, fit = with_background(likelihood, fit)
    return settled(dataset, *from_the_inside_out(likelihood, fit), start)


def prior_around(level: Level, start: Start) -> LevelPrior:
    """Each partner mixes with every orbital of its symmetry, by 1/(1 + |ΔE|/NEAR_IN_ENERGY)."""
    basis, spectrum = start.basis, valence_spectrum(level.molecule)
    assert isinstance(basis, AtomicBasis)
    sizes = np.sqrt(overlaps(spectrum.weights, spectrum.weights).diagonal())
    own, others = np.zeros((level.degenerate, basis.size)), []
    for number, rows in enumerate(basis.table.partners):
        own[number, rows] = start.coefficients[rows]
        # The user's orbitals have no energy on our scale, so they take that of the one most like them.
        likeness = np.abs(overlaps(level.weights[number, None], spectrum.weights)[0]) / sizes
        widths = 1 / (1 + np.abs(spectrum.energies - spectrum.energies[likeness.argmax()]) / NEAR_IN_ENERGY)
        alone = np.eye(level.degenerate)[number, :, None, None, None]
        modes = basis.of(alone * spectrum.weights[:, None]) * basis.leading
        modes *= (np.linalg.norm(own[number]) * widths / sizes)[:, None]
        others.append(modes[np.linalg.norm(modes, axis=1) > 1e-6 * np.linalg.norm(own[number])])
    return LevelPrior.of(basis, own, np.concatenate(others))


def with_background(likelihood: Likelihood, fit: Fit) -> tuple[Likelihood, Fit]:
    """Until that is fitted, the misfit is so large that the prior would shrink the orbital to nothing."""
    loose = replace(fit, prior=fit.prior.scaled(100))
    at = descend(likelihood, loose, whitener(likelihood, loose), steps=12)
    likelihood = likelihood.around(at)
    return likelihood, first_guess(likelihood, at)


def from_the_inside_out(likelihood: Likelihood, fit: Fit) -> tuple[Likelihood, Fit]:
    """Faint outer lobes do not tell their own signs. The atoms do, once the bright lobes have shown them."""
    pixels = likelihood.pixels
    order = pixels.radius.argsort(axis=None)
    enclosed = np.cumsum((pixels.counts - pixels.background).sum(axis=0).ravel()[order])
    inner = max(pixels.radius.ravel()[order[np.argmax(enclosed >= BRIGHT_PART * enclosed[-1])]], FIRST_LOBES)
    for radius in np.arange(inner, pixels.view - LOBE / 2, LOBE):
        _, fit = refine(likelihood.within(pixels.radius < radius), fit, 3 if radius == inner else 1)
    return likelihood.around(fit.parameters), fit


def settled(
    dataset: Dataset, likelihood: Likelihood, fit: Fit, start: Start, steps: int = 12
) -> FittedOrbital:
    for number in range(MOST_ROUNDS):
        before = fit.residuals.dispersion
        likelihood, fit = refine(likelihood, fit, 1, steps)
        # Under a large misfit the dispersion creeps up for long, while the priors fade and the orbital stays.
        creep = fit.residuals.systematic / 2
        if number > 1 and -SETTLED < fit.residuals.dispersion / before - 1 < SETTLED + creep:
            break
    source = likelihood.model.source
    fitted = FittedOrbital(source.basis, source.guess, fit, fit.residuals, start, dataset.steady)
    if likelihood.pixels is dataset.pixels:
        return fitted
    return replace(fitted, residuals=residuals_of(fitted.likelihood(dataset, folded=False), fit.parameters))


def without_bands(dataset: Dataset, fitted: FittedOrbital, always: bool = False) -> Dataset:
    """For a rough search, which cannot discount them itself. An even background has none, unless `always`."""
    if dataset.is_even and not always:
        return dataset
    likelihood = fitted.likelihood(dataset, folded=False)
    return dataset.within(likelihood.beside_bands(fitted.fit.parameters) > DISCOUNTED)
