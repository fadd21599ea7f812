"""Telling a smooth trend in flux from the size of the atoms' clouds, which the maps show alike.

Only the atoms can: their valence shells have a size that varies little from orbital to orbital. So the trend
is first fitted with those shells as they are, then split between flux and orbital by what each could do.
"""

from dataclasses import replace

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.posterior import Fit, stepped, whitener
from fasttomo.fitting.residuals import residuals_of
from fasttomo.model.flux import STEADY

# Both are rms changes of the log intensity. A quarter of one is the E that it causes.
ORBITALS = (
    0.055  # by which DFT orbitals differ from the valence shells; none does by much more than twice this
)
UNKNOWN_JITTER = 0.08  # of too few maps to show their own


def with_flux_trend(likelihood: Likelihood, fit: Fit, calibrated: bool) -> tuple[Likelihood, Fit]:
    effects, basis = likelihood.model.effects, likelihood.model.source.basis
    own, names = effects.slices["trend"], np.array(list(effects.slices))
    stiffness = np.where(basis.leading, 100, 1e-6)
    rigid = replace(
        fit, prior=fit.prior.scaled(stiffness), scales=np.where(names == "trend", 3 / STEADY, fit.scales)
    )
    for number in range(6):
        before, whiten = rigid.residuals.dispersion, whitener(likelihood, rigid)
        likelihood, at = stepped(likelihood, rigid, whiten, steps=12)
        prior = rigid.prior.learned(basis, at.coefficients, whiten[: basis.size], rigid.residuals.doubt)
        rigid = replace(
            rigid, parameters=at, prior=prior.scaled(stiffness), residuals=residuals_of(likelihood, at)
        )
        if number and rigid.residuals.dispersion > 0.7 * before:
            break

    factor = effects.slices["final state"]
    rows = whiten[len(at.coefficients) + len(at.geometry) :][factor]
    determined = (1 - np.square(rows).sum(axis=1) / effects.widths(fit.scales)[factor] ** 2).clip(1e-9)
    brightness = likelihood.model.predict(at).signal.clip(0)
    seen, jitter, angular = (
        effects.spread(name, at.effects, brightness) for name in ("trend", "flux", "final state")
    )
    rough = len(brightness) - 1 - (own.stop - own.start)
    by_chance = jitter / np.sqrt(rough) if rough > 1 else UNKNOWN_JITTER
    # The shells alone leave as much for a final state to mimic. It varies with energy as with angle.
    scattering = max(angular**2 - ORBITALS**2, 0) ** 0.5
    plausible = by_chance**2 + scattering**2 + 2 * (not calibrated) * max(seen**2 - (2.2 * ORBITALS) ** 2, 0)
    centres, values = fit.centres.copy(), at.effects.copy()
    centres[own] = values[own] = at.effects[own] * plausible / (plausible + ORBITALS**2)
    needed = np.sqrt(
        np.mean((at.effects[factor] / effects.widths(fit.scales)[factor]) ** 2) / determined.mean()
    )
    scales = np.where(
        names == "final state", max(min(needed, 2) * scattering / (angular or 1), 0.015), fit.scales
    )
    values[factor] *= scattering > 0
    at = at._replace(effects=values)
    return likelihood, replace(rigid, parameters=at, prior=prior, scales=scales, centres=centres)
