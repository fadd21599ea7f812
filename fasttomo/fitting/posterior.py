"""Fitting a model to the pixels, with its regularisation learned from them.

Every parameter has a Gaussian prior. After each descent the variances are set to what the data support
(MacKay's evidence rule), so functions and effects that the maps do not need fade away. This takes the place
of a chosen sparsity and a chosen ridge.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from fasttomo.fitting.lapack import inverse_root
from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.residuals import Residuals, residuals_of
from fasttomo.model.forward import Parameters

BLUR_WIDTH = 0.2**2  # Å⁻²: a disordered film blurs far more than an analyser
SETTLED = 0.2  # a gain in log posterior too small to take another step for


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters
    variances: np.ndarray  # of the coefficients' prior
    scales: np.ndarray  # of each effect's prior
    centres: np.ndarray  # of the effects' priors
    freedom: float  # how many parameters the data determine
    residuals: Residuals
    complexity: float = 0.0  # −2 log of Occam's factor: what the evidence charges for its parameters


def first_guess(likelihood: Likelihood, at: Parameters) -> Fit:
    envelope, effects = likelihood.model.source.basis.envelope, likelihood.model.effects.parts
    variances = envelope * np.sum(at.coefficients**2) / envelope.sum()
    held = np.concatenate(
        [np.full(len(each.widths), each.multiplies and not each.scales) for each in effects]
    )
    return Fit(at, variances, np.ones(len(effects)), at.effects * held, 0.0, residuals_of(likelihood, at))


def prior(likelihood: Likelihood, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of every parameter."""
    guess, widths = likelihood.model.source.guess, likelihood.model.effects.widths(fit.scales)
    mean = Parameters(0 * fit.variances, guess.values[guess.free], fit.centres, np.zeros(1))
    variance = Parameters(fit.variances, guess.widths[guess.free] ** 2, widths**2, np.array([BLUR_WIDTH**2]))
    return mean.vector(), variance.vector()


def whitener(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    """W such that W Wᵀ is the posterior's covariance, in the Gaussian approximation."""
    curvature = likelihood.information(fit.parameters) / fit.residuals.dispersion
    diagonal = np.einsum("ii->i", curvature)
    diagonal += 1e-10 * diagonal + 1 / prior(likelihood, fit)[1]  # the first is against rounding
    return inverse_root(curvature)


def descend(likelihood: Likelihood, fit: Fit, whiten: np.ndarray, steps: int) -> Parameters:
    """L-BFGS on the posterior, in coordinates where its curvature is about the identity."""
    origin, (mean, variance) = fit.parameters.vector(), prior(likelihood, fit)

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        vector, dispersion = origin + whiten @ step, fit.residuals.dispersion
        value, gradient = likelihood.value_and_gradient(fit.parameters.with_vector(vector))
        restoring = (vector - mean) / variance
        return value / dispersion + (vector - mean) @ restoring / 2, (
            gradient / dispersion + restoring
        ) @ whiten

    # The first trial of L-BFGS-B has length 1, so the unit is made that of a Newton step.
    first = objective(np.zeros(len(origin)))
    unit = max(float(np.linalg.norm(first[1])), 1e-12)

    def scaled(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(unit * step) if step.any() else first
        return value, unit * gradient

    options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": 0, "ftol": SETTLED / max(first[0], 1)}
    best = minimize(scaled, np.zeros(len(origin)), jac=True, method="L-BFGS-B", options=options)
    return fit.parameters.with_vector(origin + whiten @ (unit * best.x))


def with_learned_prior(likelihood: Likelihood, fit: Fit, whiten: np.ndarray) -> Fit:
    """variance ← value² / (the share of the parameter that the data, not the prior, determine)."""
    at, effects = fit.parameters, likelihood.model.effects
    determined = at.with_vector(
        (1 - np.einsum("ij,ij->i", whiten, whiten) / prior(likelihood, fit)[1]).clip(1e-9)
    )
    scales = fit.scales.copy()
    for number, each in enumerate(effects.parts):
        own = effects.slices[each.name]
        power = np.sum(np.square((at.effects - fit.centres)[own] / each.widths)) / max(
            determined.effects[own].sum(), 1e-3
        )
        scales[number] = np.clip(np.sqrt(power), *each.scales) if each.scales else scales[number]
    variances = likelihood.model.source.basis.learned_variances(at.coefficients, determined.coefficients)
    mean, variance = prior(likelihood, fit)
    complexity = np.sum((at.vector() - mean) ** 2 / variance + np.log(variance / np.diag(whiten) ** 2))
    freedom = float(determined.vector().sum())
    return replace(fit, variances=variances, scales=scales, freedom=freedom, complexity=float(complexity))


def refine(likelihood: Likelihood, fit: Fit, rounds: int, steps: int = 12) -> tuple[Likelihood, Fit]:
    """Both are ready around the same parameters, before and after."""
    for _ in range(rounds):
        whiten = whitener(likelihood, fit)
        at = descend(likelihood, fit, whiten, steps)
        fit, likelihood = (
            with_learned_prior(likelihood, replace(fit, parameters=at), whiten),
            likelihood.around(at),
        )
        fit = replace(fit, residuals=residuals_of(likelihood, at))
    return likelihood, fit
