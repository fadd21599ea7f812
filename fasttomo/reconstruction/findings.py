"""From the best fit and its evidence to a `Result`."""

import math

import numpy as np

from fasttomo.fitting.likelihood import Likelihood
from fasttomo.fitting.outliers import DISCOUNTED
from fasttomo.measurement.cleaning import CleanMaps
from fasttomo.measurement.maps import Maps
from fasttomo.model.atomic_basis import AtomicBasis
from fasttomo.model.emission import Emission
from fasttomo.model.forward import Prediction
from fasttomo.model.orbital import Orbital
from fasttomo.reconstruction.candidates import MODEL_SHARE, Candidate
from fasttomo.reconstruction.evidence import Evidence
from fasttomo.reconstruction.extrapolation import Extrapolated, extrapolated
from fasttomo.reconstruction.grid_search import as_orbital
from fasttomo.reconstruction.result import (
    FittedMaps,
    FittedSample,
    ParityTrial,
    Result,
    Rival,
    SearchRecord,
    Trust,
)
from fasttomo.reconstruction.search import Search
from fasttomo.reconstruction.trials import key_of
from fasttomo.reconstruction.verdict import judge
from fasttomo.solver.problem import parity_names


def result_of(
    evidence: Evidence,
    search: Search,
    likelihood: Likelihood,
    record: SearchRecord | None,
    maps: Maps,
    cleaned: CleanMaps,
) -> Result:
    best, pixels = evidence.best, search.dataset.pixels
    if likelihood.pixels is not pixels:
        likelihood = best.likelihood(search.dataset, folded=False)
    predicted = likelihood.model.predict(best.fit.parameters)
    verdict, reasons = judge(evidence)
    orbital, *partners = orbitals_of(best, evidence.orbital)

    def rival(other: Candidate, distance: float) -> Rival:
        shown = orbitals_of(other, extrapolated(other, pixels, bool(evidence.settings.molecule)))[0]
        return Rival(shown, other.parity, other.residuals.misfit, distance)

    return Result(
        orbital=orbital,
        partners=tuple(partners),
        parity=best.parity,
        misfit=best.residuals.misfit,
        verdict=str(verdict),
        reasons=reasons,
        trust=trust_in(evidence, likelihood, predicted),
        sample=fitted_sample(best, likelihood, predicted, cleaned.azimuth),
        rivals=tuple(rival(*pair) for pair in evidence.rivals),
        parities=parity_trials(search, best),
        k_max=best.basis.grid.k_max,
        search=record,
        fitted_maps=fitted_maps(best, likelihood, predicted),
        maps=maps,
        steps=cleaned.steps,
        settings=evidence.settings,
    )


def orbitals_of(candidate: Candidate, shown: Extrapolated) -> list[Orbital]:
    basis = candidate.basis
    if not isinstance(basis, AtomicBasis):
        return [as_orbital(values, basis.grid) for values in shown.voxels]
    weights = basis.site_weights(candidate.coefficients, shown.mixing)
    return [
        as_orbital(values, basis.grid, basis.molecule, own)
        for values, own in zip(shown.voxels, weights, strict=True)
    ]


def parity_trials(search: Search, best: Candidate) -> tuple[ParityTrial, ...]:
    """Of a hypothesis that was too far behind to be fitted, the figures are those of its rough search."""
    own, trials = search.leads[key_of(best.lead.basis)][0], []
    chosen = next(sheet for sheet, freed in search.on_lattice.items() if freed is best)
    for key, (lead, *_) in search.leads.items():
        if fits := [each for each in search.candidates if key_of(each.lead.basis) == key]:
            fitted = min(fits, key=chosen.margin_over)
            misfit, margin = fitted.residuals.misfit, chosen.margin_over(fitted)
        else:
            excess = lead.misfit**2 - own.misfit**2
            misfit, margin = (
                best.residuals.misfit * lead.misfit / own.misfit
                if excess < 0
                else math.sqrt(best.residuals.misfit**2 + excess),
                excess / (MODEL_SHARE * own.misfit**2 + 1e-12),
            )
        if (parity := parity_names(lead.basis.symmetries[0].signs)) != best.parity:
            trials.append(ParityTrial(parity, min(misfit, 1.0), margin))
    # Several hypotheses may go by one name, as with a half turn or with partners.
    named = {each.parity: each for each in sorted(trials, key=lambda trial: -trial.margin)}
    return ParityTrial(best.parity, best.residuals.misfit, 0.0), *sorted(
        named.values(), key=lambda trial: trial.margin
    )


