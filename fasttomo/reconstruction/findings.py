"""From the best fit and its checks to a `Result`."""

import math
from dataclasses import replace

import numpy as np

from fasttomo.fitting.likelihood_steps import CENTRE, LEVEL
from fasttomo.fitting.observed import substrate_peak
from fasttomo.fitting.residuals import residuals_of, signal_image
from fasttomo.measurement.exposure import DARK_LIGHT
from fasttomo.measurement.maps import Maps, wavenumber
from fasttomo.model.bases.atomic_basis import AtomicBasis
from fasttomo.model.space.normalising import as_orbital
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.inputs.dataset import Dataset
from fasttomo.reconstruction.reported import instrument_of, sample_of
from fasttomo.reconstruction.result import FittedMaps, FittedSample, Result, Rival, SearchRecord, Trust
from fasttomo.reconstruction.search.hypothesis import Fitted, prediction_of
from fasttomo.reconstruction.search.moves import adopted
from fasttomo.reconstruction.trust.assignment import SAME_LEVEL, parity_trials
from fasttomo.reconstruction.trust.checks import Checks
from fasttomo.reconstruction.trust.extrapolation import Extrapolated, extrapolated
from fasttomo.reconstruction.trust.wording import described, reasons_for


def result_of(checks: Checks, whole: Dataset, maps: Maps, record: SearchRecord | None) -> Result:
    """`whole` holds the pixels that bands cross, too."""
    best, task = checks.best, checks.posterior.task
    (orbital, *partners), sample = orbitals_of(best, checks.orbital), fitted_sample(checks)

    def misfit_of(fitted: Fitted) -> float:
        if fitted is best:
            return checks.residuals.misfit
        return residuals_of(task.dataset.pixels, prediction_of(task, fitted)).misfit

    def rival(other: Fitted, distance: float) -> Rival:
        shown = orbitals_of(other, extrapolated(task, other))[0]
        return Rival(shown, other.hypothesis.parity, misfit_of(other), distance, described(checks, other))

    return Result(
        orbital=orbital,
        partners=tuple(partners),
        level=next(
            (
                each.name
                for each in checks.assignment[:1]
                if each.distance < SAME_LEVEL and not checks.is_blank
            ),
            None,
        ),
        assignment=checks.assignment,
        adopted=adopted(task, best),
        shape=checks.error_bars.shape,
        uncertainties=checks.error_bars.uncertainties,
        parity=best.hypothesis.parity,
        misfit=checks.residuals.misfit,
        verdict=str(checks.verdict),
        reasons=reasons_for(checks),
        trust=trust_in(checks),
        sample=sample,
        instrument=instrument_of(best.geometry, best.fit.parameters.maps[:, CENTRE:LEVEL])
        if best.basis.has_atoms
        else None,
        rivals=tuple(rival(each.fitted, each.distance) for each in checks.rivals if each.fitted),
        parities=parity_trials(checks.posterior, misfit_of),
        k_max=best.basis.grid.k_max,
        search=record,
        fitted_maps=fitted_maps(checks, whole, sample.molecule_azimuth - task.cleaned.azimuth),
        maps=maps,
        steps=task.cleaned.steps,
        settings=task.settings,
    )


def orbitals_of(fitted: Fitted, shown: Extrapolated) -> list[Orbital]:
    basis = fitted.basis
    if not isinstance(basis, AtomicBasis):
        return [as_orbital(values, basis.grid) for values in shown.voxels]
    weights = basis.site_weights(fitted.coefficients, shown.mixing)
    return [
        as_orbital(values, basis.grid, basis.molecule, own)
        for values, own in zip(shown.voxels, weights, strict=True)
    ]


def relative_flux(checks: Checks) -> np.ndarray:
    """What is left of each map's brightness when the orbital has its radial profile."""
    pixels, best = checks.posterior.task.dataset.pixels, checks.best
    shells = wavenumber(pixels.energies + max(best.geometry.inner_potential, 0))
    flux = best.fit.parameters.flux / checks.orbital.profile.at(shells) ** 2
    return flux / np.exp(np.log(flux).mean())


def trust_in(checks: Checks) -> Trust:
    best, left_out, posterior = checks.best, checks.left_out, checks.posterior
    area, most = posterior.task.dataset.pixels.multiplicity.sum(axis=(1, 2)), posterior.largest_admixture
    return Trust(
        noise=checks.residuals.noise,
        systematic=checks.residuals.systematic,
        left_out=left_out.misfit if left_out else math.nan,
        left_out_by_map=left_out.by_map if left_out else np.array([math.nan]),
        agreeing=posterior.votes[0],
        runs=posterior.votes[1],
        expected_error=checks.spread.error,
        resolution=checks.spread.resolution,
        spread=checks.spread.voxels / best.basis.grid.voxel**1.5,
        flux=relative_flux(checks),
        background=checks.prediction.background.sum(axis=(1, 2)) / area.clip(1),
        blur=math.sqrt(max(best.geometry.blur, 0)),
        error_bound=checks.bound,
        extrapolated=checks.orbital.unseen,
        corrected=checks.corrected,
        admixture=most.most if most else None,
    )


def fitted_sample(checks: Checks) -> FittedSample:
    geometry, task, (signal, factor, _) = checks.best.geometry, checks.posterior.task, checks.prediction
    pixels, scales = task.dataset.pixels, None
    if pixels.substrate.any():
        scales = tuple(
            (checks.best.fit.parameters.maps[:, -1] * pixels.peak / substrate_peak(pixels)).tolist()
        )
    scattering = math.sqrt(np.average(np.log(factor) ** 2, weights=signal.clip(0) + 1e-300))
    return sample_of(
        geometry,
        task.common_turn(geometry, checks.best.hypothesis.made("turn")),
        scattering,
        scales,
        task.cleaned.azimuth,
    )


def fitted_maps(checks: Checks, whole: Dataset, azimuth: float) -> FittedMaps:
    """The counts are divided by the exposure, with its light, by the flux and by the final state's factor."""
    best, fitted_on = checks.best, checks.posterior.task.dataset
    lit = whole.under(best.hypothesis.variant.lights)
    pixels = lit.pixels
    likelihood = replace(checks.likelihood, observed=lit.observed)
    at = best.fit.parameters
    prediction = prediction_of(checks.posterior.task, best, whole)
    # An adopted light may leave dark what the declared one did not.
    factors = np.where(pixels.seen, pixels.light_factors, 0)
    bright = factors > DARK_LIGHT / 2 * factors.max(axis=(1, 2), keepdims=True)
    gain = np.where(bright, pixels.exposure, np.nan) * relative_flux(checks)[:, None, None]
    more = {"final_state": np.where(pixels.seen, prediction.factor, np.nan)}
    if (geometry := best.geometry).domains > 1:
        alone = (
            replace(geometry, log_shares=np.where(each, 0, -30.0)).with_widths(log_shares=0)
            for each in np.eye(geometry.domains)
        )
        images = [
            signal_image(replace(likelihood, guess=each), at._replace(geometry=each.values[each.free]))
            for each in alone
        ]
        more["domains"] = geometry.shares[:, None, None, None] * np.array(images) / gain
    if best.hypothesis.smooth or pixels.substrate.any():
        more["background"] = prediction.background / (gain * prediction.factor)
        more["discounted"] = pixels.seen & ~fitted_on.pixels.seen
    measured = (pixels.counts - prediction.background) / (gain * prediction.factor)
    return FittedMaps(
        pixels.energies,
        pixels.kx,
        pixels.ky,
        measured,
        prediction.signal / gain,
        checks.residuals.by_map,
        azimuth=azimuth,
        **more,
    )
