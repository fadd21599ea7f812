"""Fitting one model: its parameters by Gauss and Newton, and the strengths of its errors by their evidence.

A final state errs alike in neighbouring maps, and in the mirror images within one, which the likelihood takes
for independent. So the likelihood is tempered: it counts 1/T times.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fasttomo.fitting.lapack import inverse_root
from fasttomo.fitting.likelihood import Covariance, Likelihood, Parameters
from fasttomo.fitting.likelihood_steps import BACKGROUND, CENTRE, FLUX, LEVEL
from fasttomo.fitting.observed import Observed
from fasttomo.fitting.priors import Prior
from fasttomo.fitting.strengths import first_strengths, learned_strengths, scattering_of
from fasttomo.measurement.maps import count_shells
from fasttomo.model.effects.geometry import WANDER, Geometry

FOR_EACH_SHELL = 0.35  # how much of a final state's error recurs in another shell, in computed ones
FLUX_WIDTH = 3.0  # of its logarithm, which is as good as free
SAMPLES = 16
MOST_ROUNDS, MOST_STEPS, HALVINGS = 14, 3, 6
LEARNING = 3  # rounds that a free orbital's prior takes at least
SETTLED = 2.0  # a gain in −2·log posterior too small to go on for
HOPELESS = 30  # a lead in −2·log posterior that no prior odds make up for


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters
    prior: Prior
    strengths: np.ndarray  # [map, term]: of the noise, the field, the factor and the background
    scattering: float  # see `scattering_of`, also for
    fall: float
    deviance: float  # −2·log likelihood
    tempering: float
    errors: np.ndarray  # [term]: how many independent ones each holds
    complexity: float  # −2·log of Occam's factor: what the evidence charges for the parameters
    freedom: float  # how many of them the data determine
    deviations: np.ndarray  # [sample, coefficient]: of samples of the posterior from its peak
    background: np.ndarray  # [row, cell]: the likeliest smooth one
    scattered: np.ndarray  # and what the final state has likeliest added

    def evidence(self, tempering: float) -> float:
        """−2·log of it, if the likelihood is tempered by this much in place of the fit's own."""
        return (
            self.deviance / tempering
            + self.complexity
            + self.freedom * max(np.log(self.tempering / tempering), 0)
        )


class Expectation(NamedTuple):
    """The prior of all parameters."""

    mean: np.ndarray
    precision: np.ndarray
    log_determinant: float

    def penalty(self, at: Parameters) -> float:
        offset = at.vector() - self.mean
        return float(offset @ self.precision @ offset)


def expectation(guess: Geometry, prior: Prior, at: Parameters) -> Expectation:
    """Each map's flux is free, but their mean stays where it is, since that is the orbital's norm."""
    size, count = len(at.coefficients), len(at.maps)
    means, widths = np.zeros_like(at.maps), np.ones_like(at.maps)
    means[:, FLUX], widths[:, CENTRE:LEVEL] = at.maps[:, FLUX].mean(), WANDER
    widths[:, FLUX] = FLUX_WIDTH
    variances = np.concatenate([np.ones(size), guess.widths[guess.free], widths.ravel()]) ** 2
    precision, (own, log_determinant) = np.diag(1 / variances), prior.precision
    precision[:size, :size] = own
    fluxes = size + len(at.geometry) + at.maps.shape[1] * np.arange(count) + FLUX
    precision[np.ix_(fluxes, fluxes)] += (100 / count) ** 2
    mean = Parameters(np.zeros(size), guess.values[guess.free], means).vector()
    return Expectation(mean, precision, log_determinant + 2 * float(np.log(guess.widths[guess.free]).sum()))


def first_guess(likelihood: Likelihood, coefficients: np.ndarray, start: Geometry) -> Parameters:
    """With each map's flux and background from its regression on the signal."""
    observed = likelihood.observed
    maps = np.zeros((len(observed.pixels.energies), LEVEL + observed.addends.shape[1]))
    at = Parameters(coefficients / np.linalg.norm(coefficients), start.values[likelihood.guess.free], maps)
    signal, net = likelihood.signal(at), observed.counts - observed.known
    varying, measured = (each - observed.level_of(each) for each in (signal, net))
    scatter, power, overlap = map(observed.by_map, (measured**2, varying**2, varying * measured))
    flux = np.maximum(overlap, 0.3 * np.sqrt(scatter * power)) / power.clip(1e-300) + 1e-12
    maps[:, FLUX] = np.log(flux)
    maps[:, LEVEL] = observed.mean_of(net) - flux * observed.mean_of(signal)
    return at