def trust_in(evidence: Evidence, likelihood: Likelihood, predicted: Prediction) -> Trust:
    best, at, left_out = evidence.best, evidence.best.fit.parameters, evidence.left_out
    log_flux = sum(likelihood.model.effects.image(name, at.effects)[:, 0, 0] for name in ("flux", "trend"))
    return Trust(
        noise=best.residuals.noise,
        systematic=best.residuals.systematic,
        left_out=left_out.misfit if left_out else math.nan,
        left_out_by_map=left_out.by_map if left_out else np.array([math.nan]),
        agreeing=evidence.votes,
        runs=evidence.runs,
        expected_error=evidence.spread.error,
        resolution=evidence.spread.resolution,
        spread=evidence.spread.voxels / best.basis.grid.voxel**1.5,
        flux=np.exp(log_flux),
        background=predicted.background.sum(axis=(1, 2))
        / likelihood.pixels.multiplicity.sum(axis=(1, 2)).clip(1),
        blur=at.resolution,
        error_bound=evidence.error_bound,
        extrapolated=evidence.orbital.unseen,
        corrected=evidence.corrected,
    )


def fitted_sample(
    best: Candidate, likelihood: Likelihood, predicted: Prediction, azimuth: float
) -> FittedSample:
    geometry, effects, values = best.geometry, likelihood.model.effects, best.fit.parameters.effects
    scattering, scales = None, None
    if "final state" in effects.slices:
        scattering = effects.spread("final state", values, predicted.signal.clip(0))
    if "substrate" in effects.slices:
        fitted, given = (
            each.sum(axis=(1, 2))
            for each in (effects.image("substrate", values), likelihood.pixels.substrate)
        )
        scales = tuple((fitted / given.clip(1e-300)).tolist())
    # The turn that all domains share is the molecule's, if there is only one.
    shared = float(geometry.azimuths[0] - best.guess.azimuths[0]) * (geometry.domains == 1)
    angles, shares = tuple((geometry.azimuths - shared).tolist()), tuple(geometry.shares.tolist())
    return FittedSample(
        azimuth + shared, angles, shares, abs(geometry.tilt), geometry.inner_potential, scattering, scales
    )


def fitted_maps(best: Candidate, likelihood: Likelihood, predicted: Prediction) -> FittedMaps:
    model, pixels, at = likelihood.model, likelihood.pixels, best.fit.parameters
    hidden = np.where(pixels.seen, 1, np.nan)
    gain, more = predicted.gain * hidden, {}
    if isinstance(model.source, Emission) and best.geometry.domains > 1:
        more["domains"] = hidden * model.blur.apply(
            np.array(model.source.domain_images(at.coefficients)), at.blur[0]
        )
    if likelihood.robust:
        more["background"] = predicted.background / gain
        more["discounted"] = pixels.seen & (likelihood.image(likelihood.weights) < DISCOUNTED)
    if "final state" in model.effects.slices:
        more["final_state"] = hidden * np.exp(model.effects.image("final state", at.effects))
    measured = (pixels.counts - predicted.background) / gain
    return FittedMaps(
        pixels.energies,
        pixels.kx,
        pixels.ky,
        measured,
        hidden * predicted.blurred,
        best.residuals.by_map,
        **more,
    )
