"""Fitting one candidate to the pixels, with its regularisation learned from them.

Every source has a Gaussian prior. After each fit the variances are set to what the data support (MacKay's
evidence rule, pooled over neighbours), so sources that the orbital does not need fade away. This takes the
place of a chosen sparsity and a chosen ridge. The jitter of the flux is learned in the same way.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.linalg import block_diag, cholesky, lapack
from scipy.optimize import minimize

from fasttomo.fitting.likelihood import Likelihood, Parameters
from fasttomo.fitting.residuals import Residuals, residuals_of
from fasttomo.model.lattice import Lattice

FLUX_SCATTER = 0.2  # expected at first, in log flux
STEADY = 1e-4  # a scatter that is as good as none
BLUR_SCALE = 0.1**2  # Å⁻²
POOLING = 0.4  # voxels
FAINTEST = 1e-4  # of the envelope: no source is ruled out for good


@dataclass(frozen=True, eq=False)
class Fit:
    lattice: Lattice
    parameters: Parameters
    variances: np.ndarray  # of the sources' prior
    flux_scatter: float
    freedom: float  # how many parameters the data determine
    residuals: Residuals
    trend_scatter: float = STEADY  # of the flux's smooth part, which a fit credits to the orbital


def first_guess(likelihood: Likelihood, parameters: Parameters) -> Fit:
    lattice = likelihood.lattice
    variances = lattice.envelope * np.sum(parameters.sources**2) / lattice.envelope.sum()
    return Fit(lattice, parameters, variances, FLUX_SCATTER, 0.0, residuals_of(likelihood, parameters))


def prior_of_nuisances(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    """The precision matrix of log flux, offset and blur."""
    pixels = likelihood.pixels
    identity = np.eye(len(pixels.energies))
    flux = pixels.jitter / fit.flux_scatter**2 + (identity - pixels.jitter) / fit.trend_scatter**2
    flux += 1 / STEADY**2  # their mean is always fixed: it is the orbital's norm
    return block_diag(flux, identity / pixels.peak**2, 1 / BLUR_SCALE**2)


def whitener(likelihood: Likelihood, fit: Fit) -> np.ndarray:
    """W such that W Wᵀ is the posterior's covariance, in the Gaussian approximation."""
    curvature, count = likelihood.information(fit.parameters) / fit.residuals.dispersion, fit.lattice.size
    curvature[range(count), range(count)] += 1 / fit.variances
    curvature[count:, count:] += prior_of_nuisances(likelihood, fit)
    curvature.flat[:: len(curvature) + 1] *= 1 + 1e-10  # against rounding
    return lapack.dtrtri(cholesky(curvature.T, overwrite_a=True, check_finite=False), overwrite_c=True)[0]


def descend(likelihood: Likelihood, fit: Fit, whiten: np.ndarray, steps: int) -> Parameters:
    """L-BFGS on the posterior, in coordinates where its curvature is about the identity."""
    origin, count, nuisances = fit.parameters.vector(), fit.lattice.size, prior_of_nuisances(likelihood, fit)

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        vector = origin + whiten @ step
        value, gradient = likelihood.value_and_gradient(fit.parameters.with_vector(vector))
        restoring = np.concatenate([vector[:count] / fit.variances, nuisances @ vector[count:]])
        dispersion = fit.residuals.dispersion
        return value / dispersion + vector @ restoring / 2, (gradient / dispersion + restoring) @ whiten

    options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": 0.03, "ftol": 0}
    best = minimize(objective, np.zeros(len(origin)), jac=True, method="L-BFGS-B", options=options)
    return fit.parameters.with_vector(origin + whiten @ best.x)


def with_learned_prior(fit: Fit, whiten: np.ndarray, jitter: np.ndarray) -> Fit:
    """variance ← value² / (the share of the parameter that the data, not the prior, determine)."""
    lattice, (sources, log_flux, *_) = fit.lattice, fit.parameters
    posterior = np.einsum("ij,ij->i", whiten, whiten)
    determined = (1 - posterior[: lattice.size] / fit.variances).clip(1e-9)

    def pooled(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values.reshape(lattice.shape), (0, POOLING, POOLING)).ravel()

    variances = pooled(sources**2) / pooled(determined)
    variances += FAINTEST * variances.max() * lattice.envelope
    flux_spread = np.square(jitter @ whiten[lattice.size :][: len(log_flux)]).sum()
    flux_determined = max(jitter.trace() - flux_spread / fit.flux_scatter**2, 0.1)
    flux_scatter = max(float(np.linalg.norm(jitter @ log_flux) / np.sqrt(flux_determined)), STEADY)
    if jitter.trace() < 0.5:  # too few maps to show any
        flux_scatter = fit.flux_scatter
    return replace(fit, variances=variances, flux_scatter=flux_scatter, freedom=float(determined.sum()))


def refine(likelihood: Likelihood, fit: Fit, rounds: int, steps: int = 12) -> Fit:
    for _ in range(rounds):
        whiten = whitener(likelihood, fit)
        parameters = descend(likelihood, fit, whiten, steps)
        fit = with_learned_prior(replace(fit, parameters=parameters), whiten, likelihood.pixels.jitter)
        fit = replace(fit, residuals=residuals_of(likelihood, parameters))
    return fit