def normalised(at: Parameters) -> Parameters:
    norm, maps = np.linalg.norm(at.coefficients), at.maps.copy()
    maps[:, FLUX] += 2 * np.log(norm)
    return Parameters(at.coefficients / norm, at.geometry, maps)


def descent(
    likelihood: Likelihood, covariance: Covariance, tempering: float, expected: Expectation, at: Parameters
) -> tuple[Parameters, np.ndarray, float, float]:
    """Where a few steps lead; W of the posterior's covariance W·Wᵀ; the squares left; and the gain."""
    gained = 0.0
    for _ in range(MOST_STEPS):
        normal = likelihood.normal_matrix(at, covariance) / tempering
        squares, origin = normal[-1, -1], at.vector()
        before, root = squares + expected.penalty(at), inverse_root(normal[:-1, :-1] + expected.precision)
        step = root @ ((normal[-1, :-1] - expected.precision @ (origin - expected.mean)) @ root)
        gain = 0.0
        for halving in range(HALVINGS):
            trial = at.with_vector(origin + step / 2**halving)
            left = likelihood.squares(trial, covariance) / tempering
            if left + expected.penalty(trial) < before:
                at, squares, gain = trial, left, before - left - expected.penalty(trial)
                break
        gained += gain
        if gain < max(SETTLED / 2, squares / 20):  # a new covariance would change as much
            break
    return at, root, squares * tempering, gained


def tempering_of(observed: Observed, covariance: Covariance) -> float:
    """How often the final state's error recurs, as far as it outweighs the noise."""
    in_shells = 1 + FOR_EACH_SHELL * (count_shells(observed.pixels.energies) - 1)
    return 1 + covariance.coherence * (in_shells * observed.images_in(covariance.scattered) - 1)


def fitted(
    likelihood: Likelihood, at: Parameters, prior: Prior, smooth: bool, to_beat: float = np.inf
) -> Fit:
    """It is given up once it cannot reach the deviance `to_beat` any more."""
    energies, size = likelihood.observed.pixels.energies, len(at.coefficients)
    strengths, deviance = first_strengths(likelihood, at, smooth), np.inf
    for number in range(MOST_ROUNDS):
        at = normalised(at)
        covariance, expected = likelihood.covariance(at, strengths), expectation(likelihood.guess, prior, at)
        tempering = tempering_of(likelihood.observed, covariance)
        # Residuals far beyond the covariance would overrule every prior, so they count less till it grows.
        excess = max(covariance.wanted.sum() / covariance.expected.sum() / 2, 1)
        at, root, squares, gained = descent(likelihood, covariance, tempering * excess, expected, at)
        learned, learnable = learned_strengths(covariance, strengths)
        before, deviance = deviance, squares + covariance.log_determinant

        within_reach = MOST_STEPS * (before - deviance + learnable) + HOPELESS * tempering
        settled = gained + learnable / tempering < SETTLED and (number >= LEARNING or not prior.is_learned)
        if settled or (number > 1 and deviance - to_beat > within_reach) or number == MOST_ROUNDS - 1:
            break
        strengths = learned
        prior = prior.learned(likelihood.basis, at.coefficients, np.square(root[:size]).sum(axis=1))
    # Each map's own parameters are integrated out with its counts, and the shared ones make Occam's factor.
    count = size + len(at.geometry)
    shared = root[:count] @ root[:count].T
    scattering, fall = scattering_of(covariance.departures, energies)
    errors = covariance.expected.sum(axis=0) / tempering
    errors[BACKGROUND] *= 1 - covariance.coherence  # a tempered likelihood allows for its recurring already
    return Fit(
        parameters=at,
        prior=prior,
        strengths=strengths,
        scattering=scattering,
        fall=fall,
        deviance=deviance - min(learnable, tempering),
        tempering=tempering,
        errors=errors,
        complexity=expected.penalty(at) + expected.log_determinant - float(np.linalg.slogdet(shared)[1]),
        freedom=count - float(np.vdot(shared, expected.precision[:count, :count])),
        deviations=np.random.default_rng(0).standard_normal((SAMPLES, len(root))) @ root[:size].T,
        background=covariance.background,
        scattered=covariance.scattered,
    )
