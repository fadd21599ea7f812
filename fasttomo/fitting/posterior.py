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
from fasttomo.fitting.priors import FreePrior
from fasttomo.fitting.residuals import Residuals, residuals_of
from fasttomo.model.forward import Parameters
from fasttomo.model.geometry import INSTRUMENT

BLUR_WIDTH = 0.2**2  # Å⁻²: a disordered film blurs far more than an analyser
FADED = 0.02  # of its first width: from there a prior can still grow back
OVERSHOT, HALVINGS = 1.25, 5  # times the deviance before a step, which a fading prior raises by far less
SETTLED = 0.2  # a gain in log posterior too small to take another step for


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters
    prior: FreePrior  # of the coefficients
    widths: np.ndarray  # of the priors of the geometry's free values
    scales: np.ndarray  # of each effect's prior
    centres: np.ndarray  # of the effects' priors
    residuals: Residuals
    freedom: float = 0.0  # how many parameters the data determine
    complexity: float = 0.0  # −2 log of Occam's factor: what the evidence charges for its parameters


def first_guess(likelihood: Likelihood, at: Parameters, prior: FreePrior | None = None) -> Fit:
    source, effects = likelihood.model.source, likelihood.model.effects.parts
    held = np.concatenate(
        [np.full(len(each.widths), each.multiplies and not each.scales) for each in effects]
    )
    prior, widths = prior or FreePrior.around(source.basis, at.coefficients), source.guess.widths
    return Fit(
        at,
        prior,
        widths[source.guess.free],
        np.ones(len(effects)),
        at.effects * held,
        residuals_of(likelihood, at),
    )


def other_priors(likelihood: Likelihood, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of every parameter after the coefficients."""
    guess, widths = likelihood.model.source.guess, likelihood.model.effects.widths(fit.scales)
    mean = np.concatenate([guess.values[guess.free], fit.centres, [0]])
    return mean, np.concatenate([fit.widths, widths, [BLUR_WIDTH]]) ** 2


def whitener(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    """W such that W Wᵀ is the posterior's covariance, in the Gaussian approximation."""
    curvature = likelihood.divided_by(fit.residuals.dispersions).information(fit.parameters)
    diagonal, count = np.einsum("ii->i", curvature), len(fit.parameters.coefficients)
    diagonal *= 1 + 1e-10  # against rounding
    diagonal[count:] += 1 / other_priors(likelihood, fit)[1]
    fit.prior.add_precision(curvature[:count, :count])
    return inverse_root(curvature)


def descend(likelihood: Likelihood, fit: Fit, whiten: np.ndarray, steps: int) -> Parameters:
    """L-BFGS on the posterior, in coordinates where its curvature is about the identity."""
    origin, (mean, variance) = fit.parameters.vector(), other_priors(likelihood, fit)
    likelihood, count = likelihood.divided_by(fit.residuals.dispersions), len(fit.parameters.coefficients)

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        vector = origin + whiten @ step
        value, gradient = likelihood.value_and_gradient(fit.parameters.with_vector(vector))
        vector[count:] -= mean
        restoring = np.concatenate([fit.prior.restoring(vector[:count]), vector[count:] / variance])
        return value + vector @ restoring / 2, (gradient + restoring) @ whiten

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
    at, effects, source = fit.parameters, likelihood.model.effects, likelihood.model.source
    count, (mean, variance) = len(at.coefficients), other_priors(likelihood, fit)
    others = 1 - np.einsum("ij,ij->i", whiten[count:], whiten[count:]) / variance
    determined = at.with_vector(np.concatenate([fit.prior.determined(whiten[:count]), others]).clip(1e-9))
    scales = fit.scales.copy()
    for number, each in enumerate(effects.parts):
        own = effects.slices[each.name]
        power = np.sum(np.square((at.effects - fit.centres)[own] / each.widths)) / max(
            determined.effects[own].sum(), 1e-3
        )
        scales[number] = np.clip(np.sqrt(power), *each.scales) if each.scales else scales[number]
    # An error of the axes fades too, so that allowing for it costs nothing where it is absent.
    free, widest = source.guess.free, source.guess.widths[source.guess.free]
    needed = (np.abs(at.geometry) / np.sqrt(determined.geometry)).clip(FADED * widest, widest)
    occam = at.coefficients @ fit.prior.restoring(at.coefficients) + fit.prior.log_determinant
    occam += np.sum((at.vector()[count:] - mean) ** 2 / variance + np.log(variance))
    return replace(
        fit,
        prior=fit.prior.learned(source.basis, at.coefficients, whiten[:count], fit.residuals.doubt),
        widths=np.where(np.isin(source.guess.names[free], INSTRUMENT), needed, widest),
        scales=scales,
        freedom=float(determined.vector().sum()),
        complexity=float(occam - 2 * np.log(whiten.diagonal()).sum()),
    )


def stepped(
    likelihood: Likelihood, fit: Fit, whiten: np.ndarray, steps: int
) -> tuple[Likelihood, Parameters]:
    """A descent, and the likelihood around its end. It takes the geometry as linear, so it may overshoot."""
    at, origin = descend(likelihood, fit, whiten, steps), fit.parameters
    near, dispersions = likelihood.around(at), fit.residuals.dispersions
    if at.geometry.size:
        most = OVERSHOT * likelihood.divided_by(dispersions).value(origin)
        for _ in range(HALVINGS):
            if near.divided_by(dispersions).value(at) <= most:
                break
            at = at.with_vector((at.vector() + origin.vector()) / 2)
            near = likelihood.around(at)
    return near, at


def refine(likelihood: Likelihood, fit: Fit, rounds: int, steps: int = 12) -> tuple[Likelihood, Fit]:
    """Both are ready around the same parameters, before and after."""
    for _ in range(rounds):
        whiten = whitener(likelihood, fit)
        likelihood, at = stepped(likelihood, fit, whiten, steps)
        fit = with_learned_prior(likelihood, replace(fit, parameters=at), whiten)
        fit = replace(fit, residuals=residuals_of(likelihood, at))
    return likelihood, fit
