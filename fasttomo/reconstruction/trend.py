"""Telling a smooth trend in flux from the size of the atoms' clouds, which the maps show alike.

Only the atoms can: their valence shells have a size that varies little from orbital to orbital. So the trend
is first fitted with those shells as they are, then split between flux and orbital by what each could do.
"""

from dataclasses import replace

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.posterior import Fit, descend, whitener
from fasttomo.fitting.residuals import residuals_of
from fasttomo.model.flux import STEADY

# All are rms changes of the log intensity. A quarter of one is the E that it causes.
ORBITALS = 0.055  # by which DFT orbitals differ from the valence shells
IMPLAUSIBLE = 0.12  # more than any of them does
ANGULAR = 0.06  # what the valence shells alone leave for a final state to mimic
USUAL_FINAL_STATE, FAINT_FINAL_STATE = 0.2, 0.003
UNKNOWN_JITTER = 0.08  # of too few maps to show their own


def with_flux_trend(likelihood: Likelihood, fit: Fit, calibrated: bool) -> tuple[Likelihood, Fit]:
    effects, leading = likelihood.model.effects, likelihood.model.source.basis.leading
    own, names = effects.slices["trend"], np.array(list(effects.slices))
    rigid = replace(
        fit,
        variances=fit.variances * np.where(leading, 100, 1e-6),
        scales=np.where(names == "trend", 3 / STEADY, fit.scales),
    )
    for _ in range(2):
        at = descend(likelihood, rigid, whitener(likelihood, rigid), steps=12)
        likelihood = likelihood.around(at)
        rigid = replace(rigid, parameters=at, residuals=residuals_of(likelihood, at))

    brightness = likelihood.model.predict(at).signal.clip(0)
    seen, jitter, angular = (
        effects.spread(name, at.effects, brightness) for name in ("trend", "flux", "final state")
    )
    rough = len(brightness) - 1 - (own.stop - own.start)
    by_chance = jitter / np.sqrt(rough) if rough > 1 else UNKNOWN_JITTER
    scattering = max(angular**2 - ANGULAR**2, 0) ** 0.5
    # A final state that varies with angle will vary with energy too.
    plausible = by_chance**2 + scattering**2 + 2 * (not calibrated) * max(seen**2 - IMPLAUSIBLE**2, 0)
    centres, values = fit.centres.copy(), at.effects.copy()
    centres[own] = values[own] = at.effects[own] * plausible / (plausible + ORBITALS**2)
    scales = np.where(
        names == "final state", max(scattering, FAINT_FINAL_STATE) / USUAL_FINAL_STATE, fit.scales
    )
    values[effects.slices["final state"]] *= scattering > 0
    at = at._replace(effects=values)
    return likelihood, replace(fit, parameters=at, scales=scales, centres=centres, residuals=rigid.residuals)
